//! What several families of declarations share.

pub mod edge_columns;
pub mod json;
pub mod node_values;
pub mod shared_params;
