//! The order in which a pattern's nodes are bound.
//!
//! From each likely first node, it goes on to whichever node makes the rows grow least, and adds up
//! the work. The cheapest of those orders wins. A node that only has to be counted comes last, as it
//! then adds no rows at all.

use super::anchors::Anchor;
use super::conditions::Condition;
use super::estimates::Estimates;
use crate::query::cypher::check::{Link, Slot};
use crate::query::cypher::schema::Access;

const FIRST_NODES_TRIED: usize = 8;

// The work of each thing, where passing one row on is 1.
const REACH_LIST: f64 = 2.0;
const READ_EDGE: f64 = 0.2;
const COUNT_EDGE: f64 = 0.05;
const TEST_NODE: f64 = 0.5;

/// What there is to order.
pub struct Problem<'a> {
    pub nodes: Vec<Slot>,
    /// Those of them that need only be counted.
    pub leaves: Vec<Slot>,
    pub links: Vec<&'a Link>,
    pub conditions: &'a [Condition],
    pub anchors: &'a [Anchor],
    pub estimates: &'a Estimates<'a>,
}

/// What binding one node does, for each row so far.
struct Move {
    node: Slot,
    is_linked: bool,
    growth: f64,
    work: f64,
}

impl Problem<'_> {
    /// The nodes, in the order to bind them.
    pub fn solve(&self) -> Vec<Slot> {
        let kept = Vec::from_iter(self.nodes.iter().map(|&node| self.kept(node)));
        let mut firsts = Vec::from_iter(self.moves(&self.nodes, &kept));
        firsts.sort_by(|a, b| a.growth.total_cmp(&b.growth));
        let orders =
            firsts.into_iter().take(FIRST_NODES_TRIED).map(|first| self.complete(first, &kept));
        orders.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
    }

    /// The work and the order of going on greedily from `first`.
    fn complete(&self, first: Move, kept: &[f64]) -> (f64, Vec<Slot>) {
        let (mut free, mut order, mut next) = (self.nodes.clone(), Vec::new(), Some(first));
        let (mut rows, mut work) = (1.0, 0.0);
        while let Some(chosen) = next {
            let is_counted = |it: &Move| it.is_linked && self.leaves.contains(&it.node);
            work += rows * chosen.work;
            rows *= if is_counted(&chosen) { chosen.growth.min(1.0) } else { chosen.growth };
            work += rows;
            free.retain(|&node| node != chosen.node);
            order.push(chosen.node);
            let rank = |it: &Move| match it.growth <= 1.0 {
                true => 0,
                false => 1 + u8::from(is_counted(it)) + 2 * u8::from(!it.is_linked),
            };
            next = self
                .moves(&free, kept)
                .min_by(|a, b| rank(a).cmp(&rank(b)).then(a.growth.total_cmp(&b.growth)));
        }
        (work, order)
    }

    /// The share of a node's tables that the conditions on it alone keep.
    fn kept(&self, node: Slot) -> f64 {
        let own = self.conditions.iter().filter(|it| it.is_only_on(node));
        own.map(|it| self.estimates.selectivity(node, it)).product()
    }

    /// Binding each of the `free` nodes next. `kept` has each node's [`kept`](Self::kept).
    fn moves(&self, free: &[Slot], kept: &[f64]) -> impl Iterator<Item = Move> {
        let candidates = self.nodes.iter().zip(kept).filter(|it| free.contains(it.0));
        candidates.map(move |(&node, kept)| {
            let size = self.estimates.size(node);
            let is_ready =
                |it: &&Anchor| it.node == node && it.slots.iter().all(|it| !free.contains(it));
            let anchor = self.anchors.iter().find(is_ready);
            let found = anchor.map_or(size, |anchor| anchor.rows);
            let (mut growth, mut least) = (found.min(size * kept).max(1.0), f64::INFINITY);
            for link in &self.links {
                if let Some(from) = (0..2)
                    .find(|&from| link.ends[1 - from] == node && !free.contains(&link.ends[from]))
                {
                    let degree = self.estimates.degree(link, from);
                    let own = self.conditions.iter().filter(|it| it.is_only_on(link.slot)).count();
                    growth *= degree / size * 0.5f64.powi(own as i32);
                    least = least.min(degree);
                }
            }
            let work = match anchor {
                Some(anchor) if least.is_infinite() && anchor.access > Access::Indexed => {
                    READ_EDGE * size
                }
                _ if least.is_infinite() || found <= 1.0 => REACH_LIST + TEST_NODE * found,
                _ if self.leaves.contains(&node) => REACH_LIST + COUNT_EDGE * least,
                _ => REACH_LIST + READ_EDGE * least,
            };
            Move { node, is_linked: least.is_finite(), growth, work }
        })
    }
}
