//! The grammar of patterns.

use super::{Link, Pattern};
use crate::error::Result;
use crate::graph::{Id, IdBuf};
use crate::query::scanner::Scanner;

/// The longest pattern, in bytes.
const MAX_BYTES: usize = 4096;
/// The most variables in one pattern.
pub const MAX_VARIABLES: usize = 8;
/// The most edges in one pattern: enough for one from each variable to each.
const MAX_LINKS: usize = MAX_VARIABLES * MAX_VARIABLES;

/// Parses a whole pattern.
pub fn parse(text: &str) -> Result<Pattern> {
    let mut scanner = Scanner::new("pattern", text, MAX_BYTES)?;
    let mut pattern = Pattern { variables: Vec::new(), links: Vec::new() };
    let mut left = node(&mut scanner, &mut pattern.variables)?;
    while scanner.peek().is_some() {
        if scanner.eat(",") {
            left = node(&mut scanner, &mut pattern.variables)?;
            continue;
        }
        if pattern.links.len() == MAX_LINKS {
            let problem =
                format!("has too many edges: the limit is {MAX_LINKS}; remove repeated ones");
            return Err(scanner.past_limit(problem));
        }
        let (head, types) = arrow(&mut scanner)?;
        let right = node(&mut scanner, &mut pattern.variables)?;
        let (src, dst) = if head == Head::Left { (right, left) } else { (left, right) };
        pattern.links.push(Link { src, dst, is_directed: head != Head::None, types });
        left = right;
    }
    Ok(pattern)
}

/// Reads `(name)` and the spaces around it, and returns the variable's position in `variables`.
fn node(scanner: &mut Scanner, variables: &mut Vec<String>) -> Result<usize> {
    scanner.skip_spaces();
    scanner.expect("(")?;
    scanner.skip_spaces();
    let start = *scanner;
    let name = scanner.take_while(is_word);
    if name.is_empty() || name.starts_with(char::is_numeric) {
        return Err(start.expected("a variable's name, as in (a)"));
    }
    let variable = variables.iter().position(|known| known == name).unwrap_or(variables.len());
    if variable == MAX_VARIABLES {
        return Err(start.past_limit(format_args!(
            "has too many variables: the limit is {MAX_VARIABLES}; join two smaller patterns"
        )));
    }
    if variable == variables.len() {
        variables.push(name.to_owned());
    }
    scanner.skip_spaces();
    scanner.expect(")")?;
    scanner.skip_spaces();
    Ok(variable)
}

/// Which end of an arrow has the head.
#[derive(PartialEq)]
enum Head {
    Left,
    Right,
    None,
}

fn arrow(scanner: &mut Scanner) -> Result<(Head, Vec<IdBuf>)> {
    let points_left = scanner.eat("<-");
    if !points_left && !scanner.eat("-") {
        return Err(scanner.expected("a comma, or an edge such as -->, <--, -- or -[:type]->"));
    }
    let types = if scanner.eat("[") { types(scanner)? } else { Vec::new() };
    scanner.expect("-")?;
    let end = *scanner;
    match (points_left, scanner.eat(">")) {
        (true, true) => Err(end.error("an edge has one head at most; write -- for either way")),
        (true, false) => Ok((Head::Left, types)),
        (false, true) => Ok((Head::Right, types)),
        (false, false) => Ok((Head::None, types)),
    }
}

/// Reads what follows a `[`, up to and including the `]`.
fn types(scanner: &mut Scanner) -> Result<Vec<IdBuf>> {
    let mut types = Vec::new();
    scanner.skip_spaces();
    while !scanner.eat("]") {
        if types.is_empty() {
            scanner.eat(":").then_some(()).ok_or_else(|| scanner.expected("':' and a type"))?;
        } else {
            scanner.eat("|").then_some(()).ok_or_else(|| scanner.expected("'|' or ']'"))?;
            scanner.skip_spaces();
            scanner.eat(":");
        }
        scanner.skip_spaces();
        let name = match scanner.quoted()? {
            Some(quoted) => quoted,
            None => match scanner.take_while(|next| is_word(next) || "-./:".contains(next)) {
                "" => return Err(scanner.expected("a type (in double quotes, if it is no word)")),
                bare => bare.to_owned(),
            },
        };
        types.push(Id::from_text(name.as_bytes()).to_buf());
        scanner.skip_spaces();
    }
    Ok(types)
}

