//! A query's text, as the user wrote it and as the parser reads it.

use open_cypher::Span;
use open_cypher::ast::Name;

use crate::query::cypher::place::Place;

/// Both texts. The spans that its methods take are the parser's.
pub struct Text<'a> {
    written: &'a str,
    respelled: String,
    /// Where each insertion ends in the respelled text, and the length of all up to there.
    insertions: Vec<(usize, usize)>,
    /// Where each line starts in the written text.
    lines: Vec<usize>,
}

impl<'a> Text<'a> {
    /// Nothing is respelled yet.
    pub(super) fn new(written: &'a str) -> Self {
        let lines = [0].into_iter().chain(written.match_indices('\n').map(|it| it.0 + 1)).collect();
        Self { written, respelled: written.to_owned(), insertions: Vec::new(), lines }
    }

    pub(super) fn respelled(&self) -> &str {
        &self.respelled
    }

    /// Replaces parts of the written text, given in order, each with something no shorter.
    pub(super) fn respell(&mut self, changes: &[(Span, String)]) {
        let (mut copied, mut inserted) = (0, 0);
        self.respelled.clear();
        for (span, new) in changes {
            self.respelled.extend([&self.written[copied..span.start], new]);
            if new.len() > span.len() {
                inserted += new.len() - span.len();
                self.insertions.push((self.respelled.len(), inserted));
            }
            copied = span.end;
        }
        self.respelled.push_str(&self.written[copied..]);
    }

    /// What the user wrote for `span`.
    pub fn slice(&self, span: Span) -> &'a str {
        self.written.get(self.offset(span.start)..self.offset(span.end)).unwrap_or_default()
    }

    /// What the user wrote from the start of `span` on.
    pub(super) fn rest(&self, span: Span) -> &'a str {
        self.written.get(self.offset(span.start)..).unwrap_or_default()
    }

    /// A name, as the user wrote it.
    pub fn name(&self, name: &Name) -> String {
        if name.kind.escaped { &name.kind.text } else { self.slice(name.span) }.to_owned()
    }

    /// Where `span` starts.
    pub fn place(&self, span: Span) -> Place {
        let offset = self.offset(span.start).min(self.written.len());
        let line = self.lines.partition_point(|&start| start <= offset);
        let before = &self.written.as_bytes()[self.lines[line - 1]..offset];
        let characters = before.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        Place { line: line as u32, column: characters as u32 + 1 }
    }

    fn offset(&self, respelled: usize) -> usize {
        let passed = self.insertions.partition_point(|&(end, _)| end <= respelled);
        respelled - self.insertions[..passed].last().map_or(0, |&(_, inserted)| inserted)
    }
}
