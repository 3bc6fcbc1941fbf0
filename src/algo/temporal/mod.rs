//! Searches that respect time: each hop leaves no earlier than the last one arrived.

pub mod cycles;
mod extent;
mod flood;
mod path;
mod reach;
mod restless;
mod rules;
mod sweep;
mod timeline;

pub use extent::extent;
pub use flood::flood;
pub use path::{Objective, Route, path};
pub use reach::{Parent, Reached, reach};
pub use restless::Restless;
pub use rules::{Label, Mode, Query, Rules, UNREACHED};
pub use timeline::Timeline;
