//! Finding and scoring groups of nodes.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use super::support::node_values::{NodeValues, for_each_previous, for_each_value, measure};
use super::support::shared_params::{SEED, WARM_START};
use crate::algo::community::conductance::{Score, score_groups};
use crate::algo::community::label_propagation::propagate;
use crate::algo::community::leiden::update::{Membership, NO_COMMUNITY};
use crate::algo::community::leiden::{
    Community, Config, Iterations, Method, Rounds, communities, hierarchy, inherit_ids, modularity,
    unchanged_ids,
};
use crate::algo::support::replay::Outcome;
use crate::algo::support::update::Update;
use crate::engine::Input;
use crate::engine::backend::gpu;
use crate::engine::hidden::Hidden;
use crate::engine::live::{Start, Updating};
use crate::engine::param::{self, DIRECTION, WEIGHT_COL, WEIGHTED};
use crate::engine::{Algorithm, Call, Column, Estimate, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Graph, IdBuf, Node, Side, View, WeightRule};
use crate::sqlite::Value;
use crate::store::results::{Order, Rows};
use crate::store::source::value_id;

pub const ALL: &[&Algorithm] =
    &[&LEIDEN, &LOUVAIN, &HIERARCHICAL_LEIDEN, &LABEL_PROPAGATION, &CONDUCTANCE];

const RESOLUTION: Param<f64> = Param::new("resolution", "a number from 0 to 1e12", |value| {
    value.to_real().filter(|it| (0.0..=1e12).contains(it))
})
.or("1");
const ITERATIONS: Param<Iterations> =
    Param::new("iterations", "a whole number, 1 or more, or -1 to run until stable", |value| {
        let count = value.to_count().filter(|&count| count > 0).map(Iterations::Exactly);
        count.or((value.to_integer() == Some(-1)).then_some(Iterations::UntilStable))
    })
    .or("2");

const LEIDEN: Algorithm = Algorithm {
    name: "graph_leiden",
    parameters: &[&WEIGHT_COL, &RESOLUTION, &DIRECTION.or("both"), &SEED, &ITERATIONS, &WARM_START],
    columns: &["node", "community_id INTEGER", "modularity REAL"],
    hidden: &[Hidden::stored("changed_at INTEGER")],
    // Three levels can be in memory at once.
    memory: Needs { per_node_and_thread: 8, ..Needs::of(128, 56) },
    has_gpu_kernel: true,
    updating: Some(Updating {
        applies: |call| call.get(&WARM_START),
        start: |call, start| update_communities(call, start, Method::Leiden),
    }),
    ..Algorithm::running(|call| find_communities(call, Method::Leiden))
};

const LOUVAIN: Algorithm = Algorithm {
    name: "graph_louvain",
    body: |call| find_communities(call, Method::Louvain),
    updating: Some(Updating {
        applies: |call| call.get(&WARM_START),
        start: |call, start| update_communities(call, start, Method::Louvain),
    }),
    ..LEIDEN
};

/// What a call asks for, from a cold start.
fn configure(call: &Call, method: Method) -> Result<Config> {
    let (weighted, resolution) = (call.weighted()?, call.get(&RESOLUTION)?);
    let (iterations, seed) = (call.get(&ITERATIONS)?, call.get(&SEED)?);
    Ok(Config { method, resolution, weighted, iterations, seed, start: None })
}

fn graph_without_negative_weights(call: &Call) -> Result<Arc<Graph>> {
    let graph = call.graph()?;
    if call.weighted()? {
        graph.check_weights(WeightRule::NonNegative, "modularity's weights")?;
    }
    Ok(graph)
}

fn find_communities(call: &Call, method: Method) -> Result<Output> {
    let graph = graph_without_negative_weights(call)?;
    let cold @ Config { weighted, resolution, .. } = configure(call, method)?;
    let last = last_communities(call, &graph)?;
    let previous = if call.get(&WARM_START)? { last.as_deref() } else { None };
    let config = previous.map(|previous| cold.starting_from(previous)).unwrap_or(cold);
    // The GPU finds another partition, so 'auto' keeps to the CPU.
    let mut found = call.run.on_either(
        &graph,
        false,
        |job| gpu::communities(job, &config),
        |stop| communities(&graph, &config, &Rounds, stop),
    )?;
    let (ids, count, quality) = call.run.on_cpu(|stop| {
        let quality = modularity(&graph, &found, weighted, resolution, stop)?;
        if let Some(ids) = previous.map(|previous| inherit_ids(&found, previous)) {
            found.groups.iter_mut().for_each(|group| *group = ids[*group as usize]);
        }
        Ok((found.groups, found.sizes.len(), quality))
    })?;
    call.run.note("communities", count);
    call.run.note("modularity", quality);
    let changed_at = match call.previous {
        Some(rows) => dates_of_change(call, rows, &ids, last.as_deref().unwrap_or_default())?,
        None => Column::Constant(Value::Int(0)),
    };
    Ok(Output::per_node(
        &graph,
        [Column::Counts(ids), Column::Constant(quality.into()), changed_at],
    ))
}

