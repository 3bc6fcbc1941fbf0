//! Positions for drawing a graph, in which edges pull and all nodes push (Fruchterman and Reingold,
//! 1991).
//!
//! Forces alone leave a large graph tangled. So neighbours are merged again and again, and each of
//! those graphs starts from the drawing of the next smaller one (Walshaw, 2000; Hu, 2005). Each
//! component is drawn by itself, and the drawings are then set out in rows.

mod quadtree;
mod springs;

use fastrand::Rng;
use rayon::prelude::*;

use self::quadtree::{Point, bounds};
use self::springs::Springs;
use crate::algo::structure::components::weak_components;
use crate::algo::support::links::links;
use crate::algo::support::neighbor_lists::Lists;
use crate::algo::support::random::rng_for;
use crate::algo::support::weights::heaviest;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

/// Every edge pulls at least this share as hard as the heaviest, so that no node drifts away.
const LEAST_PULL: f64 = 1e-3;
/// The space between components, where one of n nodes is √n − 1 across.
const GAP: f64 = 1.0;

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// How many steps to take at each size of the graph.
    pub iterations: usize,
    pub seed: u64,
    /// Whether to use the weights, which must not be negative.
    pub weighted: bool,
}

/// Each node's position. They are centred in the square from -1 to 1, and span it one way.
pub fn layout(graph: &Graph, config: Config, stop: &Stop) -> Result<Vec<Point>> {
    let components = weak_components(graph, stop)?;
    let members = Lists::of_members(&components.groups, components.sizes.len(), graph.nodes());
    let mut places = vec![0; graph.node_count()];
    let numbered = members.iter().flat_map(|nodes| nodes.iter().zip(0..));
    numbered.for_each(|(&node, place)| places[node as usize] = place);
    let unit = heaviest(graph)?.max(f64::MIN_POSITIVE);
    let pull = |weight: f64| if config.weighted { (weight / unit).max(LEAST_PULL) } else { 1.0 };

    let draw_component = |component: usize| {
        let edges = |&node: &Node| {
            let sides = graph.csrs(Direction::Both).iter();
            let edges = sides.flat_map(move |csr| links(csr, node, config.weighted));
            edges.map(|(other, weight)| (places[other as usize], pull(weight)))
        };
        let springs =
            Springs::new(members[component as u32].iter().map(|it| (1.0, edges(it))), stop)?;
        draw(springs, config.iterations, &mut rng_for(config.seed, component), stop)
    };
    let drawings = (0..members.count()).into_par_iter().map(draw_component);
    let mut drawings = drawings.collect::<Result<Vec<_>>>()?;
    set_in_rows(&mut drawings);
    let homes = components.groups.iter().zip(places);
    let mut points: Vec<_> =
        homes.map(|(&it, place)| drawings[it as usize][place as usize]).collect();
    fit(&mut points, [0.0, 0.0], 2.0);
    Ok(points)
}

/// Draws a connected graph.
fn draw(springs: Springs, iterations: usize, rng: &mut Rng, stop: &Stop) -> Result<Vec<Point>> {
    let (mut finer, mut coarsest) = (Vec::new(), springs);
    while coarsest.node_count() > 1 {
        let (groups, merged) = coarsest.coarsen(rng, stop)?;
        finer.push((std::mem::replace(&mut coarsest, merged), groups));
    }
    let (mut points, mut spread) = (vec![[0.0, 0.0]], 1.0);
    for (springs, groups) in finer.into_iter().rev() {
        let near = |&group: &u32| points[group as usize].map(|it| it + spread * (rng.f64() - 0.5));
        points = groups.iter().map(near).collect();
        spread = 0.2 * springs.relax(&mut points, iterations, stop)?;
    }
    Ok(points)
}

/// Gives each drawing an area in proportion to its nodes, in rows that make about a square.
fn set_in_rows(drawings: &mut [Vec<Point>]) {
    let side = |points: &[Point]| (points.len() as f64).sqrt() - 1.0 + GAP;
    let area: f64 = drawings.iter().map(|it| side(it) * side(it)).sum();
    let (mut x, mut y, mut height) = (0.0, 0.0, 0.0);
    for points in drawings {
        let side = side(points);
        if x > 0.0 && x + side / 2.0 > area.sqrt() {
            (x, y, height) = (0.0, y + height, 0.0);
        }
        fit(points, [x + side / 2.0, y + side / 2.0], side - GAP);
        (x, height) = (x + side, side.max(height));
    }
}

/// Moves and scales `points` to just fit a square.
fn fit(points: &mut [Point], centre: Point, side: f64) {
    let (middle, extent) = bounds(points);
    let scale = if extent > 0.0 { side / extent } else { 0.0 };
    let offset = |it: f64| (it * scale).clamp(-side / 2.0, side / 2.0);
    for point in points {
        *point = [0, 1].map(|axis| centre[axis] + offset(point[axis] - middle[axis]));
    }
}
