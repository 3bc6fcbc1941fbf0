// The nodes that have just been given a parent become the next frontier.

struct Params {
    part: Part,
    round: u32,
}

@group(0) @binding(1) var<storage> parents: array<u32>;
@group(0) @binding(2) var<storage, read_write> visits: array<u32>;
@group(0) @binding(3) var<storage, read_write> last_live_round: atomic<u32>;

fn run(node: u32) {
    if visits[node] == 0u && parents[node] != 0u {
        visits[node] = params.round + 1u;
        atomicStore(&last_live_round, params.round);
    }
}
