// The sum, least or greatest of weight * feature over each node's edges, and how many there are.
//
// Each element of a vector has a lane, so threads side by side read one feature's words in order.

struct Params {
    stage: Stage,
    op: u32,
    is_weighted: u32,
}

struct Value {
    total: f32,
    count: u32,
}

const MIN = 2u;
const MAX = 3u;
// The bits of each element of a node that has no feature. A shader cannot rely on NaN.
const NO_FEATURE = 0xffffffffu;

@group(0) @binding(3) var<storage> column_features: array<u32>;
@group(0) @binding(4) var<storage, read_write> row_results: array<Value>;

fn is_wanted(task: Task) -> bool {
    return true;
}

fn along(task: Task, edge: u32) -> Value {
    let feature = column_features[in_lane(task, column_of(edge))];
    if feature == NO_FEATURE {
        return Value(0.0, 0u);
    }
    var weight = 1.0;
    if params.is_weighted != 0u {
        weight = bitcast<f32>(attribute_of(edge, 0u));
    }
    return Value(weight * bitcast<f32>(feature), 1u);
}

fn combine(a: Value, b: Value) -> Value {
    var total = a.total + b.total;
    if a.count != 0u && b.count != 0u {
        total = select(total, min(a.total, b.total), params.op == MIN);
        total = select(total, max(a.total, b.total), params.op == MAX);
    }
    return Value(total, a.count + b.count);
}

fn deliver(task: Task, value: Value) {
    let own = in_lane(task, task.row);
    row_results[own] = combine(row_results[own], value);
}
