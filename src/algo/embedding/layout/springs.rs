//! A connected graph as bodies and springs.
//!
//! At a distance d, a spring pulls with its strength times d², and two bodies push each other with
//! the product of their masses over d.

use fastrand::Rng;
use rayon::prelude::*;

use super::quadtree::{Point, Quadtree};
use crate::algo::support::neighbor_lists::Lists;
use crate::algo::support::random::shuffle;
use crate::error::Result;
use crate::graph::{NO_NODE, Node};
use crate::runtime::Stop;

const NODES_PER_TASK: usize = 256;

/// Each node stands for as many of the user's as its mass.
pub struct Springs {
    masses: Vec<f64>,
    /// Each node's other neighbours, once each, and how hard they pull.
    links: Lists<(Node, f32)>,
}

impl Springs {
    /// From each node's mass and edges. Parallel edges add up, and self-loops are dropped.
    pub fn new(
        nodes: impl ExactSizeIterator<Item = (f64, impl Iterator<Item = (Node, f64)>)>,
        stop: &Stop,
    ) -> Result<Self> {
        let (mut masses, mut tally) = (Vec::new(), vec![0.0; nodes.len()]);
        let mut links = Lists { offsets: vec![0], items: Vec::<(Node, f32)>::new() };
        for ((mass, edges), node) in nodes.zip(0..) {
            stop.check()?;
            let first = links.items.len();
            for (other, pull) in edges.filter(|&(other, _)| other != node) {
                links.items.extend((tally[other as usize] == 0.0).then_some((other, 0.0)));
                tally[other as usize] += pull;
            }
            for (other, pull) in &mut links.items[first..] {
                *pull = std::mem::take(&mut tally[*other as usize]) as f32;
            }
            links.offsets.push(links.items.len() as u32);
            masses.push(mass);
        }
        links.items.shrink_to_fit();
        Ok(Self { masses, links })
    }

    /// How many nodes there are.
    pub fn node_count(&self) -> usize {
        self.masses.len()
    }

    /// Merges every node with at least one neighbour. Returns each one's group, and their graph.
    pub fn coarsen(&self, rng: &mut Rng, stop: &Stop) -> Result<(Vec<u32>, Self)> {
        let mut order: Vec<Node> = (0..self.node_count() as Node).collect();
        shuffle(&mut order, rng);
        let (mut groups, mut masses) = (vec![NO_NODE; order.len()], Vec::<f64>::new());
        for node in order {
            stop.check()?;
            if groups[node as usize] != NO_NODE {
                continue;
            }
            // A neighbour that is still alone is best, and then one that pulls hard for its mass.
            let appeal = |&&(other, pull): &&(Node, f32)| {
                let merged = masses.get(groups[other as usize] as usize);
                let mass = merged.unwrap_or(&self.masses[other as usize]);
                (merged.is_none(), (f64::from(pull) / mass).to_bits())
            };
            let partner = self.links[node].iter().max_by_key(appeal).expect("it is connected").0;
            if groups[partner as usize] == NO_NODE {
                groups[partner as usize] = masses.len() as u32;
                masses.push(self.masses[partner as usize]);
            }
            groups[node as usize] = groups[partner as usize];
            masses[groups[node as usize] as usize] += self.masses[node as usize];
        }
        let members = Lists::of_members(&groups, masses.len(), 0..groups.len() as Node);
        let merged = members.iter().zip(masses).map(|(nodes, mass)| {
            let links = nodes.iter().flat_map(|&node| &self.links[node]);
            (mass, links.map(|&(other, pull)| (groups[other as usize], pull.into())))
        });
        let merged = Self::new(merged, stop)?;
        Ok((groups, merged))
    }

    /// Moves each node along its force, by steps that shrink to nothing. Returns about how long a
    /// spring is.
    pub fn relax(&self, points: &mut [Point], iterations: usize, stop: &Stop) -> Result<f64> {
        let length = self.scale_to_balance(points);
        for left in (1..=iterations).rev().take_while(|_| self.node_count() > 2) {
            let step = 0.5 * length * (left as f64 / iterations as f64).powi(2);
            let tree = Quadtree::new(points, &self.masses);
            let moved = |&node: &Node| {
                stop.check()?;
                let ([x, y], push) = (points[node as usize], tree.push_on(points[node as usize]));
                let [mut fx, mut fy] = push.map(|it| it * self.masses[node as usize]);
                for &(other, pull) in &self.links[node] {
                    let (dx, dy) = (points[other as usize][0] - x, points[other as usize][1] - y);
                    let pull = f64::from(pull) * (dx * dx + dy * dy).sqrt();
                    (fx, fy) = (fx + pull * dx, fy + pull * dy);
                }
                let scale = step / (fx * fx + fy * fy).sqrt().max(1e-100);
                Ok([x + scale * fx, y + scale * fy])
            };
            let moved = tree.order.par_iter().with_min_len(NODES_PER_TASK).map(moved);
            let moved = moved.collect::<Result<Vec<_>>>()?;
            tree.order.iter().zip(moved).for_each(|(&node, point)| points[node as usize] = point);
        }
        Ok(length)
    }

    /// Scales the drawing to the size at which it would neither grow nor shrink as a whole. Returns
    /// the mean length of a spring.
    fn scale_to_balance(&self, points: &mut [Point]) -> f64 {
        let (mut tension, mut lengths) = (0.0, 0.0);
        for (links, [x, y]) in self.links.iter().zip(&*points) {
            for &(other, pull) in links {
                let (dx, dy) = (points[other as usize][0] - x, points[other as usize][1] - y);
                let length = (dx * dx + dy * dy).sqrt();
                (tension, lengths) = (tension + f64::from(pull) * length.powi(3), lengths + length);
            }
        }
        let total: f64 = self.masses.iter().sum();
        let pressure: f64 = self.masses.iter().map(|mass| mass * (total - mass)).sum();
        let scale = (pressure / tension.max(1e-100)).cbrt();
        points.as_flattened_mut().iter_mut().for_each(|it| *it *= scale);
        scale * lengths / self.links.items.len() as f64
    }
}
