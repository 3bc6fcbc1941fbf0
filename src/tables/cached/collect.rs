//! Collecting the rows of a call for a cached table, within the `memory_limit`.

use crate::engine::{Algorithm, Call, Session, Size};
use crate::error::Result;
use crate::store::results::{Chunk, Order, Rows};

/// Rows are copied into each of three orders, and sorting them takes about as much again.
const COPIES: usize = 4;
const ROWS_PER_POLL: usize = 4096;

/// Runs `call`, and keeps its rows.
pub fn rows(algorithm: &Algorithm, call: &Call) -> Result<Chunk> {
    let advise = |error, bytes: usize| call.memory.advise(error, (1 + COPIES) * bytes);
    let mut output = algorithm.answer(call).map_err(|error| advise(error, likely_bytes(call)))?;

    let (mut chunk, meter) = (Chunk::default(), call.memory.meter("caching these rows"));
    while output.reach(chunk.row_count()).map_err(|error| advise(error, 0))? {
        let row = chunk.row_count();
        let values = (0..call.arguments.signature.stored).map(|column| output.value(row, column));
        chunk.push(values.map(|it| it.map_err(|error| advise(error, likely_bytes(call)))))?;
        let bytes = chunk.held_bytes();
        // Nothing says how many rows of a stream are to come.
        meter.check(call.memory.held() + bytes, COPIES * bytes).map_err(|error| {
            let Some(rows) = output.row_count() else { return error };
            advise(error, likely_bytes(call).max(bytes.div_ceil(row + 1) * rows))
        })?;
        if (row + 1) % ROWS_PER_POLL == 0 {
            call.session.db.poll()?;
        }
    }
    Ok(chunk)
}

/// A copy of rows that have followed writes, to save.
pub fn copy(rows: &dyn Rows, session: &Session) -> Result<Chunk> {
    let (mut chunk, meter) =
        (Chunk::default(), session.resources().budget.meter("saving these rows"));
    for row in 0..rows.row_count() {
        chunk.push((0..rows.width()).map(|column| rows.value(Order::Natural, row, column)))?;
        meter.check(chunk.held_bytes(), COPIES * chunk.held_bytes())?;
        if (row + 1) % ROWS_PER_POLL == 0 {
            session.db.poll()?;
        }
    }
    Ok(chunk)
}

/// What a chunk holds with a row for each node, or for each edge if there is no `node` column.
fn likely_bytes(call: &Call) -> usize {
    const BYTES_PER_VALUE: usize = 12;
    const BYTES_PER_ROW: usize = 17;

    let signature = &call.arguments.signature;
    let Size { nodes, edges, id_bytes, .. } = Size::of(call.input);
    let rows = if signature.column("node").is_some() { nodes } else { edges };
    // A column that declares no type holds IDs.
    let ids =
        signature.outputs[..signature.stored].iter().filter(|column| !column.contains(' ')).count();
    let values = BYTES_PER_VALUE * signature.stored;
    rows * (BYTES_PER_ROW + values + ids * id_bytes.div_ceil(nodes.max(1)))
}
