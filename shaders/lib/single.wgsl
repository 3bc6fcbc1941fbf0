// Reals as 32-bit floats. A kernel that uses only these names can be built with double.wgsl instead.

alias Real = f32;

const REAL_WORDS = 1u;

fn real_from_words(words: vec2<u32>) -> Real {
    return bitcast<f32>(words.x);
}

fn real_from_fixed(value: Long) -> Real {
    return from_fixed(value);
}

fn real_to_fixed(real: Real) -> Long {
    return to_fixed(real);
}

fn is_zero(real: Real) -> bool {
    return real == 0.0;
}

fn add(a: Real, b: Real) -> Real {
    return a + b;
}

fn times(a: Real, b: Real) -> Real {
    return a * b;
}
