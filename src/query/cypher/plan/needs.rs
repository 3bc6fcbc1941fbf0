//! What the rest of a query needs of the rows at one point in it.

use fixedbitset::FixedBitSet;

use super::steps::Demand;
use crate::query::cypher::check::{Aggregate, Checked, Clause, Expr, Slot};
use crate::query::cypher::functions::aggregates::Aggregator;

/// The slots that are yet to be read, and whether equal rows must all come.
#[derive(Clone)]
pub struct Needs {
    read: FixedBitSet,
    /// Those given to `count()`, which asks only whether they are null.
    counted: FixedBitSet,
    demand: Demand,
    is_volatile: bool,
}

impl Needs {
    /// At the end of `query`, or of one of its subqueries.
    pub fn new(query: &Checked, demand: Demand, slots: &[Slot]) -> Self {
        let counted = FixedBitSet::with_capacity(query.layout.names.len());
        let mut read = counted.clone();
        read.extend(slots.iter().copied());
        Self { read, counted, demand, is_volatile: query.is_volatile }
    }

    /// What is needed of equal rows. With `rand()` ahead, no two are equal.
    pub fn demand(&self) -> Demand {
        if self.is_volatile { Demand::Rows } else { self.demand }
    }

    /// Whether the value in `slot` matters.
    pub fn reads(&self, slot: Slot) -> bool {
        self.read.contains(slot)
    }

    /// Whether it must at least have some value.
    pub fn has(&self, slot: Slot) -> bool {
        self.reads(slot) || self.counted.contains(slot)
    }

    /// The slots that it [`has`](Self::has).
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.read.union(&self.counted)
    }

    /// Adds the slots that one branch of a union needs. The first replaces those that there were.
    /// The demand stays, as each branch runs afresh for each row, and does the same for equal ones.
    pub fn include(&mut self, branch: &Self, is_first: bool) {
        if is_first {
            *self = Self { demand: self.demand, ..branch.clone() };
        }
        self.read.union_with(&branch.read);
        self.counted.union_with(&branch.counted);
    }

    /// Goes from after `clause` to before it. For a union, [`include`](Self::include) does that.
    pub fn step_back(&mut self, clause: &Clause) {
        match clause {
            Clause::Match(matched) => {
                self.read(&matched.conditions);
                self.read.extend(matched.links.iter().flat_map(|link| link.ends));
                self.bind(matched.slots());
            }
            Clause::Unwind(slot, list) => {
                self.bind([*slot]);
                self.read([list]);
            }
            Clause::Call(call) => {
                self.bind(call.outputs.iter().map(|it| it.1));
                self.read(&call.arguments);
            }
            Clause::Project(values) => {
                self.read(values.iter().map(|it| &it.1));
                self.bind(values.iter().map(|it| it.0));
            }
            Clause::Filter(conditions) => self.read(conditions),
            Clause::Aggregate(grouping) => {
                let aggregates = || grouping.aggregates.iter().map(|it| &it.1);
                self.bind(grouping.keys.iter().map(|it| it.0));
                self.bind(grouping.aggregates.iter().map(|it| it.0));
                self.read(grouping.keys.iter().map(|it| &it.1));
                for it in aggregates() {
                    match it.arguments.first().and_then(Expr::as_variable) {
                        Some(slot) if it.aggregator == Aggregator::Count && !it.is_distinct => {
                            self.counted.insert(slot)
                        }
                        _ => self.read(&it.arguments),
                    }
                }
                let ignores_repeats = |it: &Aggregate| {
                    it.is_distinct || matches!(it.aggregator, Aggregator::Min | Aggregator::Max)
                };
                self.demand = match () {
                    () if aggregates().all(ignores_repeats) => Demand::One,
                    () if aggregates()
                        .all(|it| it.is_distinct || it.aggregator.takes_weights()) =>
                    {
                        Demand::Count
                    }
                    () => Demand::Rows,
                };
            }
            Clause::Distinct(slots) => {
                self.read.extend(slots.iter().copied());
                self.demand = Demand::One;
            }
            Clause::Sort(keys, _) => {
                self.read.extend(keys.iter().map(|it| it.0));
                self.demand = Demand::Rows;
            }
            Clause::Page(_) => self.demand = Demand::Rows,
            Clause::Union(_) => {}
        }
    }

    fn read<'a>(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        self.read.extend(exprs.into_iter().flat_map(Expr::variables));
    }

    fn bind(&mut self, slots: impl IntoIterator<Item = Slot>) {
        for slot in slots {
            self.read.remove(slot);
            self.counted.remove(slot);
        }
    }
}
