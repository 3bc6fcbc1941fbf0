//! How the key of a node's row becomes its ID.
//!
//! A node has a *key*, which is the same for all rows that SQL finds equal, and an *ID*, which is
//! how results spell it. Most often they are the same. In a graph with the labels `User` and `Item`,
//! where users are keyed by a NOCASE column that holds 'Ann', the ID is 'User:Ann', the key is
//! 'User:ann', and an edge's row may say 'ANN'. Nodes are stored, sorted and found by key.

use std::io::Write;

use serde_json::Value as Json;

use super::id::{Id, IdBuf, IdRef, exact_integer, from_hex};
use crate::runtime::json;

/// How text is compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Collation {
    #[default]
    Binary,
    NoCase,
    RTrim,
}

impl Collation {
    /// The collation that SQLite calls `name`, if it is one of its own.
    pub fn named(name: &str) -> Option<Self> {
        let all = [("binary", Self::Binary), ("nocase", Self::NoCase), ("rtrim", Self::RTrim)];
        all.into_iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, it)| it)
    }
}

/// What a key's column turns its values into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Conversion {
    #[default]
    None,
    ToText,
    ToNumber,
}

/// One column of a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KeyPart {
    pub collation: Collation,
    pub conversion: Conversion,
}

/// The nodes that come from one table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Label {
    pub name: String,
    pub parts: Vec<KeyPart>,
}

/// How one graph's nodes are named. By default, each ID is its own key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Naming {
    pub labels: Vec<Label>,
    /// Whether only a row of its own makes a node. If not, an edge that names it is enough.
    pub needs_node_rows: bool,
}

impl Naming {
    /// Whether IDs start with a label.
    pub fn is_labelled(&self) -> bool {
        self.labels.len() > 1
    }

    /// Whether a node's ID can differ from its key, by more than '7' does from 7.
    pub fn has_spellings(&self) -> bool {
        self.labels.iter().any(Label::has_spellings)
    }

    /// The key of the node that these values name. `buffer` is scratch space.
    #[inline]
    pub fn key_of<'a>(
        &self,
        label: usize,
        values: &[IdRef<'a>],
        buffer: &'a mut Vec<u8>,
    ) -> IdRef<'a> {
        let parts = &self.labels[label].parts;
        let is_as_given = |(&value, part): (&IdRef, &KeyPart)| part.keeps(value, parts.len());
        if values.iter().zip(parts).all(is_as_given) {
            return self.id_of(label, values, buffer).key();
        }
        let folded = values.iter().zip(parts).map(|(&value, part)| part.fold(value, parts.len()));
        let folded: Vec<IdBuf> = folded.collect();
        let folded: Vec<IdRef> = folded.iter().map(Id::as_ref).collect();
        let mut scratch = Vec::new();
        copy_into(self.id_of(label, &folded, &mut scratch).key(), buffer)
    }

    /// The ID that spells these values as they are.
    #[inline]
    pub fn id_of<'a>(
        &self,
        label: usize,
        values: &[IdRef<'a>],
        buffer: &'a mut Vec<u8>,
    ) -> IdRef<'a> {
        buffer.clear();
        if self.is_labelled() {
            buffer.extend(self.labels[label].name.as_bytes());
            buffer.push(b':');
        }
        match *values {
            [only] if !self.is_labelled() => return only,
            [Id::Int(n) | Id::Digits(n)] => buffer.extend(itoa::Buffer::new().format(n).as_bytes()),
            [Id::Text(text)] => buffer.extend(text),
            [blob] => _ = write!(buffer, "{blob}"),
            _ => write_array(values, buffer),
        }
        Id::Text(buffer)
    }

    /// The key of the node that a user's ID names.
    #[inline]
    pub fn key<'a>(&self, id: IdRef<'a>, buffer: &'a mut Vec<u8>) -> IdRef<'a> {
        if self.labels.is_empty() {
            return id.key();
        }
        let Some((label, values)) = self.split(id) else { return id.key() };
        let values: Vec<IdRef> = values.iter().map(Id::as_ref).collect();
        copy_into(self.key_of(label, &values, &mut Vec::new()), buffer)
    }

    /// The same for the ID of one of the graph's own nodes, which is most often its key already.
    #[inline]
    pub fn key_of_own<'a>(&self, id: IdRef<'a>, buffer: &'a mut Vec<u8>) -> IdRef<'a> {
        if self.has_spellings() { self.key(id, buffer) } else { id.key() }
    }

    /// The label in an ID, and the rest of it.
    pub fn strip_label<'a>(&self, id: IdRef<'a>) -> Option<(usize, IdRef<'a>)> {
        if !self.is_labelled() {
            return Some((0, id));
        }
        let Id::Text(text) = id else { return None };
        let (name, rest) = text.split_at(text.iter().position(|&byte| byte == b':')?);
        let label = self.labels.iter().position(|label| label.name.as_bytes() == name)?;
        Some((label, Id::from_text(&rest[1..])))
    }

    /// The label and the values that an ID spells. It undoes [`id_of`](Self::id_of), except that
    /// after a label, '7' comes back as 7 unless its column holds only text.
    pub fn split(&self, id: IdRef) -> Option<(usize, Vec<IdBuf>)> {
        let (label, rest) = self.strip_label(id)?;
        let values = match (self.labels.get(label).map_or(&[][..], |it| &it.parts), rest) {
            (parts @ [_, _, ..], Id::Text(text)) => {
                read_array(text).filter(|values| values.len() == parts.len())?
            }
            ([_, _, ..], _) => return None,
            ([part], _) if self.is_labelled() && part.conversion != Conversion::ToText => {
                vec![rest.as_blob_literal().unwrap_or_else(|| rest.key().to_buf())]
            }
            _ => vec![rest.to_buf()],
        };
        Some((label, values))
    }
}

