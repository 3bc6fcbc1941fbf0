// Each node draws three of its links into other communities, in proportion to their weights.
//
// A link's key is its weight over an exponential variate (Efraimidis and Spirakis, 2006), so the
// draw is a maximum, and a hub needs no table of the communities around it.

struct Params {
    stage: Stage,
    seed: u32,
    round: u32,
}

alias Value = Draw;

@group(0) @binding(3) var<storage> row_places: array<Place>;
@group(0) @binding(4) var<storage> column_places: array<Place>;
@group(0) @binding(5) var<storage, read_write> row_draws: array<Draw>;

fn is_wanted(task: Task) -> bool {
    return has_turn(params.stage.first_row + task.row, params.seed, params.round);
}

fn along(task: Task, edge: u32) -> Draw {
    let column = column_of(edge);
    let label = column_places[column].label;
    if label == row_places[task.row].label {
        return Draw();
    }
    let stage = params.stage;
    let bits = hash(stage.first_row + task.row, stage.first_column + column, params.seed + params.round);
    let variates = -log2((vec3<f32>(bits >> vec3(12u)) + 0.5) * 0x1p-20f);
    let keys = bitcast<f32>(attribute_of(edge, 0u)) / max(variates, vec3(0x1p-20f));
    return Draw(keys, vec3(label), vec3(column_places[column].total));
}

fn combine(a: Draw, b: Draw) -> Draw {
    let wins = (b.keys > a.keys) | ((b.keys == a.keys) & (b.labels < a.labels));
    return Draw(max(a.keys, b.keys), select(a.labels, b.labels, wins), select(a.totals, b.totals, wins));
}

fn deliver(task: Task, value: Draw) {
    row_draws[task.row] = combine(row_draws[task.row], value);
}
