// Which thread this is, and its parameters. Every kernel starts with this file, and defines
// `Params`.
//
// A dispatch has at most 65,535 workgroups in a dimension, so a longer one is folded into rows. It
// is rounded up too: a kernel ignores the threads past those that it asked for.

const GROUP = 64u;

struct Thread {
    @builtin(global_invocation_id) place: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
}

@group(0) @binding(0) var<uniform> params: Params;

fn number(thread: Thread) -> u32 {
    return thread.place.y * thread.groups.x * GROUP + thread.place.x;
}
