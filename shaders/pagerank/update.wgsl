// Ends a step of PageRank: each node takes its new rank, and works out its next share.
//
// Each workgroup reduces its change in rank, and its rank at nodes with no way out, and adds them
// to the totals before the next step. Once a step has changed less than the tolerance, the later
// ones do nothing, so the host can queue several without looking.

struct Params {
    part: Part,
    // These three are reals, as words. Near 1, the damping has too few digits to give `undamped`,
    // which is 1 less it. `everywhere` is added to each of `restarts`.
    damping: vec2<u32>,
    undamped: vec2<u32>,
    everywhere: vec2<u32>,
    tolerance: Long,
    step: u32,
}

const CHANGE = 0u;
const STRANDED = 1u;

@group(0) @binding(1) var<storage> scales: array<Real>;
@group(0) @binding(2) var<storage> restarts: array<Real>;
@group(0) @binding(3) var<storage, read_write> pulled: array<Real>;
@group(0) @binding(4) var<storage, read_write> ranks: array<Real>;
@group(0) @binding(5) var<storage, read_write> shares: array<Real>;
// Before each step, the two totals in fixed point.
@group(0) @binding(6) var<storage, read_write> totals: array<array<array<atomic<u32>, 2>, 2>>;

var<workgroup> sums: array<array<Long, 2>, GROUP>;

fn last_total(which: u32) -> Long {
    let total = &totals[params.step][which];
    return Long(atomicLoad(&(*total)[0]), atomicLoad(&(*total)[1]));
}

fn add_to_total(which: u32, value: Long) {
    let total = &totals[params.step + 1u][which];
    atomicAdd(&(*total)[1], value.y + carry(atomicAdd(&(*total)[0], value.x), value.x));
}

// Returns what the node adds to each total.
fn update(node: u32) -> array<Long, 2> {
    let damping = real_from_words(params.damping);
    let stranded = real_from_fixed(last_total(STRANDED));
    let restarting = add(real_from_words(params.undamped), times(damping, stranded));
    let restart = add(restarts[node], real_from_words(params.everywhere));
    let rank = add(times(damping, pulled[node]), times(restarting, restart));
    let before = real_to_fixed(ranks[node]);
    let after = real_to_fixed(rank);
    let scale = scales[node];
    pulled[node] = Real();
    ranks[node] = rank;
    shares[node] = times(rank, scale);
    let change = minus(greatest(before, after), least(before, after));
    return array(change, select(Long(), after, is_zero(scale)));
}

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    var own: array<Long, 2>;
    if number(thread) < params.part.count && !is_less(last_total(CHANGE), params.tolerance) {
        own = update(number(thread));
    }
    sums[thread.local] = own;
    for (var apart = GROUP / 2u; apart > 0u; apart /= 2u) {
        workgroupBarrier();
        if thread.local < apart {
            let other = sums[thread.local + apart];
            own = array(long_sum(own[0], other[0]), long_sum(own[1], other[1]));
            sums[thread.local] = own;
        }
    }
    if thread.local == 0u {
        add_to_total(CHANGE, own[CHANGE]);
        add_to_total(STRANDED, own[STRANDED]);
    }
}
