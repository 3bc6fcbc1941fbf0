//! The `_nodes` table, whose rows hold the keys of a segment each, and `_late`, which finds the
//! slots that merges have appended.

use std::ops::Range;

use super::Shadows;
use super::encoding::{checksum, put_varint, take_varint};
use super::fingerprint;
use super::meta::Meta;
use crate::error::{Error, Result};
use crate::graph::{Id, IdBuf, IdList, IdRef, Node};
use crate::sqlite::Value;
use crate::store::source::{id_value, value_id};

/// What [`id_bytes`] counts besides an ID's text.
pub const ID_OVERHEAD: usize = 8;

/// Creates the tables, unless they exist.
pub fn create(shadows: &Shadows) -> Result<()> {
    // The rowids count from 1 with no gaps, so VACUUM and dumps keep them, and they need no index.
    shadows.create("nodes", "idx, id")?;
    shadows.create("late", "id UNIQUE, idx")
}

/// The rowids of `_nodes` that hold these slots. Format 1 has a row for each.
pub fn rowids(meta: &Meta, slots: Range<Node>) -> Range<usize> {
    if meta.format == 1 {
        return slots.start as usize..slots.end as usize;
    }
    let segments = meta.id_segments().covering(slots);
    segments.start + 1..segments.end + 1
}

/// Writes the keys of one segment, over any that are there.
pub fn write<'a>(
    shadows: &Shadows,
    meta: &Meta,
    segment: usize,
    ids: impl Iterator<Item = IdRef<'a>>,
) -> Result<()> {
    let (first, row) = (meta.id_segments().slots(segment).start, encode(segment, ids));
    shadows.check_length(row.len())?;
    let sql = format!("REPLACE INTO {}(rowid, idx, id) VALUES (?, ?, ?)", shadows.sql("nodes"));
    let values = [(segment + 1).into(), i64::from(first).into(), Value::blob(&row)];
    shadows.statement(sql)?.execute(&values)
}

/// Appends the keys in `slots`, which are whole segments. Those of format 1 are not yet verified.
pub fn read(shadows: &Shadows, meta: &Meta, slots: Range<Node>, ids: &mut IdList) -> Result<()> {
    let (cut, rowids) = (meta.id_segments(), rowids(meta, slots.clone()));
    let mut rows = shadows.statement(select(shadows))?;
    rows.bind(&[rowids.start.into()])?;
    let first = ids.len();
    for rowid in rowids {
        let (before, row) = (ids.len(), if rows.step()? { rows.get(0) } else { Value::Null });
        let is_whole = match meta.format {
            1 => value_id(&row).map(|id| ids.push(id)).is_some(),
            _ => {
                row.as_blob().and_then(|row| decode(rowid - 1, row, ids)).is_some()
                    && ids.len() - before == cut.slots(rowid - 1).len()
            }
        };
        if !is_whole {
            return Err(damaged(shadows, slots.start + (before - first) as Node));
        }
    }
    Ok(())
}

/// The first key of a segment, unverified.
pub fn peek(shadows: &Shadows, meta: &Meta, segment: usize) -> Result<Option<IdBuf>> {
    let mut rows = shadows.statement(select(shadows))?;
    let rowid = rowids(meta, meta.id_segments().slots(segment)).start;
    let row = if rows.find(&[rowid.into()])? { rows.get(0) } else { Value::Null };
    let first = || take_id(&mut row.as_blob()?.get(size_of::<i64>()..)?, &mut 0);
    Ok(if meta.format == 1 { value_id(&row) } else { first() }.map(|id| id.key().to_buf()))
}

fn select(shadows: &Shadows) -> String {
    ["SELECT id FROM ", &shadows.sql("nodes"), " WHERE rowid >= ? ORDER BY rowid"].concat()
}

/// The error for keys that are missing, or fail their checksum.
pub fn damaged(shadows: &Shadows, slot: Node) -> Error {
    let table = shadows.name_of("nodes");
    shadows.corrupt(format_args!("{table} lacks or has altered the IDs from slot {slot}"))
}

/// What format 1 keeps with a block's degrees, to guard its rows of `_nodes`.
pub fn format_1_checksum<'a>(ids: impl Iterator<Item = IdRef<'a>>) -> i64 {
    fingerprint::mix(&ids.map(fingerprint::of_id).collect::<Vec<_>>()) as i64
}

