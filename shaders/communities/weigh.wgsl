// Each node adds up its links into the three communities that it drew, and then into its own.

struct Params {
    stage: Stage,
    seed: u32,
    round: u32,
}

alias Value = vec4<f32>;

@group(0) @binding(3) var<storage> row_places: array<Place>;
@group(0) @binding(4) var<storage> row_draws: array<Draw>;
@group(0) @binding(5) var<storage> column_places: array<Place>;
@group(0) @binding(6) var<storage, read_write> row_weights: array<Value>;

fn is_wanted(task: Task) -> bool {
    return has_turn(params.stage.first_row + task.row, params.seed, params.round);
}

fn along(task: Task, edge: u32) -> Value {
    let labels = vec4(row_draws[task.row].labels, row_places[task.row].label);
    let leads_there = labels == vec4(column_places[column_of(edge)].label);
    return select(vec4(0.0), vec4(bitcast<f32>(attribute_of(edge, 0u))), leads_there);
}

fn combine(a: Value, b: Value) -> Value {
    return a + b;
}

fn deliver(task: Task, value: Value) {
    row_weights[task.row] += value;
}
