//! What is near a node, or like it.

use foldhash::HashMap;

use super::support::edge_columns::key;
use super::support::shared_params::{
    MAX_DEPTH, START_NODE, START_NODES, start_nodes, weighted_nodes,
};
use crate::algo::centrality::local_pagerank::{self, local_pagerank};
use crate::algo::paths::ego::{Extent, edges_among, nodes_around};
use crate::algo::structure::similarity::{self, EveryNode, Match, Metric};
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::param::{self, WEIGHTED};
use crate::engine::{Algorithm, Call, Column, Estimate, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, IdBuf, IdRef, Node, Shape, View};
use crate::sqlite::Value;
use crate::store::source::id_value;

pub const ALL: &[&Algorithm] = &[&LOCAL_PAGERANK, &EGO, &SIMILARITY];

const DAMPING: Param<f64> = Param::new("damping", "a number from 0, and below 1", |value| {
    value.to_real().filter(|it| (0.0..1.0).contains(it))
})
.or("0.85");
const EPSILON: Param<f64> = Param::new("epsilon", "a number from 1e-30 to 1", |value| {
    value.to_real().filter(|it| (1e-30..=1.0).contains(it))
})
.or("1e-5");
const WEIGHTED_STARTS: Param<Vec<(IdBuf, f64)>> =
    weighted_nodes("start_nodes").instead_of("start_node");

const LOCAL_PAGERANK: Algorithm = Algorithm {
    name: "graph_local_pagerank",
    parameters: &[&START_NODE, &DAMPING, &EPSILON, &WEIGHTED_STARTS],
    columns: &["node", "rank REAL"],
    score: Some("rank"),
    memory: Needs::of(112, 0),
    ..Algorithm::running(rank_locally)
};

fn rank_locally(call: &Call) -> Result<Output> {
    let view = call.view()?;
    let config = local_pagerank::Config {
        damping: call.get(&DAMPING)?,
        epsilon: call.get(&EPSILON)?,
        direction: call.direction()?,
        weighted: call.weighted()?,
    };
    let (nodes, ranks) = local_pagerank(&view, &start_shares(call, &view)?, config)?;
    Ok(Output::of_nodes(view, nodes, [Column::Reals(ranks)]))
}

/// The start nodes that are in the graph and have weight, each with its share of that.
fn start_shares(call: &Call, view: &View) -> Result<Vec<(Node, f64)>> {
    let mut weights = HashMap::from_iter(call.node(view, &START_NODE)?.map(|node| (node, 1.0)));
    for (id, weight) in call.optional(&WEIGHTED_STARTS)?.unwrap_or_default() {
        weights.extend(call.find(view, &WEIGHTED_STARTS, id.as_ref())?.map(|node| (node, weight)));
    }
    let mut nodes: Vec<Node> = weights.keys().copied().filter(|it| weights[it] > 0.0).collect();
    if nodes.is_empty() && !weights.is_empty() {
        return Err(invalid!(
            "start_nodes gives no weight to any node that is in the graph; give one a weight above 0"
        ));
    }
    view.sort(&mut nodes)?;
    let heaviest = weights.values().copied().fold(0.0, f64::max);
    let total: f64 = nodes.iter().map(|node| weights[node] / heaviest).sum();
    Ok(nodes.into_iter().map(|node| (node, weights[&node] / heaviest / total)).collect())
}

const RADIUS: Param<usize> = MAX_DEPTH.or("1");
const MAX_NODES: Param<usize> = param::positive_count("max_nodes");
const EGO_COLUMNS: [&str; 4] = ["src", "dst", "weight", "edge_type"];
/// The columns double as they grow.
const BYTES_PER_EGO_EDGE: usize = 40;

const EGO: Algorithm = Algorithm {
    name: "graph_ego",
    parameters: &[&START_NODE, &RADIUS, &MAX_NODES, &START_NODES],
    columns: &["src", "dst", "weight REAL", "edge_type"],
    hidden: &[Hidden::derived("edge_key", &EGO_COLUMNS, ego_edge_key)],
    memory: Needs { besides: |it| Ok(BYTES_PER_EGO_EDGE * it.size.edges), ..Needs::of(40, 0) },
    ..Algorithm::running(ego)
};

