//! Every elementary cycle, one at a time (Johnson, 1975).
//!
//! The cycles through a node are its [`SimplePaths`] back to itself. Over a whole graph, each node in
//! turn gives its cycles and is then removed, hubs first, as that shortens the later searches most.
//!
//! Johnson finds the strong components again after each removal, which costs far more than a search
//! for short cycles does. Here the graph is cut down to its [blocks](super::blocks) only when the
//! searches since the last cut have cost about as much as the next will.

use std::cmp::Reverse;
use std::rc::Rc;
use std::sync::Arc;

use super::blocks::Excerpt;
use super::simple::SimplePaths;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node, View};
use crate::runtime::Resources;

/// A cut costs about as much as reading each node and edge this many times.
const READS_PER_CUT: usize = 4;

/// A search for cycles.
pub struct Cycles {
    view: View,
    direction: Direction,
    search: SimplePaths,
    /// `None` for the cycles through one node.
    sweep: Option<Sweep>,
}

impl Cycles {
    /// The cycles through `node` of at most `max_length` edges. It costs only what it visits.
    pub fn through(
        view: View,
        node: Node,
        direction: Direction,
        max_length: usize,
    ) -> Result<Self> {
        let mut search = SimplePaths::new(view.clone(), direction, max_length);
        search.begin(node, node)?;
        Ok(Self { view, direction, search, sweep: None })
    }

    /// All the cycles of at most `max_length` edges. An error from `poll` ends the search.
    pub fn all(
        graph: Arc<Graph>,
        direction: Direction,
        max_length: usize,
        resources: Resources,
        poll: Rc<dyn Fn() -> Result<()>>,
    ) -> Self {
        let view = View::flat(Arc::clone(&graph));
        let (excerpt, roots, patience) = (Excerpt::whole(graph), Vec::new(), READS_PER_CUT);
        let mut sweep = Sweep { excerpt, roots, patience, direction, max_length, resources, poll };
        Self { view, direction, search: sweep.start_over(), sweep: Some(sweep) }
    }

    /// Finds the next cycle, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            while self.search.advance()? {
                if self.is_new()? {
                    return Ok(true);
                }
            }
            let Some(sweep) = &mut self.sweep else { return Ok(false) };
            if !sweep.begin_next(&mut self.search)? {
                return Ok(false);
            }
        }
    }

    /// How many edges the cycle last found has.
    pub fn length(&self) -> usize {
        self.search.length()
    }

    /// The nodes of that cycle, from its smallest. An undirected one goes on to the smaller of that
    /// node's two neighbours.
    pub fn nodes(&self) -> Result<Vec<Node>> {
        let original =
            |node| self.sweep.as_ref().map_or(node, |it| it.excerpt.originals[node as usize]);
        let mut nodes: Vec<_> =
            (0..self.length()).map(|at| original(self.search.node(at))).collect();
        let mut smallest = 0;
        for position in 1..nodes.len() {
            if self.view.compare(nodes[position], nodes[smallest])?.is_lt() {
                smallest = position;
            }
        }
        nodes.rotate_left(smallest);
        if let (Direction::Both, &[_, second, .., last]) = (self.direction, &nodes[..])
            && self.view.compare(second, last)?.is_gt()
        {
            nodes[1..].reverse();
        }
        Ok(nodes)
    }

    /// The graph that the nodes are of.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// An undirected cycle is walked both ways round, and an edge walked there and back is none.
    fn is_new(&self) -> Result<bool> {
        if self.direction != Direction::Both || self.length() == 1 {
            return Ok(true);
        }
        let (second, last) = (self.search.node(1), self.search.node(self.length() - 1));
        Ok(self.search.view().compare(second, last)?.is_lt())
    }
}

/// The nodes that have yet to give their cycles.
struct Sweep {
    excerpt: Excerpt,
    /// The next one last.
    roots: Vec<Node>,
    /// How many times over the excerpt may be read before it is cut again.
    patience: usize,
    direction: Direction,
    max_length: usize,
    resources: Resources,
    poll: Rc<dyn Fn() -> Result<()>>,
}

