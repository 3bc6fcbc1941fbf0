//! `edge_where`, `node_where` and `node_labels`, as SQL for each of a graph's clauses.

use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::quality::FixedState;

use crate::engine::arguments::Arguments;
use crate::engine::input::Input;
use crate::engine::param::{self, AnyParam, Condition, Param};
use crate::engine::session::Session;
use crate::engine::{json_lists, rights};
use crate::error::{Error, Result, invalid};
use crate::graph::{Id, IdBuf, IdRef, Row};
use crate::sqlite::{Value, quote};
use crate::store::source::{
    EdgeRows, EdgeSource, Expression, NodeRows, NodeSource, Source, Table, id_value, value_id,
};

/// What a call asks of the rows behind its edges and nodes.
pub struct Conditions {
    pub source: Rc<Source>,
    /// For each edge clause, SQL that is 1 in the rows to keep and else NULL, unless it keeps all.
    edges: Vec<Option<String>>,
    /// For each node clause.
    nodes: Vec<Tests>,
    labels: Option<Vec<IdBuf>>,
    /// Whether one row may give different answers, as with `random()`.
    pub is_volatile: bool,
}

/// The SQL of each condition on a clause's rows, after the type or label that a row needs for it to
/// apply, if any.
type Tests = Vec<(Option<IdBuf>, String)>;

impl Conditions {
    /// Checks the conditions among `arguments` against the tables.
    pub fn bind(session: &Session, source: &Rc<Source>, arguments: &Arguments) -> Result<Self> {
        let mut binder = Binder { session, arguments, source, is_volatile: false };
        let labels = arguments.optional(&param::NODE_LABELS)?;
        let (edges, nodes) = (binder.edges()?, binder.nodes(labels.as_deref())?);
        let (source, is_volatile) = (Rc::clone(source), binder.is_volatile);
        Ok(Self { source, edges, nodes, labels, is_volatile })
    }

    /// Whether any edge's row has to be read.
    pub fn tests_edges(&self) -> bool {
        self.edges.iter().any(Option::is_some)
    }

    /// Whether the row of an edge of this type may have to be read.
    pub fn tests_type(&self, name: Option<IdRef>) -> bool {
        let may_have =
            |it: &EdgeSource| it.type_name.as_ref().is_none_or(|it| Some(it.as_ref()) == name);
        self.source.edges.iter().zip(&self.edges).any(|(it, test)| test.is_some() && may_have(it))
    }

    /// SQL that is NULL in those rows of an edge clause that fail.
    pub fn edge_test(&self, clause: usize) -> String {
        self.edges[clause].as_deref().unwrap_or("1").to_owned()
    }

    /// Whether any node may be left out.
    pub fn tests_nodes(&self) -> bool {
        (0..self.nodes.len()).any(|clause| self.verdict(clause) != Some(true))
    }

    /// Whether the nodes of a clause are kept, unless that depends on their rows.
    pub fn verdict(&self, clause: usize) -> Option<bool> {
        let nodes = &self.source.nodes[clause];
        match self.labels.as_ref().is_none_or(|labels| has_own_label(nodes, labels)) {
            true => self.nodes[clause].is_empty().then_some(true),
            false => nodes.label_column.is_none().then_some(false),
        }
    }

    /// What reads the values that [`keeps_node`](Self::keeps_node) takes.
    pub fn node_rows(&self, session: &Session, input: &Input) -> NodeRows {
        let wanted = |clause: usize| {
            let labels = self.source.nodes[clause].label_column.as_deref();
            let tests = self.nodes[clause].iter().map(|(_, sql)| sql.clone());
            [labels.map_or("NULL".into(), quote)].into_iter().chain(tests).collect()
        };
        let (budget, version) = (session.resources().budget, input.version().unwrap_or(0));
        NodeRows::new(&session.db, budget, &self.source, version, wanted)
    }

    /// Whether a row of a node clause is kept.
    pub fn keeps_node(&self, clause: usize, values: &[Value]) -> bool {
        let (nodes, further) = (&self.source.nodes[clause], labels_in(&values[0]));
        let has = |label: &IdBuf| further.iter().any(|it| is_same(it, label));
        let mut tests = self.nodes[clause].iter().zip(&values[1..]);
        self.labels.as_ref().is_none_or(|all| has_own_label(nodes, all) || all.iter().any(has))
            && tests
                .all(|((label, _), it)| !it.is_null() || label.as_ref().is_some_and(|it| !has(it)))
    }

    /// Whether the answer depends on columns that the index does not follow.
    pub fn reads_rows(&self) -> bool {
        self.tests_edges() || (0..self.nodes.len()).any(|clause| self.verdict(clause).is_none())
    }

