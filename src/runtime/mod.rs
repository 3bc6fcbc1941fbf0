//! What long work needs from the process: threads, a way to be stopped, and memory.

mod memory;
mod pool;

pub use memory::{Budget, Bytes, try_reserve};
pub use pool::{MAX_THREADS, Stop, default_threads, run};