impl Label {
    /// The same as [`Naming::has_spellings`], for this label's nodes.
    pub fn has_spellings(&self) -> bool {
        let is_in_array = self.parts.len() > 1;
        self.parts.iter().any(|part| {
            part.collation != Collation::Binary
                || (is_in_array && part.conversion == Conversion::None)
        })
    }
}

impl KeyPart {
    /// Whether [`fold`](Self::fold) would surely change nothing. It spares most keys a copy.
    #[inline]
    pub(super) fn keeps(self, value: IdRef, part_count: usize) -> bool {
        match value {
            Id::Int(_) => part_count == 1 || self.conversion != Conversion::ToText,
            Id::Digits(_) => part_count == 1 || self.conversion == Conversion::ToText,
            Id::Blob(_) => true,
            Id::Text(text) => {
                self.conversion != Conversion::ToNumber
                    && match self.collation {
                        Collation::Binary => true,
                        Collation::NoCase => !text.iter().any(u8::is_ascii_uppercase),
                        Collation::RTrim => !text.ends_with(b" "),
                    }
            }
        }
    }

    /// The one value that stands for all those that equal `value` in this column.
    fn fold(self, value: IdRef, part_count: usize) -> IdBuf {
        let mut text = match value {
            Id::Text(text) => text.to_vec(),
            Id::Int(n) | Id::Digits(n)
                if part_count > 1 && self.conversion == Conversion::ToText =>
            {
                return Id::Digits(n);
            }
            other => return other.key().to_buf(),
        };
        if let Some(n) = read_integer(&text).filter(|_| self.conversion == Conversion::ToNumber) {
            return Id::Int(n);
        }
        match self.collation {
            Collation::Binary => {}
            Collation::NoCase => text.make_ascii_lowercase(),
            Collation::RTrim => while text.pop_if(|last| *last == b' ').is_some() {},
        }
        match Id::from_text(&text) {
            digits @ Id::Digits(_) => self.fold(digits, part_count),
            other => other.to_buf(),
        }
    }
}

fn copy_into<'a>(id: IdRef, buffer: &'a mut Vec<u8>) -> IdRef<'a> {
    buffer.clear();
    match id {
        Id::Int(n) => Id::Int(n),
        Id::Digits(n) => Id::Digits(n),
        Id::Text(bytes) => {
            buffer.extend(bytes);
            Id::Text(buffer)
        }
        Id::Blob(bytes) => {
            buffer.extend(bytes);
            Id::Blob(buffer)
        }
    }
}

