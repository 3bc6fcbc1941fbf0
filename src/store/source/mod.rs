//! The user's tables: which rows and columns make a graph, and what their values mean.
//!
//! A user writes [`Clauses`]. Binding them to the schema gives a [`Source`]: a list of tables, and
//! the nodes and edges that each row of those gives. A [`RowReader`] turns one row into them,
//! whether it comes from a [`scan`] or from the log.

mod binding;
mod bound;
mod clauses;
mod ends;
mod expression;
mod failing_row;
mod lookup;
mod options;
mod renames;
mod row_maps;
mod rows;
mod scan;
mod table;
mod values;

pub use bound::{Cell, EdgeSource, NodeSource, Source, SourceTable, Term};
pub use clauses::{Clauses, Field};
pub use expression::Expression;
#[cfg(feature = "cypher")]
pub use lookup::EdgeRow;
pub use lookup::{EdgeRows, NodeRows};
pub use options::{Declared, Options, PREFIX, graph_function_names};
pub use renames::{Renames, TableNames};
pub use rows::{Item, RowReader};
pub use scan::{RowCounts, for_each_item, null_bits, scan};
pub use table::{Affinity, Column, ForeignKey, ROWID_ALIASES, Table, TableKind, same_names};
pub use values::{id_value, is_odd_numeral, time_value, value_id, value_time};