/// For each node, when its community's members last changed. `rows` are the table's last.
fn dates_of_change(
    call: &Call,
    rows: &dyn Rows,
    ids: &[u32],
    last: &[Option<u32>],
) -> Result<Column> {
    let (mut sizes, mut dates) = (HashMap::default(), HashMap::default());
    for row in 0..rows.row_count() {
        let [id, date] = [1, 3].map(|it| rows.value(Order::Natural, row, it).map(|it| it.as_int()));
        let id = id?.unwrap_or(0) as u32;
        *sizes.entry(id).or_default() += 1;
        dates.insert(id, date?.unwrap_or(0));
    }
    let instant = if let Input::Index(snapshot) = call.input { snapshot.instant() } else { 0 };
    let now = dates.values().fold(instant, |now, date| now.max(date.saturating_add(1)));
    let (unchanged, ids) = (unchanged_ids(ids, last, sizes), ids.to_vec());
    dates.retain(|id, _| unchanged.contains(id));
    Ok(Column::computed(move |row| dates.get(&ids[row]).copied().unwrap_or(now)))
}

fn update_communities(call: &Call, start: &Start, method: Method) -> Outcome<Box<dyn Update>> {
    // Rows that an earlier release saved have no dates.
    let dates = start.column(3, 0, |date| Some(date.as_int().unwrap_or(0)))?;
    let rows = (start.counts(1, NO_COMMUNITY)?, &dates[..]);
    Ok(Box::new(Membership::new(start.graph, configure(call, method)?, rows, start.memo)?))
}

/// The community that each node had in a cached table's last rows, if there were any.
fn last_communities(call: &Call, graph: &Graph) -> Result<Option<Vec<Option<u32>>>> {
    let mut ids = vec![None; graph.node_count()];
    for_each_previous(call, graph, |node, id| {
        ids[node as usize] = id.as_int().and_then(|id| id.try_into().ok());
    })?;
    Ok(ids.iter().any(Option::is_some).then_some(ids))
}

const MAX_CLUSTER_SIZE: Param<usize> = param::positive_count("max_cluster_size").or("10");

const HIERARCHICAL_LEIDEN: Algorithm = Algorithm {
    name: "graph_hierarchical_leiden",
    parameters: &[&MAX_CLUSTER_SIZE, &RESOLUTION, &SEED, &ITERATIONS],
    columns: &[
        "node",
        "level INTEGER",
        "community_id INTEGER",
        "parent_id INTEGER",
        "is_final INTEGER",
    ],
    memory: Needs { per_node_and_thread: 8, ..Needs::of(320, 72) },
    ..Algorithm::running(find_hierarchy)
};

fn find_hierarchy(call: &Call) -> Result<Output> {
    let (graph, max_size) = (graph_without_negative_weights(call)?, call.get(&MAX_CLUSTER_SIZE)?);
    let config = configure(call, Method::Leiden)?;
    let all: Rc<[_]> = call.run.on_cpu(|stop| hierarchy(&graph, &config, max_size, stop))?.into();
    call.run.note("communities", all.len());
    call.run.note("levels", all.last().map_or(0, |last| last.depth + 1));
    let nodes = all.iter().flat_map(|it| &it.members).copied().collect();
    let ids = all.iter().zip(0..).flat_map(|(it, id)| std::iter::repeat_n(id, it.members.len()));
    let ids: Rc<[u32]> = ids.collect();
    let column = |cell: fn(u32, &Community) -> Option<u32>| {
        let (all, ids) = (Rc::clone(&all), Rc::clone(&ids));
        Column::computed(move |row| cell(ids[row], &all[ids[row] as usize]).map(i64::from))
    };
    let columns = [
        column(|_, it| Some(it.depth)),
        column(|id, _| Some(id)),
        column(|_, it| it.parent),
        column(|_, it| Some(it.is_final.into())),
    ];
    Ok(Output::of_nodes(View::flat(graph), nodes, columns))
}

const STEPS: Param<usize> = param::count("iterations").or("10");

const LABEL_PROPAGATION: Algorithm = Algorithm {
    name: "graph_label_propagation",
    // Graphalytics ignores weights, so they count only on request.
    parameters: &[&STEPS, &WEIGHTED.or("0")],
    columns: &["node", "label"],
    memory: Needs { per_node_and_thread: 8, ..Needs::of(8, 8) },
    ..Algorithm::running(label_propagation)
};