/// The integer that a numeric column would make of `text`, such as '007' or ' 7.0'.
fn read_integer(text: &[u8]) -> Option<i64> {
    let text = str::from_utf8(text.trim_ascii()).ok()?;
    text.parse().ok().or_else(|| exact_integer(text.parse().ok()?))
}

/// Appends the values as SQLite's `json_array` would, and those that JSON lacks as objects.
pub fn write_array(values: &[IdRef], out: &mut Vec<u8>) {
    for (at, &value) in values.iter().enumerate() {
        out.push(if at == 0 { b'[' } else { b',' });
        let mut write_hex = |tag: &str, bytes: &[u8]| {
            let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            write!(out, r#"{{"{tag}":"{digits}"}}"#)
        };
        _ = match value {
            Id::Int(n) => write!(out, "{n}"),
            Id::Digits(n) => write!(out, "\"{n}\""),
            Id::Blob(bytes) => write_hex("blob", bytes),
            Id::Text(bytes) => match str::from_utf8(bytes) {
                Ok(text) => serde_json::to_writer(&mut *out, text).map_err(Into::into),
                Err(_) => write_hex("text", bytes),
            },
        };
    }
    out.push(b']');
}

fn read_array(text: &[u8]) -> Option<Vec<IdBuf>> {
    json::parse(str::from_utf8(text).ok()?).ok()?.as_array()?.iter().map(json_id).collect()
}

/// The ID that a JSON value stands for. A BLOB is `{"blob": "00ff"}`.
pub fn json_id(item: &Json) -> Option<IdBuf> {
    match item {
        Json::String(text) => Some(Id::from_text(text.as_bytes()).to_buf()),
        Json::Object(tagged) if tagged.len() == 1 => {
            let bytes = |tag| from_hex(tagged.get(tag)?.as_str()?);
            bytes("blob")
                .map(|bytes| Id::Blob(bytes.into()))
                .or_else(|| Some(Id::from_text(&bytes("text")?).to_buf()))
        }
        _ => item.as_i64().or_else(|| exact_integer(item.as_f64()?)).map(Id::Int),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn naming() -> Naming {
        let part = |collation, conversion| KeyPart { collation, conversion };
        let label =
            |name: &str, parts: &[KeyPart]| Label { name: name.into(), parts: parts.into() };
        let (number, name) = (
            part(Collation::Binary, Conversion::ToNumber),
            part(Collation::NoCase, Conversion::ToText),
        );
        let padded = part(Collation::RTrim, Conversion::None);
        let labels =
            vec![label("N", &[number]), label("P", &[padded]), label("C", &[number, name])];
        Naming { labels, needs_node_rows: true }
    }

    #[test]
    fn ids_that_sql_finds_equal_have_one_key() {
        for (id, key) in [
            ("N:007", "N:7"),
            ("N:7.0", "N:7"),
            ("N:x'00FF'", "N:x'00ff'"),
            ("P:007  ", "P:007"),
            ("P:a:b ", "P:a:b"),
            (r#"C:["7", "Ann"]"#, r#"C:[7,"ann"]"#),
            ("C:[7,8]", r#"C:[7,"8"]"#),
            ("C:[7]", "C:[7]"),
            ("Other:A", "Other:A"),
        ] {
            let mut buffer = Vec::new();
            let found = naming().key(Id::Text(id.as_bytes()), &mut buffer);
            assert_eq!(found, Id::Text(key.as_bytes()), "{id}");
        }
    }

    #[test]
    fn an_id_splits_into_the_values_that_it_was_made_from() {
        let cases: [(usize, &[IdRef]); 4] = [
            (0, &[Id::Int(-7)]),
            (1, &[Id::Blob(b"\0")]),
            (2, &[Id::Blob(b"'"), Id::Text(b"\"\xff")]),
            (2, &[Id::Int(1), Id::Digits(2)]),
        ];
        for (label, values) in cases {
            let split = naming().split(naming().id_of(label, values, &mut Vec::new()));
            assert_eq!(split, Some((label, values.iter().map(|id| id.to_buf()).collect())));
        }
    }
}
