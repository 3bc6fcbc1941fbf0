// The entry point of a kernel that reads a piece of the edges, as src/gpu/tiles.rs packs it. The
// kernel defines `run(task)`, and its parameters start with a `stage: Stage`. Rows and columns count
// from the first node of their part.
//
//   32 words         where each diagonal starts: the nth edges of all the tasks that have one
//   edge_count words each edge's column, and as many again for each word of attributes
//   for each stage   each task's row; its slot << 6 | its length; after stage 0, its first input

struct Stage {
    // The tasks of stage 0 read edges. Those of later stages read the slots of the one before.
    number: u32,
    tasks_at: u32,
    task_count: u32,
    // How many threads share a task, each with a lane of its own.
    width: u32,
    edge_count: u32,
    first_row: u32,
    first_column: u32,
    padding: u32,
}

struct Task {
    index: u32,
    lane: u32,
    row: u32,
    len: u32,
    slot: u32,
}

const FIRST_EDGE = 32u;
const NO_SLOT = 0x3ffffffu;

@group(0) @binding(1) var<storage> piece: array<u32>;

fn task_of(thread: Thread) -> Task {
    let stage = params.stage;
    let index = number(thread) / stage.width;
    let lane = number(thread) - index * stage.width;
    let packed = piece[stage.tasks_at + stage.task_count + index];
    return Task(index, lane, piece[stage.tasks_at + index], packed & 63u, packed >> 6u);
}

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    if number(thread) < params.stage.task_count * params.stage.width {
        run(task_of(thread));
    }
}

fn edge_of(task: Task, nth: u32) -> u32 {
    return piece[nth] + task.index;
}

fn column_of(edge: u32) -> u32 {
    return piece[edge];
}

fn attribute_of(edge: u32, nth: u32) -> u32 {
    return piece[edge + (nth + 1u) * params.stage.edge_count];
}

fn first_input(task: Task) -> u32 {
    return piece[params.stage.tasks_at + 2u * params.stage.task_count + task.index];
}

// Where the task's lane is in an array that has every lane of each row, column or slot.
fn in_lane(task: Task, item: u32) -> u32 {
    return item * params.stage.width + task.lane;
}
