//! Parsing JSON that a user or a file supplies, within a small stack.

use serde_json::Value as Json;

/// Nothing that we read nests so deeply. The parser takes a kilobyte of stack for each level, and
/// would go 128 deep.
const MAX_NESTING: usize = 8;

/// The value that `text` spells, or what is wrong with it.
pub fn parse(text: &str) -> Result<Json, String> {
    if !is_shallow(text) {
        return Err(format!("it is nested more than {MAX_NESTING} deep"));
    }
    serde_json::from_str(text).map_err(|cause| cause.to_string())
}

/// Whether `text`, which need not be valid, is safe to give to the parser.
pub fn is_shallow(text: &str) -> bool {
    let (mut bytes, mut depth, mut is_in_string) = (text.bytes(), 0usize, false);
    while let Some(byte) = bytes.next() {
        match (byte, is_in_string) {
            (b'"', _) => is_in_string = !is_in_string,
            (b'\\', true) => _ = bytes.next(),
            (b'[' | b'{', false) if depth == MAX_NESTING => return false,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_brackets_outside_strings_nest() {
        let nested = |depth, inner| format!("{}{inner}{}", "[".repeat(depth), "]".repeat(depth));
        assert!(parse(&nested(MAX_NESTING, r#""[{\"[", "\\", "{""#)).is_ok());
        assert!(parse(&nested(MAX_NESTING - 1, "[], {}, []")).is_ok());
        let error = parse(&nested(MAX_NESTING, r#""]\\", {}"#)).unwrap_err();
        assert_eq!(error, "it is nested more than 8 deep");
    }
}
