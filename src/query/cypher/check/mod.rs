//! The second stage: finding what each name means, and refusing what cannot be right.
//!
//! One [`Checker`] walks the syntax. Each file here adds its methods for one part of the language.

mod calls;
mod clauses;
mod expr;
mod expressions;
mod literals;
mod operators;
mod patterns;
mod projections;
mod subqueries;
mod tree;

use std::sync::Arc;

pub use expr::{Expr, Labels, Op, Quantifier, Slot};
use foldhash::HashMap;
use open_cypher::Span;
pub use tree::{
    Aggregate, Answer, Call, Checked, Clause, Grouping, Layout, Link, Literal, Match, NamedPath,
    Page, Parameter, Shortest, Subquery,
};

use super::data::FieldNumber;
use super::parse::{Parsed, Text};
use super::place::Place;
use super::schema::Procedures;
use super::tables::Field;
use super::values::Kinds;
use crate::error::{Error, Result};

/// Checks a query.
pub fn check(parsed: &Parsed, procedures: Procedures) -> Result<Checked> {
    let mut checker = Checker {
        text: &parsed.text,
        procedures,
        layout: Layout::default(),
        fields: vec![Field::Labels],
        types: Vec::new(),
        constants: HashMap::default(),
        subqueries: Vec::new(),
        scope: Scope::default(),
        local_slots: Vec::new(),
        open_locals: 0,
        aggregation: Aggregation::Refused(NOT_HERE),
        depth: 0,
        clause_count: 0,
        is_volatile: false,
    };
    let branches = Vec::from_iter(parsed.branches.iter().map(|it| (it.union, &it.clauses[..])));
    let (clauses, columns) = checker.query(&branches, true)?;
    let Checker { layout, fields, subqueries, is_volatile, .. } = checker;
    let layout = Layout { columns, fields: fields.into(), ..layout };
    Ok(Checked { clauses, subqueries, layout, is_volatile })
}

/// What is known of a value before the query runs.
#[derive(Clone, Copy)]
struct Type {
    kinds: Kinds,
    /// Those of its items, if it is a list.
    items: Kinds,
}

impl Type {
    const ANY: Self = Self::of(Kinds::ANY);

    const fn of(kinds: Kinds) -> Self {
        Self { kinds, items: Kinds::ANY }
    }

    const fn list_of(items: Kinds) -> Self {
        Self { kinds: Kinds::LIST, items }
    }

    fn or(self, other: Self) -> Self {
        Self { kinds: self.kinds.or(other.kinds), items: self.items.or(other.items) }
    }
}

type Typed = (Expr, Type);
type Variables = Vec<(String, Slot)>;

/// The variables that can be named, in one query or subquery.
#[derive(Default)]
struct Scope {
    /// A later one hides an earlier.
    own: Variables,
    /// Those of the queries around it, which `WITH` does not hide.
    outer: Variables,
    /// Those around a `CALL { }` with no list of imports, which only a leading `WITH` sees.
    importable: Variables,
    /// The slots that it has read.
    reads: Vec<Slot>,
}

/// What becomes of an aggregating function.
enum Aggregation {
    /// It is an error, for this reason.
    Refused(&'static str),
    /// It is added to these, unless it is among them.
    Gathered(Vec<(Slot, Aggregate)>),
    /// It must be among these. Its arguments have these variables, from before the grouping.
    Repeated(Vec<(Slot, Aggregate)>, Variables),
}

const NOT_HERE: &str = "cannot aggregate here; do it in a WITH or RETURN, and name the result";

struct Checker<'a> {
    text: &'a Text<'a>,
    procedures: Procedures,
    layout: Layout,
    fields: Vec<Field>,
    /// By slot.
    types: Vec<Type>,
    constants: HashMap<Literal, Slot>,
    subqueries: Vec<Subquery>,
    scope: Scope,
    /// The slots for the variables of comprehensions and the like, by how many others are open. So
    /// an expression that is written twice is the same twice.
    local_slots: Vec<Slot>,
    open_locals: usize,
    aggregation: Aggregation,
    depth: usize,
    clause_count: usize,
    is_volatile: bool,
}

