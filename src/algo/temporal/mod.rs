//! Searches that respect time: each hop leaves no earlier than the last one arrived.

mod flood;
mod path;
mod reach;
mod rules;
mod sweep;
mod timeline;

pub use flood::flood;
pub use path::{Leg, Objective, path};
pub use reach::{Reached, reach};
pub use rules::{Hop, Label, Mode, Query, Rules, UNREACHED};
pub use timeline::{Extent, Timeline};
