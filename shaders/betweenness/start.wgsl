// Begins a batch: each source has been found by itself, along one path.

struct Params {
    part: Part,
    bits: u32,
}

@group(0) @binding(1) var<storage> sources: array<Source>;
@group(0) @binding(2) var<storage, read_write> marks: array<Marks>;
@group(0) @binding(3) var<storage, read_write> sums: array<Wide>;

fn run(own: u32) {
    var used = 0u;
    var found = 0u;
    for (var bit = 0u; bit < params.bits; bit++) {
        let source = sources[at_bit(own % params.part.width, bit)];
        used |= u32(source.mass > 0.0) << bit;
        if source.node == params.part.first + own / params.part.width {
            found |= 1u << bit;
            sums[at_bit(own, bit)] = Wide(1.0, 0);
        }
    }
    marks[own] = Marks(~used, found, 0u);
}