/// All that is not ASCII counts, as in SQL: many scripts have marks that are not letters.
fn is_word(character: char) -> bool {
    character.is_ascii_alphanumeric()
        || character == '_'
        || !(character.is_ascii() || character.is_whitespace())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Error;
    use crate::algo::testing::seeded;

    fn link(src: usize, dst: usize, is_directed: bool, types: &[impl AsRef<str>]) -> Link {
        let types = types.iter().map(|name| Id::from_text(name.as_ref().as_bytes()).to_buf());
        Link { src, dst, is_directed, types: types.collect() }
    }

    #[test]
    fn variables_are_numbered_as_they_first_appear() {
        let pattern = parse(" (b)-[:x|:y.z | \"a b\"]->( é ) -- (a),(a)<-[]-(b) ").unwrap();
        assert_eq!(pattern.variables, ["b", "é", "a"]);
        let any: [&str; 0] = [];
        let expected = [
            link(0, 1, true, &["x", "y.z", "a b"]),
            link(1, 2, false, &any),
            link(0, 2, true, &any),
        ];
        assert_eq!(pattern.links, expected);
    }

    #[test]
    fn errors_count_characters_from_one() {
        let cases = [
            ("", 1),
            ("()", 2),
            ("(é)->(b)", 5),
            ("(a)<-->(b)", 7),
            ("(a)-[x]-(b)", 6),
            ("(a),", 5),
        ];
        for (text, position) in cases {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(&format!("position {position} ")), "{text}: {message}");
        }
    }

    #[test]
    fn limits_are_exact() {
        let variables = |count| (0..count).map(|n| format!("(v{n})")).collect::<Vec<_>>().join(",");
        let links = |count| format!("(a){}", "--(a)".repeat(count));
        let bytes = |count: usize| format!("(a){}", " ".repeat(count - 3));
        let check = |text: fn(usize) -> String, limit| {
            assert!(parse(&text(limit)).is_ok());
            assert!(matches!(parse(&text(limit + 1)), Err(Error::Limit(_))));
        };
        check(variables, MAX_VARIABLES);
        check(links, MAX_LINKS);
        check(bytes, MAX_BYTES);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn what_is_spelled_parses_back(
            edges in prop::collection::vec(
                (0..4usize, 0..4usize, 0..3u8, prop::collection::vec("[a7é \"|\\]]{0,3}", 0..3)),
                0..8,
            ),
        ) {
            let (mut text, mut links) = ("(v0),(v1),(v2),(v3)".to_owned(), Vec::new());
            for (src, dst, form, types) in edges {
                let quoted: Vec<_> = types.iter().map(|it| format!(":\"{}\"", it.replace('"', "\"\""))).collect();
                let brackets = quoted.join("|");
                text += &match form {
                    0 => format!(",(v{src})-[{brackets}]-(v{dst})"),
                    1 => format!(",(v{src})-[{brackets}]->(v{dst})"),
                    _ => format!(",(v{dst})<-[{brackets}]-(v{src})"),
                };
                links.push(link(src, dst, form > 0, &types));
            }
            prop_assert_eq!(parse(&text).unwrap().links, links);
        }

        #[test]
        fn any_text_parses_or_fails_with_a_position(text in r#"\(a\)(\([ab]\)|--|[-<>,:|\[\]"é ]){0,8}"#) {
            match parse(&text) {
                Ok(pattern) => prop_assert_eq!(parse(&format!("(a), {text}")), Ok(pattern)),
                Err(error) => prop_assert!(error.to_string().contains("at position")),
            }
        }
    }
}
