//! Changes to a query's text, so that the parser reads it as Neo4j does.
//!
//! The parser tells patterns from expressions by the last keyword before them, even one that is a
//! name or is in a pattern. It has subqueries only in expressions.
//!
//! | Written | Parsed |
//! | --- | --- |
//! | `EXPLAIN` | spaces |
//! | `(c:Case)`, `n.set`, `ORDER BY count`, `exists(…)` | `(c:_ase)`, `n._et`, `ORDER BY _ount`, `_xists(…)` |
//! | `COUNT { (a)-->(:B) }` | `COUNT { MATCH (a)-->(:B) }` |
//! | `CALL { … }` | `UNWIND COLLECT { … } AS _` |
//! | `(a WHERE a.x > 1)` | `(a {___: a.x > 1})` |
//! | `[x IN l WHERE x:A \| x.b]` | `[x IN l WHERE x:A AND true \| x.b]` |
//! | `a<-1` | `a< -1` |

use open_cypher::TokenKind::{
    self, Ampersand, Bang, Colon, Comma, Dot, Equal, LeftArrow, LeftBrace, LeftBracket, LeftParen,
    Minus, Pipe, RightBrace, RightBracket, RightParen,
};
use open_cypher::ast::MapEntry;
use open_cypher::{Keyword, Span, Token};

use super::limits::nesting;
use super::text::Text;
use crate::error::Result;

/// What one pair of brackets holds.
#[derive(Clone, Copy, PartialEq)]
enum Inside {
    Map,
    /// The braces of `CALL`.
    Call,
    /// A list comprehension, up to its `|`.
    Comprehension,
    /// What may be a node, up to its `WHERE`; and the rest of one.
    Node,
    Condition,
    Other,
}

/// Respells the text that has these tokens, and says whether it starts with `EXPLAIN`.
pub fn respell(text: &mut Text, tokens: &[Token]) -> Result<bool> {
    let starts =
        |word| tokens.first().is_some_and(|it| text.slice(it.span).eq_ignore_ascii_case(word));
    if starts("PROFILE") {
        return Err(text.place(tokens[0].span).error("PROFILE is not supported; use EXPLAIN"));
    }
    let explains = starts("EXPLAIN");
    let mut respeller = Respeller { tokens, changes: Vec::new(), open: Vec::new() };
    if explains {
        respeller.replace(tokens[0].span, "");
    }
    let mut at = 0;
    while at < tokens.len() {
        at = respeller.pass(at) + 1;
    }
    text.respell(&respeller.changes);
    Ok(explains)
}

/// Whether an entry of a node's map was written as its `WHERE`.
pub fn is_condition(text: &Text, entry: &MapEntry) -> bool {
    entry.key.kind.text == "___" && text.slice(entry.key.span) != "___" && !entry.key.kind.escaped
}

struct Respeller<'a> {
    tokens: &'a [Token],
    changes: Vec<(Span, String)>,
    open: Vec<Inside>,
}

