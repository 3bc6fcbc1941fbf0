//! Ranks that follow changes, by pushing residuals (Zhang, Lofgren and Goel, 2016).
//!
//! Before they are scaled to sum to 1, the ranks are the `x` for which each node has its restart
//! weight plus `damping` times what its neighbours pass it. A node's residual is what it lacks of
//! that. The residuals are kept exact, so errors do not add up: a change to a node's edges takes back
//! what it passed along the old ones, and passes it along the new. Pushing a node adds its residual to
//! its `x`, and passes that on too. Its rank is its `x` and its residual together.
//!
//! Nothing is pushed while the residuals are within the goal. Past it, the nodes near the changes are
//! pushed. If that is not enough, passes over all the nodes go well under the goal, which leaves room
//! for the next changes.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use super::sum_pairs;
use crate::algo::support::replay::{Outcome, Replay, require};
use crate::algo::support::update::{Number, Update};
use crate::graph::{Direction, EdgeChange, IdBuf, Node, Roster};
use crate::runtime::prefetch;

/// The goal is `tolerance` from this many edges on, which is the test that a fresh run meets. On a
/// smaller graph it is tighter in proportion, until the ranks are provably within `tolerance`.
const EDGES_OF_LOOSEST_GOAL: f64 = (1 << 21) as f64;
/// Passes end at this share of the goal.
const AFTER_PASSES: f64 = 0.6;
/// A pass pushes the nodes whose residual for each edge is over so many times the mean. The bar falls
/// when a pass finds little.
const HIGHEST_BAR: f64 = 4.0;
const LOWEST_BAR: f64 = 0.7;
/// Pushing near the changes stops at this fraction of the cost of a pass.
const PASS_PER_LOCAL_WORK: usize = 64;
const LEAST_LOCAL_WORK: usize = 1 << 13;
/// Reaching a node's edges costs about as much as following this many.
const EDGES_PER_LIST: u32 = 16;
const NODES_FETCHED_AHEAD: usize = 4;

/// What the ranks are of.
#[derive(Clone)]
pub struct Config {
    /// Below 1.
    pub damping: f64,
    pub tolerance: f64,
    pub direction: Direction,
    /// Where a walk restarts, in proportion. Uniform by default.
    pub personalization: Option<Vec<(IdBuf, f64)>>,
}

/// Each node's rank.
#[derive(Clone)]
pub struct Ranks {
    config: Config,
    nodes: Vec<State>,
    /// What a pass reads of every node is kept apart: these, and how many edges lead away.
    residuals: Vec<f64>,
    restarts: Vec<f64>,
    steps: Vec<u32>,
    /// What the restart weights are multiplied by. Any will do, as the ranks are scaled.
    restart_scale: f64,
    sums: Sums,
    /// The nodes whose residuals have grown since the last pass.
    queue: VecDeque<Node>,
    is_queued: FixedBitSet,
}

#[derive(Clone, Copy, Default)]
struct State {
    x: f64,
    /// The weight of the edges that lead away.
    outflow: f64,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    x: f64,
    restarts: f64,
    residuals: f64,
    /// Of the residuals' sizes.
    sizes: f64,
}

impl Ranks {
    /// Carries on from `ranks`, which have NaN where there is no node, and need not be exact.
    pub fn new(graph: &Replay, config: Config, ranks: &[f64]) -> Outcome<Self> {
        let mut restarts = vec![f64::from(config.personalization.is_none()); ranks.len()];
        for (id, weight) in config.personalization.iter().flatten() {
            graph
                .roster()
                .find(id.as_ref())
                .into_iter()
                .for_each(|it| restarts[it as usize] = *weight);
        }
        let (nodes, residuals, steps, restart_scale, sums, queue, is_queued) = Default::default();
        let mut this = Self {
            config,
            nodes,
            residuals,
            restarts,
            steps,
            restart_scale,
            sums,
            queue,
            is_queued,
        };
        this.grow(graph.node_bound());
        for (node, &rank) in graph.nodes().zip(ranks) {
            if rank.is_nan() {
                this.restarts[node as usize] = 0.0;
                continue;
            }
            this.nodes[node as usize].x = rank;
            this.residuals[node as usize] -= rank;
            (this.sums.x, this.sums.restarts) =
                (this.sums.x + rank, this.sums.restarts + this.restarts[node as usize]);
            this.weigh_outflow(graph, node)?;
            this.pass_on_in_bulk(graph, node, rank)?;
        }
        this.recenter();
        Ok(this)
    }

