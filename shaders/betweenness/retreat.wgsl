// Ends a round on the way back. The nodes at this depth score their dependency, which is their
// paths times their sum, and become the frontier. Those one step nearer are opened.

struct Params {
    part: Part,
    bits: u32,
    depth: u32,
}

@group(0) @binding(1) var<storage> sources: array<Source>;
@group(0) @binding(2) var<storage> masses: array<f32>;
@group(0) @binding(3) var<storage> sums: array<Wide>;
@group(0) @binding(4) var<storage> visits: array<Visit>;
@group(0) @binding(5) var<storage, read_write> marks: array<Marks>;
@group(0) @binding(6) var<storage, read_write> frontier: array<u32>;
@group(0) @binding(7) var<storage, read_write> values: array<Wide>;
@group(0) @binding(8) var<storage, read_write> scores: array<f32>;

// The sources of the last of a lane's `count` visits, if that was at `depth`.
fn last_visit(own: u32, count: u32, depth: u32) -> u32 {
    if count == 0u {
        return 0u;
    }
    let visit = visits[at_bit(own, count - 1u)];
    return select(0u, visit.sources, visit.depth == depth);
}

// Turns the counts of paths from `here` into the values that are passed back.
fn score(own: u32, here: u32) {
    let found = marks[own].found;
    let mass = masses[own / params.part.width];
    var dependency = 0.0;
    for (var rest = here; rest != 0u; rest &= rest - 1u) {
        let bit = firstTrailingBit(rest);
        let paths = values[at_bit(own, bit)];
        let pairs = mass * sources[at_bit(own % params.part.width, bit)].mass;
        var value = Wide(pairs / paths.fraction, -paths.exponent);
        if ((found >> bit) & 1u) != 0u {
            let sum = sums[at_bit(own, bit)];
            dependency += product(paths, sum);
            value = wide_sum(value, sum);
        }
        values[at_bit(own, bit)] = normal(value);
    }
    scores[own] += dependency;
}

fn run(own: u32) {
    var visit_count = marks[own].visit_count;
    let here = last_visit(own, visit_count, params.depth);
    if here != 0u {
        score(own, here);
        visit_count--;
    }
    frontier[own] = here;
    marks[own] = Marks(~last_visit(own, visit_count, params.depth - 1u), 0u, visit_count);
}
