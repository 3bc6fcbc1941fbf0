//! Reading a whole graph from its source tables.

use super::{EdgeReader, Field, Role, Source};
use crate::error::Result;
use crate::graph::{Builder, Built};
use crate::runtime::Resources;
use crate::sqlite::{Db, Value, quote};

const ROWS_PER_MEMORY_CHECK: usize = 1 << 14;

/// A graph, and the rows that it came from.
pub struct Scanned {
    pub built: Built,
    /// How many rows each [`Role`]'s table has, whether or not they name anything.
    pub rows: [usize; 2],
}

/// Builds the graph of `source`, whose tables or views are in `schema`.
pub fn scan(db: &Db, schema: &str, source: &Source, resources: Resources) -> Result<Scanned> {
    let reader = EdgeReader::new(source);
    let mut builder = Builder::new(source.shape());
    let check_memory = |builder: &Builder| {
        let (held, more) = builder.bytes();
        resources.budget.check("reading the graph", held, more)
    };
    let (mut rows, mut iso_times) = ([0; 2], None);
    for (role, table) in source.tables(db, schema)? {
        let columns: Vec<_> = source.columns(role).map(|(_, name)| quote(name)).collect();
        let mut statement =
            db.prepare(&format!("SELECT {} FROM {}", columns.join(", "), table.sql()))?;
        while statement.step()? {
            let mut add = |values: &[Value]| -> Result<()> {
                match role {
                    Role::Nodes => {
                        reader.node(&values[0])?.into_iter().for_each(|id| builder.add_node(id))
                    }
                    Role::Edges => {
                        let Some(row) = reader.edge(values)? else { return Ok(()) };
                        if row.time.is_some_and(|time| {
                            *iso_times.get_or_insert(time.is_iso()) != time.is_iso()
                        }) {
                            return Err(reader.mixed_times(Field::Time, values));
                        }
                        builder.add_edge(&row)?;
                    }
                }
                Ok(())
            };
            match columns.len() {
                2 => add(&[statement.get(0), statement.get(1)])?,
                len => add(&std::array::from_fn::<_, 6, _>(|i| {
                    if i < len { statement.get(i) } else { Value::Null }
                }))?,
            }
            rows[role as usize] += 1;
            if rows[role as usize] % ROWS_PER_MEMORY_CHECK == 0 {
                check_memory(&builder)?;
            }
        }
    }
    check_memory(&builder)?;
    let built = resources.run(|| db.poll(), |stop| builder.finish(stop))?;
    Ok(Scanned { built, rows })
}
