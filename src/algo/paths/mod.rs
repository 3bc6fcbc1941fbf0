//! Paths, cycles and dependency order.
