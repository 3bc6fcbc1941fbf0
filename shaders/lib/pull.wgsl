// The `run` of a kernel that combines the edges of each row of a piece. The kernel defines:
//
//   Value                  what an edge yields
//   is_wanted(task)        false to skip the row
//   along(task, edge)      the value of one edge
//   combine(a, b)          associative
//   deliver(task, value)   adds to the row's result: the row may have edges in other pieces too

@group(0) @binding(2) var<storage, read_write> slots: array<Value>;

fn run(task: Task) {
    if !is_wanted(task) {
        return;
    }
    var total: Value;
    if params.stage.number == 0u {
        total = along(task, edge_of(task, 0u));
        for (var nth = 1u; nth < task.len; nth++) {
            total = combine(total, along(task, edge_of(task, nth)));
        }
    } else {
        let first = first_input(task);
        total = slots[in_lane(task, first)];
        for (var nth = 1u; nth < task.len; nth++) {
            total = combine(total, slots[in_lane(task, first + nth)]);
        }
    }
    if task.slot == NO_SLOT {
        deliver(task, total);
    } else {
        slots[in_lane(task, task.slot)] = total;
    }
}