    /// At most how much a step of a fresh run would change the ranks by, in L1.
    fn error(&self) -> f64 {
        let Sums { x, residuals, sizes, .. } = self.sums;
        self.config.damping * (sizes + residuals.abs()) / (x + residuals).abs()
    }

    fn weigh_outflow(&mut self, graph: &Replay, node: Node) -> Outcome {
        let (mut outflow, mut steps) = (0.0, 0);
        graph.for_each_step(node, self.config.direction, |_, weight| {
            (outflow, steps) = (outflow + weight, steps + 1);
        })?;
        (self.nodes[node as usize].outflow, self.steps[node as usize]) = (outflow, steps);
        require(outflow == 0.0 || outflow.is_normal())
    }

    /// What `node` passes along for each unit of weight, of an `amount` of its own.
    fn share(&self, node: Node, amount: f64) -> f64 {
        let outflow = self.nodes[node as usize].outflow;
        if outflow > 0.0 { self.config.damping * amount / outflow } else { 0.0 }
    }

    #[inline]
    fn add_residual(&mut self, node: Node, more: f64) {
        let residual = &mut self.residuals[node as usize];
        self.sums.sizes += (*residual + more).abs() - residual.abs();
        self.sums.residuals += more;
        *residual += more;
        if !self.is_queued.put(node as usize) {
            self.queue.push_back(node);
        }
    }

    fn pass_on(&mut self, graph: &Replay, node: Node, amount: f64) -> Outcome {
        let (share, direction) = (self.share(node, amount), self.config.direction);
        graph.for_each_step(node, direction, |other, weight| {
            self.add_residual(other, share * weight)
        })
    }

    /// The same, but it leaves the sums and the queue to [`recenter`](Self::recenter).
    #[inline]
    fn pass_on_in_bulk(&mut self, graph: &Replay, node: Node, amount: f64) -> Outcome {
        let (share, residuals) = (self.share(node, amount), &mut self.residuals[..]);
        graph.for_each_step(node, self.config.direction, |other, weight| {
            residuals[other as usize] += share * weight;
        })
    }

    /// Moves the residual of `node` into its `x`, and returns it.
    #[inline]
    fn absorb(&mut self, node: Node) -> f64 {
        let residual = std::mem::take(&mut self.residuals[node as usize]);
        self.nodes[node as usize].x += residual;
        self.sums.x += residual;
        self.sums.residuals -= residual;
        self.sums.sizes -= residual.abs();
        residual
    }

    /// Scales the restart weights so that the residuals sum to zero, as what they have in common
    /// would be the slowest part to push away. It sums them afresh.
    fn recenter(&mut self) {
        let shift =
            sum_pairs(&self.residuals, &self.steps, |residual, _| residual) / self.sums.restarts;
        self.residuals
            .iter_mut()
            .zip(&self.restarts)
            .for_each(|(it, restart)| *it -= shift * restart);
        let sizes = sum_pairs(&self.residuals, &self.steps, |residual, _| residual.abs());
        (self.sums.sizes, self.sums.residuals) = (sizes, 0.0);
        self.restart_scale -= shift;
        self.queue.clear();
        self.is_queued.clear();
    }

    /// Pushes all over the graph, what pays most first, until the error is at most `goal`.
    fn push_in_passes(&mut self, graph: &Replay, goal: f64) -> Outcome {
        let (pass, mut bar) = (cost_of_pass(graph, self.config.direction), HIGHEST_BAR);
        self.recenter();
        while self.error() > goal {
            let (per_step, mut steps) = (bar * self.sums.sizes / pass as f64, 0);
            let chosen =
                Vec::from_iter(graph.nodes().filter(|&it| self.is_worth_pushing(it, per_step)));
            for (nth, &node) in chosen.iter().enumerate() {
                if let Some(&soon) = chosen.get(nth + NODES_FETCHED_AHEAD) {
                    graph.prefetch(soon, self.config.direction);
                    prefetch(&self.nodes[soon as usize]);
                }
                let residual = self.absorb(node);
                self.pass_on_in_bulk(graph, node, residual)?;
                steps += self.cost(node) as usize;
            }
            if steps < pass / 16 {
                bar = LOWEST_BAR.max(bar / 2.0);
            }
            self.recenter();
            graph.work(graph.node_bound())?;
        }
        Ok(())
    }

