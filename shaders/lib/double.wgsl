// Reals from 0 to 8 as 64-bit floats, with the names of single.wgsl. Portable WGSL has no such type,
// so they are worked in integers: a pair of f32 would not survive compilers that reorder sums.
//
// The bits are IEEE 754's, as (low, high) words. Results are rounded down, and subnormals are 0.

alias Real = Long;

const REAL_WORDS = 2u;

// The bits of a word pair that a significand does not fill.
const SPARE_BITS = 11u;
// A real is `significand(real) * 2^(exponent(real) - BIAS)`.
const BIAS = 1023 + 63;
const FIXED_POINT = 60;

fn shifted_up(value: Long, by: u32) -> Long {
    let near = Long(value.x << by, (value.y << by) | ((value.x >> 1u) >> (31u - by)));
    return select(near, Long(0u, value.x << (by - 32u)), by >= 32u);
}

fn shifted_down(value: Long, by: u32) -> Long {
    let near = Long((value.x >> by) | ((value.y << 1u) << (31u - by)), value.y >> by);
    return select(select(near, Long(value.y >> (by - 32u), 0u), by >= 32u), Long(), by >= 64u);
}

fn whole_product(a: u32, b: u32) -> Long {
    let low = vec2(a, b) & vec2(0xffffu);
    let high = vec2(a, b) >> vec2(16u);
    let crossed = low * high.yx;
    let outer = Long(low.x * low.y, high.x * high.y);
    let with_one = long_sum(outer, Long(crossed.x << 16u, crossed.x >> 16u));
    return long_sum(with_one, Long(crossed.y << 16u, crossed.y >> 16u));
}

fn exponent(real: Real) -> i32 {
    return i32(real.y >> 20u);
}

// With its leading 1 in the top bit.
fn significand(real: Real) -> Long {
    return select(shifted_up(real, SPARE_BITS) | Long(0u, 0x80000000u), Long(), is_zero(real));
}

// `value * 2^power`, taking `value` as unsigned.
fn scaled(value: Long, power: i32) -> Real {
    let zeros = countLeadingZeros(value.y) + select(0u, countLeadingZeros(value.x), value.y == 0u);
    let biased = power + BIAS - i32(zeros);
    let digits = shifted_down(shifted_up(value, zeros), SPARE_BITS);
    let real = Real(digits.x, (digits.y & 0xfffffu) | (u32(biased) << 20u));
    return select(real, Real(), zeros == 64u || biased <= 0);
}

fn real_from_words(words: vec2<u32>) -> Real {
    return words;
}

fn real_from_fixed(value: Long) -> Real {
    return scaled(value, -FIXED_POINT);
}

fn real_to_fixed(real: Real) -> Long {
    return shifted_down(significand(real), u32(BIAS - FIXED_POINT - exponent(real)));
}

fn is_zero(real: Real) -> bool {
    return exponent(real) == 0;
}

fn add(a: Real, b: Real) -> Real {
    // One more than the larger exponent leaves room for a carry.
    let top = max(exponent(a), exponent(b)) + 1;
    let left = shifted_down(significand(a), u32(top - exponent(a)));
    let right = shifted_down(significand(b), u32(top - exponent(b)));
    return scaled(long_sum(left, right), top - BIAS);
}

fn times(a: Real, b: Real) -> Real {
    let left = significand(a);
    let right = significand(b);
    // The upper half of the 128-bit product, but for carries far below the digits that are kept.
    let upper = plus(whole_product(left.y, right.y), whole_product(left.y, right.x).y);
    let power = exponent(a) + exponent(b) - 2 * BIAS + 64;
    return scaled(plus(upper, whole_product(left.x, right.y).y), power);
}