    /// Visits every edge that passes, among those of the types that are [tested](Self::tests_type).
    pub fn scan_edges(
        &self,
        session: &Session,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let budget = session.resources().budget;
        let rows = EdgeRows::new(&session.db, budget, &self.source, |_| Vec::new());
        for (at, (clause, test)) in self.source.edges.iter().zip(&self.edges).enumerate() {
            // A clause without a condition may share a type with one that has one.
            let name = clause.type_name.as_ref().map(Id::as_ref);
            if name.map_or(self.tests_edges(), |_| self.tests_type(name)) {
                let visit =
                    |row: &Row| if self.tests_type(row.edge_type) { visit(row) } else { Ok(()) };
                let scanned = rows.scan(at, test.as_deref(), visit);
                scanned.map_err(|error| Self::blame(&param::EDGE_WHERE, error))?;
            }
        }
        Ok(())
    }

    /// Visits the key of every node that passes, among those that have no [`verdict`](Self::verdict).
    pub fn scan_nodes(
        &self,
        session: &Session,
        input: &Input,
        mut visit: impl FnMut(IdRef),
    ) -> Result<()> {
        let rows = self.node_rows(session, input);
        for clause in (0..self.nodes.len()).filter(|&clause| self.verdict(clause).is_none()) {
            let scanned = rows.scan(clause, |key, values| {
                if self.keeps_node(clause, values) {
                    visit(key);
                }
                Ok(())
            });
            scanned.map_err(|error| Self::blame(&param::NODE_WHERE, error))?;
        }
        Ok(())
    }

    /// A hash of what the conditions keep, for which it scans the tables that they read.
    pub fn fingerprint(&self, session: &Session, input: &Input) -> Result<u64> {
        let (hasher, mut sum) = (FixedState::default(), 0u64);
        self.scan_edges(session, |row| {
            let times = [row.time, row.end].map(|time| time.map(|time| time.to_string()));
            let (ends, weight) = ([row.src.key(), row.dst.key()], row.weight.to_bits());
            sum = sum.wrapping_add(hasher.hash_one((ends, weight, row.edge_type, times)));
            Ok(())
        })?;
        self.scan_nodes(session, input, |key| sum = sum.wrapping_add(hasher.hash_one(key)))?;
        Ok(sum)
    }

    /// Names the parameter in an error that came from evaluating it.
    pub fn blame(parameter: &Param<Condition>, error: Error) -> Error {
        const SQLITE_ERROR: i32 = 1;
        match error {
            Error::Sqlite { code: SQLITE_ERROR, message } => invalid!(
                "{} fails on a row ({message}); mend that row, or guard against it with CASE",
                parameter.name()
            ),
            other => other,
        }
    }
}

/// The labels in a value of a `label_col`: one, or a JSON array.
pub fn labels_in(value: &Value) -> Vec<IdBuf> {
    let array = value.as_str().and_then(json_lists::ids);
    array.unwrap_or_else(|| Vec::from_iter(value_id(value).map(Id::to_buf)))
}

fn is_same(a: &IdBuf, b: &IdBuf) -> bool {
    a.as_ref().key() == b.as_ref().key()
}

fn has_own_label(nodes: &NodeSource, labels: &[IdBuf]) -> bool {
    labels.iter().any(|it| it.as_ref().key() == Id::from_text(nodes.label.as_bytes()).key())
}

/// One clause, as a condition is given to it.
struct Candidate<'a> {
    table: &'a Table,
    /// The type or the label that all its rows have.
    name: Option<IdBuf>,
    /// Whether a column gives its rows others.
    has_more_names: bool,
    /// False if the call's other filters leave nothing of it.
    is_wanted: bool,
}

struct Binder<'a> {
    session: &'a Session,
    arguments: &'a Arguments,
    source: &'a Source,
    is_volatile: bool,
}

