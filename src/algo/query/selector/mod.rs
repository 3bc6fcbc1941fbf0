//! Selectors, as in dbt: the nodes that `+orders`, `2+x+1` or `@x,not test_*` picks out.
//!
//! Each `+` is a breadth-first search from all of its operand's nodes at once, and the set operators
//! merge sorted lists. Only a wildcard, or a `not` that no comma narrows, reads every node.
//!
//! ```
//! use sqlite_adjacency::algo::query::selector::Selector;
//! use sqlite_adjacency::graph::{Direction, Graph, View};
//!
//! let graph = std::sync::Arc::new(Graph::from_edges(4, [(0, 1), (1, 2)])?);
//! let every_node = || Ok(graph.nodes().collect());
//! let view = View::flat(graph.clone());
//! let selection = Selector::parse("not 1+")?.select(&view, Direction::Forward, every_node)?;
//! assert_eq!(selection.nodes, [0, 3]);
//! # Ok::<(), sqlite_adjacency::Error>(())
//! ```

mod set;
mod syntax;

use std::cell::OnceCell;
use std::io::Write;

use set::{Membership, Set};
use syntax::{Expression, UNCAPPED};
pub use syntax::{MAX_BYTES, MAX_NESTING};

use crate::error::{Result, invalid};
use crate::graph::{Direction, Id, IdRef, Node, View};

/// A selector that has been parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selector(Expression);

/// The nodes that a selector picked, in ID order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selection {
    pub nodes: Vec<Node>,
    /// `None` for a node that only `not`, or the extra ancestors of `@`, brought in.
    pub kinships: Vec<Option<Kinship>>,
}

/// How a node is related to those that the selector names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinship {
    pub relation: Relation,
    /// The fewest hops from a named node.
    pub depth: u32,
}

/// Where several apply, the first is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    Named,
    Ancestor,
    Descendant,
}

impl Kinship {
    const NAMED: Self = Self { relation: Relation::Named, depth: 0 };

    fn nearest(self, other: Self) -> Self {
        Self { relation: self.relation.min(other.relation), depth: self.depth.min(other.depth) }
    }
}

impl Selector {
    /// Parses `text`. A syntax error gives its position.
    pub fn parse(text: &str) -> Result<Self> {
        syntax::parse(text).map(Self)
    }

    /// The nodes of `view` that the selector picks, where descendants lie along `direction`.
    ///
    /// `every_node` lists what wildcards and `not` choose from. It is called once at most.
    pub fn select(
        &self,
        view: &View,
        direction: Direction,
        every_node: impl Fn() -> Result<Vec<Node>>,
    ) -> Result<Selection> {
        let evaluator =
            Evaluator { view, direction, list_nodes: &every_node, every_node: OnceCell::new() };
        let members: Vec<_> = evaluator.listed(&self.0)?.members().collect();
        let mut nodes: Vec<_> = members.iter().map(|&(node, _)| node).collect();
        view.sort(&mut nodes)?;
        let mut kinship_of = view.node_map(None);
        members.into_iter().for_each(|(node, kinship)| *kinship_of.slot(node) = kinship);
        Ok(Selection { kinships: nodes.iter().map(|&node| kinship_of.get(node)).collect(), nodes })
    }
}

struct Evaluator<'a> {
    view: &'a View,
    direction: Direction,
    list_nodes: &'a dyn Fn() -> Result<Vec<Node>>,
    every_node: OnceCell<Vec<Node>>,
}

