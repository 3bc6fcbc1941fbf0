//! What a write leads to, through triggers and foreign keys: other writes, and reads of a graph.

use foldhash::HashSet;

use crate::error::Result;
use crate::sqlite::{Db, Token, Value, quote, tokenize, written_tables};
use crate::store::Shadows;
use crate::store::source::{Declared, PREFIX, graph_function_names};

/// A trigger in the schema.
pub struct StoredTrigger {
    pub sql: String,
    /// Its rowid in `sqlite_master`. Of a table's triggers, SQLite fires the newest first.
    pub position: i64,
    pub name: String,
    pub table: String,
    /// Whether it is in the temp schema, and the index is not. Those fire before all others.
    is_temporary: bool,
    is_after: bool,
    /// Whether it fires before an INSERT or UPDATE takes place.
    is_before_write: bool,
    /// The tables that it writes to.
    pub writes: Vec<String>,
}

/// How a trigger may come to read a graph.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reading {
    Never,
    /// By a function of the host's, which can run any query.
    ThroughHost,
    /// By naming one.
    Directly,
}

/// The triggers and foreign keys that an index lives among. Every name is in lower case.
#[derive(Default)]
pub struct SideEffects {
    triggers: Vec<StoredTrigger>,
    /// The parent and the child of each foreign key that may act.
    references: Vec<(String, String)>,
    /// The views, and the virtual tables of our modules.
    graph_readers: Vec<String>,
}

impl SideEffects {
    /// Reads the index's schema, and the temp schema.
    pub fn read(Shadows { db, schema, .. }: &Shadows) -> Result<Self> {
        let mut side_effects = Self::default();
        side_effects.add_schema(db, schema, false)?;
        if schema != "temp" && db.has_temp() {
            side_effects.add_schema(db, "temp", true)?;
        }
        Ok(side_effects)
    }

    /// The triggers in the index's own schema.
    pub fn triggers(&self) -> impl Iterator<Item = &StoredTrigger> {
        self.triggers.iter().filter(|it| !it.is_temporary)
    }

    /// Whether a write to `from` can lead to one to `to`.
    pub fn lead(&self, from: &str, to: &str) -> bool {
        self.reach(self.written_next(&from.to_ascii_lowercase())).contains(&to.to_ascii_lowercase())
    }

    /// Whether an insert or update of `table` can lead to another write to it before taking place.
    pub fn lead_back_early(&self, table: &str) -> bool {
        let table = table.to_ascii_lowercase();
        let early = self.triggers_on(&table).filter(|it| it.is_before_write);
        self.reach(early.flat_map(|it| &it.writes)).contains(&table)
    }

    /// How a graph may be read after a row of `table` has been written, and before an AFTER
    /// trigger at `position` has fired. Foreign keys act in that time too.
    pub fn read_graph_ahead_of(&self, db: &Db, table: &str, position: i64) -> Result<Reading> {
        let table = table.to_ascii_lowercase();
        let is_ahead =
            |it: &&StoredTrigger| it.is_after && (it.is_temporary || it.position > position);
        let mut fired: Vec<_> = self.triggers_on(&table).filter(is_ahead).collect();
        let written =
            self.reach(fired.iter().flat_map(|it| &it.writes).chain(self.children(&table)));
        fired.extend(self.triggers.iter().filter(|it| written.contains(&it.table)));
        fired.retain(|it| !self.feeds_a_log(it));
        if fired.is_empty() {
            return Ok(Reading::Never);
        }
        let functions = db.query("PRAGMA function_list", &[])?;
        let name = |row: &Vec<Value>| row[0].to_text_lossy().to_ascii_lowercase();
        let mut readers = graph_function_names(db)?;
        readers.extend(self.graph_readers.iter().cloned());
        let known: HashSet<_> = functions.iter().map(name).collect();
        let added: HashSet<_> =
            functions.iter().filter(|row| row[1] != Value::Int(1)).map(name).collect();

        let reading = |trigger: &&StoredTrigger| {
            let tokens = tokenize(&trigger.sql);
            let is_reader = |name: String| readers.contains(&name);
            // A temp trigger can reach into any schema.
            if trigger.is_temporary || tokens.iter().map(Token::folded).any(is_reader) {
                Reading::Directly
            } else if calls(db, &tokens).any(|name| added.contains(&name) || !known.contains(&name))
            {
                Reading::ThroughHost
            } else {
                Reading::Never
            }
        };
        Ok(fired.iter().map(reading).max().unwrap_or(Reading::Never))
    }

