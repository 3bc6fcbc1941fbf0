// The last dispatch of every batch: it passes the batch's stamp on, as src/gpu/batch.rs explains.

struct Params {
    stamp: vec2<u32>,
}

@group(0) @binding(1) var<storage, read_write> receipt: vec2<u32>;

@compute @workgroup_size(1)
fn main() {
    receipt = params.stamp;
}
