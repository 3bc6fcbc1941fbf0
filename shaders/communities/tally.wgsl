// Adds each node's share to the total of its community, for the labels of one part.

struct Params {
    part: Part,
    first_label: u32,
}

@group(0) @binding(1) var<storage> profiles: array<Profile>;
@group(0) @binding(2) var<storage> places: array<Place>;
@group(0) @binding(3) var<storage, read_write> totals: array<array<atomic<u32>, 2>>;

fn run(node: u32) {
    let label = places[node].label - params.first_label;
    if label < arrayLength(&totals) {
        let share = fixed_share(profiles[node]);
        let low = atomicAdd(&totals[label][0], share.x);
        atomicAdd(&totals[label][1], share.y + carry(low, share.x));
    }
}
