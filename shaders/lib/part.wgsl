// A dispatch over one part of the nodes or edges, as src/gpu/parts.rs makes it. The kernel's
// parameters start with a `part: Part`.

struct Part {
    // The number of its first item.
    first: u32,
    // How many threads have work: `width` for each item, side by side.
    count: u32,
    width: u32,
    padding: u32,
}
