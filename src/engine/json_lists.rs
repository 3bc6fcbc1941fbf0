//! Lists of nodes, given as JSON. They are read an entry at a time, as a tree of a long list would
//! take many times its size.

use serde_json::{Deserializer, Value as Json};

use crate::graph::{IdBuf, json_id};
use crate::runtime::json::is_shallow;
use crate::sqlite::Value;

/// About how much memory `value` takes once it is read, if it is a list long enough to matter.
pub fn bytes(value: &Value) -> usize {
    const SHORTEST: usize = 1 << 10;
    /// An entry is in the list, in a copy that a filtered graph is kept by, and in a set.
    const BYTES_PER_ENTRY: usize = 64;
    const COPIES_OF_THE_TEXT: usize = 4;

    match value {
        Value::Text(text)
            if text.len() >= SHORTEST && matches!(text.trim_ascii_start(), [b'[' | b'{', ..]) =>
        {
            let entries = 1 + text.iter().filter(|&&byte| byte == b',').count();
            BYTES_PER_ENTRY * entries + COPIES_OF_THE_TEXT * text.len()
        }
        _ => 0,
    }
}

/// The IDs in the text of a JSON array. A null names no node, as in SQL.
pub fn ids(text: &str) -> Option<Vec<IdBuf>> {
    let mut ids = Vec::new();
    Reader(text).entries(['[', ']'], |reader| {
        let item = reader.value()?;
        if !item.is_null() {
            ids.push(json_id(&item)?);
        }
        Some(())
    })?;
    Some(ids)
}

/// The names and numbers in the text of a JSON object.
pub fn weighted_ids(text: &str) -> Option<Vec<(IdBuf, f64)>> {
    let mut pairs = Vec::new();
    Reader(text).entries(['{', '}'], |reader| {
        let name = reader.value().filter(Json::is_string)?;
        reader.take(':')?;
        pairs.push((json_id(&name)?, reader.value()?.as_f64()?));
        Some(())
    })?;
    Some(pairs)
}

/// The same as [`ids`], for an array that has been parsed.
pub fn json_ids(array: &Json) -> Option<Vec<IdBuf>> {
    array.as_array()?.iter().filter(|item| !item.is_null()).map(json_id).collect()
}

/// The text that is left to read.
struct Reader<'a>(&'a str);

impl Reader<'_> {
    const SPACE: [char; 4] = [' ', '\t', '\n', '\r'];

    /// Reads all of the text, as entries between brackets.
    fn entries(
        mut self,
        [open, close]: [char; 2],
        mut entry: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.take(open).filter(|()| is_shallow(self.0))?;
        if self.take(close).is_none() {
            entry(&mut self)?;
            while self.take(',').is_some() {
                entry(&mut self)?;
            }
            self.take(close)?;
        }
        self.0.trim_start_matches(Self::SPACE).is_empty().then_some(())
    }

    fn take(&mut self, mark: char) -> Option<()> {
        self.0 = self.0.trim_start_matches(Self::SPACE).strip_prefix(mark)?;
        Some(())
    }

    fn value(&mut self) -> Option<Json> {
        let mut values = Deserializer::from_str(self.0).into_iter();
        let value = values.next()?.ok()?;
        self.0 = &self.0[values.byte_offset()..];
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_is_read_as_a_json_parser_reads_it() {
        let good = ["[]", " [ ]\n", r#"[1, "a,]" ,null,2.0,{"blob":"ff"},-3e2]"#];
        let bad = ["", "[", "[1,]", "[,1]", "[1 2]", "[1]]", "[1.5]", "[[1]]", "[01]", "{}", "1"];
        for text in good.into_iter().chain(bad) {
            let parsed = serde_json::from_str(text).ok().and_then(|json| json_ids(&json));
            assert_eq!(parsed.is_some(), good.contains(&text), "{text}");
            assert_eq!(ids(text), parsed, "{text}");
        }
    }
}
