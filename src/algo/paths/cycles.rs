//! Every elementary cycle, one at a time (Johnson, 1975).
//!
//! The cycles through a node are its [`SimplePaths`] back to itself. Over a whole graph, each node in
//! turn gives its cycles and is then removed, hubs first, as that shortens the later searches most.
//!
//! Johnson finds the strong components again after each removal, which costs far more than a search
//! for short cycles does. Here the graph is cut down to its [blocks](super::biconnected) only when the
//! searches since the last cut have cost about as much as the next will.

use std::rc::Rc;
use std::sync::Arc;

use super::all_paths::SimplePaths;
use super::biconnected::Excerpt;
use super::short_first::Passes;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node, View};
use crate::runtime::Resources;

/// A cut costs about as much as reading each node and edge this many times.
const READS_PER_CUT: usize = 4;

type Poll = Rc<dyn Fn() -> Result<()>>;

/// A search for cycles.
pub struct Cycles {
    view: View,
    direction: Direction,
    walks: Walks,
}

/// Where the closed walks come from.
enum Walks {
    Through(Passes),
    All(Sweep),
}

impl Cycles {
    /// The cycles through `node` of at most `max_length` edges. It costs only what it visits.
    pub fn through(view: View, node: Node, direction: Direction, max_length: usize) -> Self {
        let passes = Passes::new(view.clone(), node, node, direction, max_length);
        Self { view, direction, walks: Walks::Through(passes) }
    }

    /// All the cycles of at most `max_length` edges. An error from `poll` ends the search.
    pub fn all(
        graph: Arc<Graph>,
        direction: Direction,
        max_length: usize,
        resources: Resources,
        poll: Poll,
    ) -> Self {
        let (search, roots) = start(&graph, direction, &poll);
        let (excerpt, patience) = (Excerpt::whole(Arc::clone(&graph)), READS_PER_CUT);
        let sweep =
            Sweep { excerpt, search, roots, patience, direction, max_length, resources, poll };
        Self { view: View::flat(graph), direction, walks: Walks::All(sweep) }
    }

    /// Finds the next cycle, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            let has_walk = match &mut self.walks {
                Walks::Through(passes) => passes.advance()?,
                Walks::All(sweep) => sweep.advance()?,
            };
            if !has_walk || self.is_new()? {
                return Ok(has_walk);
            }
        }
    }

    /// How many edges the cycle last found has.
    pub fn length(&self) -> usize {
        self.search().length()
    }

    /// The nodes of that cycle, from its smallest. An undirected one goes on to the smaller of that
    /// node's two neighbours.
    pub fn nodes(&self) -> Result<Vec<Node>> {
        let mut nodes: Vec<_> = (0..self.length()).map(|at| self.search().node(at)).collect();
        if let Walks::All(Sweep { excerpt, .. }) = &self.walks {
            nodes.iter_mut().for_each(|node| *node = excerpt.originals[*node as usize]);
        }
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

    fn search(&self) -> &SimplePaths {
        match &self.walks {
            Walks::Through(passes) => passes.search(),
            Walks::All(sweep) => &sweep.search,
        }
    }

    /// An undirected cycle is walked both ways round, and an edge walked there and back is none.
    /// The way that is kept is the one that the search comes to first.
    fn is_new(&self) -> Result<bool> {
        let (search, length) = (self.search(), self.length());
        if self.direction != Direction::Both || length == 1 {
            return Ok(true);
        }
        Ok(search.view().compare(search.node(1), search.node(length - 1))?.is_lt())
    }
}

/// The closed walks from each node in turn, which is then removed.
struct Sweep {
    excerpt: Excerpt,
    search: SimplePaths,
    roots: Vec<Node>,
    /// How many times over the excerpt may be read before it is cut again.
    patience: usize,
    direction: Direction,
    max_length: usize,
    resources: Resources,
    poll: Poll,
}

impl Sweep {
    fn advance(&mut self) -> Result<bool> {
        while !self.search.advance()? {
            if !self.roots.is_empty() && self.search.effort / self.patience > self.size() {
                self.cut()?;
            }
            let Some(root) = self.roots.pop() else { return Ok(false) };
            // A search may still end at a node that has been removed.
            self.search.removed.grow_and_insert(root as usize);
            self.search.begin(root, root, self.max_length)?;
        }
        Ok(true)
    }

    fn cut(&mut self) -> Result<()> {
        let (excerpt, removed, direction) = (&self.excerpt, &self.search.removed, self.direction);
        let size = self.size();
        self.excerpt =
            self.resources.run(&*self.poll, |stop| excerpt.blocks(removed, direction, stop))?;
        let has_paid = self.size() <= size / 2;
        self.patience = if has_paid { READS_PER_CUT } else { self.patience.saturating_mul(2) };
        (self.search, self.roots) = start(&self.excerpt.graph, direction, &self.poll);
        Ok(())
    }

    fn size(&self) -> usize {
        self.excerpt.graph.node_count() + self.excerpt.graph.edge_count()
    }
}

/// A search of `graph`, and its roots: the nodes that have a way in and a way out, hubs last.
fn start(graph: &Arc<Graph>, direction: Direction, poll: &Poll) -> (SimplePaths, Vec<Node>) {
    let degree = |node, direction| graph.degree(node, direction) as u64;
    let paths_through = |node| degree(node, direction) * degree(node, direction.reversed());
    let mut roots: Vec<_> = graph.nodes().rev().filter(|&node| paths_through(node) > 0).collect();
    // Rough sizes do as well as exact ones, and sort in a few passes.
    roots.sort_by_key(|&node| paths_through(node).ilog2());
    (SimplePaths::new(View::flat(Arc::clone(graph)).polling(Rc::clone(poll)), direction), roots)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::paths::all_paths::tests::extensions;
    use crate::algo::testing::{Sample, seeds_and_directions};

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
        for (seed, direction) in seeds_and_directions(240) {
            let sample = Sample::new(seed, [30, 14, 7][seed as usize % 3]);
            for max_length in [1, 3, 5, usize::MAX] {
                let mut expected = reference(&sample, direction, max_length);
                assert_eq!(sorted(all(sample.graph.clone(), direction, max_length)), expected);

                let (view, node) = (View::flat(sample.graph.clone()), sample.graph.nodes().end / 2);
                expected.retain(|cycle| cycle.contains(&node));
                assert_eq!(sorted(Cycles::through(view, node, direction, max_length)), expected);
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
