// Each node adds up the shares of rank that its neighbours pass it (Brin and Page, 1998).
//
// With weights, an edge's attribute is the fraction of its column's share that it carries.

struct Params {
    stage: Stage,
    tolerance: Long,
    step: u32,
    is_weighted: u32,
}

alias Value = Real;

// As update.wgsl leaves them.
@group(0) @binding(3) var<storage> totals: array<array<Long, 2>>;
@group(0) @binding(4) var<storage> column_shares: array<Real>;
@group(0) @binding(5) var<storage, read_write> row_pulled: array<Real>;

fn is_wanted(task: Task) -> bool {
    return !is_less(totals[params.step][0], params.tolerance);
}

fn along(task: Task, edge: u32) -> Real {
    let share = column_shares[column_of(edge)];
    if params.is_weighted == 0u {
        return share;
    }
    let fraction = vec2(attribute_of(edge, 0u), attribute_of(edge, REAL_WORDS - 1u));
    return times(share, real_from_words(fraction));
}

fn combine(a: Real, b: Real) -> Real {
    return add(a, b);
}

fn deliver(task: Task, value: Real) {
    row_pulled[task.row] = add(row_pulled[task.row], value);
}
