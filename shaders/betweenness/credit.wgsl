// Scores the arcs from the open nodes to the frontier, on the way back: the paths to an arc's tail
// times the value of its head.

struct Params {
    stage: Stage,
    bits: u32,
}

@group(0) @binding(2) var<storage> row_marks: array<Marks>;
@group(0) @binding(3) var<storage> row_values: array<Wide>;
@group(0) @binding(4) var<storage> column_frontier: array<u32>;
@group(0) @binding(5) var<storage> column_values: array<Wide>;
// Every lane of each edge of the piece.
@group(0) @binding(6) var<storage, read_write> scores: array<f32>;

fn run(task: Task) {
    let tail = in_lane(task, task.row);
    let open = ~row_marks[tail].closed;
    for (var nth = 0u; open != 0u && nth < task.len; nth++) {
        let edge = edge_of(task, nth);
        let head = in_lane(task, column_of(edge));
        for (var rest = open & column_frontier[head]; rest != 0u; rest &= rest - 1u) {
            let bit = firstTrailingBit(rest);
            let paths = product(row_values[at_bit(tail, bit)], column_values[at_bit(head, bit)]);
            scores[in_lane(task, edge - FIRST_EDGE)] += paths;
        }
    }
}
