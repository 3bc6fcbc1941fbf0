// Each node of the frontier offers itself as the parent of its unvisited neighbours.
//
// A node's visit is its depth plus 1, or 0. Parents are stored complemented, so that 0 is none and
// the greatest offer is the smallest node, whichever thread comes first.

struct Params {
    stage: Stage,
    round: u32,
}

@group(0) @binding(2) var<storage> row_visits: array<u32>;
@group(0) @binding(3) var<storage> column_visits: array<u32>;
@group(0) @binding(4) var<storage, read_write> column_parents: array<atomic<u32>>;

fn run(task: Task) {
    if row_visits[task.row] != params.round {
        return;
    }
    for (var nth = 0u; nth < task.len; nth++) {
        let column = column_of(edge_of(task, nth));
        if column_visits[column] == 0u {
            atomicMax(&column_parents[column], ~(params.stage.first_row + task.row));
        }
    }
}
