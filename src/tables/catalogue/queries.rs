//! Selectors and patterns.

use crate::tables::algorithm::Algorithm;

pub const ALL: &[&Algorithm] = &[];
