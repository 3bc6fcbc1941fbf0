//! Values for the nodes that come from outside the graph: a user's table, or an earlier result.

use crate::engine::{Call, Estimate, Param};
use crate::error::{Result, invalid};
use crate::graph::{Graph, IdRef, Node};
use crate::sqlite::{Value, quote};
use crate::store::results::Order;
use crate::store::source::{Table, TableKind, value_id};

/// The parameters that name a table or view, its column of nodes, and a column of values.
pub struct NodeValues {
    pub table: Param<String>,
    pub node_col: Param<String>,
    pub value_col: Param<String>,
}

/// Visits each value in a user's table that is not NULL, with its node if the graph has that.
pub fn for_each_value(
    call: &Call,
    graph: &Graph,
    NodeValues { table, node_col, value_col }: &NodeValues,
    mut visit: impl FnMut(Option<Node>, Value) -> Result<()>,
) -> Result<()> {
    let db = &call.session.db;
    call.session.nested(|| {
        let found = call.session.find(&call.get(table)?)?;
        let table = Table::read(db, &found.schema, &found.name)?;
        let column =
            |name: &Param<String>| table.column(&call.get(name)?).map(|column| quote(&column.name));
        let (node_col, value_col) = (column(node_col)?, column(value_col)?);
        let mut rows =
            db.prepare(&format!("SELECT {node_col}, {value_col} FROM {}", table.sql()))?;
        let mut expected = 0;
        while rows.step()? {
            let (key, value) = (rows.get(0), rows.get(1));
            if key.is_null() || value.is_null() {
                continue;
            }
            let id = value_id(&key).ok_or_else(|| {
                invalid!(
                    "table \"{}\", column {node_col} has {key}, but an ID is an integer, text or a \
                     BLOB; mend that row",
                    table.name
                )
            })?;
            visit(find_next(graph, id, &mut expected), value)?;
        }
        Ok(())
    })
}

/// An SQL aggregate of a user's values, which it calls `value`. A view may not end, so only its
/// first rows count.
pub fn measure(estimate: &Estimate, values: &NodeValues, aggregate: &str) -> Result<usize> {
    const ROWS_OF_A_VIEW: i64 = 1 << 20;

    let Estimate { session, arguments, .. } = estimate;
    session.nested(|| {
        let found = session.find(&arguments.get(&values.table)?)?;
        let table = Table::read(&session.db, &found.schema, &found.name)?;
        let column = quote(&table.column(&arguments.get(&values.value_col)?)?.name);
        let most = if matches!(table.kind, TableKind::Ordinary) { -1 } else { ROWS_OF_A_VIEW };
        let rows = format!("SELECT {column} AS value FROM {} LIMIT {most}", table.sql());
        Ok(session.db.integer(format!("SELECT coalesce({aggregate}, 0) FROM ({rows})"))? as usize)
    })
}

/// Visits each node that a cached table's last rows had, with its value in the column after `node`.
pub fn for_each_previous(
    call: &Call,
    graph: &Graph,
    mut visit: impl FnMut(Node, Value),
) -> Result<()> {
    let Some(previous) = call.previous else { return Ok(()) };
    let mut expected = 0;
    for row in 0..previous.row_count() {
        let id = previous.value(Order::Natural, row, 0)?;
        if let Some(node) = value_id(&id).and_then(|id| find_next(graph, id, &mut expected)) {
            visit(node, previous.value(Order::Natural, row, 1)?);
        }
    }
    Ok(())
}

/// The node with this ID. Rows often come in order, and then it is the one `expected` after the last.
fn find_next(graph: &Graph, id: IdRef, expected: &mut Node) -> Option<Node> {
    let is_expected =
        graph.nodes().contains(expected) && graph.ids().get(*expected).key() == id.key();
    let node = if is_expected { Some(*expected) } else { graph.node(id) };
    node.inspect(|node| *expected = node + 1)
}
