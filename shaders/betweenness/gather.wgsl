// For each source that is open at a node, adds up the values of its neighbours in the frontier.
//
// Both of Brandes's passes (2001) are this sum. Going out, a node's value is its count of shortest
// paths. Coming back it is (mass + dependency) / paths, and the edges are turned round.

struct Params {
    stage: Stage,
    bits: u32,
}

// A lane of a slot has a sum for each bit, and then the bits found, as an exponent.
@group(0) @binding(2) var<storage, read_write> slots: array<Wide>;
@group(0) @binding(3) var<storage> column_frontier: array<u32>;
@group(0) @binding(4) var<storage> column_values: array<Wide>;
@group(0) @binding(5) var<storage, read_write> row_marks: array<Marks>;
@group(0) @binding(6) var<storage, read_write> row_sums: array<Wide>;

fn in_slot(lane: u32, bit: u32) -> u32 {
    return lane * (params.bits + 1u) + bit;
}

// The lane of the task's nth column, or in a later stage of its nth slot.
fn input(task: Task, nth: u32) -> u32 {
    if params.stage.number == 0u {
        return in_lane(task, column_of(edge_of(task, nth)));
    }
    return in_lane(task, first_input(task) + nth);
}

fn sources_of(lane: u32) -> u32 {
    if params.stage.number == 0u {
        return column_frontier[lane];
    }
    return bitcast<u32>(slots[in_slot(lane, params.bits)].exponent);
}

fn value_of(lane: u32, bit: u32) -> Wide {
    if params.stage.number == 0u {
        return column_values[at_bit(lane, bit)];
    }
    return slots[in_slot(lane, bit)];
}

fn sum_for(task: Task, bit: u32) -> Wide {
    var sum = Wide(0.0, -0x40000000);
    for (var nth = 0u; nth < task.len; nth++) {
        let lane = input(task, nth);
        if ((sources_of(lane) >> bit) & 1u) != 0u {
            sum = wide_sum(sum, value_of(lane, bit));
        }
    }
    return sum;
}

fn run(task: Task) {
    let own = in_lane(task, task.row);
    let open = ~row_marks[own].closed;
    if open == 0u {
        return;
    }
    var found = 0u;
    for (var nth = 0u; nth < task.len; nth++) {
        found |= sources_of(input(task, nth)) & open;
    }

    if task.slot != NO_SLOT {
        let slot = in_lane(task, task.slot);
        slots[in_slot(slot, params.bits)].exponent = bitcast<i32>(found);
        for (var rest = found; rest != 0u; rest &= rest - 1u) {
            slots[in_slot(slot, firstTrailingBit(rest))] = sum_for(task, firstTrailingBit(rest));
        }
    } else if found != 0u {
        let in_other_pieces = row_marks[own].found;
        row_marks[own].found = in_other_pieces | found;
        for (var rest = found; rest != 0u; rest &= rest - 1u) {
            let bit = firstTrailingBit(rest);
            var sum = sum_for(task, bit);
            if ((in_other_pieces >> bit) & 1u) != 0u {
                sum = wide_sum(sum, row_sums[at_bit(own, bit)]);
            }
            row_sums[at_bit(own, bit)] = sum;
        }
    }
}
