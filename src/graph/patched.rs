//! A flat graph with later writes laid over it, so that a write does not make it be loaded again.
//!
//! Taking in a change costs only the two lists of edges that it alters, and moves no node's number.
//! Local searches and updates of cached tables read it as it is. A whole-graph kernel first has it
//! [folded](Patched::fold) into the very arrays that loading it would have given.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::changes::{Changes, EdgeChange};
use super::renumbering::Renumbering;
use super::roster::Roster;
use super::{
    Attributes, Edge, EdgeList, Edges, Graph, IdList, IdRef, NO_NODE, Node, Side, Topology, UNTYPED,
};
use crate::error::Result;

/// A flat graph, and the nodes that have changed since it was made.
#[derive(Clone)]
pub struct Patched {
    base: Arc<Graph>,
    roster: Roster,
    /// The base's, with any new edge types.
    attributes: Attributes,
    changed: HashMap<Node, Changed>,
    /// The keys of `changed`, to test without a hash.
    is_changed: FixedBitSet,
    edge_count: usize,
    /// Whether an edge may weigh less than zero, if that may differ from the base.
    has_negative_weight: Option<bool>,
    list_bytes: usize,
}

#[derive(Clone, Default)]
struct Changed {
    exists: bool,
    is_listed: bool,
    /// `None` for a side that is as the base has it.
    lists: [Option<EdgeList>; 2],
}

impl Patched {
    /// `base`, with no changes.
    pub fn new(base: Arc<Graph>) -> Self {
        Self {
            roster: Roster::new(&base.ids, &base.attributes.naming),
            attributes: base.attributes.clone(),
            changed: HashMap::default(),
            is_changed: FixedBitSet::new(),
            edge_count: base.edge_count(),
            has_negative_weight: None,
            list_bytes: 0,
            base,
        }
    }

    /// The flat graph, without the changes.
    pub fn base(&self) -> &Arc<Graph> {
        &self.base
    }

    /// The flat graph, unless there are changes.
    pub fn as_flat(&self) -> Option<&Arc<Graph>> {
        self.changed.is_empty().then_some(&self.base)
    }

    /// The nodes' IDs.
    #[inline]
    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// The memory that the changes take.
    pub fn patch_bytes(&self) -> usize {
        self.list_bytes + self.roster.bytes() + size_of::<Changed>() * self.changed.capacity()
    }

    /// Whether a number stands for a node of the graph.
    pub fn exists(&self, node: Node) -> bool {
        self.changed.get(&node).map_or(node < self.roster.sorted_bound(), |it| it.exists)
    }

    /// Whether `node` has a row of its own.
    pub fn is_listed(&self, node: Node) -> bool {
        self.changed.get(&node).map_or(self.base.listed.contains(node as usize), |it| it.is_listed)
    }