impl Sweep {
    /// Makes a root of each node of the excerpt that has a way in and a way out.
    fn start_over(&mut self) -> SimplePaths {
        let graph = &self.excerpt.graph;
        let ways = [self.direction, self.direction.reversed()];
        let paths_through =
            |node| ways.map(|way| graph.degree(node, way) as u64).iter().product::<u64>();
        self.roots = graph.nodes().rev().filter(|&node| paths_through(node) > 0).collect();
        // Rough sizes do as well as exact ones, and sort in a few passes.
        self.roots.sort_by_cached_key(|&node| Reverse(paths_through(node).leading_zeros()));
        let view = View::flat(Arc::clone(graph)).polling(Rc::clone(&self.poll));
        SimplePaths::new(view, self.direction, self.max_length)
    }

    /// Begins the search from the next root, and says whether there was one.
    fn begin_next(&mut self, search: &mut SimplePaths) -> Result<bool> {
        if !self.roots.is_empty() && search.effort() > self.patience.saturating_mul(self.size()) {
            let (excerpt, removed, direction) = (&self.excerpt, search.removed(), self.direction);
            let size = self.size();
            self.excerpt =
                self.resources.run(&*self.poll, |stop| excerpt.blocks(removed, direction, stop))?;
            let has_paid = self.size() <= size / 2;
            self.patience = if has_paid { READS_PER_CUT } else { self.patience.saturating_mul(2) };
            *search = self.start_over();
        }
        let Some(root) = self.roots.pop() else { return Ok(false) };
        // A search may still end at a node that has been removed.
        search.remove(root);
        search.begin(root, root)?;
        Ok(true)
    }

    fn size(&self) -> usize {
        self.excerpt.graph.node_count() + self.excerpt.graph.edge_count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::paths::simple::tests::extensions;
    use crate::algo::testing::{DIRECTIONS, Sample};

    fn reference(sample: &Sample, direction: Direction, max_length: usize) -> Vec<Vec<Node>> {
        let mut cycles = Vec::new();
        for root in sample.graph.nodes() {
            let mut steps = sample.steps(direction);
            steps.retain(|step| step.1 >= root as usize);
            for mut cycle in extensions(&steps, &[root], root, max_length).into_keys() {
                cycle.pop();
                if direction != Direction::Both
                    || cycle.len() == 1
                    || cycle[1] < cycle[cycle.len() - 1]
                {
                    cycles.push(cycle);
                }
            }
        }
        cycles.sort();
        cycles
    }

    fn all(graph: Arc<Graph>, direction: Direction, max_length: usize) -> Cycles {
        Cycles::all(graph, direction, max_length, Resources::default(), Rc::new(|| Ok(())))
    }

    fn sorted(mut search: Cycles) -> Vec<Vec<Node>> {
        let mut cycles = Vec::new();
        while search.advance().unwrap() {
            cycles.push(search.nodes().unwrap());
        }
        cycles.sort();
        cycles
    }

    #[test]
    fn cycles_match_the_reference() {
        for (seed, direction) in (0..240).flat_map(|seed| DIRECTIONS.map(|way| (seed, way))) {
            let sample = Sample::new(seed, [30, 14, 7][seed as usize % 3]);
            for max_length in [1, 3, 5, usize::MAX] {
                let mut expected = reference(&sample, direction, max_length);
                assert_eq!(sorted(all(sample.graph.clone(), direction, max_length)), expected);

                let (view, node) = (View::flat(sample.graph.clone()), sample.graph.nodes().end / 2);
                expected.retain(|cycle| cycle.contains(&node));
                assert_eq!(
                    sorted(Cycles::through(view, node, direction, max_length).unwrap()),
                    expected
                );
            }
        }
    }

    #[test]
    fn a_long_two_way_chain_is_not_walked_again_from_each_node() {
        let edges = (0..100_000).flat_map(|node| [(node, node + 1), (node + 1, node)]);
        let graph = Arc::new(Graph::from_edges(0, edges).unwrap());
        assert_eq!(sorted(all(graph.clone(), Direction::Forward, usize::MAX)).len(), 100_000);
        assert_eq!(sorted(all(graph, Direction::Both, usize::MAX)).len(), 0);
    }
}