    fn add_schema(&mut self, db: &Db, schema: &str, is_temporary: bool) -> Result<()> {
        let sql = format!(
            "SELECT type, name, tbl_name, sql, rowid FROM {}.sqlite_master \
             WHERE rootpage = 0 OR instr(upper(sql), 'REFERENCES')",
            quote(schema)
        );
        for row in db.query(&sql, &[])? {
            let [kind, name, table, sql] =
                [0, 1, 2, 3].map(|at| row[at].as_str().unwrap_or_default());
            let (name, table) = (name.to_ascii_lowercase(), table.to_ascii_lowercase());
            let is_ours = |it: Declared| it.module.starts_with(PREFIX);
            if kind == "view" || (kind == "table" && Declared::parse(sql).is_some_and(is_ours)) {
                self.graph_readers.push(name);
                continue;
            }
            let tokens = tokenize(sql);
            if kind != "trigger" {
                // Only an action, which follows ON, makes a foreign key write.
                let acts =
                    tokens.windows(2).any(|pair| pair[0].is("ON") && !pair[1].is("CONFLICT"));
                let parents = tokens.windows(2).filter(|pair| acts && pair[0].is("REFERENCES"));
                self.references.extend(parents.map(|pair| (pair[1].folded(), table.clone())));
                continue;
            }
            let (head, body) =
                tokens.split_at(tokens.iter().position(|token| token.is("BEGIN")).unwrap_or(0));
            let is_after = head.get(3).is_some_and(|token| token.is("AFTER"));
            self.triggers.push(StoredTrigger {
                sql: sql.to_owned(),
                position: row[4].as_int().unwrap_or(0),
                name,
                table,
                is_temporary,
                is_after,
                is_before_write: !is_after && !head.iter().take(5).any(|token| token.is("DELETE")),
                writes: written_tables(body).collect(),
            });
        }
        Ok(())
    }

    /// Whether this is a trigger of some index, which reads no graph.
    fn feeds_a_log(&self, trigger: &StoredTrigger) -> bool {
        self.graph_readers.iter().any(|index| {
            trigger.name.starts_with(index)
                && trigger.writes.iter().any(|table| table.strip_suffix("_delta") == Some(index))
        })
    }

    fn triggers_on(&self, table: &str) -> impl Iterator<Item = &StoredTrigger> {
        self.triggers.iter().filter(move |it| it.table == table)
    }

    fn children(&self, table: &str) -> impl Iterator<Item = &String> {
        self.references.iter().filter(move |(parent, _)| parent == table).map(|(_, child)| child)
    }

    fn written_next(&self, table: &str) -> impl Iterator<Item = &String> {
        self.triggers_on(table).flat_map(|it| &it.writes).chain(self.children(table))
    }

    /// These tables, and all that writes to them can lead to.
    fn reach<'a>(&'a self, tables: impl Iterator<Item = &'a String>) -> HashSet<&'a String> {
        let (mut pending, mut seen) = (Vec::from_iter(tables), HashSet::default());
        while let Some(table) = pending.pop() {
            if seen.insert(table) {
                pending.extend(self.written_next(table));
            }
        }
        seen
    }
}

/// The scalar functions that `tokens` may call, by name or as an operator.
fn calls(db: &Db, tokens: &[Token]) -> impl Iterator<Item = String> {
    tokens.windows(3).filter_map(|window| {
        let [before, name, open] = window else { return None };
        if ["LIKE", "GLOB", "REGEXP", "MATCH"].iter().any(|operator| name.is(operator)) {
            return Some(name.folded());
        }
        let is_name = name.is_quoted() || (name.is_word() && !db.is_keyword(name.text));
        let is_table = ["INTO", "FROM", "JOIN"].iter().any(|word| before.is(word));
        (open.is("(") && is_name && !is_table).then(|| name.folded())
    })
}
