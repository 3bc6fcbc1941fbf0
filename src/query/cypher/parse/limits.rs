//! The limits on a query's length and nesting, which are checked before it is parsed.

use open_cypher::{Keyword, Token, TokenKind};

use super::text::Text;
use crate::error::{Error, Result};
use crate::query::cypher::place::Place;

const MAX_BYTES: usize = 65_536;
const MAX_TOKENS: usize = 10_000;
const MAX_NESTING: usize = 64;
const MAX_BRANCHES: usize = 64;
/// The most tokens that the parser may have to read, counting each time that it reads one.
const MAX_READS: usize = 10 * MAX_TOKENS;

const CURE: &str = "pass long values as parameters, or split it";

/// Fails if `query` is too long.
pub fn check_length(query: &str) -> Result<()> {
    if query.len() <= MAX_BYTES {
        return Ok(());
    }
    let length = query.len();
    Err(Error::Limit(format!("the query has {length} bytes, and the limit is {MAX_BYTES}; {CURE}")))
}

/// Fails at a `UNION` that has `count` queries before it, if that is too many.
pub fn check_branches(place: Place, count: usize) -> Result<()> {
    if count < MAX_BRANCHES {
        return Ok(());
    }
    Err(place.limit(format_args!(
        "UNION joins more than the limit of {MAX_BRANCHES} queries; use UNWIND"
    )))
}

/// 1 for a bracket that opens, and -1 for one that closes.
pub fn nesting(kind: TokenKind) -> isize {
    match kind {
        TokenKind::LeftParen | TokenKind::LeftBracket | TokenKind::LeftBrace => 1,
        TokenKind::RightParen | TokenKind::RightBracket | TokenKind::RightBrace => -1,
        _ => 0,
    }
}

/// What is between two brackets.
#[derive(Default)]
struct Group {
    start: usize,
    reads: usize,
    pipes: usize,
    has_dash: bool,
}

/// Fails if there are too many tokens, or they are nested too deeply.
///
/// The parser reads a pattern inside an expression again if it has a mistake, and a pattern
/// comprehension again for each `|`. Nesting multiplies that, so it has a limit of its own.
pub fn check_tokens(text: &Text, tokens: &[Token]) -> Result<()> {
    use TokenKind::{Bang, LeftArrow, LeftBracket, Minus, Pipe, Plus, RightArrow, RightBracket};

    if let Some(extra) = tokens.get(MAX_TOKENS) {
        return Err(text.place(extra.span).limit(format_args!(
            "the query has more than the limit of {MAX_TOKENS} words, numbers and signs; {CURE}"
        )));
    }
    let kind = |at: usize| tokens.get(at).map_or(TokenKind::Invalid, |token| token.kind);
    let is_dash = |at| matches!(kind(at), Minus | LeftArrow | RightArrow);
    let is_link = |near, far| {
        is_dash(near) && (is_dash(far) || matches!(kind(far), LeftBracket | RightBracket))
    };
    let (mut around, mut group, mut prefixes) = (Vec::new(), Group::default(), 0);
    for (at, token) in tokens.iter().enumerate() {
        let is_prefix =
            matches!(token.kind, Minus | Plus | Bang | TokenKind::Keyword(Keyword::Not));
        prefixes = if is_prefix { prefixes + 1 } else { 0 };
        group.reads += 1;
        group.pipes += usize::from(token.kind == Pipe);
        group.has_dash |= is_dash(at);
        if nesting(token.kind) > 0 {
            around.push(std::mem::replace(&mut group, Group { start: at, ..Group::default() }));
        } else if let Some(outer) = around.pop_if(|_| nesting(token.kind) < 0) {
            let Group { start, reads, pipes, has_dash } = std::mem::replace(&mut group, outer);
            let [before, earlier] = [1, 2].map(|back| start.wrapping_sub(back));
            let is_in_pattern =
                is_link(at + 1, at + 2) || is_link(before, earlier) || is_link(before, start);
            let times = if has_dash && kind(start) == LeftBracket { 2 * pipes } else { 0 };
            group.reads += reads * times.max(1 + usize::from(is_in_pattern));
        }
        let too_deep =
            |what| text.place(token.span).limit(format_args!("{what}; simplify the query"));
        if around.len().max(prefixes) > MAX_NESTING {
            return Err(too_deep(format!(
                "this is nested more than the limit of {MAX_NESTING} deep"
            )));
        }
        if group.reads > MAX_READS {
            return Err(too_deep("patterns are nested in one another past the limit".into()));
        }
    }
    Ok(())
}