impl Respeller<'_> {
    /// Makes the changes that the token at `at` calls for, and says which is the last that they use.
    fn pass(&mut self, at: usize) -> usize {
        let (Token { kind, span }, inside) = (self.tokens[at], self.open.last().copied());
        match kind {
            TokenKind::Keyword(word) if self.is_name(word, at) => {
                self.replace(Span::new(span.start, span.start + 1), "_")
            }
            TokenKind::Keyword(Keyword::Call) => return self.call(at),
            TokenKind::Keyword(Keyword::Where) if inside == Some(Inside::Node) => {
                self.node_condition(at)
            }
            LeftArrow
                if !matches!(self.kind(at, 1), Minus | LeftBracket | TokenKind::RightArrow) =>
            {
                self.insert(span.start + 1, " ")
            }
            LeftBrace
                if self.is_any(at, -1, &[Keyword::Exists, Keyword::Count, Keyword::Collect])
                    && !self.was_changed(at - 1) =>
            {
                let is_pattern = self.kind(at, 1) == LeftParen || self.kind(at, 2) == Equal;
                if is_pattern
                    || self.is_any(at, 1, &[Keyword::ShortestPath, Keyword::AllShortestPaths])
                {
                    self.insert(span.end, " MATCH ");
                }
                self.open.push(Inside::Other);
            }
            LeftBrace => self.open.push(Inside::Map),
            LeftBracket if self.is_any(at, 2, &[Keyword::In]) => {
                self.open.push(Inside::Comprehension)
            }
            LeftParen
                if !self.is_any(at, 2, &[Keyword::In])
                    && self.kind(at, 1) != LeftParen
                    && self.kind(at, 2) != Equal =>
            {
                self.open.push(Inside::Node);
            }
            LeftParen | LeftBracket => self.open.push(Inside::Other),
            // In `x:A|B | x.c`, the first is between labels.
            Pipe if inside == Some(Inside::Comprehension) && self.kind(at, 2) != Pipe => {
                self.enter(Inside::Other);
                if matches!(self.kind(at, -2), Colon | Pipe | Ampersand | Bang) {
                    self.insert(span.start, " AND true ");
                }
            }
            _ if nesting(kind) < 0 => match self.open.pop() {
                Some(Inside::Call) => self.insert(span.end, " AS _ "),
                Some(Inside::Condition) => self.insert(span.start, "}"),
                _ => {}
            },
            _ => {}
        }
        at
    }

    /// Whether the keyword at `at` can only be a name.
    fn is_name(&self, word: Keyword, at: usize) -> bool {
        use Keyword::{
            As, Collect, Count, End, Exists, False, Inf, Infinity, Nan, Null, Reduce, Single, True,
        };

        let (before, after, inside) = (self.kind(at, -1), self.kind(at, 1), self.open.last());
        let is_value = matches!(word, True | False | Null | Inf | Infinity | Nan);
        let (is_first, is_in_map) =
            (matches!(before, LeftParen | LeftBracket), inside == Some(&Inside::Map));
        before == Dot
            || (before == Colon && !is_in_map && inside != Some(&Inside::Condition))
            || (before == TokenKind::Keyword(As) && word != As)
            || (after == Colon && is_in_map && matches!(before, LeftBrace | Comma))
            || (matches!(after, Dot | Colon) && !is_value && word != End)
            || (is_first && !is_value && matches!(after, Colon | RightParen | RightBracket))
            || (matches!(word, Collect | Count | Reduce | Single | Keyword::None)
                && !matches!(after, LeftParen | LeftBrace))
            || (word == Exists && after != LeftBrace)
    }

    /// If a subquery follows the `CALL` at `at`, passes over all up to its brace. Its list of
    /// imports is read later, from the written text.
    fn call(&mut self, at: usize) -> usize {
        let rest = &self.tokens[at..];
        let list = rest
            .iter()
            .position(|it| it.kind == RightParen)
            .filter(|_| self.kind(at, 1) == LeftParen);
        let brace = at + 1 + list.unwrap_or(0);
        if self.kind(brace, 0) != LeftBrace {
            return at;
        }
        self.replace(
            Span::new(rest[0].span.start, self.tokens[brace].span.start),
            "UNWIND COLLECT ",
        );
        self.open.push(Inside::Call);
        brace
    }

    /// Makes the `WHERE` at `at` the last key of its node's map.
    fn node_condition(&mut self, at: usize) {
        let has_map = self.kind(at, -1) == RightBrace;
        if has_map {
            self.replace(
                self.tokens[at - 1].span,
                if self.kind(at, -2) == LeftBrace { "" } else { "," },
            );
        }
        self.replace(self.tokens[at].span, if has_map { " ___:" } else { "{___:" });
        self.enter(Inside::Condition);
    }

    fn enter(&mut self, inside: Inside) {
        self.open.pop();
        self.open.push(inside);
    }

    /// The kind of the token that is some way from the one at `at`.
    fn kind(&self, at: usize, by: isize) -> TokenKind {
        self.tokens.get(at.wrapping_add_signed(by)).map_or(TokenKind::Invalid, |token| token.kind)
    }

    fn is_any(&self, at: usize, by: isize, words: &[Keyword]) -> bool {
        matches!(self.kind(at, by), TokenKind::Keyword(word) if words.contains(&word))
    }

    fn was_changed(&self, at: usize) -> bool {
        self.changes
            .last()
            .is_some_and(|(span, _)| span.start == self.tokens[at].span.start && !span.is_empty())
    }

    /// Spaces make up the length. A change that would overlap the last is left out, which can
    /// happen only where the query is wrong anyway.
    fn replace(&mut self, span: Span, new: &str) {
        if self.changes.last().is_none_or(|(last, _)| last.end <= span.start) {
            self.changes.push((span, format!("{new:0$}", span.len())));
        }
    }

    fn insert(&mut self, offset: usize, new: &str) {
        self.replace(Span::empty(offset), new);
    }
}
