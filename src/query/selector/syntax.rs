//! The grammar of selectors, by recursive descent. The nesting limit bounds the recursion.

use crate::error::Result;
use crate::graph::{Id, IdBuf};
use crate::query::scanner::Scanner;
use crate::runtime::check_stack;

/// The longest selector, in bytes.
const MAX_BYTES: usize = 65_536;
/// How deep parentheses and `not` may nest.
const MAX_NESTING: usize = 32;

/// The hops of a `+` that has no number.
pub const UNCAPPED: usize = usize::MAX;

/// A selector, or a part of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expression {
    Name(IdBuf),
    /// The text before, between and after the stars: two parts or more.
    Wildcard(Vec<String>),
    /// `up+of+down`. A missing `+` is 0 hops.
    Relatives {
        up: usize,
        of: Box<Expression>,
        down: usize,
    },
    /// `@of`.
    Closure(Box<Expression>),
    Not(Box<Expression>),
    Union(Vec<Expression>),
    Intersection(Vec<Expression>),
}

/// Parses a whole selector.
pub fn parse(text: &str) -> Result<Expression> {
    let mut parser = Parser { scanner: Scanner::new("selector", text, MAX_BYTES)?, nesting: 0 };
    let expression = parser.union()?;
    match parser.scanner.peek() {
        None => Ok(expression),
        Some(_) => Err(parser.scanner.error("this ')' closes nothing; remove it, or add a '('")),
    }
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    nesting: usize,
}

impl Parser<'_> {
    /// Reads up to a `)` or the end.
    fn union(&mut self) -> Result<Expression> {
        let mut terms = vec![self.intersection()?];
        loop {
            let is_spaced = self.scanner.skip_spaces();
            match self.scanner.peek() {
                None | Some(')') => return Ok(joined(terms, Expression::Union)),
                Some(_) if is_spaced => terms.push(self.intersection()?),
                Some(_) => {
                    let wanted = "a space or a comma (or double quotes around the whole name)";
                    return Err(self.scanner.expected(wanted));
                }
            }
        }
    }

    fn intersection(&mut self) -> Result<Expression> {
        let mut terms = vec![self.term()?];
        while self.attempt(|ahead| {
            ahead.skip_spaces();
            ahead.eat(",")
        }) {
            terms.push(self.term()?);
        }
        Ok(joined(terms, Expression::Intersection))
    }

    fn term(&mut self) -> Result<Expression> {
        self.scanner.skip_spaces();
        let ends_keyword = |next: char| next.is_whitespace() || next == '(';
        if self.attempt(|ahead| ahead.eat("not") && ahead.peek().is_none_or(ends_keyword)) {
            return Ok(Expression::Not(self.nested(Self::term)?.into()));
        }
        if self.scanner.eat("@") {
            return Ok(Expression::Closure(self.atom()?.into()));
        }
        let up = self.hops_up();
        let of = self.atom()?;
        let down = if self.scanner.eat("+") { hops(&mut self.scanner) } else { 0 };
        Ok(if up == 0 && down == 0 {
            of
        } else {
            Expression::Relatives { up, of: of.into(), down }
        })
    }

    /// Digits before a `+` cap the hops if an atom follows. Otherwise they are a name, as in `7+`.
    fn hops_up(&mut self) -> usize {
        if self.scanner.eat("+") {
            return UNCAPPED;
        }
        let starts_atom = |next: char| is_bare(next) || "*\"(".contains(next);
        let mut up = 0;
        let is_cap = self.attempt(|ahead| {
            up = hops(ahead);
            ahead.eat("+") && ahead.peek().is_some_and(starts_atom)
        });
        if is_cap { up } else { 0 }
    }

    fn atom(&mut self) -> Result<Expression> {
        if self.scanner.eat("(") {
            let inner = self.nested(Self::union)?;
            self.scanner.expect(")")?;
            return Ok(inner);
        }
        if self.scanner.peek() == Some('@') {
            return Err(self.scanner.error("'@' cannot follow '+' or '@'; use parentheses"));
        }
        self.name()
    }

    /// Bare text, quoted text and stars, side by side.
    fn name(&mut self) -> Result<Expression> {
        let (mut parts, mut part, mut has_quotes) = (Vec::new(), String::new(), false);
        loop {
            part += self.scanner.take_while(is_bare);
            if let Some(quoted) = self.scanner.quoted()? {
                part += &quoted;
                has_quotes = true;
            } else if self.scanner.eat("*") {
                parts.push(std::mem::take(&mut part));
            } else {
                break;
            }
        }
        if !parts.is_empty() {
            parts.push(part);
            return Ok(Expression::Wildcard(parts));
        }
        if part.is_empty() && !has_quotes {
            return Err(self.scanner.expected("a name or '('"));
        }
        let blob = Id::Text(part.to_ascii_lowercase().as_bytes())
            .as_blob_literal()
            .filter(|_| !has_quotes);
        Ok(Expression::Name(blob.unwrap_or_else(|| Id::from_text(part.as_bytes()).to_buf())))
    }

    fn nested(&mut self, inner: fn(&mut Self) -> Result<Expression>) -> Result<Expression> {
        if self.nesting == MAX_NESTING {
            return Err(self.scanner.past_limit(format_args!(
                "is nested too deeply: the limit is {MAX_NESTING} levels of parentheses and `not`; \
                 flatten it"
            )));
        }
        check_stack()?;
        self.nesting += 1;
        let expression = inner(self);
        self.nesting -= 1;
        expression
    }

    /// Passes what `read` does, but only if it returns true.
    fn attempt(&mut self, read: impl FnOnce(&mut Scanner) -> bool) -> bool {
        let mut ahead = self.scanner;
        read(&mut ahead).then(|| self.scanner = ahead).is_some()
    }
}

