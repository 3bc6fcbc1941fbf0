//! What kernels are built from. Nothing here is an algorithm that users call.

pub(super) mod distances;
pub(super) mod fixed_point;
pub(super) mod links;
pub(super) mod marks;
pub mod neighbor_lists;
pub mod network;
pub mod partition;
pub(super) mod queue;
pub(super) mod random;
pub mod replay;
pub(super) mod simple_graph;
pub(super) mod tally;
pub mod update;
pub(super) mod wave;
pub mod weights;
pub(super) mod workers;
