//! Patterns such as `(a)-[:calls]->(b)-->(a)`: each way to give their variables distinct nodes.
//!
//! This is the generic join of Ngo, Ré and Rudra (2013). Variables are bound one at a time, and the
//! candidates for each are the intersection of the neighbour lists of those already bound, starting
//! from the shortest. Only one list of candidates is held for each variable.

mod neighbors;
mod plan;
mod syntax;

use neighbors::Neighbors;
use plan::Stage;
pub use syntax::MAX_VARIABLES;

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

/// A search for the matches of a pattern.
pub struct Matches {
    neighbors: Neighbors,
    stages: Vec<Stage>,
    /// For each stage, the nodes not yet tried, the next one last.
    candidates: Vec<Vec<Node>>,
    /// The stage whose next candidate is to be tried.
    depth: usize,
    /// Each variable's node, or `NO_NODE`.
    nodes: [Node; MAX_VARIABLES],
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
        let stages = plan::plan(pattern, &view, direction, start.map(|_| 0))?.unwrap_or_default();
        let candidates = vec![Vec::new(); stages.len()];
        let (neighbors, nodes) = (Neighbors::new(view), [NO_NODE; MAX_VARIABLES]);
        let mut matches = Self { neighbors, stages, candidates, depth: 0, nodes };
        match start {
            _ if matches.stages.is_empty() => {}
            Some(start) => matches.candidates[0].push(start),
            None => matches.find_candidates()?,
        }
        Ok(matches)
    }

    /// Finds the next match, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while let Some(&Stage { variable, .. }) = self.stages.get(self.depth) {
            self.nodes[variable] = NO_NODE;
            match self.candidates[self.depth].pop() {
                None if self.depth == 0 => return Ok(false),
                None => self.depth -= 1,
                Some(node) if self.suits(node)? => {
                    self.nodes[variable] = node;
                    if self.depth + 1 == self.stages.len() {
                        return Ok(true);
                    }
                    self.depth += 1;
                    self.find_candidates()?;
                }
                Some(_) => {}
            }
        }
        Ok(false)
    }

    /// Each variable's node in the match last found.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes[..self.stages.len()]
    }

    /// The graph that the nodes are of.
    pub fn view(&self) -> &View {
        &self.neighbors.view
    }

    fn find_candidates(&mut self) -> Result<()> {
        let (probes, candidates) =
            (&self.stages[self.depth].probes, &mut self.candidates[self.depth]);
        if probes.is_empty() {
            let node_count = self.neighbors.view.topology().node_bound();
            candidates.extend((0..node_count as Node).rev());
            return self.neighbors.view.work(node_count);
        }
        let mut shortest = (usize::MAX, 0);
        for (nth, probe) in probes.iter().enumerate() {
            let degree = self.neighbors.degree(self.nodes[probe.from], probe.direction)?;
            shortest = shortest.min((degree, nth));
        }
        let source = &probes[shortest.1];
        self.neighbors.collect(self.nodes[source.from], source, candidates)?;
        for probe in probes.iter().filter(|&probe| !std::ptr::eq(probe, source)) {
            self.neighbors.intersect(self.nodes[probe.from], probe, candidates)?;
        }
        candidates.reverse();
        Ok(())
    }

    /// Whether a candidate of the current stage meets the conditions on its node alone.
    #[inline]
    fn suits(&mut self, node: Node) -> Result<bool> {
        if self.nodes.contains(&node) {
            return Ok(false);
        }
        let Stage { least_degrees, loops, .. } = &self.stages[self.depth];
        for &(direction, least) in least_degrees {
            if self.neighbors.degree(node, direction)? < least {
                return Ok(false);
            }
        }
        for probe in loops {
            if !self.neighbors.has_loop(node, probe)? {
                return Ok(false);
            }
        }
        Ok(true)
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
