// Ends a round on the way out: what has been found takes its count of paths, and is the frontier.
//
// Each lane keeps a stack of its visits, from which the way back has its frontiers. A source visits
// a node once, so the stack needs no more entries than the lane has bits.

struct Params {
    part: Part,
    bits: u32,
    depth: u32,
}

@group(0) @binding(1) var<storage> sums: array<Wide>;
@group(0) @binding(2) var<storage, read_write> marks: array<Marks>;
@group(0) @binding(3) var<storage, read_write> frontier: array<u32>;
@group(0) @binding(4) var<storage, read_write> values: array<Wide>;
@group(0) @binding(5) var<storage, read_write> visits: array<Visit>;
@group(0) @binding(6) var<storage, read_write> last_live_round: atomic<u32>;

fn run(own: u32) {
    let found = marks[own].found;
    frontier[own] = found;
    if found == 0u {
        return;
    }
    for (var rest = found; rest != 0u; rest &= rest - 1u) {
        let entry = at_bit(own, firstTrailingBit(rest));
        values[entry] = normal(sums[entry]);
    }
    let before = marks[own];
    visits[at_bit(own, before.visit_count)] = Visit(params.depth, found);
    marks[own] = Marks(before.closed | found, 0u, before.visit_count + 1u);
    atomicStore(&last_live_round, params.depth);
}
