// What a temporal search knows of a node. Times are labels, as in src/algo/temporal/rules.rs.

struct Arrival {
    // The earliest so far, or LONG_MAX.
    time: Long,
    // The rounds that follow its first and its latest improvement, or 0. It is in their frontiers.
    first_visit: u32,
    last_visit: u32,
}