/// About what an ID takes, in the file or in memory.
pub fn id_bytes(id: IdRef) -> usize {
    ID_OVERHEAD + if id.is_integer() { 4 } else { id.text_len() }
}

/// Records the slot of a node that a merge has appended, and so out of order.
pub fn write_appended(shadows: &Shadows, id: IdRef, slot: Node) -> Result<()> {
    let mut insert =
        shadows.statement(format!("REPLACE INTO {} VALUES (?, ?)", shadows.sql("late")))?;
    insert.execute(&[id_value(id.key()), i64::from(slot).into()])
}

/// The slot that [`write_appended`] recorded, unverified.
pub fn peek_appended(shadows: &Shadows, id: IdRef) -> Result<Option<i64>> {
    let mut row =
        shadows.statement(format!("SELECT idx FROM {} WHERE id = ?", shadows.sql("late")))?;
    Ok(row.find(&[id_value(id.key())])?.then(|| row.get(0).as_int().unwrap_or(-1)))
}

/// A checksum, and then for each ID a byte for its kind and a varint: an integer's step from the
/// last one, or the length of the bytes that follow.
pub fn encode<'a>(segment: usize, ids: impl Iterator<Item = IdRef<'a>>) -> Vec<u8> {
    let (mut bytes, mut last) = (Vec::new(), 0);
    for id in ids {
        let mut step = |n: i64| n.wrapping_sub(std::mem::replace(&mut last, n)) as u64;
        let (kind, number, text) = match id {
            Id::Int(n) => (1, step(n), &[][..]),
            Id::Digits(n) => (2, step(n), &[][..]),
            Id::Text(text) => (3, text.len() as u64, text),
            Id::Blob(blob) => (4, blob.len() as u64, blob),
        };
        bytes.push(kind);
        put_varint(&mut bytes, number);
        bytes.extend_from_slice(text);
    }
    [&checksum_of(segment, &bytes).to_le_bytes(), &bytes[..]].concat()
}

/// Appends what [`encode`] was given to `ids`, unless the row is damaged.
fn decode(segment: usize, row: &[u8], ids: &mut IdList) -> Option<()> {
    let (stored, bytes) = row.split_first_chunk()?;
    (i64::from_le_bytes(*stored) == checksum_of(segment, bytes)).then_some(())?;
    take_ids(bytes, ids)
}

/// Appends the IDs that follow a row's checksum, unless they are malformed.
pub fn take_ids(mut bytes: &[u8], ids: &mut IdList) -> Option<()> {
    const USUAL_COUNT: usize = 64;
    let (mut last, is_text) = (0, bytes.first().is_some_and(|&kind| kind > 2));
    if ids.is_empty() {
        ids.reserve(USUAL_COUNT.min(bytes.len() / 2), if is_text { bytes.len() } else { 0 });
    }
    while !bytes.is_empty() {
        ids.push(take_id(&mut bytes, &mut last)?);
    }
    Some(())
}

#[inline(always)]
fn take_id<'a>(bytes: &mut &'a [u8], last: &mut i64) -> Option<IdRef<'a>> {
    let (kind, number) = (*bytes.split_off_first()?, take_varint(bytes)?);
    let mut integer = || {
        *last = last.wrapping_add(number as i64);
        *last
    };
    let mut text = || bytes.split_off(..usize::try_from(number).ok()?);
    match kind {
        1 => Some(Id::Int(integer())),
        2 => Some(Id::Digits(integer())),
        3 => text().map(Id::Text),
        4 => text().map(Id::Blob),
        _ => None,
    }
}

fn checksum_of(segment: usize, bytes: &[u8]) -> i64 {
    checksum(segment as i64, &["nodes".into(), Value::blob(bytes)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_round_trip_and_any_altered_byte_is_refused() {
        let integers = [Id::Int(i64::MIN), Id::Digits(-1), Id::Int(i64::MAX), Id::Int(3)];
        let ids =
            [&integers[..], &[Id::Text(&[b'a'; 200][..]), Id::Blob(b""), Id::Int(4)]].concat();
        let (row, mut decoded) = (encode(7, ids.iter().copied()), IdList::default());
        assert_eq!(decode(7, &row, &mut decoded), Some(()));
        assert!(decoded.iter().eq(ids));
        assert_eq!(decode(8, &row, &mut decoded), None);
        for at in 0..row.len() {
            let mut altered = row.clone();
            altered[at] ^= 1;
            assert_eq!(decode(7, &altered, &mut decoded), None);
        }
    }
}
