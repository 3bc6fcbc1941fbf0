// Signed 64-bit integers as (low, high) words, since portable WGSL has none.
//
// They also hold reals from 0 to 8 in fixed point, with 60 bits of fraction. Integers have atomic
// addition, and their sum does not depend on its order.

alias Long = vec2<u32>;

const LONG_MAX = Long(0xffffffffu, 0x7fffffffu);

fn is_less(a: Long, b: Long) -> bool {
    return select(bitcast<i32>(a.y) < bitcast<i32>(b.y), a.x < b.x, a.y == b.y);
}

fn least(a: Long, b: Long) -> Long {
    return select(a, b, is_less(b, a));
}

fn greatest(a: Long, b: Long) -> Long {
    return select(a, b, is_less(a, b));
}

// What adding two low words adds to the high one.
fn carry(a: u32, b: u32) -> u32 {
    return u32(a > ~b);
}

fn plus(a: Long, b: u32) -> Long {
    return Long(a.x + b, a.y + carry(a.x, b));
}

fn long_sum(a: Long, b: Long) -> Long {
    return plus(Long(a.x, a.y + b.y), b.x);
}

fn minus(a: Long, b: Long) -> Long {
    return Long(a.x - b.x, a.y - b.y - u32(a.x < b.x));
}

fn to_fixed(real: f32) -> Long {
    let scaled = real * 0x1p28f;
    return Long(u32(fract(scaled) * 0x1p32f), u32(scaled));
}

fn from_fixed(value: Long) -> f32 {
    return f32(value.y) * 0x1p-28f + f32(value.x) * 0x1p-60f;
}
