//! Node IDs: what users call their nodes.

use std::cmp::Ordering;
use std::fmt;

use crate::runtime::prefetch;

/// An ID as it is stored. `7` and `'7'` name one node, so compare IDs by their [`key`](Self::key):
/// keys sort as integers, then text, then BLOBs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Id<B> {
    /// An integer, or a real that equals one.
    Int(i64),
    /// Text that is exactly how an integer prints: `'7'`, but not `'007'`.
    Digits(i64),
    /// Any other text. SQLite does not promise that it is valid UTF-8.
    Text(B),
    /// A BLOB.
    Blob(B),
}

/// An ID that borrows its bytes.
pub type IdRef<'a> = Id<&'a [u8]>;
/// An ID that owns its bytes.
pub type IdBuf = Id<Box<[u8]>>;

impl<B: AsRef<[u8]>> Id<B> {
    /// Borrows the ID.
    #[inline]
    pub fn as_ref(&self) -> IdRef<'_> {
        match self {
            Id::Int(n) => Id::Int(*n),
            Id::Digits(n) => Id::Digits(*n),
            Id::Text(bytes) => Id::Text(bytes.as_ref()),
            Id::Blob(bytes) => Id::Blob(bytes.as_ref()),
        }
    }
}

impl<'a> IdRef<'a> {
    /// The ID that `text` stands for.
    #[inline(always)]
    pub fn from_text(text: &'a [u8]) -> Self {
        let prints_as_integer = matches!(text, b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]);
        let integer = prints_as_integer.then(|| str::from_utf8(text).ok()?.parse().ok()).flatten();
        integer.map_or(Id::Text(text), Id::Digits)
    }

    /// What identifies and orders the node, whichever way it is stored.
    #[inline]
    pub fn key(self) -> Self {
        match self {
            Id::Digits(n) => Id::Int(n),
            other => other,
        }
    }

    /// Whether the key is an integer.
    #[inline]
    pub fn is_integer(self) -> bool {
        matches!(self, Id::Int(_) | Id::Digits(_))
    }

    /// How a node with this key comes back, when `as_digits` of its `mentions` were text.
    #[inline]
    pub fn spelled(self, as_digits: usize, mentions: usize) -> Self {
        match self.key() {
            Id::Int(n) if as_digits > 0 && as_digits == mentions => Id::Digits(n),
            key => key,
        }
    }

    /// The length of the text or BLOB, or 0.
    #[inline]
    pub fn text_len(self) -> usize {
        match self {
            Id::Int(_) | Id::Digits(_) => 0,
            Id::Text(bytes) | Id::Blob(bytes) => bytes.len(),
        }
    }

    /// The BLOB that this spells, if it is text such as `x'00ff'`.
    pub fn as_blob_literal(self) -> Option<IdBuf> {
        let Id::Text(text) = self else { return None };
        let digits = str::from_utf8(text).ok()?.strip_prefix("x'")?.strip_suffix('\'')?;
        from_hex(digits).map(|bytes| Id::Blob(bytes.into()))
    }

    /// Copies the ID.
    pub fn to_buf(self) -> IdBuf {
        match self {
            Id::Int(n) => Id::Int(n),
            Id::Digits(n) => Id::Digits(n),
            Id::Text(bytes) => Id::Text(bytes.into()),
            Id::Blob(bytes) => Id::Blob(bytes.into()),
        }
    }
}

/// An SQL literal, for error messages.
impl<B: AsRef<[u8]>> fmt::Display for Id<B> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.as_ref() {
            Id::Int(n) => write!(f, "{n}"),
            Id::Digits(n) => write!(f, "'{n}'"),
            Id::Text(bytes) => {
                write!(f, "'{}'", String::from_utf8_lossy(bytes).replace('\'', "''"))
            }
            Id::Blob(bytes) => {
                f.write_str("x'")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
                f.write_str("'")
            }
        }
    }
}

/// The bytes that pairs of hexadecimal digits spell.
pub fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8);
    digits.as_bytes().chunks(2).map(byte).collect()
}

/// The integer that equals `real`, if there is one.
#[inline]
pub fn exact_integer(real: f64) -> Option<i64> {
    const LIMIT: f64 = -(i64::MIN as f64);
    ((-LIMIT..LIMIT).contains(&real) && real as i64 as f64 == real).then_some(real as i64)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Int,
    Digits,
    Text,
    Blob,
}

/// Many IDs, packed: nine bytes each, plus the length and bytes of any text.
#[derive(Clone, Debug, Default)]
pub struct IdList {
    kinds: Vec<Kind>,
    /// The integer itself, or where the ID's length and bytes start in `bytes`.
    words: Vec<i64>,
    bytes: Vec<u8>,
}

