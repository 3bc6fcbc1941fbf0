//! The wgpu backend: the answers of `algo`, from the compute shaders in `shaders/`.
//!
//! Everything that a shader touches is a page, which moves to the device when it is bound and back
//! when its room is needed. Arrays are cut into [`parts`] and edges into [`tiles`], so that one
//! dispatch binds only a few pages. A graph that fits is the case of one part and no evictions.

mod adapter;
mod batch;
mod device;
mod job;
mod kernel;
mod kernels;
mod memory;
mod parts;
mod shelf;
mod tiles;
mod turns;

pub use adapter::{adapters, default_adapter, has_hardware};
pub use job::Job;
pub use kernels::*;
pub use turns::run;
