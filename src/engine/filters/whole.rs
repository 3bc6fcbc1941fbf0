//! A refined copy of a whole graph, from one scan of each table that has a condition.

use fixedbitset::FixedBitSet;

use super::lengths::length;
use super::refinement::Refinement;
use crate::engine::input::Input;
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::{Edge, EdgeList, Graph, Interner, Node, Side, Sieve, View};
use crate::runtime::Stop;

/// What becomes of a node that needs no row of its own, and is left without edges.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BareNodes {
    /// It goes, as it would from an index of the kept rows.
    Dropped,
    /// It stays, so that a search can start there.
    Kept,
}

/// The nodes and edges of a graph that pass every filter, by their numbers in that graph.
pub struct Kept {
    nodes: FixedBitSet,
    /// The ends of the edges, and the nodes that have rows.
    named: FixedBitSet,
    sources: Vec<Node>,
    edges: EdgeList,
}

impl Kept {
    /// Tests every node and edge of `graph`.
    pub fn find(
        session: &Session,
        input: &Input,
        graph: &Graph,
        sieve: &Sieve,
        refinement: &Refinement,
    ) -> Result<Self> {
        let Refinement { conditions, weight_as, .. } = refinement;
        let (mut keys, mut buffer) = (Interner::default(), Vec::new());
        for id in graph.ids().iter().filter(|_| conditions.reads_rows()) {
            keys.intern(graph.attributes().naming.key_of_own(id, &mut buffer));
        }
        let nodes = kept_nodes(session, input, graph, &keys, sieve, refinement)?;
        let (mut named, mut sources) = (graph.listed().clone(), Vec::new());
        let mut edges = EdgeList::with_capacity(graph.attributes().shape, 0);
        named.grow(graph.node_count());
        let mut add = |source: Node, edge: Edge| {
            let ends = [source as usize, edge.target as usize];
            if ends.iter().all(|&end| nodes.contains(end)) && sieve.keeps(&edge) {
                named.extend(ends);
                if let Some(weight) = length(*weight_as, graph, (source, Side::Out), &edge)? {
                    sources.push(source);
                    edges.push(Edge { weight, ..edge });
                }
            }
            Result::Ok(())
        };

        let (attributes, mut work) = (graph.attributes(), 0);
        let is_tested = |edge: &Edge| conditions.tests_type(attributes.type_name(edge.type_code));
        for node in nodes.ones().map(|node| node as Node) {
            let own = sieve.narrow(graph.csr(Side::Out).edges(node));
            own.iter().filter(|edge| !is_tested(edge)).try_for_each(|edge| add(node, edge))?;
            work += own.len();
            if work >= View::WORK_PER_POLL {
                session.db.poll().map(|()| work = 0)?;
            }
        }
        conditions.scan_edges(session, |row| {
            let ends = keys.get(row.src.key()).zip(keys.get(row.dst.key()));
            let edge = ends.and_then(|(src, dst)| Some((src, attributes.edge(row, dst)?)));
            edge.map_or(Ok(()), |(src, edge)| add(src, edge))
        })?;
        Ok(Self { nodes, named, sources, edges })
    }

    /// The graph that they make.
    pub fn into_graph(mut self, graph: &Graph, bare: BareNodes, stop: &Stop) -> Result<Graph> {
        if bare == BareNodes::Dropped {
            self.nodes.intersect_with(&self.named);
        }
        graph.subgraph(&self.nodes, &self.sources, &self.edges, stop)
    }
}

/// `keys` numbers the keys of the graph's nodes, if any row is to be read.
fn kept_nodes(
    session: &Session,
    input: &Input,
    graph: &Graph,
    keys: &Interner,
    sieve: &Sieve,
    Refinement { conditions, included, .. }: &Refinement,
) -> Result<FixedBitSet> {
    let (source, mut passed) = (&conditions.source, FixedBitSet::with_capacity(graph.node_count()));
    conditions
        .scan_nodes(session, input, |key| passed.extend(keys.get(key).map(|it| it as usize)))?;
    let is_kept = |&node: &Node| {
        let clause = source.node_clause(graph.ids().get(node));
        let verdict = clause.map_or(Some(true), |clause| conditions.verdict(clause));
        verdict.unwrap_or_else(|| passed.contains(node as usize)) && !sieve.excludes(node)
    };
    let candidates: Vec<_> = match included {
        Some(ids) => ids.iter().filter_map(|id| graph.node(id.as_ref())).collect(),
        None => graph.nodes().collect(),
    };
    let mut nodes = FixedBitSet::with_capacity(graph.node_count());
    nodes.extend(candidates.into_iter().filter(is_kept).map(|node| node as usize));
    Ok(nodes)
}