impl IdList {
    /// How many IDs there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.kinds.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.kinds.is_empty()
    }

    /// The ID at `position`.
    #[inline(always)]
    pub fn get(&self, position: u32) -> IdRef<'_> {
        let word = self.words[position as usize];
        match self.kinds[position as usize] {
            Kind::Int => Id::Int(word),
            Kind::Digits => Id::Digits(word),
            Kind::Text => Id::Text(self.bytes_at(word)),
            Kind::Blob => Id::Blob(self.bytes_at(word)),
        }
    }

    /// Starts to bring the ID at `position`, if there is one, into the cache.
    #[inline]
    pub fn prefetch(&self, position: u32) {
        self.kinds.get(position as usize).into_iter().for_each(prefetch);
        self.words.get(position as usize).into_iter().for_each(prefetch);
    }

    /// The same for its text, which is best asked for once the rest has come.
    #[inline]
    pub fn prefetch_text(&self, position: u32) {
        let start = self.words.get(position as usize);
        start.and_then(|&start| self.bytes.get(start as usize)).into_iter().for_each(prefetch);
    }

    /// The same for all of a short list, which is about to be searched.
    #[inline]
    pub fn prefetch_if_short(&self) {
        const LINE: usize = 64;
        if self.bytes() <= 32 * LINE {
            self.kinds.iter().step_by(LINE).for_each(prefetch);
            self.words.iter().step_by(LINE / size_of::<i64>()).for_each(prefetch);
            self.bytes.iter().step_by(LINE).for_each(prefetch);
        }
    }

    /// Every ID, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = IdRef<'_>> {
        (0..self.len() as u32).map(|position| self.get(position))
    }

    /// Makes room for `count` more IDs, whose text is `text_len` bytes in all.
    pub fn reserve(&mut self, count: usize, text_len: usize) {
        self.kinds.reserve(count);
        self.words.reserve(count);
        self.bytes.reserve(if text_len > 0 { text_len + size_of::<u32>() * count } else { 0 });
    }

    /// Appends an ID.
    #[inline(always)]
    pub fn push(&mut self, id: IdRef) {
        let (kind, word) = match id {
            Id::Int(n) => (Kind::Int, n),
            Id::Digits(n) => (Kind::Digits, n),
            Id::Text(bytes) => (Kind::Text, self.push_bytes(bytes)),
            Id::Blob(bytes) => (Kind::Blob, self.push_bytes(bytes)),
        };
        self.kinds.push(kind);
        self.words.push(word);
    }

    /// Finds `id` among the first `len` IDs, which must be sorted by key. If it is not there,
    /// the error is where it would go.
    pub fn search(&self, id: IdRef, len: usize) -> Result<u32, u32> {
        self.search_by(len, |other| other.key().cmp(&id.key()))
    }

    /// The same, for IDs in any order: `compare` says how one stands to what is wanted.
    #[inline]
    pub fn search_by(
        &self,
        len: usize,
        mut compare: impl FnMut(IdRef) -> Ordering,
    ) -> Result<u32, u32> {
        let (mut low, mut high) = (0, len as u32);
        while low < high {
            let middle = low + (high - low) / 2;
            match compare(self.get(middle)) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.kinds.capacity() + size_of::<i64>() * self.words.capacity() + self.bytes.capacity()
    }

    /// The length of the text and BLOBs.
    #[inline]
    pub fn text_len(&self) -> usize {
        self.bytes.len()
    }

    /// Removes every ID, keeping the memory.
    pub fn clear(&mut self) {
        self.kinds.clear();
        self.words.clear();
        self.bytes.clear();
    }

    /// Gives back spare capacity.
    pub fn shrink_to_fit(&mut self) {
        self.kinds.shrink_to_fit();
        self.words.shrink_to_fit();
        self.bytes.shrink_to_fit();
    }

    #[inline]
    fn push_bytes(&mut self, bytes: &[u8]) -> i64 {
        let start = self.bytes.len() as i64;
        self.bytes.extend((bytes.len() as u32).to_ne_bytes());
        self.bytes.extend(bytes);
        start
    }

    #[inline(always)]
    fn bytes_at(&self, start: i64) -> &[u8] {
        let (len, rest) = self.bytes[start as usize..].split_at(size_of::<u32>());
        &rest[..bytemuck::pod_read_unaligned::<u32>(len) as usize]
    }
}

impl<'a> FromIterator<IdRef<'a>> for IdList {
    fn from_iter<I: IntoIterator<Item = IdRef<'a>>>(ids: I) -> Self {
        let mut list = Self::default();
        ids.into_iter().for_each(|id| list.push(id));
        list.shrink_to_fit();
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_text_that_prints_as_an_integer_is_that_integer() {
        for (text, n) in [("7", 7), ("0", 0), ("-12", -12), ("-9223372036854775808", i64::MIN)] {
            assert_eq!(Id::from_text(text.as_bytes()), Id::Digits(n));
        }
        for text in ["007", "+7", "-0", " 7", "7 ", "7.0", "", "-", "9223372036854775808"] {
            assert_eq!(Id::from_text(text.as_bytes()), Id::Text(text.as_bytes()));
        }
    }

    #[test]
    fn keys_sort_as_integers_then_text_then_blobs() {
        let sorted: [IdRef; 5] =
            [Id::Int(-1), Id::Digits(9), Id::Int(10), Id::Text(b"007"), Id::Blob(b"\0")];
        assert!(sorted.is_sorted_by_key(|id| id.key()));
        let list: IdList = sorted.into_iter().collect();
        assert!(list.iter().eq(sorted));
        assert_eq!(list.search(Id::Int(9), 5), Ok(1));
        assert_eq!(list.search(Id::Text(b"a"), 5), Err(4));
    }

    #[test]
    fn hexadecimal_is_whole_pairs_of_digits() {
        assert_eq!(from_hex("00fF"), Some(vec![0, 255]));
        assert_eq!(["0", "+f", "é"].map(from_hex), [None, None, None]);
    }

    #[test]
    fn a_real_is_an_integer_only_when_it_equals_one() {
        assert_eq!(exact_integer(7.0), Some(7));
        assert_eq!([1.5, 2f64.powi(63), f64::INFINITY].map(exact_integer), [None; 3]);
    }
}
