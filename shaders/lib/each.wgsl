// The entry point of a kernel whose threads each work alone on a `Part`. The kernel defines
// `run(own)`, which is given the thread's number within the part.

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    if number(thread) < params.part.count {
        run(number(thread));
    }
}
