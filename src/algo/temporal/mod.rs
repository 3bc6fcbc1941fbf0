//! Searches that respect time.
