// Each node that has its turn moves to where it gains most modularity: a community that it drew, or
// a new one of its own. It then clears its draw and its weights for the next round.

struct Params {
    part: Part,
    seed: u32,
    round: u32,
}

// A gain below this share of a node's strength may be only rounding.
const LEAST_GAIN = 1e-6;

@group(0) @binding(1) var<storage> profiles: array<Profile>;
@group(0) @binding(2) var<storage> totals: array<Long>;
@group(0) @binding(3) var<storage, read_write> draws: array<Draw>;
@group(0) @binding(4) var<storage, read_write> weights: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read_write> places: array<Place>;
@group(0) @binding(6) var<storage, read_write> move_count: atomic<u32>;

// A vacant label of this part, if the one that it tries is. Otherwise `fallback`.
fn vacant_label(node: u32, fallback: u32) -> u32 {
    let label = hash(params.part.first + node, params.round, ~params.seed).x % params.part.count;
    return select(fallback, params.part.first + label, all(totals[label] == Long()));
}

fn run(node: u32) {
    if !has_turn(params.part.first + node, params.seed, params.round) {
        return;
    }
    let profile = profiles[node];
    let place = places[node];
    let draw = draws[node];
    let gains = weights[node] - profile.cost * vec4(draw.totals, place.others);

    var best = place.label;
    var best_gain = gains.w + LEAST_GAIN * profile.strength;
    for (var nth = 0u; nth < 3u; nth++) {
        if draw.keys[nth] > 0.0 && gains[nth] > best_gain {
            best = draw.labels[nth];
            best_gain = gains[nth];
        }
    }
    if place.others > 0.0 && (best_gain < 0.0 || profile.strength == 0.0) {
        best = vacant_label(node, best);
    }
    if best != place.label {
        places[node].label = best;
        atomicAdd(&move_count, 1u);
    }
    draws[node] = Draw();
    weights[node] = vec4(0.0);
}
