//! Searches and lists that respect time.

use crate::tables::algorithm::Algorithm;

pub const ALL: &[&Algorithm] = &[];
