//! The options of a `graph_adjacency` table.

use super::block::Compression;
use crate::error::{Result, invalid};
use crate::sqlite::Value;
use crate::store::source::Clauses;

const DEFAULT_BLOCK_SIZE: i64 = 4096;
const MAX_BLOCK_SIZE: i64 = 1 << 31;

/// What an index was asked to be. It is always read from the CREATE statement, which no damage to
/// the shadow tables can reach.
#[derive(Clone, Debug)]
pub struct Definition {
    /// The names as they were first given. Tables and columns may have been renamed since.
    pub clauses: Clauses,
    pub directed: bool,
    pub block_size: u32,
    pub compression: Compression,
    pub auto_merge: bool,
}

impl Definition {
    /// Reads and checks the arguments of CREATE VIRTUAL TABLE.
    pub fn parse(arguments: &[String]) -> Result<Self> {
        let own = ["directed", "block_size", "compression", "auto_merge"];
        let (clauses, options) = Clauses::parse(arguments, &own)?;

        let flag = |name| {
            let read = |value: &Value| {
                value.to_flag().ok_or_else(|| invalid!("{name} is {value}, but it must be 0 or 1"))
            };
            options.get(name).map_or(Ok(true), read)
        };
        let block_size = options.get("block_size").unwrap_or(&Value::Int(DEFAULT_BLOCK_SIZE));
        let Some(Value::Int(size @ 1..=MAX_BLOCK_SIZE)) = block_size.to_number() else {
            return Err(invalid!(
                "block_size is {block_size}, but it must be a whole number from 1 to {MAX_BLOCK_SIZE}"
            ));
        };
        let compression =
            match options.name("compression").map(|name| name.to_ascii_lowercase()).as_deref() {
                None | Some("none") => Compression::None,
                Some("delta") => Compression::Delta,
                Some(other) => {
                    return Err(invalid!(
                        "compression is '{other}', but it must be 'none' or 'delta'"
                    ));
                }
            };
        Ok(Self {
            clauses,
            directed: flag("directed")?,
            block_size: size as u32,
            compression,
            auto_merge: flag("auto_merge")?,
        })
    }
}