impl Evaluator<'_> {
    fn evaluate(&self, expression: &Expression) -> Result<Set> {
        let set = match expression {
            Expression::Name(id) => Set::of([(self.find(id.as_ref())?, Some(Kinship::NAMED))]),
            Expression::Wildcard(parts) => self.matching(parts)?,
            Expression::Relatives { up, of, down } => {
                let seeds = self.listed(of)?;
                let ancestors = self.spread(&seeds, Relation::Ancestor, *up)?;
                ancestors
                    .combine(&self.spread(&seeds, Relation::Descendant, *down)?, Membership::or)
            }
            Expression::Closure(of) => self.closure(&self.listed(of)?)?,
            Expression::Not(of) => self.evaluate(of)?.complement(),
            Expression::Union(terms) => self.combine(terms, Membership::or)?,
            Expression::Intersection(terms) => self.combine(terms, Membership::and)?,
        };
        self.view.work(set.listed())?;
        Ok(set)
    }

    /// The same set, with every member listed.
    fn listed(&self, expression: &Expression) -> Result<Set> {
        let set = self.evaluate(expression)?;
        if !set.is_complement() {
            return Ok(set);
        }
        // A named node that lost its edges to a filter is not among `every_node`, yet stays.
        let every_node = Set::of(self.every_node()?.iter().map(|&node| (node, None)));
        Ok(set
            .combine(&every_node.combine(&Set::of(set.members()), Membership::or), Membership::and))
    }

    /// By halves, so that a long list of names takes no more than n log n steps.
    fn combine(
        &self,
        terms: &[Expression],
        operator: fn(Membership, Membership) -> Membership,
    ) -> Result<Set> {
        if let [only] = terms {
            return self.evaluate(only);
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        Ok(self.combine(left, operator)?.combine(&self.combine(right, operator)?, operator))
    }

    fn closure(&self, seeds: &Set) -> Result<Set> {
        let ancestors = self.spread(seeds, Relation::Ancestor, UNCAPPED)?;
        let descendants = self.spread(seeds, Relation::Descendant, UNCAPPED)?;
        let unrelated = Set::of(descendants.members().map(|(node, _)| (node, None)));
        let extra = self.spread(&unrelated, Relation::Ancestor, UNCAPPED)?;
        Ok(ancestors.combine(&descendants, Membership::or).combine(&extra, Membership::or))
    }

    /// `seeds`, and their relatives within `hops`.
    ///
    /// Seeds may differ in depth, as those of `(a+1)+1` do. So a node is expanded again when its
    /// depth falls, which never happens if they are all alike.
    fn spread(&self, seeds: &Set, relation: Relation, hops: usize) -> Result<Set> {
        if hops == 0 {
            return Ok(seeds.clone());
        }
        let direction = match relation {
            Relation::Ancestor => self.direction.reversed(),
            _ => self.direction,
        };
        let depth = |kinship: Option<Kinship>| kinship.map_or(u32::MAX, |kinship| kinship.depth);
        let mut found = self.view.node_map(None);
        seeds.members().for_each(|(node, kinship)| *found.slot(node) = Some(kinship));
        let mut members: Vec<_> = seeds.members().map(|(node, _)| node).collect();
        let (mut frontier, mut next): (Vec<_>, _) = (seeds.members().collect(), Vec::new());

        for _ in 0..hops {
            // With the nearest first, no node's depth falls twice in one round.
            frontier.sort_by_key(|&(_, kinship)| depth(kinship));
            for (node, kinship) in frontier.drain(..) {
                let offer =
                    kinship.map(|it| Kinship { relation, depth: it.depth.saturating_add(1) });
                self.view.for_each_neighbor(node, direction, |neighbor| {
                    let held = found.slot(neighbor);
                    match *held {
                        None => members.push(neighbor),
                        Some(held) if depth(offer) < depth(held) => {}
                        Some(_) => return,
                    }
                    *held = Some(offer);
                    next.push((neighbor, offer));
                })?;
            }
            if next.is_empty() {
                break;
            }
            std::mem::swap(&mut frontier, &mut next);
        }
        let reached = Set::of(members.into_iter().map(|node| (node, found.get(node).flatten())));
        Ok(reached.combine(seeds, Membership::or))
    }

    fn find(&self, id: IdRef) -> Result<Node> {
        match self.view.find(id)? {
            Some(node) => Ok(node),
            None if self.view.topology().find(id)?.is_some() => Err(invalid!(
                "node {id} not found, as exclude_nodes removes it; take it out of one or the other"
            )),
            None => Err(invalid!(
                "node {id} not found; check its spelling and case, and put a name with spaces or \
                 any of + , ( ) * in double quotes"
            )),
        }
    }

    fn matching(&self, parts: &[String]) -> Result<Set> {
        let (mut members, mut digits) = (Vec::new(), Vec::new());
        for &node in self.every_node()? {
            let name = match self.view.id(node)? {
                Id::Text(bytes) | Id::Blob(bytes) => bytes,
                Id::Int(number) | Id::Digits(number) => {
                    digits.clear();
                    write!(digits, "{number}").expect("a Vec takes any write");
                    &digits
                }
            };
            self.view.work(name.len() + parts.len())?;
            if fits(name, parts).is_some() {
                members.push((node, Some(Kinship::NAMED)));
            }
        }
        Ok(Set::of(members))
    }

    fn every_node(&self) -> Result<&[Node]> {
        if let Some(nodes) = self.every_node.get() {
            return Ok(nodes);
        }
        (self.list_nodes)().map(|nodes| &self.every_node.get_or_init(|| nodes)[..])
    }
}

