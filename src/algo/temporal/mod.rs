//! Searches that respect time: each hop leaves no earlier than the last one arrived.

mod extent;
mod flood;
mod path;
mod reach;
mod rules;
mod sweep;
mod timeline;

pub use extent::extent;
pub use flood::flood;
pub use path::{Objective, path};
pub use reach::{Reached, reach};
pub use rules::{Label, Mode, Query, Rules, UNREACHED};
pub use timeline::Timeline;
