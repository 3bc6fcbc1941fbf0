// Finds each triangle once, from the edge between its low and middle corners, by merging the sorted
// lists of the nodes that rank above those two (Schank and Wagner, 2005). A thread takes an edge.
//
// Each corner is credited with the worth of the opposite edge. The middle and high corners are
// credited at their entries in the low one's list, so nothing outside the two blocks is touched.
//
// A block has the lists of a run of nodes:
//
//   rows + 1 words   the word at which each list starts
//   for each entry   its node << 1 | its worth - 1
//   for each entry   the row whose list it is in

struct Params {
    // The words of the entries to take, and how many entries the low block has in all.
    start: u32,
    end: u32,
    entry_count: u32,
    first_middle: u32,
    middle_count: u32,
}

@group(0) @binding(1) var<storage> lows: array<u32>;
@group(0) @binding(2) var<storage> middles: array<u32>;
// For each row and each entry of the low block, at the same word.
@group(0) @binding(3) var<storage, read_write> credits: array<atomic<u32>>;

fn worth(entry: u32) -> u32 {
    return (entry & 1u) + 1u;
}

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    let own = params.start + number(thread);
    if own >= params.end {
        return;
    }
    let edge = lows[own];
    let middle = (edge >> 1u) - params.first_middle;
    if middle >= params.middle_count {
        return;
    }
    let low = lows[own + params.entry_count];
    let end = middles[middle + 1u];
    var near = lows[low];
    var far = middles[middle];
    var for_low = 0u;
    var for_middle = 0u;
    // Whatever ranks above the middle comes before it in the low one's list.
    while near < own && far < end {
        let from_low = lows[near];
        let from_middle = middles[far];
        if from_low >> 1u == from_middle >> 1u {
            for_low += worth(from_middle);
            for_middle += worth(from_low);
            atomicAdd(&credits[near], worth(edge));
        }
        near += u32((from_low >> 1u) <= (from_middle >> 1u));
        far += u32((from_middle >> 1u) <= (from_low >> 1u));
    }
    if for_low != 0u {
        atomicAdd(&credits[low], for_low);
        atomicAdd(&credits[own], for_middle);
    }
}
