// What the kernels of local moving share. In a round, half the nodes each draw three neighbouring
// communities (Traag, 2015), weigh their links to each, and move to the best if they gain by it.

// What does not change about a node.
struct Profile {
    // Its part of the graph's strength.
    share: f32,
    // What joining a community costs it, if that has all of the graph's strength.
    cost: f32,
    strength: f32,
}

// A node's community, and the share of that with and without the node.
struct Place {
    label: u32,
    total: f32,
    others: f32,
}

// Three races among a node's links, each won by the highest key. A key of 0 is no entry.
struct Draw {
    keys: vec3<f32>,
    labels: vec3<u32>,
    totals: vec3<f32>,
}

// pcg3d (Jarzynski and Olano, 2020).
fn hash(a: u32, b: u32, c: u32) -> vec3<u32> {
    var v = vec3(a, b, c) * 1664525u + 1013904223u;
    for (var pass_number = 0u; pass_number < 2u; pass_number++) {
        v.x += v.y * v.z;
        v.y += v.z * v.x;
        v.z += v.x * v.y;
        v ^= v >> vec3(16u);
    }
    return v;
}

// Each node has a turn in one of every two rounds. Neighbours that always moved together could swap
// places for ever.
fn has_turn(node: u32, seed: u32, round: u32) -> bool {
    return (hash(node, seed, round / 2u).x >> 31u) == round % 2u;
}

// A node's share in fixed point. It is never zero, so a label whose total is zero is vacant.
fn fixed_share(profile: Profile) -> Long {
    return plus(to_fixed(profile.share), 1u);
}
