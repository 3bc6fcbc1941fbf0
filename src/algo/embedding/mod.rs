//! Vectors on nodes: learning them, placing nodes in a plane, and combining and comparing them.

pub mod aggregate;
pub mod layout;
pub mod node2vec;
pub mod similarity;
