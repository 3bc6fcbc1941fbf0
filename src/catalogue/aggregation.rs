//! What each node's neighbours add up to.

use super::support::node_values::{NodeValues, for_each_value, measure};
use crate::algo::embedding::aggregate::{self, Config, Op, Vectors};
use crate::engine::backend::gpu;
use crate::engine::vector::{A_VECTOR, Vector};
use crate::engine::{Algorithm, Call, Column, Estimate, Needs, Output, Param, param};
use crate::error::{Error, Result, invalid};
use crate::graph::{Graph, NO_NODE, Node};
use crate::runtime::try_reserve;
use crate::sqlite::Value;

pub const ALL: &[&Algorithm] = &[&AGGREGATE];

const FEATURES: NodeValues = NodeValues {
    table: param::text("feature_table").required(),
    node_col: param::text("feature_key").required(),
    value_col: param::text("feature_col").required(),
};
const OPS: &[(&str, Op)] =
    &[("sum", Op::Sum), ("mean", Op::Mean), ("min", Op::Min), ("max", Op::Max)];
const OP: Param<Op> =
    Param::new("op", "'sum', 'mean', 'min' or 'max'", |it| param::choice(it, OPS)).or("sum");

const AGGREGATE: Algorithm = Algorithm {
    name: "graph_aggregate",
    parameters: &[&FEATURES.table, &FEATURES.node_col, &FEATURES.value_col, &OP],
    columns: &["node", "value"],
    reads_tables: true,
    memory: Needs { besides: vector_bytes, ..Needs::of(16, 0) },
    has_gpu_kernel: true,
    ..Algorithm::running(aggregate)
};

/// What the features and the results take, if they are vectors.
fn vector_bytes(estimate: &Estimate) -> Result<usize> {
    let longest = measure(estimate, &FEATURES, "max(length(value) * (typeof(value) = 'blob'))")?;
    Ok((2 * longest).saturating_mul(estimate.size.nodes))
}

fn aggregate(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let config =
        Config { op: call.get(&OP)?, direction: call.direction()?, weighted: call.weighted()? };
    // One pass never repays the copy, so 'auto' keeps to the CPU.
    let values = match Features::read(call, &graph)? {
        None => Column::Constant(Value::Null),
        Some(Features::Numbers(features)) => {
            let values = call.run.on_either(
                &graph,
                false,
                |job| gpu::aggregate_numbers(job, &features, config),
                |stop| aggregate::numbers(&graph, &features, config, stop),
            )?;
            check_overflow(&graph, |node| values[node as usize].is_infinite())?;
            Column::Reals(values)
        }
        Some(Features::Vectors(features)) => {
            let values = call.run.on_either(
                &graph,
                false,
                |job| gpu::aggregate_vectors(job, &features, config),
                |stop| aggregate::vectors(&graph, &features, config, stop),
            )?;
            check_overflow(&graph, |node| values.get(node).is_some_and(|it| !are_finite(it)))?;
            Column::computed(move |row| values.get(row as Node).map(Vector::to_value))
        }
    };
    Ok(Output::per_node(&graph, [values]))
}

fn are_finite(elements: &[f32]) -> bool {
    // Not stopping at the first lets the loop be vectorised.
    elements.iter().fold(true, |all, element| all & element.is_finite())
}

fn check_overflow(graph: &Graph, has_overflowed: impl Fn(Node) -> bool) -> Result<()> {
    graph.nodes().find(|&node| has_overflowed(node)).map_or(Ok(()), |node| {
        let id = graph.ids().get(node);
        Err(invalid!("the value of node {id} overflows; rescale the features or the weights"))
    })
}

/// The nodes' features, which are all of one kind.
enum Features {
    /// NaN where a node has none.
    Numbers(Vec<f64>),
    Vectors(Vectors),
}

impl Features {
    /// Reads the feature table. There are none if no node of the graph has one.
    fn read(call: &Call, graph: &Graph) -> Result<Option<Self>> {
        let mut features = None;
        for_each_value(call, graph, &FEATURES, |node, value| {
            let is_blank = value.as_str().is_some_and(|text| text.trim_ascii().is_empty());
            let Some(node) = node.filter(|_| !is_blank) else { return Ok(()) };
            let features = match &mut features {
                Some(features) => features,
                none => none.insert(Self::like(&value, call, graph)?),
            };
            features.set(node, &value).or_else(|problem| {
                let (table, column) = (call.get(&FEATURES.table)?, call.get(&FEATURES.value_col)?);
                let id = graph.ids().get(node);
                Err(invalid!("table \"{table}\", column \"{column}\": node {id} {problem}"))
            })
        })?;
        Ok(features)
    }

    /// No features yet, with room for those of the same kind as `first`.
    fn like(first: &Value, call: &Call, graph: &Graph) -> Result<Self> {
        let n = graph.node_count();
        let Some(dimensions) = Vector::of(first).map(Vector::dimensions) else {
            return Ok(Self::Numbers(vec![f64::NAN; n]));
        };
        let features_and_results = (2 * size_of::<f32>() * dimensions).saturating_mul(n);
        call.memory.check("aggregating these vectors", features_and_results)?;
        let mut elements = Vec::new();
        try_reserve(&mut elements, n * dimensions)?;
        Ok(Self::Vectors(Vectors { dimensions, rows: vec![NO_NODE; n], elements }))
    }

    /// Gives `node` its feature. An error finishes the sentence "node x ...".
    fn set(&mut self, node: Node, value: &Value) -> Result<()> {
        let unusable = || -> Error {
            invalid!("has {value}, but a feature is a finite number or {A_VECTOR}; mend that row")
        };
        let is_first = match (self, value.to_real(), Vector::of(value)) {
            (Self::Numbers(numbers), Some(number), _) => {
                std::mem::replace(&mut numbers[node as usize], number).is_nan()
            }
            (Self::Vectors(Vectors { dimensions, rows, elements }), _, Some(vector)) => {
                if vector.dimensions() != *dimensions {
                    return Err(invalid!(
                        "has a vector of length {}, but earlier ones have length {dimensions}; \
                         make them all the same length",
                        vector.dimensions()
                    ));
                }
                let start = elements.len();
                elements.extend(vector.elements());
                if !are_finite(&elements[start..]) {
                    return Err(unusable());
                }
                std::mem::replace(&mut rows[node as usize], (start / *dimensions) as u32) == NO_NODE
            }
            (_, None, None) => return Err(unusable()),
            _ => {
                return Err(invalid!(
                    "has {value}, but numbers and vectors cannot be mixed; keep to one kind"
                ));
            }
        };
        if is_first {
            Ok(())
        } else {
            Err(invalid!("has two features; keep one row for each node"))
        }
    }
}
