//! Paths, cycles and dependency order.

use crate::tables::algorithm::Algorithm;

pub const ALL: &[&Algorithm] = &[];