/// `Some` if `name` is the `parts` with anything between them. The earliest place for each part
/// leaves the most for the next, so there is no need to backtrack.
fn fits(name: &[u8], parts: &[String]) -> Option<()> {
    let [first, middle @ .., last] = parts else { return None };
    let mut rest = name.strip_prefix(first.as_bytes())?.strip_suffix(last.as_bytes())?;
    for part in middle.iter().filter(|part| !part.is_empty()) {
        let start = rest.windows(part.len()).position(|window| window == part.as_bytes())?;
        rest = &rest[start + part.len()..];
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::algo::testing::{Sample, seeded};
    use crate::graph::Graph;

    fn select(graph: &Arc<Graph>, selector: &Selector) -> Selection {
        let every_node = || Ok(graph.nodes().collect());
        selector.select(&View::flat(graph.clone()), Direction::Forward, every_node).unwrap()
    }

    fn reference(sample: &Sample, expression: &Expression) -> BTreeSet<usize> {
        fn glob(name: &str, parts: &[String]) -> bool {
            name.strip_prefix(&parts[0]).is_some_and(|rest| match &parts[1..] {
                [] => rest.is_empty(),
                later => (0..=rest.len()).any(|skipped| glob(&rest[skipped..], later)),
            })
        }
        let of = |inner: &Expression| reference(sample, inner);
        let spread = |mut set: BTreeSet<usize>, direction, hops: usize| {
            let steps = sample.steps(direction);
            for _ in 0..hops.min(sample.node_count) {
                set = &set | &steps.iter().filter(|s| set.contains(&s.0)).map(|s| s.1).collect();
            }
            set
        };
        let all = 0..sample.node_count;
        match expression {
            Expression::Name(id) => all.filter(|&n| *id == Id::Digits(n as i64)).collect(),
            Expression::Wildcard(parts) => all.filter(|n| glob(&n.to_string(), parts)).collect(),
            Expression::Relatives { up, of: inner, down } => {
                &spread(of(inner), Direction::Reverse, *up)
                    | &spread(of(inner), Direction::Forward, *down)
            }
            Expression::Closure(inner) => spread(
                spread(of(inner), Direction::Forward, UNCAPPED),
                Direction::Reverse,
                UNCAPPED,
            ),
            Expression::Not(inner) => &all.collect::<BTreeSet<_>>() - &of(inner),
            Expression::Union(terms) => terms.iter().flat_map(of).collect(),
            Expression::Intersection(terms) => terms.iter().map(of).reduce(|a, b| &a & &b).unwrap(),
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn selections_match_the_reference(
            seed in 0..1000u64,
            expression in syntax::tests::expressions("[0-4]"),
        ) {
            let sample = Sample::new(seed, 40);
            prop_assume!(sample.node_count > 4);
            let expected = reference(&sample, &expression).into_iter().map(|node| node as Node);
            prop_assert_eq!(select(&sample.graph, &Selector(expression)).nodes, Vec::from_iter(expected));
        }
    }

    #[test]
    fn depth_counts_from_a_named_node_through_parentheses() {
        let graph = Arc::new(Graph::from_edges(0, [(0, 1), (1, 2), (2, 3), (4, 2)]).unwrap());
        let depths = |text| {
            let kinships = select(&graph, &Selector::parse(text).unwrap()).kinships;
            kinships.iter().map(|kinship| kinship.map(|it| it.depth)).collect::<Vec<_>>()
        };
        assert_eq!(depths("((0)+1)+1"), [Some(0), Some(1), Some(2)]);
        assert_eq!(depths("@1"), [Some(1), Some(0), Some(1), Some(2), None]);
        assert_eq!(depths("3 not 2+"), [None, None, Some(0), None]);
    }

    #[test]
    fn a_narrowed_complement_does_not_list_the_graph() {
        let view = View::flat(Graph::from_edges(0, [(0, 1), (1, 2)]).unwrap().into());
        let selector = Selector::parse("0+,not 2").unwrap();
        let selection = selector.select(&view, Direction::Forward, || unreachable!());
        assert_eq!(selection.unwrap().nodes, [0, 1]);
    }
}