/// Whether a name may hold this character without quotes.
fn is_bare(character: char) -> bool {
    !character.is_whitespace() && !"+,()*\"".contains(character)
}

/// No digits cap nothing, and nor does a number too large to hold.
fn hops(scanner: &mut Scanner) -> usize {
    scanner.take_while(|next| next.is_ascii_digit()).parse().unwrap_or(UNCAPPED)
}

fn joined(mut terms: Vec<Expression>, join: fn(Vec<Expression>) -> Expression) -> Expression {
    if terms.len() == 1 { terms.remove(0) } else { join(terms) }
}

#[cfg(test)]
pub mod tests {
    use proptest::prelude::*;

    use super::Expression::*;
    use super::*;
    use crate::Error;
    use crate::algo::testing::seeded;

    fn name(text: &str) -> Expression {
        Name(Id::from_text(text.as_bytes()).to_buf())
    }

    fn relatives(up: usize, of: Expression, down: usize) -> Expression {
        Relatives { up, of: of.into(), down }
    }

    /// Any expression whose names and wildcards are made of `words`.
    pub fn expressions(words: &'static str) -> impl Strategy<Value = Expression> {
        let leaf = prop_oneof![
            3 => words.prop_map(|word| name(&word)),
            1 => prop::collection::vec(prop_oneof![Just(String::new()), words], 2..4).prop_map(Wildcard),
        ];
        leaf.prop_recursive(4, 24, 3, |inner| {
            let hops = || prop_oneof![0..3usize, Just(UNCAPPED)];
            let several = || prop::collection::vec(inner.clone(), 2..4);
            prop_oneof![
                3 => (hops(), inner.clone(), hops())
                    .prop_filter("a + on one side", |(up, _, down)| (*up, *down) != (0, 0))
                    .prop_map(|(up, of, down)| relatives(up, of, down)),
                1 => inner.clone().prop_map(|of| Closure(of.into())),
                1 => inner.clone().prop_map(|of| Not(of.into())),
                1 => several().prop_map(Union),
                1 => several().prop_map(Intersection),
            ]
        })
    }

    fn spell(expression: &Expression) -> String {
        let quote = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
        let group = |inner: &Expression| format!("({})", spell(inner));
        let cap = |hops: usize| if hops == UNCAPPED { String::new() } else { hops.to_string() };
        match expression {
            Name(Id::Text(bytes)) => quote(str::from_utf8(bytes).unwrap()),
            Name(number) => quote(&number.as_ref().key().to_string()),
            Wildcard(parts) => parts.iter().map(|part| quote(part)).collect::<Vec<_>>().join("*"),
            Relatives { up, of, down } => format!("{}+{}+{}", cap(*up), group(of), cap(*down)),
            Closure(of) => format!("@{}", group(of)),
            Not(of) => format!("not {}", group(of)),
            Union(terms) => terms.iter().map(group).collect::<Vec<_>>().join(" "),
            Intersection(terms) => terms.iter().map(group).collect::<Vec<_>>().join(","),
        }
    }

    #[test]
    fn not_binds_tighter_than_a_comma_and_a_comma_than_a_space() {
        let both = Intersection(vec![Not(relatives(0, name("b"), UNCAPPED).into()), name("c")]);
        assert_eq!(parse(" a not b+ , c\nd "), Ok(Union(vec![name("a"), both, name("d")])));
    }

    #[test]
    fn digits_before_a_plus_are_a_name_unless_an_atom_follows() {
        assert_eq!(parse("7+"), Ok(relatives(0, name("7"), UNCAPPED)));
        assert_eq!(parse("2+7"), Ok(relatives(2, name("7"), 0)));
        assert_eq!(parse("\"7\"+2"), Ok(relatives(0, name("7"), 2)));
        assert_eq!(parse("1+7+2"), Ok(relatives(1, name("7"), 2)));
    }

    #[test]
    fn most_names_need_no_quotes() {
        for text in
            ["a.b", "a::b", "src/a-b.rs", "nothing", "me@host", "注文", "-3", "x'0'", "a\\b"]
        {
            assert_eq!(parse(text), Ok(name(text)));
        }
        assert_eq!(parse("x'00fF'"), Ok(Name(Id::Blob([0, 255].into()))));
        assert_eq!(parse("\"x'00'\""), Ok(name("x'00'")));
    }

    #[test]
    fn errors_count_characters_from_one() {
        let cases =
            [("", 1), ("é,", 3), ("(a", 3), ("a)", 2), ("a \"b", 3), ("@a+", 3), ("+@a", 2)];
        for (text, position) in cases {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(&format!("position {position} ")), "{text}: {message}");
        }
    }

    #[test]
    fn limits_are_exact() {
        let nested = |levels| format!("{}a{}", "(".repeat(levels), ")".repeat(levels));
        assert_eq!(parse(&nested(MAX_NESTING)), Ok(name("a")));
        assert!(parse(&"a".repeat(MAX_BYTES)).is_ok());
        for text in [nested(MAX_NESTING + 1), "not ".repeat(999), "a".repeat(MAX_BYTES + 1)] {
            assert!(matches!(parse(&text), Err(Error::Limit(_))));
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn what_is_spelled_parses_back(expression in expressions("[a7é \"*+,()@]{0,4}")) {
            prop_assert_eq!(parse(&spell(&expression)), Ok(expression));
        }

        #[test]
        fn any_text_parses_or_fails_with_a_position(text in "(not|[a1é \"*+,()@]){0,12}") {
            match parse(&text) {
                Ok(expression) => prop_assert_eq!(parse(&format!("( {text} )")), Ok(expression)),
                Err(error) => prop_assert!(error.to_string().contains("at position")),
            }
        }
    }
}