    /// The edges of `node` on one side.
    #[inline]
    pub fn list(&self, node: Node, side: Side) -> Edges<'_> {
        if self.is_changed.contains(node as usize)
            && let Some(list) = &self.changed[&node].lists[side as usize]
        {
            return list.all();
        }
        let is_in_base = node < self.roster.sorted_bound();
        if is_in_base { self.base.csr(side).edges(node) } else { Edges::none() }
    }

    /// The nodes and edges of `changes` in this graph's numbers. What it lacks is given a number.
    pub fn translate(&mut self, changes: &Changes) -> (Vec<Node>, Vec<EdgeChange>) {
        let nodes = changes.nodes.iter().map(|it| self.roster.number(it.id.as_ref()));
        let (nodes, types): (Vec<_>, _) = (nodes.collect(), &mut self.attributes.types);
        let code = |name| types.get(name).unwrap_or_else(|| Arc::make_mut(types).intern(name));
        let codes: Vec<_> = changes.types.ids().iter().map(code).collect();
        let translate = |&EdgeChange { src, edge, sign }: &EdgeChange| {
            let type_code = codes.get(edge.type_code as usize).copied().unwrap_or(UNTYPED);
            let edge = Edge { target: nodes[edge.target as usize], type_code, ..edge };
            EdgeChange { src: nodes[src as usize], edge, sign }
        };
        let edges = changes.edges.iter().map(translate).collect();
        (nodes, edges)
    }

    /// Takes in `changes`. If they do not fit this graph, the result is `None`, and it is spoilt.
    pub fn apply(&mut self, changes: &Changes) -> Option<()> {
        let (nodes, edges) = self.translate(changes);
        self.is_changed.grow(self.roster.bound());
        for (&node, state) in nodes.iter().zip(&changes.nodes) {
            let changed = self.changed.entry(node).or_default();
            (changed.exists, changed.is_listed) = (state.exists, state.is_listed);
            self.is_changed.insert(node as usize);
            self.roster.spell(node, state.id.as_ref());
        }
        for ((node, side), mut changes) in EdgeChange::by_list(edges.iter().copied()) {
            let list =
                EdgeList::changed(self.attributes.shape, self.list(node, side), &mut changes)?;
            self.list_bytes += list.bytes();
            let old = self.changed.get_mut(&node)?.lists[side as usize].replace(list);
            self.list_bytes -= old.map_or(0, |old| old.bytes());
        }
        let more: isize = edges.iter().map(|change| isize::from(change.sign)).sum();
        self.edge_count = self.edge_count.checked_add_signed(more)?;
        self.has_negative_weight = Some(changes.has_negative_weight);
        let is_bare = |node| Side::BOTH.iter().all(|&side| self.list(node, side).is_empty());
        nodes.iter().all(|&node| self.exists(node) || is_bare(node)).then_some(())
    }

    /// The same graph with no changes left over. The base's arrays and layouts are altered in place,
    /// unless something else holds them. It uses rayon.
    pub fn fold(self) -> Self {
        let (renumbering, nodes) = self.renumbering();
        let numbers: HashMap<_, _> = nodes.iter().zip(&renumbering.changed).collect();
        let number = |old: Node| match old < self.roster.sorted_bound() {
            true => renumbering.of(old),
            false => *numbers[&old],
        };
        let list = |node, side| {
            let mut list =
                EdgeList::with_capacity(self.attributes.shape, self.list(node, side).len());
            list.append(self.list(node, side));
            let is_sorted = list.targets.iter().all(|&it| it < self.roster.sorted_bound());
            list.targets.iter_mut().for_each(|target| *target = number(*target));
            if !is_sorted {
                list.sort_from(0);
            }
            list
        };
        let lists = Side::BOTH.map(|side| Vec::from_iter(nodes.iter().map(|&it| list(it, side))));
        let mut old_nodes = nodes.iter();
        let is_listed = |_| old_nodes.next().is_some_and(|&node| self.is_listed(node));
        let listed = renumbering.carry_set(&self.base.listed, is_listed);

        let Self { base, roster, attributes, .. } = self;
        let has_same_ids = roster.is_unchanged() && renumbering.keeps_numbers();
        let Graph { ids, sides: [mut out, mut into], layouts, .. } =
            Arc::try_unwrap(base).unwrap_or_else(|shared| shared.copied());
        let ((roster, ids), _) = rayon::join(
            || {
                let ids = if has_same_ids { ids } else { ids_of(&roster, &renumbering, &nodes) };
                (roster, ids)
            },
            || {
                rayon::join(
                    || out.splice(&renumbering, &lists[0]),
                    || into.splice(&renumbering, &lists[1]),
                )
            },
        );
        let graph = Graph::new(ids, listed, [out, into], attributes);
        graph.inherit(layouts, &renumbering);
        let folded = Self::new(Arc::new(graph));
        if has_same_ids { Self { roster, ..folded } } else { folded }
    }

    /// Also gives the present number of each node that it has as changed.
    fn renumbering(&self) -> (Renumbering, Vec<Node>) {
        let old_count = self.roster.sorted_bound() as usize;
        let mut cuts = Vec::from_iter(self.changed.keys().map(|&it| (self.roster.place(it), it)));
        cuts.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| self.roster.compare(a.1, b.1)));

        let (mut runs, mut changed, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
        let (mut old, mut new, mut keeps_numbers) = (0, 0, true);
        for (place, node) in cuts.into_iter().chain([(old_count as Node, NO_NODE)]) {
            let run = old..place as usize;
            let is_old = (node as usize) < old_count;
            (old, new) = (run.end + usize::from(is_old), new + run.len());
            keeps_numbers &= !is_old || (self.exists(node) && new == run.end);
            if !run.is_empty() {
                keeps_numbers &= new == run.end;
                runs.push((run.clone(), new - run.len()));
            }
            if self.exists(node) {
                changed.push(new as Node);
                nodes.push(node);
                new += 1;
            }
        }
        let mut numbers = vec![NO_NODE; if keeps_numbers { 0 } else { old_count }];
        if !keeps_numbers {
            let unchanged = runs.iter().flat_map(|(run, start)| run.clone().zip(*start as Node..));
            let others = nodes.iter().map(|&node| node as usize).zip(changed.iter().copied());
            let pairs = unchanged.chain(others.filter(|&(old, _)| old < old_count));
            pairs.for_each(|(old, new)| numbers[old] = new);
        }
        (Renumbering { changed, node_count: new, runs, numbers }, nodes)
    }
}

/// The folded graph's IDs. `changed` has the present numbers of its changed nodes.
fn ids_of(roster: &Roster, renumbering: &Renumbering, changed: &[Node]) -> Arc<IdList> {
    let (old, mut changed) = (Vec::from_iter(0..roster.sorted_bound()), changed.iter());
    let nodes = renumbering.carry(&old, |_| *changed.next().expect("each has a number"));
    Arc::new(nodes.into_iter().map(|node| roster.id(node)).collect())
}

impl Topology for Patched {
    fn node_bound(&self) -> usize {
        self.roster.bound()
    }

    fn sorted_bound(&self) -> Node {
        self.roster.sorted_bound()
    }

    fn edge_count(&self) -> usize {
        self.edge_count
    }

    fn is_in_memory(&self) -> bool {
        true
    }

    fn has_negative_weight(&self) -> bool {
        self.has_negative_weight.unwrap_or_else(|| self.base.has_negative_weight())
    }

    fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    fn find(&self, id: IdRef) -> Result<Option<Node>> {
        Ok(self.roster.find(id).filter(|&node| self.exists(node)))
    }

    fn id(&self, node: Node) -> Result<IdRef<'_>> {
        Ok(self.roster.id(node))
    }

    fn key(&self, node: Node) -> Result<IdRef<'_>> {
        Ok(self.roster.key(node))
    }

    fn edges(&self, node: Node, side: Side) -> Result<Edges<'_>> {
        Ok(self.list(node, side))
    }
}

#[cfg(test)]
mod tests {
    use crate::algo::testing::Changing;

    #[test]
    fn folding_gives_the_arrays_that_the_rows_would() {
        for seed in 0..200 {
            let mut graph = Changing::new(seed, 1 + seed as u32 % 20);
            for count in [1, 1, 1, 2, 5, 30, 1] {
                graph.change(count);
                let (folded, fresh) = (graph.flat(), graph.fresh());
                assert!(folded.ids().iter().eq(fresh.ids().iter()));
                assert_eq!(folded.sides, fresh.sides);
            }
        }
    }
}
