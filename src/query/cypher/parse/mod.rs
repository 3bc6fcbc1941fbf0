//! The first stage: from text to syntax trees, with the `open-cypher` crate.
//!
//! That parser cannot be interrupted, so [`limits`] first refuses what could keep it long. It also
//! takes some names for keywords and lacks a few forms, which [`respelling`] makes up for.

mod limits;
mod respelling;
mod text;

use open_cypher::ast::{Clause, QueryKind, StatementKind};
use open_cypher::{Keyword, Span, Token, TokenKind};
pub use respelling::is_condition;
pub use text::Text;

use super::place::Place;
use crate::error::{Error, Result};

/// A query that has been parsed.
pub struct Parsed<'a> {
    pub text: Text<'a>,
    /// Whether it starts with `EXPLAIN`.
    pub explains: bool,
    pub branches: Vec<Branch>,
}

/// A whole query, or one side of a `UNION`.
pub struct Branch {
    /// The `UNION` before it, if there is one, and whether that has `ALL`.
    pub union: Option<(Span, bool)>,
    pub clauses: Vec<Clause>,
}

/// Parses `query`.
pub fn parse(query: &str) -> Result<Parsed<'_>> {
    limits::check_length(query)?;
    let mut text = Text::new(query);
    let tokens = significant(query);
    limits::check_tokens(&text, &tokens)?;
    let explains = respelling::respell(&mut text, &tokens)?;

    // The parser would try every way to split the query, where `union` could also be a name.
    let (tokens, mut depth) = (significant(text.respelled()), 0usize);
    let (mut branches, mut start, mut union) = (Vec::new(), 0, None);
    for (at, token) in tokens.iter().enumerate() {
        depth = depth.saturating_add_signed(limits::nesting(token.kind));
        if depth == 0 && token.kind == TokenKind::Keyword(Keyword::Union) {
            let clauses = clauses(&text, &tokens, Span::new(start, token.span.start))?;
            branches.push(Branch { union, clauses });
            limits::check_branches(text.place(token.span), branches.len())?;
            let is =
                |word| tokens.get(at + 1).is_some_and(|it| it.kind == TokenKind::Keyword(word));
            start = tokens[at + usize::from(is(Keyword::All) || is(Keyword::Distinct))].span.end;
            union = Some((token.span, is(Keyword::All)));
        }
    }
    let clauses = clauses(&text, &tokens, Span::new(start, text.respelled().len()))?;
    branches.push(Branch { union, clauses });
    Ok(Parsed { text, explains, branches })
}

/// The error for a clause that writes.
pub fn refuse_write(place: Place, keyword: &str) -> Error {
    place.error(format_args!(
        "{} would write, and Cypher here only reads; change the tables with SQL's INSERT, UPDATE \
         or DELETE",
        keyword.to_ascii_uppercase()
    ))
}

/// The names in `CALL (a, b) {`, or its `*`, if that `head` of a subquery has a list.
pub fn imports(head: &str, place: Place) -> Result<Option<Vec<String>>> {
    let tokens = significant(head);
    let Some(end) = tokens.iter().position(|it| it.kind == TokenKind::RightParen) else {
        return Ok(None);
    };
    let list = tokens.get(2..end).unwrap_or_default();
    let name = |tokens: &[Token]| {
        let [token] = tokens else {
            return Err(place.error("syntax error: CALL imports only variables, as in CALL (a, b)"));
        };
        let word = &head[token.span.range()];
        let escaped = word.strip_prefix('`').and_then(|it| it.strip_suffix('`'));
        Ok(escaped.map_or_else(|| word.to_owned(), |it| it.replace("``", "`")))
    };
    let names = list.split(|it| it.kind == TokenKind::Comma).filter(|_| !list.is_empty());
    names.map(name).collect::<Result<_>>().map(Some)
}

fn significant(text: &str) -> Vec<Token> {
    let mut tokens = open_cypher::lex(text).tokens;
    tokens.retain(|token| !token.is_trivia());
    tokens
}

/// The clauses in one part of the respelled text, which has these `tokens`.
fn clauses(text: &Text, tokens: &[Token], part: Span) -> Result<Vec<Clause>> {
    let padded = " ".repeat(part.start) + &text.respelled()[part.range()];
    let program = open_cypher::parse(&padded).map_err(|errors| {
        let first = &errors.diagnostics()[0];
        let furthest = errors.diagnostics().iter().map(|it| it.primary_span.start).max();
        find_write(text, tokens, furthest.unwrap_or(0))
            .unwrap_or_else(|| syntax_error(text, tokens, first.primary_span, &first.message))
    })?;
    if let Some(StatementKind::Query(it)) =
        program.program.statements.into_iter().next().map(|it| it.kind)
        && let QueryKind::Regular(query) = it.query.kind
    {
        return Ok(query.head.kind.clauses);
    }
    let end = text.place(Span::empty(part.end));
    Err(end.error("syntax error: a query is missing; write one such as MATCH (n) RETURN n"))
}

/// The parser's `message` names a kind of token in the respelled text. This quotes the user's own.
fn syntax_error(text: &Text, tokens: &[Token], span: Span, message: &str) -> Error {
    const LONGEST_QUOTED: usize = 40;

    let (place, rest) = (text.place(span), text.rest(span));
    let (Some(found), Some(token)) =
        (message.strip_prefix("unexpected token "), significant(rest).into_iter().next())
    else {
        return place.error(format_args!("syntax error: {message}"));
    };
    let before = tokens.iter().rfind(|it| it.span.end <= span.start).map(|it| it.kind);
    if [before, Some(token.kind)]
        == [Keyword::Optional, Keyword::Call].map(|it| Some(TokenKind::Keyword(it)))
    {
        return place.error(
            "OPTIONAL CALL is not supported; use OPTIONAL MATCH inside a CALL, or COLLECT { }",
        );
    }
    let word = &rest[token.span.range()];
    let expected = found.find("; expected").map_or("", |at| &found[at..]);
    place.error(format_args!("syntax error: unexpected `{word:.LONGEST_QUOTED$}`{expected}"))
}

/// The error for a write that the parser does not know, if it stopped at the `offset` of one.
fn find_write(text: &Text, tokens: &[Token], offset: usize) -> Option<Error> {
    const WRITES: [&str; 7] = ["CREATE", "DROP", "FOREACH", "INSERT", "LOAD", "MERGE", "ALTER"];
    let stopped = tokens.iter().find(|token| token.span.start == offset);
    tokens.first().into_iter().chain(stopped).find_map(|token| {
        let word = WRITES.iter().find(|it| it.eq_ignore_ascii_case(text.slice(token.span)))?;
        Some(refuse_write(text.place(token.span), word))
    })
}
