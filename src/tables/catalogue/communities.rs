//! Finding and scoring groups of nodes.

use crate::tables::algorithm::Algorithm;

pub const ALL: &[&Algorithm] = &[];
