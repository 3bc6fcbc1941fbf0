//! What each node's neighbours add up to.

use crate::tables::algorithm::Algorithm;

pub const ALL: &[&Algorithm] = &[];
