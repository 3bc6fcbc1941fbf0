//! `graph_hlc`, a hybrid logical clock (Kulkarni et al., 2014): the time of day where clocks agree,
//! and a count that keeps causes before their effects where they do not.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::error::{Result, invalid};
use crate::sqlite::Value;

const COUNTER_BITS: u32 = 16;
/// The clock is never set past this, so that one wrong value cannot leave it no room to count.
const LATEST: i64 = i64::MAX - (1 << 48);

/// The last value that this process gave.
static LAST: AtomicI64 = AtomicI64::new(0);

/// A value that is later than any given so far, and than the one in `arguments`.
pub fn next(arguments: &[Value]) -> Result<Value<'static>> {
    let read = |seen: &Value| {
        seen.to_integer().filter(|&it| it <= LATEST).ok_or_else(|| {
            invalid!(
                "its argument is {seen}, but it must be an integer that graph_hlc gave, or NULL"
            )
        })
    };
    let seen = arguments.first().filter(|it| !it.is_null()).map_or(Ok(0), read)?;
    let millis = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |it| it.as_millis());
    let now = (millis << COUNTER_BITS).min(LATEST as u128) as i64;
    let after = |last: i64| now.max(last.max(seen) + 1);
    let (Ok(last) | Err(last)) = LAST.fetch_update(Relaxed, Relaxed, |last| Some(after(last)));
    Ok(Value::Int(after(last)))
}
