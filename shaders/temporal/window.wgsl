// Marks the edges that overlap a closed window of time, a thread for each edge.
//
// A workgroup gathers its bits in shared memory, and writes them as whole words.

struct Params {
    part: Part,
    earliest: Long,
    latest: Long,
}

@group(0) @binding(1) var<storage> starts: array<Long>;
@group(0) @binding(2) var<storage> ends: array<Long>;
@group(0) @binding(3) var<storage, read_write> bitmap: array<u32>;

var<workgroup> words: array<atomic<u32>, GROUP / 32u>;

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    let edge = number(thread);
    let is_edge = edge < params.part.count;
    if is_edge && !is_less(params.latest, starts[edge]) && !is_less(ends[edge], params.earliest) {
        atomicOr(&words[thread.local / 32u], 1u << (edge % 32u));
    }
    workgroupBarrier();
    if is_edge && edge % 32u == 0u {
        bitmap[edge / 32u] = atomicLoad(&words[thread.local / 32u]);
    }
}