fn ego(call: &Call) -> Result<Output> {
    let (view, weighted) = (call.view()?, call.weighted()?);
    let extent = Extent {
        direction: call.direction()?,
        max_depth: call.get(&RADIUS)?,
        max_nodes: call.optional(&MAX_NODES)?.unwrap_or(usize::MAX),
    };
    let nodes = nodes_around(&view, &start_nodes(call, &view)?, extent)?;
    let (attributes, meter) =
        (view.topology().attributes().clone(), call.memory.meter("listing these edges"));
    let shape = Shape { weights: weighted, types: attributes.shape.types, ..Shape::default() };
    let (src, edges) =
        edges_among(&view, &nodes, shape, |count| meter.check(BYTES_PER_EGO_EDGE * count, 0))?;
    let weights = edges.weights.map_or(Column::Constant(Value::Real(1.0)), Column::Reals);
    let types = edges.types.map_or(Column::UNUSED, |types| {
        Column::computed(move |row| {
            attributes.type_name(types[row]).map(|name| id_value(name).into_owned())
        })
    });
    Ok(Output::of_nodes(view, src, [Column::Nodes(edges.targets), weights, types]))
}

fn ego_edge_key(row: &Row) -> Result<Value<'static>> {
    let weighted = row.arguments().get(&WEIGHTED)?;
    let show = |[src, dst, _]: [IdRef; 3], NamedEdge { edge, edge_type, .. }: &NamedEdge| {
        let [src, dst] = [src, dst].map(|id| id_value(id).into_owned());
        vec![src, dst, Value::Real(if weighted { edge.weight } else { 1.0 }), edge_type.clone()]
    };
    let shown = EGO_COLUMNS.iter().map(|column| row.get(column)).collect::<Result<Vec<_>>>()?;
    row.edges()?.listed(row.number, (&shown[0], Direction::Forward), &shown, show).map(key)
}

const METRICS: &[(&str, Metric)] = &[
    ("jaccard", Metric::Jaccard),
    ("overlap", Metric::Overlap),
    ("cosine", Metric::Cosine),
    ("common", Metric::Common),
    ("adamic_adar", Metric::AdamicAdar),
    ("resource_allocation", Metric::ResourceAllocation),
];
const METRIC: Param<Metric> = Param::new(
    "metric",
    "'jaccard', 'overlap', 'cosine', 'common', 'adamic_adar' or 'resource_allocation'",
    |value| param::choice(value, METRICS),
)
.or("jaccard");
const K: Param<usize> = param::positive_count("k").or("10");
const EXCLUDE_NEIGHBORS: Param<bool> = param::flag("exclude_neighbors").or("0");
/// As the kernel gives it, and again in the columns.
const BYTES_PER_MATCH: usize = 2 * size_of::<Match>();

const SIMILARITY: Algorithm = Algorithm {
    name: "graph_similarity",
    parameters: &[&START_NODE, &METRIC, &K, &EXCLUDE_NEIGHBORS],
    columns: &["node", "other", "score REAL"],
    memory: Needs { per_node_and_thread: 12, besides: match_bytes, ..Needs::of(96, 8) },
    ..Algorithm::running(most_similar)
};

fn match_bytes(Estimate { arguments, size, .. }: &Estimate) -> Result<usize> {
    let nodes = if arguments.has(&START_NODE) { 1 } else { size.nodes };
    Ok((BYTES_PER_MATCH * nodes).saturating_mul(arguments.get(&K)?.min(size.nodes)))
}

fn most_similar(call: &Call) -> Result<Output> {
    let config = similarity::Config {
        metric: call.get(&METRIC)?,
        direction: call.direction()?,
        k: call.get(&K)?,
        exclude_neighbors: call.get(&EXCLUDE_NEIGHBORS)?,
    };
    let (view, nodes, matches) = if call.arguments.has(&START_NODE) {
        let view = call.view()?;
        let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
        let matches = similarity::best_for(&view, start, config)?;
        (view, vec![start; matches.len()], matches)
    } else {
        let graph = call.graph()?;
        let search = call.run.on_cpu(|stop| EveryNode::new(&graph, config, stop))?;
        let most = search.most_matches();
        if u32::try_from(most).is_err() {
            return Err(invalid!("there could be {most} rows, which is too many; lower k"));
        }
        call.memory.check("keeping these matches", BYTES_PER_MATCH * most)?;
        let best = call.run.on_cpu(|stop| search.best(stop))?;
        let nodes = graph.nodes().flat_map(|it| std::iter::repeat_n(it, best[it].len())).collect();
        (View::flat(graph), nodes, best.items)
    };
    let (others, scores) = matches.into_iter().unzip();
    Ok(Output::of_nodes(view, nodes, [Column::Nodes(others), Column::Reals(scores)]))
}
