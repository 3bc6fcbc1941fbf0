//! The simple paths between two nodes, cheapest first (Yen, 1971; Lawler, 1972).
//!
//! The paths not yet given out fall into classes: those that share some first nodes, and then avoid
//! certain next ones. A heap has the cheapest of each class. Giving one out splits the rest of its
//! class by where they leave it. Each class's cheapest is found by A*, guided by every node's
//! distance to the end in the whole graph, and so seldom strays from the path that it finds.
//!
//! Nodes go by their *rank*: their place in ID order among those that reach the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::{HashMap, HashSet};

use crate::error::{Result, invalid};
use crate::graph::{Direction, Node, NodeMap, View};
use crate::runtime::Meter;

type Rank = u32;

const NO_RANK: Rank = Rank::MAX;

/// The bits of a cost. Those of costs that are not negative sort as the costs do.
type CostBits = u64;

/// The cheapest path of a class.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    cost: CostBits,
    /// Each node, and the cost up to it.
    steps: Vec<(Rank, CostBits)>,
    /// The position of the last node that the class shares.
    fork: usize,
    /// Where the class may not go from there.
    avoided: Vec<Rank>,
}

impl Candidate {
    fn bytes(&self) -> usize {
        2 * size_of::<Self>() + size_of_val(&self.steps[..]) + size_of_val(&self.avoided[..])
    }
}

/// A search that stops at each path.
pub struct KShortest {
    view: View,
    direction: Direction,
    weighted: bool,
    /// By rank, each node and its distance to the end.
    nodes: Vec<Node>,
    remaining: Vec<f64>,
    ranks: NodeMap<Rank>,
    end: Rank,
    current: Candidate,
    candidates: BinaryHeap<Reverse<Candidate>>,
    held: usize,
    meter: Meter,
}

impl KShortest {
    /// `to_end` has every node that reaches the end, with its distance.
    pub fn new(
        view: View,
        (start, end): (Node, Node),
        to_end: (Vec<Node>, Vec<f64>),
        direction: Direction,
        weighted: bool,
        meter: Meter,
    ) -> Result<Self> {
        let (mut nodes, mut ranks) = (to_end.0.clone(), view.node_map(NO_RANK));
        view.sort(&mut nodes)?;
        nodes.iter().zip(0..).for_each(|(&node, rank)| *ranks.slot(node) = rank);
        let mut remaining = vec![0.0; nodes.len()];
        for (node, distance) in to_end.0.into_iter().zip(to_end.1) {
            remaining[ranks.get(node) as usize] = distance;
        }
        let (start, end) = (ranks.get(start), ranks.get(end));
        let (current, candidates, held) = Default::default();
        let mut search = Self {
            view,
            direction,
            weighted,
            nodes,
            remaining,
            ranks,
            end,
            current,
            candidates,
            held,
            meter,
        };
        if start != NO_RANK {
            search.add_class(&[(start, 0)], &HashSet::from_iter([start]), Vec::new())?;
        }
        Ok(search)
    }

    /// Finds the next path, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        let Candidate { steps, fork, mut avoided, .. } = std::mem::take(&mut self.current);
        let mut shared: HashSet<Rank> = steps[..fork].iter().map(|&(rank, _)| rank).collect();
        for position in fork + 1..steps.len() {
            shared.insert(steps[position - 1].0);
            avoided.push(steps[position].0);
            self.add_class(&steps[..position], &shared, std::mem::take(&mut avoided))?;
        }
        let Some(Reverse(next)) = self.candidates.pop() else { return Ok(false) };
        self.held -= next.bytes();
        self.current = next;
        if self.cost().is_infinite() {
            return Err(invalid!(
                "a path's cost overflows; rescale the weights, or pass weighted = 0 to ignore them"
            ));
        }
        Ok(true)
    }

    /// The nodes of the path last found.
    pub fn path(&self) -> impl ExactSizeIterator<Item = Node> {
        self.current.steps.iter().map(|&(rank, _)| self.nodes[rank as usize])
    }

    /// The sum of its weights.
    pub fn cost(&self) -> f64 {
        f64::from_bits(self.current.cost)
    }

    /// What the nodes' numbers refer to.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Adds the cheapest path, if there is any, that begins with `prefix`, whose nodes are `shared`,
    /// and then goes to none of `avoided`.
    fn add_class(
        &mut self,
        prefix: &[(Rank, CostBits)],
        shared: &HashSet<Rank>,
        mut avoided: Vec<Rank>,
    ) -> Result<()> {
        avoided.sort_unstable();
        let fork = prefix.len() - 1;
        let Some(rest) = self.cheapest_from(prefix[fork], shared, &avoided)? else { return Ok(()) };
        let steps = [prefix, &rest].concat();
        let candidate = Candidate { cost: steps[steps.len() - 1].1, steps, fork, avoided };
        self.held += candidate.bytes();
        self.candidates.push(Reverse(candidate));
        self.meter.check(self.held, 0)
    }

    /// The steps after `fork` of such a path.
    fn cheapest_from(
        &self,
        (fork, cost): (Rank, CostBits),
        shared: &HashSet<Rank>,
        avoided: &[Rank],
    ) -> Result<Option<Vec<(Rank, CostBits)>>> {
        // Each node's cost so far, and its parent.
        let mut labels = HashMap::from_iter([(fork, (cost, NO_RANK))]);
        // Among equal estimates, the node that has come furthest is first.
        let mut queue = BinaryHeap::from([(Reverse(0), cost, Reverse(fork))]);
        while let Some((_, cost, Reverse(rank))) = queue.pop() {
            if rank == self.end {
                let back = std::iter::successors(Some(rank), |it| labels.get(it).map(|it| it.1));
                let mut steps: Vec<_> =
                    back.take_while(|&it| it != fork).map(|it| (it, labels[&it].0)).collect();
                steps.reverse();
                return Ok(Some(steps));
            } else if cost > labels[&rank].0 {
                continue;
            }
            self.view.for_each_edge(self.nodes[rank as usize], self.direction, |_, edge| {
                let next = self.ranks.get(edge.target);
                let is_avoided = rank == fork && avoided.binary_search(&next).is_ok();
                if next == NO_RANK || is_avoided || shared.contains(&next) {
                    return Ok(());
                }
                let cost = f64::from_bits(cost) + if self.weighted { edge.weight } else { 1.0 };
                let label = labels.entry(next).or_insert((CostBits::MAX, rank));
                if cost.to_bits() < label.0 {
                    *label = (cost.to_bits(), rank);
                    let estimate = cost + self.remaining[next as usize];
                    queue.push((Reverse(estimate.to_bits()), cost.to_bits(), Reverse(next)));
                }
                Ok(())
            })?;
        }
        Ok(None)
    }
}
