//! Values and arrays as bytes. Everything is little-endian.

use bytemuck::Pod;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::sqlite::Value;

#[cfg(target_endian = "big")]
compile_error!("stored arrays are little-endian, and are copied without conversion");

/// Appends a value: a byte for its type, then eight bytes of number, or a length and the bytes.
#[inline]
pub fn put_value(out: &mut Vec<u8>, value: &Value) {
    let mut put_bytes = |tag, bytes: &[u8]| {
        out.push(tag);
        out.extend((bytes.len() as u32).to_le_bytes());
        out.extend_from_slice(bytes);
    };
    match value {
        Value::Text(bytes) => put_bytes(3, bytes),
        Value::Blob(bytes) => put_bytes(4, bytes),
        Value::Null => out.push(0),
        Value::Int(n) => {
            out.push(1);
            out.extend(n.to_le_bytes());
        }
        Value::Real(real) => {
            out.push(2);
            out.extend(real.to_le_bytes());
        }
    }
}

/// Takes one value off the front of `bytes`, unless they are malformed.
#[inline]
pub fn take_value<'a>(bytes: &mut &'a [u8]) -> Option<Value<'a>> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    let take_bytes = |bytes: &mut &'a [u8]| {
        let len = u32::from_le_bytes(take(bytes)?);
        bytes.split_off(..len as usize)
    };
    Some(match take(bytes)? {
        [0] => Value::Null,
        [1] => Value::Int(i64::from_le_bytes(take(bytes)?)),
        [2] => Value::Real(f64::from_le_bytes(take(bytes)?)),
        [3] => Value::Text(take_bytes(bytes)?.into()),
        [4] => Value::Blob(take_bytes(bytes)?.into()),
        _ => return None,
    })
}

/// Encodes a list of values.
pub fn encode_values<'a>(values: impl IntoIterator<Item = Value<'a>>) -> Vec<u8> {
    let mut out = Vec::new();
    values.into_iter().for_each(|value| put_value(&mut out, &value));
    out
}

/// Decodes a list of values, unless the bytes are malformed.
pub fn decode_values(mut bytes: &[u8]) -> Option<Vec<Value<'_>>> {
    std::iter::from_fn(|| (!bytes.is_empty()).then(|| take_value(&mut bytes))).collect()
}

/// Appends a number seven bits at a time, from the lowest. Each byte but the last has its top bit set.
pub fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Takes one such number off the front of `bytes`, unless they are malformed.
#[inline]
pub fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let (mut number, mut shift) = (0, 0);
    loop {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f).checked_shl(shift)?;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
}

/// An array as a BLOB, or NULL where there is none.
pub fn array_value<T: Pod>(array: Option<&[T]>) -> Value<'_> {
    array.map_or(Value::Null, |array| Value::blob(bytemuck::cast_slice(array)))
}

/// The array in a BLOB, unless the value is anything else.
pub fn value_array<T: Pod>(value: &Value) -> Option<Vec<T>> {
    let bytes = value.as_blob().filter(|bytes| bytes.len() % size_of::<T>() == 0)?;
    Some(bytemuck::try_cast_slice(bytes).map_or_else(
        |_| bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect(),
        <[T]>::to_vec,
    ))
}

/// A checksum of values in order: XXH3 of each one's bytes, seeded by the last hash and its type.
pub fn checksum<'a>(seed: i64, values: impl IntoIterator<Item = &'a Value<'a>>) -> i64 {
    let hash = |last: u64, value: &Value| {
        let hash = |tag, bytes: &[u8]| xxh3_64_with_seed(bytes, last.wrapping_add(tag));
        match value {
            Value::Null => hash(0, &[]),
            Value::Int(n) => hash(1, &n.to_le_bytes()),
            Value::Real(real) => hash(2, &real.to_le_bytes()),
            Value::Text(bytes) => hash(3, bytes),
            Value::Blob(bytes) => hash(4, bytes),
        }
    };
    values.into_iter().fold(seed as u64, hash) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_round_trip_and_no_truncation_invents_one() {
        let values =
            [Value::Null, Value::Int(-1), Value::Real(0.1), Value::text("é"), Value::blob(&[])];
        let bytes = encode_values(values.clone());
        assert_eq!(decode_values(&bytes).unwrap(), values);
        for len in 0..bytes.len() {
            assert!(decode_values(&bytes[..len]).is_none_or(|some| values.starts_with(&some)));
        }
    }
}
