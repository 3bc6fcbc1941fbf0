// What the kernels of betweenness share. They search from a batch of sources at once (Then et al.,
// 2014): a thread has one lane of a node, and a lane has a bit for each of `params.bits` sources.

// fraction * 2^exponent. Path counts pass f32 on a grid of 67 by 67.
struct Wide {
    fraction: f32,
    exponent: i32,
}

// One lane of one node.
struct Marks {
    // The sources for which the node takes no part in this round.
    closed: u32,
    // Those of the others for which it has a neighbour in the frontier, and so has a sum.
    found: u32,
    visit_count: u32,
}

// The sources that reached a node at one depth.
struct Visit {
    depth: u32,
    sources: u32,
}

struct Source {
    node: u32,
    mass: f32,
}

// Where a bit's entry is, given the place of its lane.
fn at_bit(lane: u32, bit: u32) -> u32 {
    return lane * params.bits + bit;
}

fn scaled(fraction: f32, exponent: i32) -> f32 {
    return select(ldexp(fraction, max(exponent, -100)), 0.0, exponent < -100);
}

fn wide_sum(a: Wide, b: Wide) -> Wide {
    let top = max(a.exponent, b.exponent);
    return Wide(scaled(a.fraction, a.exponent - top) + scaled(b.fraction, b.exponent - top), top);
}

fn product(a: Wide, b: Wide) -> f32 {
    return scaled(a.fraction * b.fraction, a.exponent + b.exponent);
}

// The same number, with a fraction from 0.5 to 1.
fn normal(value: Wide) -> Wide {
    let parts = frexp(value.fraction);
    return Wide(parts.fract, value.exponent + parts.exp);
}
