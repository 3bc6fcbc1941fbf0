//! The `name=value` arguments of CREATE VIRTUAL TABLE.

use foldhash::HashSet;

use crate::error::{Result, invalid};
use crate::graph::from_hex;
use crate::sqlite::{Db, Token, Value, split_list, tokenize};

/// A virtual table's arguments, by lower-case name.
#[derive(Clone, Debug, Default)]
pub struct Options(Vec<(String, Value<'static>)>);

impl Options {
    /// Reads arguments such as `src_col='src'`, `block_size=64` and `weight_col=NULL`.
    pub fn parse(arguments: &[String]) -> Result<Self> {
        let mut options = Self::default();
        for argument in arguments {
            let tokens = tokenize(argument);
            let (name, value) = match &tokens[..] {
                [] => continue,
                [name, equals, value @ ..] if equals.is("=") => {
                    (name, parse_value(argument, value))
                }
                _ => (&tokens[0], None),
            };
            let value = value.ok_or_else(|| {
                invalid!("cannot read the option `{argument}`; write it as name='value'")
            })?;
            let name = name.folded();
            if options.0.iter().any(|(seen, _)| *seen == name) {
                return Err(invalid!("the option {name} is given twice; keep one"));
            }
            options.0.push((name, value));
        }
        Ok(options)
    }

    /// The value of an option, unless it is absent or NULL.
    pub fn get(&self, name: &str) -> Option<&Value<'static>> {
        self.0.iter().find(|(key, value)| key == name && !value.is_null()).map(|(_, value)| value)
    }

    /// An option that names a table or column.
    pub fn name(&self, option: &str) -> Option<String> {
        self.get(option)
            .map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
    }

    /// Fails if there is an option that is not among `known`.
    pub fn check_known(&self, known: &[&str]) -> Result<()> {
        match self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            Some((name, _)) => {
                Err(invalid!("there is no option \"{name}\" (there are: {})", known.join(", ")))
            }
            None => Ok(()),
        }
    }
}

fn parse_value(argument: &str, tokens: &[Token]) -> Option<Value<'static>> {
    if let Some(number) = Value::text(Token::span(argument, tokens)).to_number() {
        return Some(number);
    }
    match tokens {
        [null] if null.is("NULL") => Some(Value::Null),
        [word] if word.is_quoted() || word.is_word() => Some(word.unquoted().into_owned().into()),
        [x, digits] if x.is("x") && digits.text.starts_with('\'') => {
            from_hex(&digits.unquoted()).map(|bytes| Value::Blob(bytes.into()))
        }
        _ => None,
    }
}

/// How the name of each of our modules and functions starts.
pub const PREFIX: &str = "graph_";

/// The modules and scalar functions through which SQL can read a graph.
pub fn graph_function_names(db: &Db) -> Result<HashSet<String>> {
    let modules = db.query("PRAGMA module_list", &[])?;
    let modules =
        modules.iter().filter_map(|row| row[0].as_str().filter(|it| it.starts_with(PREFIX)));
    Ok(modules.chain(["graph_stats", "graph_export", "graph_suggest"]).map(str::to_owned).collect())
}

/// A virtual table as the schema declares it.
pub struct Declared {
    /// In lower case.
    pub module: String,
    pub arguments: Vec<String>,
}

impl Declared {
    /// Reads a CREATE VIRTUAL TABLE statement. Any other gives `None`.
    pub fn parse(sql: &str) -> Option<Self> {
        Self::of_tokens(sql, &tokenize(sql))
    }

    /// The same, given its tokens.
    pub fn of_tokens(sql: &str, tokens: &[Token]) -> Option<Self> {
        tokens.get(1).filter(|token| token.is("VIRTUAL"))?;
        let using = &tokens[tokens.iter().position(|token| token.is("USING"))? + 1..];
        Some(Self {
            module: using.first()?.folded(),
            arguments: split_list(using)
                .0
                .iter()
                .map(|item| Token::span(sql, item).to_owned())
                .collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(arguments: &str) -> Result<Options> {
        let declared = Declared::parse(&format!("CREATE VIRTUAL TABLE t USING m({arguments})"));
        Options::parse(&declared.unwrap().arguments)
    }

    #[test]
    fn values_take_every_form_that_sql_has() {
        let options =
            parse("A='x,''y', b = [p q], c=-1.5e-3, d=NULL, e=word, f=x'00ff', g=\"7\"").unwrap();
        assert_eq!(options.get("a"), Some(&Value::text("x,'y")));
        assert_eq!(options.get("b"), Some(&Value::text("p q")));
        assert_eq!(options.get("c"), Some(&Value::Real(-0.0015)));
        assert_eq!(options.get("d"), None);
        assert_eq!(options.get("e"), Some(&Value::text("word")));
        assert_eq!(options.get("f"), Some(&Value::blob(&[0, 255])));
        assert_eq!(options.get("g"), Some(&Value::text("7")));
    }

    #[test]
    fn malformed_and_repeated_options_are_named() {
        for (arguments, named) in [
            ("edges", "`edges`"),
            ("a=", "`a=`"),
            ("a=b c", "`a=b c`"),
            ("a=1, A=2", "a is given twice"),
        ] {
            assert!(parse(arguments).unwrap_err().to_string().contains(named), "{arguments}");
        }
    }

    proptest::proptest! {
        #![proptest_config(crate::algo::testing::seeded())]
        #[test]
        fn any_quoted_text_comes_back_whole(text in "\\PC*") {
            let options = parse(&format!("a={}", crate::sqlite::literal(&text))).unwrap();
            assert_eq!(options.name("a"), Some(text));
        }
    }
}
