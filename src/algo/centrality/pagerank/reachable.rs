//! Keeping a personalised walk to the nodes that it can reach.
//!
//! Rank that starts anywhere else fades with each step, but never to 0. Rank that starts within
//! reach stays there, so every other node has exactly 0 throughout.

use super::Config;
use super::flow::for_each_step;
use crate::error::Result;
use crate::graph::Graph;
use crate::runtime::Stop;

impl Config {
    /// Takes the starting rank away from each node that no walk from a restart reaches.
    pub fn start_within_reach(&mut self, graph: &Graph, stop: &Stop) -> Result<()> {
        let Some(restart) = &self.restart else { return Ok(()) };
        let mut is_reached: Vec<_> = restart.iter().map(|&weight| weight > 0.0).collect();
        let mut queue: Vec<_> = graph.nodes().filter(|&node| is_reached[node as usize]).collect();
        let mut next = 0;
        while next < queue.len() && queue.len() < graph.node_count() {
            stop.check()?;
            for_each_step(graph, queue[next], self.direction, |other, weight| {
                if !is_reached[other] && (weight > 0.0 || !self.weighted) {
                    is_reached[other] = true;
                    queue.push(other as _);
                }
            });
            next += 1;
        }
        if queue.len() < graph.node_count() {
            let has_rank = |ranks: &Vec<f64>| queue.iter().any(|&node| ranks[node as usize] > 0.0);
            let mut start =
                self.start.take().filter(has_rank).unwrap_or_else(|| vec![1.0; is_reached.len()]);
            start.iter_mut().zip(is_reached).for_each(|(rank, is)| *rank *= f64::from(is));
            self.start = Some(start);
        }
        Ok(())
    }
}
