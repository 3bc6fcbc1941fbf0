//! The algorithms, one to a file: a graph and parameters in, arrays out.

#[cfg(test)]
pub(crate) mod testing;
