// Ends a step of PageRank: each node takes its new rank, and works out its next share.
//
// Each workgroup reduces its change in rank, and its rank at nodes with no way out, and adds them
// to the totals before the next step. Once a step has changed less than the tolerance, the later
// ones do nothing, so the host can queue several without looking.

struct Params {
    part: Part,
    tolerance: Long,
    step: u32,
    damping: f32,
    // Added to each of `restarts`.
    everywhere: f32,
}

const CHANGE = 0u;
const STRANDED = 1u;

@group(0) @binding(1) var<storage> scales: array<f32>;
@group(0) @binding(2) var<storage> restarts: array<f32>;
@group(0) @binding(3) var<storage, read_write> pulled: array<f32>;
@group(0) @binding(4) var<storage, read_write> ranks: array<f32>;
@group(0) @binding(5) var<storage, read_write> shares: array<f32>;
// Before each step, the two totals in fixed point.
@group(0) @binding(6) var<storage, read_write> totals: array<array<array<atomic<u32>, 2>, 2>>;

var<workgroup> sums: array<vec2<f32>, GROUP>;

fn last_total(which: u32) -> Long {
    let total = &totals[params.step][which];
    return Long(atomicLoad(&(*total)[0]), atomicLoad(&(*total)[1]));
}

fn add_to_total(which: u32, real: f32) {
    let total = &totals[params.step + 1u][which];
    let value = to_fixed(real);
    atomicAdd(&(*total)[1], value.y + carry(atomicAdd(&(*total)[0], value.x), value.x));
}

fn update(node: u32) -> vec2<f32> {
    let restarting = 1.0 - params.damping + params.damping * from_fixed(last_total(STRANDED));
    let rank = params.damping * pulled[node] + restarting * (restarts[node] + params.everywhere);
    let change = abs(rank - ranks[node]);
    let scale = scales[node];
    pulled[node] = 0.0;
    ranks[node] = rank;
    shares[node] = rank * scale;
    return vec2(change, select(0.0, rank, scale == 0.0));
}

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    var own = vec2(0.0);
    if number(thread) < params.part.count && !is_less(last_total(CHANGE), params.tolerance) {
        own = update(number(thread));
    }
    sums[thread.local] = own;
    for (var apart = GROUP / 2u; apart > 0u; apart /= 2u) {
        workgroupBarrier();
        if thread.local < apart {
            sums[thread.local] += sums[thread.local + apart];
        }
    }
    if thread.local == 0u {
        add_to_total(CHANGE, sums[0].x);
        add_to_total(STRANDED, sums[0].y);
    }
}
