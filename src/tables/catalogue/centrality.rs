//! Scores from shortest paths.

use crate::tables::algorithm::Algorithm;

pub const ALL: &[&Algorithm] = &[];
