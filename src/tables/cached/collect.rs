//! Collecting the rows of a call for a cached table, within the `memory_limit`.

use crate::engine::call::{Call, Figures};
use crate::engine::memory::size::Size;
use crate::engine::output::Output;
use crate::error::Result;
use crate::store::results::Collector;

/// Rows are copied into each of three orders, and sorting them takes about as much again.
const COPIES: usize = 4;
const ROWS_PER_POLL: usize = 4096;

/// Runs `call`, and keeps its rows.
pub fn rows(call: &Call) -> Result<(Collector, Figures)> {
    let budget = call.session.resources().budget;
    let whole = |bytes: usize| Ok(Some(call.whole()? + (1 + COPIES) * bytes));
    let (output, figures) =
        call.run().map_err(|error| budget.advise(error, || whole(likely_bytes(call))))?;

    let columns = 0..call.arguments.signature.algorithm.columns.len();
    let (mut collector, meter) = (Collector::default(), call.meter("caching these rows"));
    let check = |collector: &Collector| {
        meter.check(call.graph_bytes() + collector.bytes(), COPIES * collector.bytes())?;
        match collector.row_count() % ROWS_PER_POLL {
            0 => call.session.db.poll(),
            _ => Ok(()),
        }
    };
    match output {
        Output::Rows(rows) => {
            let collected = (0..rows.row_count()).try_for_each(|row| {
                collector.push(columns.clone().map(|column| rows.value(row, column)))?;
                check(&collector)
            });
            let bytes_per_row = collector.bytes().div_ceil(collector.row_count().max(1));
            let bytes = || likely_bytes(call).max(bytes_per_row * rows.row_count());
            collected.map_err(|error| budget.advise(error, || whole(bytes())))?;
        }
        // Nothing says how many rows are to come.
        Output::Stream(mut stream) => {
            while stream.advance()? {
                collector.push(columns.clone().map(|column| stream.column(column)))?;
                check(&collector)?;
            }
        }
    }
    Ok((collector, figures))
}

/// What a collector holds with a row for each node, or for each edge if there is no `node` column.
fn likely_bytes(call: &Call) -> usize {
    const BYTES_PER_VALUE: usize = 12;
    const BYTES_PER_ROW: usize = 17;

    let algorithm = call.arguments.signature.algorithm;
    let Size { nodes, edges, id_bytes, .. } = call.size();
    let rows = if algorithm.column("node").is_some() { nodes } else { edges };
    // A column that declares no type holds IDs.
    let ids = algorithm.columns.iter().filter(|column| !column.contains(' ')).count();
    let values = BYTES_PER_VALUE * algorithm.columns.len();
    rows * (BYTES_PER_ROW + values + ids * id_bytes.div_ceil(nodes.max(1)))
}
