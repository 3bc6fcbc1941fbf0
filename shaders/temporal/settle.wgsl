// The nodes that have been offered an earlier arrival take it, and become the next frontier.
//
// Offers wait for this kernel, so that no path outruns its count of hops.

struct Params {
    part: Part,
    round: u32,
}

@group(0) @binding(1) var<storage> offers: array<Long>;
@group(0) @binding(2) var<storage, read_write> arrivals: array<Arrival>;
@group(0) @binding(3) var<storage, read_write> last_live_round: atomic<u32>;

fn run(node: u32) {
    if !is_less(offers[node], arrivals[node].time) {
        return;
    }
    let visit = params.round + 1u;
    let first_visit = arrivals[node].first_visit;
    arrivals[node] = Arrival(offers[node], select(first_visit, visit, first_visit == 0u), visit);
    atomicStore(&last_live_round, params.round);
}
