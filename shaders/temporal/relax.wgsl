// Each node finds its earliest arrival by one hop from the frontier: a round of Bellman-Ford over
// time, as in RAPTOR (Delling, Pajor and Werneck, 2012).
//
// The rules are those of src/algo/temporal/rules.rs. An edge's attributes are its start, and its
// end if it has one. Going backwards, a time's label is its complement.

struct Params {
    stage: Stage,
    first_departure: Long,
    deadline: Long,
    round: u32,
    mode: u32,
    is_strict: u32,
    is_backwards: u32,
    has_ends: u32,
}

const ALWAYS = Long(0u, 0x80000000u);

const CONTACT = 0u;
const INTERVAL = 1u;
const TRIP = 2u;

alias Value = Long;

@group(0) @binding(3) var<storage> column_arrivals: array<Arrival>;
@group(0) @binding(4) var<storage, read_write> row_offers: array<Long>;

fn is_wanted(task: Task) -> bool {
    return true;
}

fn along(task: Task, edge: u32) -> Long {
    let column = column_of(edge);
    if column_arrivals[column].last_visit != params.round {
        return LONG_MAX;
    }
    let here = column_arrivals[column].time;
    let ready = greatest(params.first_departure, plus(here, params.is_strict));

    let start = Long(attribute_of(edge, 0u), attribute_of(edge, 1u));
    let mode = select(params.mode, INTERVAL, all(start == ALWAYS));
    var end = start;
    if params.has_ends != 0u && mode != CONTACT {
        end = Long(attribute_of(edge, 2u), attribute_of(edge, 3u));
    }
    let opens = select(start, ~end, params.is_backwards != 0u);
    let closes = select(end, ~start, params.is_backwards != 0u);

    // A contact is a trip that takes no time.
    let latest = select(opens, closes, mode == INTERVAL);
    let arrival = select(closes, greatest(here, opens), mode == INTERVAL);
    let never_ends = mode == TRIP && all(end == LONG_MAX);
    let is_barred = never_ends || is_less(latest, ready) || is_less(params.deadline, arrival);
    return select(arrival, LONG_MAX, is_barred);
}

fn combine(a: Long, b: Long) -> Long {
    return least(a, b);
}

fn deliver(task: Task, value: Long) {
    row_offers[task.row] = least(row_offers[task.row], value);
}