    #[inline]
    fn is_worth_pushing(&self, node: Node, per_step: f64) -> bool {
        self.residuals[node as usize].abs() > per_step * f64::from(self.cost(node))
    }

    /// What pushing `node` costs, in edges.
    #[inline]
    fn cost(&self, node: Node) -> u32 {
        let steps = self.steps[node as usize];
        steps + EDGES_PER_LIST * steps.min(1)
    }

    /// The nodes that pass rank along the edge of `change`.
    fn senders(&self, change: &EdgeChange) -> impl Iterator<Item = Node> + use<> {
        let (ends, sides) = (change.ends(), self.config.direction.sides());
        let count = if ends[0] == ends[1] { 1 } else { sides.len() };
        sides[..count].iter().map(move |side| side.ends(ends)[0])
    }
}

/// At least the cost of pushing every node.
fn cost_of_pass(graph: &Replay, direction: Direction) -> usize {
    direction.sides().len() * graph.edge_count() + EDGES_PER_LIST as usize * graph.node_bound()
}

impl Update for Ranks {
    fn grow(&mut self, bound: usize) {
        self.nodes.resize(bound, State::default());
        self.residuals.resize(bound, 0.0);
        self.restarts.resize(bound, 0.0);
        self.steps.resize(bound, 0);
        self.is_queued.grow(bound);
    }

    fn arrive(&mut self, graph: &Replay, node: Node) -> Outcome {
        let restart = self.config.personalization.as_ref().map_or(1.0, |weights| {
            let own =
                weights.iter().rfind(|(id, _)| graph.roster().find(id.as_ref()) == Some(node));
            own.map_or(0.0, |&(_, weight)| weight)
        });
        self.restarts[node as usize] = restart;
        self.sums.restarts += restart;
        self.add_residual(node, self.restart_scale * restart);
        graph.work(self.config.personalization.as_ref().map_or(0, |weights| 16 * weights.len()))
    }

    fn prepare(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome {
        require(graph.weight(change) >= 0.0)?;
        self.senders(change)
            .try_for_each(|node| self.pass_on(graph, node, -self.nodes[node as usize].x))
    }

    fn follow(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome {
        self.senders(change).try_for_each(|node| {
            self.weigh_outflow(graph, node)?;
            self.pass_on(graph, node, self.nodes[node as usize].x)
        })
    }

    fn depart(&mut self, _: &Replay, node: Node) -> Outcome {
        self.absorb(node);
        let x = std::mem::take(&mut self.nodes[node as usize]).x;
        let restart = std::mem::take(&mut self.restarts[node as usize]);
        // Rounding would swamp what is left, if most of the restart weight has gone.
        require(restart <= self.sums.restarts / 2.0)?;
        (self.sums.x, self.sums.restarts) = (self.sums.x - x, self.sums.restarts - restart);
        Ok(())
    }

    fn settle(&mut self, graph: &Replay) -> Outcome {
        let Config { damping, tolerance, .. } = self.config;
        let share = (graph.edge_count() as f64 / EDGES_OF_LOOSEST_GOAL).max(1.0 - damping);
        let (goal, pass) = (tolerance * share.min(1.0), cost_of_pass(graph, self.config.direction));

        let mut work_left = LEAST_LOCAL_WORK.max(pass / PASS_PER_LOCAL_WORK);
        while self.error() > goal
            && let Some(&node) = self.queue.front()
            && let Some(left) = work_left.checked_sub(1 + self.cost(node) as usize)
        {
            self.queue.pop_front();
            self.is_queued.remove(node as usize);
            if self.is_worth_pushing(node, goal * self.sums.x / pass as f64) {
                let residual = self.absorb(node);
                self.pass_on(graph, node, residual)?;
                work_left = left;
            }
        }
        if self.error() > goal {
            self.push_in_passes(graph, AFTER_PASSES * goal)?;
        }
        require(self.error() <= goal && self.sums.x > 0.0)
    }

    fn value(&self, _: &Roster, node: Node, _: usize) -> Number {
        let rank = self.nodes[node as usize].x + self.residuals[node as usize];
        Number::Real((rank / (self.sums.x + self.sums.residuals)).clamp(0.0, 1.0))
    }

    fn figures(&self) -> Vec<(&'static str, Number)> {
        vec![("residual", Number::Real(self.error()))]
    }
}
