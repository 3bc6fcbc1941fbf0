//! Patterns such as `(a)-[:calls]->(b)-->(a)`: each way to give their variables distinct nodes.

mod plan;
mod syntax;

use plan::Stage;
pub use syntax::MAX_VARIABLES;

use super::join::{Lists, Loop, Nest, intersect};
use crate::error::Result;
use crate::graph::{Direction, IdBuf, NO_NODE, Node, View};

/// A pattern that has been parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    /// In order of first appearance.
    variables: Vec<String>,
    links: Vec<Link>,
}

/// An edge between two of a pattern's variables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub src: usize,
    pub dst: usize,
    pub is_directed: bool,
    /// The edge has one of these types, or any type if there are none.
    pub types: Vec<IdBuf>,
}

impl Pattern {
    /// Parses `text`. A syntax error gives its position.
    pub fn parse(text: &str) -> Result<Self> {
        syntax::parse(text)
    }

    /// The variables' names, in order of first appearance.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// Its edges, in the order that they are written.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// Whether edges lead from the first variable to all the others, taken either way.
    pub fn is_connected(&self) -> bool {
        let ends = self.links.iter().map(|link| 1 << link.src | 1 << link.dst);
        let spread = |set: u32, ends: u32| if set & ends == 0 { set } else { set | ends };
        let reached = std::iter::repeat_n(ends, self.variables.len()).flatten().fold(1, spread);
        reached.count_ones() as usize == self.variables.len()
    }
}

/// Each variable's node, or `NO_NODE`.
type Nodes = [Node; MAX_VARIABLES];

/// A search for the matches of a pattern.
pub struct Matches {
    lists: Lists,
    /// `None` if the graph lacks a kind of edge that the pattern has.
    bindings: Option<Nest<Binding>>,
    nodes: Nodes,
    variable_count: usize,
}

impl Matches {
    /// Matches `pattern`, whose arrows point along `direction`. `start` fixes its first variable.
    ///
    /// With a `start` and a connected pattern, this costs only what it visits. Otherwise it tries
    /// every number as a node, so `view` must be flat and unfiltered.
    pub fn new(
        pattern: &Pattern,
        view: View,
        direction: Direction,
        start: Option<Node>,
    ) -> Result<Self> {
        let stages = plan::plan(pattern, &view, direction, start.map(|_| 0))?;
        let binding = |stage: Stage| {
            let fixed = start.filter(|_| stage.variable == 0);
            Box::new(Binding { stage, fixed, candidates: Vec::new(), tried: 0 })
        };
        let bindings = stages.map(|stages| Nest::new(stages.into_iter().map(binding).collect()));
        let (nodes, variable_count) = ([NO_NODE; MAX_VARIABLES], pattern.variables.len());
        Ok(Self { lists: Lists::local(view), bindings, nodes, variable_count })
    }

    /// Finds the next match, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.bindings.as_mut().map_or(Ok(false), |it| it.next(&self.lists, &mut self.nodes))
    }

    /// Each variable's node in the match last found.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes[..self.variable_count]
    }

    /// The graph that the nodes are of.
    pub fn view(&self) -> &View {
        &self.lists.view
    }
}

/// The loop over one variable's nodes.
struct Binding {
    stage: Stage,
    fixed: Option<Node>,
    candidates: Vec<Node>,
    tried: usize,
}

impl Binding {
    /// Whether a candidate meets the conditions on its node alone.
    #[inline]
    fn suits(&self, lists: &Lists, node: Node) -> Result<bool> {
        for &(direction, least) in &self.stage.least_degrees {
            if lists.degree(node, direction)? < least {
                return Ok(false);
            }
        }
        for probe in &self.stage.loops {
            if !probe.leads(lists, node, node)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Loop<Lists, Nodes> for Binding {
    #[inline]
    fn start(&mut self, lists: &Lists, nodes: &mut Nodes) -> Result<()> {
        self.tried = 0;
        if !self.stage.probes.is_empty() {
            return intersect(lists, &self.stage.probes, |it| nodes[it], &mut self.candidates);
        }
        let every_node = 0..lists.view.topology().node_bound() as Node;
        self.candidates.clear();
        self.candidates.extend(self.fixed.map_or(every_node, |node| node..node + 1));
        lists.view.work(self.candidates.len())
    }

    #[inline]
    fn next(&mut self, lists: &Lists, nodes: &mut Nodes) -> Result<bool> {
        nodes[self.stage.variable] = NO_NODE;
        while let Some(&node) = self.candidates.get(self.tried) {
            self.tried += 1;
            if !nodes.contains(&node) && self.suits(lists, node)? {
                nodes[self.stage.variable] = node;
                return Ok(true);
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::algo::testing::{DIRECTIONS, Sample, seeded};
    use crate::graph::Graph;

    fn sorted(mut matches: Matches) -> Vec<Vec<Node>> {
        let mut found = Vec::new();
        while matches.advance().unwrap() {
            found.push(matches.nodes().to_vec());
        }
        found.sort();
        found
    }

    /// Tries every assignment.
    fn reference(sample: &Sample, pattern: &Pattern, direction: Direction) -> Vec<Vec<Node>> {
        let mut rows = vec![Vec::new()];
        for _ in &pattern.variables {
            let longer = |row: Vec<Node>| {
                let unused = sample.graph.nodes().filter(|node| !row.contains(node));
                unused.map(|node| [&row[..], &[node]].concat()).collect::<Vec<_>>()
            };
            rows = rows.into_iter().flat_map(longer).collect();
        }
        for link in &pattern.links {
            let steps = sample.steps(if link.is_directed { direction } else { Direction::Both });
            let ends = |row: &[Node]| (row[link.src] as usize, row[link.dst] as usize);
            rows.retain(|row| steps.iter().any(|step| (step.0, step.1) == ends(row)));
        }
        rows
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn matches_are_those_of_the_reference(
            seed in 0..1000u64,
            text in r"\([a-d]\)((-->|<--|--|,)\([a-d]\)){0,6}",
            direction in prop::sample::select(&DIRECTIONS),
        ) {
            let (sample, pattern) = (Sample::new(seed, 9), Pattern::parse(&text).unwrap());
            let matches = |start| Matches::new(&pattern, View::flat(sample.graph.clone()), direction, start);
            let mut expected = reference(&sample, &pattern, direction);
            prop_assert_eq!(&sorted(matches(None).unwrap()), &expected);
            expected.retain(|row| row[0] == 0);
            prop_assert_eq!(sorted(matches(Some(0)).unwrap()), expected);
        }
    }

    #[test]
    fn a_star_is_not_searched_by_pairs_of_leaves() {
        let view =
            View::flat(Graph::from_edges(0, (1..200_000).map(|leaf| (0, leaf))).unwrap().into());
        for text in ["(a)--(b)--(c)--(a)", "(a)--(b)--(c)--(d)--(a)", "(a)--(b)--(c)--(d)"] {
            let pattern = Pattern::parse(text).unwrap();
            let matches = Matches::new(&pattern, view.clone(), Direction::Forward, None).unwrap();
            assert_eq!(sorted(matches).len(), 0);
        }
    }
}
