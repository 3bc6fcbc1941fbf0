//! Selectors, as in dbt: the nodes that `+orders`, `2+x+1` or `@x,not test_*` picks out.
//!
//! ```
//! use sqlite_adjacency::query::selector::Selector;
//! use sqlite_adjacency::graph::{Direction, Graph, View};
//!
//! let graph = std::sync::Arc::new(Graph::from_edges(4, [(0, 1), (1, 2)])?);
//! let every_node = || Ok(graph.nodes().collect());
//! let view = View::flat(graph.clone());
//! let selection = Selector::parse("not 1+")?.select(&view, Direction::Forward, every_node)?;
//! assert_eq!(selection.nodes, [0, 3]);
//! # Ok::<(), sqlite_adjacency::Error>(())
//! ```

mod evaluate;
mod set;
mod syntax;

use std::cell::LazyCell;

use evaluate::Evaluator;
use syntax::Expression;

use crate::error::Result;
use crate::graph::{Direction, Node, View};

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
        let evaluator = Evaluator { view, direction, every_node: LazyCell::new(&every_node) };
        let set = evaluator.listed(&self.0)?;
        let mut nodes: Vec<_> = set.members().map(|(node, _)| node).collect();
        view.sort(&mut nodes)?;
        let mut kinship_of = view.node_map(None);
        set.members().for_each(|(node, kinship)| *kinship_of.slot(node) = kinship);
        Ok(Selection { kinships: nodes.iter().map(|&node| kinship_of.get(node)).collect(), nodes })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::syntax::UNCAPPED;
    use super::*;
    use crate::algo::testing::{Sample, seeded};
    use crate::graph::{Graph, Id};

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