fn label_propagation(call: &Call) -> Result<Output> {
    let (graph, steps, weighted) = (call.graph()?, call.get(&STEPS)?, call.weighted()?);
    if weighted {
        check_summable(&graph, "votes")?;
    }
    let labels = call.run.on_cpu(|stop| propagate(&graph, steps, weighted, stop))?;
    Ok(Output::per_node(&graph, [Column::Nodes(labels)]))
}

const MEMBERSHIP: NodeValues = NodeValues {
    table: param::text("membership_table").required(),
    node_col: param::text("member_col").required(),
    value_col: param::text("group_col").required(),
};

const CONDUCTANCE: Algorithm = Algorithm {
    name: "graph_conductance",
    parameters: &[&MEMBERSHIP.table, &MEMBERSHIP.value_col, &MEMBERSHIP.node_col],
    columns: &[
        "group_id",
        "size INTEGER",
        "internal NUMERIC",
        "cut NUMERIC",
        "vol NUMERIC",
        "phi REAL",
    ],
    reads_tables: true,
    memory: Needs { besides: group_bytes, ..Needs::of(1, 0) },
    ..Algorithm::running(conductance)
};

/// A group's entry while the table is read, its scores and its row. Its name is held twice besides.
const BYTES_PER_GROUP: usize = 384;
/// Lists of members double as they grow.
const BYTES_PER_MEMBER: usize = 2 * size_of::<Node>();

fn group_bytes(estimate: &Estimate) -> Result<usize> {
    let group = format!("{BYTES_PER_GROUP} + 2 * max(length(CAST(value AS BLOB)))");
    let groups = "count(DISTINCT value COLLATE BINARY)";
    measure(estimate, &MEMBERSHIP, &format!("{groups} * ({group}) + {BYTES_PER_MEMBER} * count(*)"))
}

fn conductance(call: &Call) -> Result<Output> {
    let (graph, weighted) = (call.graph()?, call.weighted()?);
    if weighted {
        check_summable(&graph, "conductance's weights")?;
    }
    let (names, groups): (Vec<_>, Vec<_>) = read_groups(call, &graph)?.into_iter().unzip();
    let scores = call.run.on_cpu(|stop| score_groups(&graph, &groups, weighted, stop))?;
    let weights = |weight: fn(Score) -> f64| {
        let value = |it: f64| if weighted { Value::Real(it) } else { Value::Int(it as i64) };
        Column::Values(scores.iter().copied().map(weight).map(value).collect())
    };
    let columns = [
        Column::Values(names),
        Column::Counts(groups.iter().map(|members| members.len() as u32).collect()),
        weights(|score| score.internal),
        weights(|score| score.cut),
        weights(Score::volume),
        Column::Reals(scores.iter().map(|it| it.conductance().unwrap_or(f64::NAN)).collect()),
    ];
    Ok(Output::rows(View::flat(Arc::clone(&graph)), groups.len(), columns))
}

/// What tells groups apart: the same as for nodes, but any real will do too.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum GroupKey {
    Id(IdBuf),
    /// Its bits.
    Real(u64),
}

/// A group's name, and those of its members that are in the graph, in order.
type Group = (Value<'static>, Vec<Node>);

/// The groups, in the order of their keys.
fn read_groups(call: &Call, graph: &Graph) -> Result<Vec<Group>> {
    // A `BTreeMap` cannot be dropped after an allocation has failed in the midst of an insert.
    let mut groups = HashMap::<GroupKey, Group>::default();
    let (meter, mut held) = (call.memory.meter("reading these groups"), call.memory.held());
    for_each_value(call, graph, &MEMBERSHIP, |node, name| {
        let key = match (value_id(&name), &name) {
            (Some(id), _) => GroupKey::Id(id.key().to_buf()),
            (None, Value::Real(real)) => GroupKey::Real(real.to_bits()),
            (None, _) => unreachable!("only NULL is neither an ID nor a real"),
        };
        let (_, members) = groups.entry(key).or_insert_with(|| {
            let text = if let Value::Text(it) | Value::Blob(it) = &name { it.len() } else { 0 };
            held += BYTES_PER_GROUP + 2 * text;
            (name.into_owned(), Vec::new())
        });
        members.extend(node);
        held += BYTES_PER_MEMBER;
        meter.check(held, 0)
    })?;
    for (_, members) in groups.values_mut() {
        members.sort_unstable();
        members.dedup();
    }
    let mut groups = Vec::from_iter(groups);
    groups.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
    Ok(groups.into_iter().map(|(_, group)| group).collect())
}

/// Fails if a weight is negative, or if the degrees add up to more than a real holds.
fn check_summable(graph: &Graph, role: &str) -> Result<()> {
    graph.check_weights(WeightRule::NonNegative, role)?;
    if (2.0 * graph.csr(Side::Out).edges.all().total_weight()).is_infinite() {
        return Err(invalid!(
            "the sum of the weights overflows; rescale them, or pass weighted = 0 to ignore them"
        ));
    }
    Ok(())
}
