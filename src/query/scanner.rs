//! Reading a query's text from left to right, and saying where it went wrong.

use std::fmt::Display;

use crate::error::{Error, Result, invalid};

/// A place in a text. Copy it to look ahead, or to report an error there later.
#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    /// What the text is, for messages: "selector" or "pattern".
    language: &'static str,
    text: &'a str,
    rest: &'a str,
}

impl<'a> Scanner<'a> {
    /// The start of `text`, unless it is longer than `max_bytes`.
    pub fn new(language: &'static str, text: &'a str, max_bytes: usize) -> Result<Self> {
        if text.len() > max_bytes {
            return Err(Error::Limit(format!(
                "the {language} is too long: it has {} bytes, and the limit is {max_bytes}; \
                 split it into several queries",
                text.len()
            )));
        }
        Ok(Self { language, text, rest: text })
    }

    /// The next character.
    pub fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    /// Passes `token` if it comes next, and says whether it did.
    pub fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    /// Passes `token`, which must come next.
    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(format_args!("'{token}'"))) }
    }

    /// Passes the characters that are `wanted`, and returns them.
    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|next| !wanted(next)).unwrap_or(self.rest.len());
        let taken;
        (taken, self.rest) = self.rest.split_at(end);
        taken
    }

    /// Passes white space, and says whether there was any.
    pub fn skip_spaces(&mut self) -> bool {
        !self.take_while(char::is_whitespace).is_empty()
    }

    /// Passes text in double quotes, if that comes next. Inside it, `""` is one quote.
    pub fn quoted(&mut self) -> Result<Option<String>> {
        let opening = *self;
        if !self.eat("\"") {
            return Ok(None);
        }
        let mut content = String::new();
        loop {
            content += self.take_while(|next| next != '"');
            if !self.eat("\"") {
                return Err(opening.error("this quote is never closed; end the name with '\"'"));
            }
            if !self.eat("\"") {
                return Ok(Some(content));
            }
            content.push('"');
        }
    }

    /// The error for finding something here that is not `wanted`.
    pub fn expected(&self, wanted: impl Display) -> Error {
        match self.peek() {
            Some(found) => self.error(format_args!("expected {wanted}, but found {found:?}")),
            None => self.error(format_args!("expected {wanted}, but the {} ends", self.language)),
        }
    }

    /// A syntax error here.
    pub fn error(&self, problem: impl Display) -> Error {
        invalid!("syntax error at position {} of the {}: {problem}", self.position(), self.language)
    }

    /// The error for passing a limit here.
    pub fn past_limit(&self, problem: impl Display) -> Error {
        Error::Limit(format!("at position {}, the {} {problem}", self.position(), self.language))
    }

    /// Counts characters from 1, as SQL's `substr` does.
    fn position(&self) -> usize {
        self.text[..self.text.len() - self.rest.len()].chars().count() + 1
    }
}
