// The nodes that have just been given a parent become the next frontier.

struct Params {
    first: u32,
    count: u32,
    round: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> parents: array<u32>;
@group(0) @binding(2) var<storage, read_write> visits: array<u32>;
@group(0) @binding(3) var<storage, read_write> last_live_round: atomic<u32>;

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    let node = number(thread);
    if node < params.count && visits[node] == 0u && parents[node] != 0u {
        visits[node] = params.round + 1u;
        atomicStore(&last_live_round, params.round);
    }
}
