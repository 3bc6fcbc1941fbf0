// Copies each community's total to its members, for the labels of one part. A node then finds all
// that it needs of a neighbour's community at the neighbour.

struct Params {
    part: Part,
    first_label: u32,
}

@group(0) @binding(1) var<storage> profiles: array<Profile>;
@group(0) @binding(2) var<storage> totals: array<Long>;
@group(0) @binding(3) var<storage, read_write> places: array<Place>;

fn run(node: u32) {
    let label = places[node].label - params.first_label;
    if label < arrayLength(&totals) {
        places[node].total = from_fixed(totals[label]);
        places[node].others = from_fixed(minus(totals[label], fixed_share(profiles[node])));
    }
}