impl Binder<'_> {
    fn edges(&mut self) -> Result<Vec<Option<String>>> {
        let (source, types) = (self.source, self.arguments.optional(&param::EDGE_TYPES)?);
        let candidate = |it: &EdgeSource| Candidate {
            table: &source.tables[it.table].table,
            name: it.type_name.clone(),
            has_more_names: it.type_term.is_some(),
            is_wanted: (it.type_name.as_ref().zip(types.as_ref()))
                .is_none_or(|(own, types)| types.iter().any(|it| is_same(it, own))),
        };
        let tests =
            self.share_out(&param::EDGE_WHERE, "type", source.edges.iter().map(candidate))?;
        let combine = |(edges, tests): (&EdgeSource, Tests)| {
            let arms =
                tests.iter().map(|(name, sql)| match name.as_ref().zip(edges.type_term.as_ref()) {
                    // The plus sign keeps the column's affinity out of it.
                    Some((name, term)) => format!(
                        "WHEN +({}) COLLATE BINARY IN ({name}, {}) THEN {sql}",
                        source.tables[edges.table].cells[term.cell].sql(),
                        name.as_ref().key()
                    ),
                    None => format!("WHEN 1 THEN {sql}"),
                });
            (!tests.is_empty())
                .then(|| format!("CASE {} ELSE 1 END", Vec::from_iter(arms).join(" ")))
        };
        Ok(source.edges.iter().zip(tests).map(combine).collect())
    }

    fn nodes(&mut self, labels: Option<&[IdBuf]>) -> Result<Vec<Tests>> {
        let source = self.source;
        let has_where = self.arguments.optional(&param::NODE_WHERE)?.is_some();
        if source.nodes.is_empty() && (has_where || labels.is_some()) {
            return Err(invalid!(
                "{} needs nodes that have rows; give the graph a node_table, or a node(...) clause",
                if has_where { "node_where" } else { "node_labels" }
            ));
        }
        let candidate = |it: &NodeSource| Candidate {
            table: &source.tables[it.table].table,
            name: Some(Id::from_text(it.label.as_bytes()).to_buf()),
            has_more_names: it.label_column.is_some(),
            is_wanted: it.label_column.is_some() || labels.is_none_or(|all| has_own_label(it, all)),
        };
        self.share_out(&param::NODE_WHERE, "label", source.nodes.iter().map(candidate))
    }

    /// The conditions in `parameter` that apply to each of `clauses`, whose names are of this `kind`.
    fn share_out<'t>(
        &mut self,
        parameter: &Param<Condition>,
        kind: &str,
        clauses: impl Iterator<Item = Candidate<'t>>,
    ) -> Result<Vec<Tests>> {
        let clauses: Vec<_> = clauses.collect();
        let mut tests = vec![Tests::new(); clauses.len()];
        let unusable = |text: &str, cause: Error, cure: &str| match cause.clone().unless_transient()
        {
            Ok(()) => {
                invalid!(
                    "{} has {}, which cannot be used: {cause}{cure}",
                    parameter.name(),
                    Value::text(text)
                )
            }
            Err(transient) => transient,
        };
        match self.arguments.optional(parameter)? {
            None => {}
            Some(Condition::ForAll(text)) => {
                let cure =
                    format!("; to give each {kind} its own, write {{\"{kind}\": \"expression\"}}");
                let cure = if clauses.len() > 1 { &*cure } else { "" };
                for (clause, tests) in clauses.iter().zip(&mut tests).filter(|it| it.0.is_wanted) {
                    let sql = self.test(&text, clause.table);
                    tests.push((None, sql.map_err(|cause| unusable(&text, cause, cure))?));
                }
            }
            Some(Condition::ByName(all)) => {
                for (name, text) in all {
                    let (mut is_taken, mut refusal) = (false, None);
                    for (clause, tests) in clauses.iter().zip(&mut tests) {
                        let is_own = clause.name.as_ref().is_some_and(|own| is_same(own, &name));
                        if !is_own && !clause.has_more_names {
                            continue;
                        }
                        // A column may give any name, so it goes to those tables that it fits.
                        match self.test(&text, clause.table).map_err(|it| unusable(&text, it, "")) {
                            Ok(sql) => tests.push(((!is_own).then(|| name.clone()), sql)),
                            Err(error @ Error::Invalid(_)) if !is_own => {
                                refusal = Some(error);
                                continue;
                            }
                            Err(error) => return Err(error),
                        }
                        is_taken = true;
                    }
                    if !is_taken {
                        return Err(
                            refusal.unwrap_or_else(|| unknown(parameter, kind, &name, &clauses))
                        );
                    }
                }
            }
        }
        Ok(tests)
    }

    /// SQL that is 1 where the expression in `text` holds for a row of `table`, and else NULL.
    fn test(&mut self, text: &str, table: &Table) -> Result<String> {
        let (db, expression) = (&self.session.db, Expression::parse_any(text, &table.name)?);
        let sql = expression.sql_over(db, table)?;
        self.is_volatile |= rights::check_expression(db, &expression, self.arguments.is_stored)?;
        Ok(format!("CASE WHEN ({sql}) THEN 1 END"))
    }
}

fn unknown(parameter: &Param<Condition>, kind: &str, name: &IdBuf, clauses: &[Candidate]) -> Error {
    let names = clauses.iter().filter_map(|it| it.name.as_ref());
    let names: Vec<_> = names.map(|it| id_value(it.as_ref()).to_text_lossy()).collect();
    let cure = match &names[..] {
        [] => "give one expression, and no JSON object".to_owned(),
        _ => format!("use one of: {}", names.join(", ")),
    };
    invalid!("{} names the {kind} {name}, which the graph does not have; {cure}", parameter.name())
}
