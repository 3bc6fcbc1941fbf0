//! The text of a UTF-16 database, converted without loss.
//!
//! SQLite's own conversion joins a lone surrogate to whatever follows it, and replaces U+FFFE and
//! U+FFFF. Two IDs could so become one, and an ID would not be stored as it was read. Here a lone
//! surrogate takes the three bytes that UTF-8 would give any other number of its size.

/// SQLite takes one off the front of any text that it is given, so each starts with one to lose.
const BYTE_ORDER_MARK: u16 = 0xfeff;

/// The UTF-8 for text in this machine's byte order.
#[inline(never)]
pub fn decode(bytes: &[u8]) -> Vec<u8> {
    let mut text = Vec::with_capacity(bytes.len() / 2);
    for decoded in char::decode_utf16(bytes.as_chunks().0.iter().copied().map(u16::from_ne_bytes)) {
        match decoded.map_err(|lone| lone.unpaired_surrogate()) {
            Ok(letter) => text.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
            Err(unit) => {
                text.extend([0xed, 0x80 | (unit >> 6 & 0x3f) as u8, 0x80 | (unit & 0x3f) as u8])
            }
        }
    }
    text
}

/// Undoes [`decode`], unless `text` cannot have come from there.
#[inline(never)]
pub fn encode(mut text: &[u8]) -> Option<Vec<u16>> {
    let mut units = Vec::with_capacity(1 + text.len());
    units.push(BYTE_ORDER_MARK);
    loop {
        let valid = text.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        units.extend(valid.encode_utf16());
        match text[valid.len()..] {
            [] => return Some(units),
            [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, ref rest @ ..] => {
                units.push(0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f));
                text = rest;
            }
            _ => return None,
        }
    }
}
