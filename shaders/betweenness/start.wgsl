// Begins a batch: each source has been found by itself, along one path.

struct Params {
    first: u32,
    count: u32,
    bits: u32,
    width: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> sources: array<Source>;
@group(0) @binding(2) var<storage, read_write> marks: array<Marks>;
@group(0) @binding(3) var<storage, read_write> sums: array<Wide>;

@compute @workgroup_size(GROUP)
fn main(thread: Thread) {
    let own = number(thread);
    if own >= params.count {
        return;
    }
    var used = 0u;
    var found = 0u;
    for (var bit = 0u; bit < params.bits; bit++) {
        let source = sources[at_bit(own % params.width, bit)];
        used |= u32(source.mass > 0.0) << bit;
        if source.node == params.first + own / params.width {
            found |= 1u << bit;
            sums[at_bit(own, bit)] = Wide(1.0, 0);
        }
    }
    marks[own] = Marks(~used, found, 0u);
}
