//! Lossless compression of lists of small numbers.

use bitpacking::{BitPacker, BitPacker4x};

const PACK: usize = BitPacker4x::BLOCK_LEN;

/// The count as a u32, and then 128 numbers at a time: a byte for their width, which is at least 1,
/// and their bits.
pub fn pack(numbers: &[u32]) -> Vec<u8> {
    let (packer, mut buffer) = (BitPacker4x::new(), [0; 4 * PACK]);
    let mut bytes = Vec::with_capacity(2 * numbers.len());
    bytes.extend((numbers.len() as u32).to_le_bytes());
    for numbers in numbers.chunks(PACK) {
        let padded =
            (numbers.len() < PACK).then(|| [numbers, &[0; PACK][numbers.len()..]].concat());
        let numbers = padded.as_deref().unwrap_or(numbers);
        let width = packer.num_bits(numbers).max(1);
        let len = packer.compress(numbers, &mut buffer, width);
        bytes.push(width);
        bytes.extend_from_slice(&buffer[..len]);
    }
    bytes
}

/// What [`pack`] was given, unless the bytes are malformed.
pub fn unpack(bytes: &[u8]) -> Option<Vec<u32>> {
    let (len, mut bytes) = bytes.split_first_chunk()?;
    let len = u32::from_le_bytes(*len) as usize;
    // Each number takes at least a bit, which bounds what a forged count can allocate.
    let mut numbers = (len / 8 <= bytes.len()).then(|| vec![0; len.next_multiple_of(PACK)])?;
    let packer = BitPacker4x::new();
    for numbers in numbers.chunks_mut(PACK) {
        let width = *bytes.split_off_first().filter(|width| (1..=32).contains(*width))?;
        packer.decompress(
            bytes.split_off(..BitPacker4x::compressed_block_size(width))?,
            numbers,
            width,
        );
    }
    numbers.truncate(len);
    bytes.is_empty().then_some(numbers)
}

/// Replaces each of the sorted numbers by its distance from the one before.
pub fn to_gaps(numbers: &mut [u32]) {
    let mut last = 0;
    numbers.iter_mut().for_each(|number| *number -= std::mem::replace(&mut last, *number));
}

/// Undoes [`to_gaps`].
#[inline]
pub fn from_gaps(numbers: &mut [u32]) {
    let mut last = 0u32;
    for number in numbers {
        last = last.wrapping_add(*number);
        *number = last;
    }
}
