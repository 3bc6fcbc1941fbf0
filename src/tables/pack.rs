//! `graph_pack`: a column as arrays in one BLOB, so that a host need not make an object of each value.

use std::ffi::CStr;

use crate::error::{Error, Result};
use crate::sqlite::{Aggregate, Db, Value};

/// The values so far. `docs/dataframes.md` specifies their bytes.
#[derive(Default)]
pub struct Column {
    words: Vec<u8>,
    kinds: Vec<u8>,
    bytes: Vec<u8>,
    /// SQLite's limit for a BLOB, once it has been asked.
    most_bytes: usize,
}

impl Aggregate for Column {
    const NAME: &CStr = c"graph_pack";

    #[inline]
    fn add(&mut self, db: &Db, value: &Value) -> Result<()> {
        let mut append = |bytes: &[u8]| {
            self.bytes.extend_from_slice(bytes);
            self.bytes.len() as i64
        };
        let (kind, word) = match value {
            Value::Null => (0, append(&[])),
            Value::Int(n) => (1, *n),
            Value::Real(real) => (2, real.to_bits() as i64),
            Value::Text(bytes) => (3, append(bytes)),
            Value::Blob(bytes) => (4, append(bytes)),
        };
        self.kinds.push(kind);
        self.words.extend(word.to_le_bytes());
        let len = self.words.len() + self.kinds.len() + self.bytes.len() + size_of::<i64>();
        if len > self.most_bytes {
            self.most_bytes = db.length_limit();
        }
        (len <= self.most_bytes).then_some(()).ok_or_else(|| {
            Error::Limit(format!(
                "the column takes over {} bytes, which is SQLite's limit for a value; read it in \
                 parts, with WHERE or LIMIT",
                self.most_bytes
            ))
        })
    }

    fn finish(self) -> Value<'static> {
        let count = (self.kinds.len() as i64).to_le_bytes();
        Value::Blob([&self.words[..], &self.kinds, &self.bytes, &count].concat().into())
    }
}
