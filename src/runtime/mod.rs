//! What long work needs from the process: threads, a way to be stopped, memory and stack, and
//! locks that survive a fork.

mod address_space;
mod fork;
pub mod json;
mod memory;
mod pool;
mod prefetch;
mod stack;
mod threads;

pub use address_space::{has_address_space, has_room_for_threads};
pub use fork::{Lock, SetOnce, generation, prepare_dependencies};
pub use memory::{Budget, Meter, touch_pages, try_reserve};
pub use pool::{MAX_THREADS, Stop, default_threads};
pub use prefetch::{prefetch, prefetch_ends, prefetch_past};
pub use stack::check_stack;
pub use threads::spawn;

pub use crate::error::Bytes;

/// What a connection lets one job use.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    pub budget: Budget,
}

impl Default for Resources {
    fn default() -> Self {
        Self { threads: default_threads(), budget: Budget::default() }
    }
}
