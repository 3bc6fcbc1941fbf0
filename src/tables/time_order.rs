//! The collation of columns that hold times.
//!
//! Each spelling of an instant compares as the one that we give it, in UTC. So
//! `'2024-01-02 13:00+01:00'` equals `'2024-01-02T12:00:00Z'`. Other text compares as it stands,
//! which keeps a prefix such as `'2024-02'` just before the times that start with it.

use std::borrow::Cow;
use std::ffi::CStr;

use crate::graph::Time;
use crate::sqlite::{Compare, guard};

pub const C_NAME: &CStr = c"graph_time";
pub const NAME: &str = "graph_time";

pub static COMPARE: Compare = |a, b| guard(|| Ok(key(a).cmp(&key(b)))).unwrap_or_else(|_| a.cmp(b));

/// What a text sorts by.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key<'a> {
    /// In nanoseconds, as the spellings of negative years would sort backwards.
    BeforeYearZero(i128),
    /// Without its `Z`, as `00.5Z` would sort before `00Z`.
    Spelling(Cow<'a, [u8]>),
}

/// The key of `text`.
pub fn key(text: &[u8]) -> Key<'_> {
    let parsed =
        if is_as_we_spell(text) { None } else { str::from_utf8(text).ok().and_then(Time::parse) };
    let Some((time, nanos)) = parsed.and_then(|time| Some((time, time.nanos()?))) else {
        return Key::Spelling(text.strip_suffix(b"Z").unwrap_or(text).into());
    };
    let mut spelling = time.to_string().into_bytes();
    spelling.pop();
    if spelling[0] == b'-' { Key::BeforeYearZero(nanos) } else { Key::Spelling(spelling.into()) }
}

/// Whether `text`, if it is a time at all, is spelled as ours are. Sorting those parses nothing.
fn is_as_we_spell(text: &[u8]) -> bool {
    match text {
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T', _, _, b':', _, _, b':', _, _, rest @ ..] => {
            matches!(rest, [b'Z'] | [b'.', .., b'1'..=b'9', b'Z'])
        }
        _ => false,
    }
}
