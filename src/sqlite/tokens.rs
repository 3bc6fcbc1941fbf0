//! SQL as text: quoting names, and reading the schema's statements back as tokens.

use std::borrow::Cow;

/// `name` as an SQL identifier.
pub fn quote(name: &str) -> String {
    let mut quoted = String::with_capacity(name.len() + 2);
    push_quoted(&mut quoted, name);
    quoted
}

/// `name` in `schema`, as SQL refers to it.
pub fn qualify(schema: &str, name: &str) -> String {
    let mut sql = String::with_capacity(schema.len() + name.len() + 5);
    push_quoted(&mut sql, schema);
    sql.push('.');
    push_quoted(&mut sql, name);
    sql
}

fn push_quoted(sql: &mut String, name: &str) {
    sql.push('"');
    for character in name.chars() {
        sql.extend((character == '"').then_some('"'));
        sql.push(character);
    }
    sql.push('"');
}

/// `text` as an SQL string.
pub fn literal(text: &str) -> String {
    ["'", &text.replace('\'', "''"), "'"].concat()
}

/// A word, a number, something quoted, or one character of punctuation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token<'a> {
    /// As written, with any quotes.
    pub text: &'a str,
    /// Its byte offset in the statement.
    pub start: usize,
}

impl<'a> Token<'a> {
    /// Whether this is that keyword or punctuation, unquoted.
    #[inline]
    pub fn is(&self, word: &str) -> bool {
        self.text.len() == word.len() && self.text.eq_ignore_ascii_case(word)
    }

    /// Whether this is `name`, quoted in any way or in none.
    pub fn names(&self, name: &str) -> bool {
        self.unquoted().eq_ignore_ascii_case(name)
    }

    /// Whether the token is in quotes or brackets.
    pub fn is_quoted(&self) -> bool {
        self.text.starts_with(['\'', '"', '`', '['])
    }

    /// Whether the token is a word or a number.
    pub fn is_word(&self) -> bool {
        self.text.bytes().next().is_some_and(is_word_byte)
    }

    /// The text without its quotes.
    pub fn unquoted(&self) -> Cow<'a, str> {
        let (close, doubled) = match self.text.as_bytes()[0] {
            b'\'' => ("'", "''"),
            b'"' => ("\"", "\"\""),
            b'`' => ("`", "``"),
            b'[' => ("]", "]]"),
            _ => return self.text.into(),
        };
        let inner = self.text[1..].strip_suffix(close).unwrap_or(&self.text[1..]);
        if inner.contains(doubled) { inner.replace(doubled, close).into() } else { inner.into() }
    }

    /// The name that the token spells, in lower case.
    pub fn folded(&self) -> String {
        self.unquoted().to_ascii_lowercase()
    }

    /// The text of `sql` from the first of `tokens` to the last.
    pub fn span(sql: &'a str, tokens: &[Token]) -> &'a str {
        match (tokens.first(), tokens.last()) {
            (Some(first), Some(last)) => &sql[first.start..last.start + last.text.len()],
            _ => "",
        }
    }
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// Splits SQL into tokens, leaving out white space and comments. Any text is accepted.
pub fn tokenize(sql: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::with_capacity((sql.len() / 3).min(256));
    let mut start = 0;
    while start < sql.len() {
        let rest = &sql[start..];
        let through = |from: usize, end: &str| {
            let is_end = |window: &[u8]| window.iter().eq(end.as_bytes());
            let found = rest.as_bytes()[from..].windows(end.len()).position(is_end);
            found.map_or(rest.len(), |at| from + at + end.len())
        };
        let (len, kept) = match rest.as_bytes() {
            [b'-', b'-', ..] => (through(2, "\n"), false),
            [b'/', b'*', ..] => (through(2, "*/"), false),
            [b'[', ..] => (through(1, "]"), true),
            [b'\'' | b'"' | b'`', ..] => {
                let mut len = through(1, &rest[..1]);
                while rest[len..].starts_with(&rest[..1]) {
                    len = through(len + 1, &rest[..1]);
                }
                (len, true)
            }
            [first, ..] if is_word_byte(*first) => {
                (rest.bytes().take_while(|&b| is_word_byte(b)).count(), true)
            }
            bytes => (1, !bytes[0].is_ascii_whitespace()),
        };
        if kept {
            tokens.push(Token { text: &rest[..len], start });
        }
        start += len;
    }
    tokens
}

/// The comma-separated items of the first parenthesised list in `tokens`, and what follows it.
pub fn split_list<'t, 'a>(tokens: &'t [Token<'a>]) -> (Vec<&'t [Token<'a>]>, &'t [Token<'a>]) {
    let (mut items, mut depth, mut item_start) = (Vec::new(), 0usize, 0);
    for (at, token) in tokens.iter().enumerate() {
        match (token.text, depth) {
            ("(", 0) => (depth, item_start) = (1, at + 1),
            ("(", _) => depth += 1,
            (",", 1) => items.push(&tokens[std::mem::replace(&mut item_start, at + 1)..at]),
            (")", 1) => {
                items.push(&tokens[item_start..at]);
                return (items, &tokens[at + 1..]);
            }
            (")", 2..) => depth -= 1,
            _ => {}
        }
    }
    (items, &[])
}

/// The tables that statements insert into, update, delete from, create or drop, in lower case.
pub fn written_tables(tokens: &[Token]) -> impl Iterator<Item = String> {
    let may_start_one = |&at: &usize| tokens[at].text.len() >= "INTO".len();
    (0..tokens.len()).filter(may_start_one).filter_map(|at| {
        let target = match &tokens[at..] {
            [update, or, _, rest @ ..] if update.is("UPDATE") && or.is("OR") => rest,
            [delete, from, rest @ ..] if delete.is("DELETE") && from.is("FROM") => rest,
            [table, _, not, _, rest @ ..] if table.is("TABLE") && not.is("NOT") => rest,
            [table, _, exists, rest @ ..] if table.is("TABLE") && exists.is("EXISTS") => rest,
            [word, rest @ ..] if word.is("UPDATE") || word.is("INTO") || word.is("TABLE") => rest,
            _ => return None,
        };
        match target {
            [_, dot, table, ..] if dot.is(".") => Some(table.folded()),
            _ => target.first().map(Token::folded),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_quote_and_comment_is_understood() {
        let tokens = tokenize("a /* , */ \"b \"\"c\" -- x\n [d,e]`f``` 'g''h'.é1 'open");
        let words: Vec<_> = tokens.iter().map(Token::unquoted).collect();
        assert_eq!(words, ["a", "b \"c", "d,e", "f`", "g'h", ".", "é1", "open"]);
    }

    #[test]
    fn every_kind_of_write_names_its_table() {
        let sql = "REPLACE INTO main.[A] SELECT * FROM x; UPDATE OR FAIL b SET y = 1; UPDATE c SET y = 1;
                   DELETE FROM d; DROP TABLE e; DROP TABLE IF EXISTS aux.f; CREATE TABLE IF NOT EXISTS g(x)";
        assert!(written_tables(&tokenize(sql)).eq(["a", "b", "c", "d", "e", "f", "g"]));
    }

    #[test]
    fn a_list_splits_only_at_its_own_commas() {
        let sql = "CREATE INDEX i ON t(max(a, b), ',' || c) WHERE d";
        let tokens = tokenize(sql);
        let (items, rest) = split_list(&tokens);
        let items: Vec<_> = items.iter().map(|item| Token::span(sql, item)).collect();
        assert_eq!((items, Token::span(sql, rest)), (vec!["max(a, b)", "',' || c"], "WHERE d"));
    }
}
