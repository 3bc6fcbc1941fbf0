//! The selector and pattern languages.
