//! Nodes as points: in many dimensions for a vector search, or in two for a drawing.

use super::support::shared_params::SEED;
use crate::algo::embedding::layout::{self, layout};
use crate::algo::embedding::node2vec::{self, Gait, node2vec};
use crate::engine::param::{self, WEIGHTED};
use crate::engine::{Algorithm, Arguments, Call, Column, Estimate, Needs, Output, Param};
use crate::error::Result;
use crate::graph::{Direction, Node, WeightRule};
use crate::sqlite::Value;

pub const ALL: &[&Algorithm] = &[&NODE2VEC, &LAYOUT];

const fn up_to_4096(name: &'static str) -> Param<usize> {
    Param::new(name, "a whole number from 1 to 4096", |value| {
        value.to_count().filter(|it| (1..=4096).contains(it))
    })
}

const fn bias(name: &'static str) -> Param<f64> {
    Param::new(name, "a number from 1e-9 to 1e9", |value| {
        value.to_real().filter(|it| (1e-9..=1e9).contains(it))
    })
}

const DIMENSIONS: Param<usize> = up_to_4096("dimensions").or("64");
const P: Param<f64> = bias("p").or("1");
const Q: Param<f64> = bias("q").or("1");
const WALKS: Param<usize> = param::positive_count("walks").or("10");
const WALK_LENGTH: Param<usize> = up_to_4096("walk_length").or("80");
const WINDOW: Param<usize> = up_to_4096("window").or("10");

const NODE2VEC: Algorithm = Algorithm {
    name: "graph_node2vec",
    parameters: &[&DIMENSIONS, &P, &Q, &WALKS, &WALK_LENGTH, &WINDOW, &SEED],
    columns: &["node", "vector BLOB"],
    memory: Needs { per_step: 28, besides: vector_bytes, ..Needs::of(24, 0) },
    ..Algorithm::running(learn_vectors)
};

fn configure(
    arguments: &Arguments,
    direction: Direction,
    weighted: bool,
) -> Result<node2vec::Config> {
    let (p, q, length) = (arguments.get(&P)?, arguments.get(&Q)?, arguments.get(&WALK_LENGTH)?);
    Ok(node2vec::Config {
        dimensions: arguments.get(&DIMENSIONS)?,
        gait: Gait { p, q, length, direction, weighted },
        walks: arguments.get(&WALKS)?,
        window: arguments.get(&WINDOW)?,
        seed: arguments.get(&SEED)?,
    })
}

/// A cached table holds each vector again, in a row.
fn vector_bytes(Estimate { arguments, size, .. }: &Estimate) -> Result<usize> {
    let config =
        configure(arguments, arguments.direction(size.directed)?, arguments.get(&WEIGHTED)?)?;
    Ok(config.bytes(size.nodes) + 2 * size.nodes * config.dimensions * size_of::<f32>())
}

fn learn_vectors(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let config = configure(call.arguments, call.direction()?, call.weighted()?)?;
    if config.gait.weighted {
        graph.check_weights(WeightRule::NonNegative, "a walk's weights")?;
    }
    call.memory.check("learning these vectors", config.bytes(graph.node_count()))?;
    let vectors = call.run.on_cpu(|stop| node2vec(&graph, config, stop))?;
    let blobs = Column::computed(move |row| {
        let bytes: Vec<u8> =
            vectors.of(row as Node).iter().flat_map(|it| it.to_le_bytes()).collect();
        Value::Blob(bytes.into())
    });
    Ok(Output::per_node(&graph, [blobs]))
}

const ITERATIONS: Param<usize> = param::positive_count("iterations").or("50");

const LAYOUT: Algorithm = Algorithm {
    name: "graph_layout",
    parameters: &[&SEED, &ITERATIONS],
    columns: &["node", "x REAL", "y REAL"],
    // Each of the merged graphs may keep most of the edges.
    memory: Needs::of(200, 96),
    ..Algorithm::running(draw)
};

fn draw(call: &Call) -> Result<Output> {
    let (graph, weighted) = (call.graph()?, call.weighted()?);
    if weighted {
        graph.check_weights(WeightRule::NonNegative, "the pull of an edge")?;
    }
    let config =
        layout::Config { iterations: call.get(&ITERATIONS)?, seed: call.get(&SEED)?, weighted };
    let points = call.run.on_cpu(|stop| layout(&graph, config, stop))?;
    let axis = |axis: usize| Column::Reals(points.iter().map(|point| point[axis]).collect());
    Ok(Output::per_node(&graph, [axis(0), axis(1)]))
}
