//! What the kernel is asked, on the CPU or the GPU.

use crate::algo::support::network::Network;
use crate::graph::Node;

/// What is scored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Nodes,
    Arcs,
}

/// The kernel's input. Nodes have the network's numbers.
pub struct Problem {
    pub network: Network,
    pub subject: Subject,
    pub sources: Vec<Node>,
    /// The paths from `s` to `t` together count `masses[s] * masses[t]`.
    pub masses: Vec<f64>,
}