impl Checker<'_> {
    fn place(&self, span: Span) -> Place {
        self.text.place(span)
    }

    fn unsupported(&self, span: Span, what: &str, cure: &str) -> Error {
        self.place(span).error(format_args!("{what} is not supported; {cure}"))
    }

    /// A new slot. Its `name` is only for `EXPLAIN`.
    fn slot(&mut self, name: &str, of: Type) -> Slot {
        self.layout.names.push(name.to_owned());
        self.types.push(of);
        self.types.len() - 1
    }

    /// A new variable, whose name no other may have.
    fn declare(&mut self, name: &str, of: Type, place: Place) -> Result<Slot> {
        let slot = self.slot(name, of);
        self.introduce(name, slot, place).map(|()| slot)
    }

    /// The same, for a slot that there is already.
    fn introduce(&mut self, name: &str, slot: Slot, place: Place) -> Result<()> {
        if self.find(name).is_some() {
            return Err(
                place.error(format_args!("`{name}` is already defined; choose another name"))
            );
        }
        self.scope.own.push((name.to_owned(), slot));
        Ok(())
    }

    fn find(&mut self, name: &str) -> Option<Slot> {
        let Scope { own, outer, reads, .. } = &mut self.scope;
        let slot = outer.iter().chain(&*own).rfind(|it| it.0 == name)?.1;
        reads.push(slot);
        Some(slot)
    }

    /// Checks `body` with one more variable, which has a name unless that is empty.
    fn with_local<T>(
        &mut self,
        name: String,
        of: Type,
        body: impl FnOnce(&mut Self, Slot) -> Result<T>,
    ) -> Result<T> {
        if self.open_locals == self.local_slots.len() {
            let slot = self.slot(&name, of);
            self.local_slots.push(slot);
        }
        let slot = self.local_slots[self.open_locals];
        self.types[slot] = of;
        self.open_locals += 1;
        self.scope.own.push((name, slot));
        let checked = body(self, slot)?;
        self.scope.own.pop();
        self.open_locals -= 1;
        Ok(checked)
    }

    /// Checks `body`, in which nothing may aggregate.
    fn refusing_aggregates<T>(
        &mut self,
        reason: &'static str,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let before = std::mem::replace(&mut self.aggregation, Aggregation::Refused(reason));
        let checked = body(self);
        self.aggregation = before;
        checked
    }

    fn field(&mut self, name: &str) -> FieldNumber {
        let field = Field::Property(Arc::from(name));
        self.fields.iter().position(|other| *other == field).unwrap_or_else(|| {
            self.fields.push(field);
            self.fields.len() - 1
        })
    }

    /// The expression, unless it cannot be what `what` needs.
    fn expect(&mut self, (expr, of): Typed, wanted: Kinds, what: &str) -> Result<Expr> {
        if !of.kinds.may_be(wanted) {
            return Err(expr.place.error(of.kinds.mismatch(what, wanted)));
        }
        let is_it = |it: &&mut Parameter| expr.op == Op::Constant(it.slot);
        if let Some(parameter) = self.layout.parameters.iter_mut().find(is_it) {
            parameter.is_collection |= wanted.is_only(Kinds::LIST.or(Kinds::RECORD));
        }
        Ok(expr)
    }
}

/// The end of a message about an unknown `name`: the nearest of the `known`, or else `otherwise`.
fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a str>, otherwise: &str) -> String {
    const LONGEST_COMPARED: usize = 64;
    let edits = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let near = known
        .filter(|it| (1..LONGEST_COMPARED).contains(&it.len()) && name.len() < LONGEST_COMPARED);
    let nearest = near.map(|it| (edits(it), it)).min().filter(|it| it.0 <= name.len() / 3);
    nearest.map_or_else(|| otherwise.to_owned(), |(_, it)| format!("did you mean {it}?"))
}
