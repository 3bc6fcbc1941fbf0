//! The difference between two states of a graph.

use foldhash::HashMap;

use super::{Edge, EdgeList, Edges, IdBuf, Interner, Node, Shape, Side};

/// What leads from an earlier state of a graph to a later one, as users see them both.
#[derive(Default)]
pub struct Changes {
    /// Each node that has come, gone or been spelled anew, or is at an end of one of `edges`.
    pub nodes: Vec<NodeState>,
    /// Their ends are positions in `nodes`, and their types positions in `types`. Inserts are first.
    pub edges: Vec<EdgeChange>,
    pub types: Interner,
    /// Whether an edge may weigh less than zero in the later state.
    pub has_negative_weight: bool,
}

/// A node in the later state.
pub struct NodeState {
    pub id: IdBuf,
    pub exists: bool,
    /// Whether it has a row of its own.
    pub is_listed: bool,
}

/// An edge that is inserted or deleted.
#[derive(Clone, Copy, Debug)]
pub struct EdgeChange {
    pub src: Node,
    pub edge: Edge,
    /// 1 for an insert, and -1 for a delete.
    pub sign: i8,
}

impl EdgeChange {
    /// Its source and its target.
    #[inline]
    pub fn ends(&self) -> [Node; 2] {
        [self.src, self.edge.target]
    }

    /// Whether it adds the edge.
    #[inline]
    pub fn is_insert(&self) -> bool {
        self.sign > 0
    }

    /// The change that takes it back.
    pub fn undone(self) -> Self {
        Self { sign: -self.sign, ..self }
    }

    /// What `changes` do to each list of edges.
    pub fn by_list(changes: impl Iterator<Item = Self>) -> HashMap<(Node, Side), Vec<(Edge, i8)>> {
        let mut lists = HashMap::<_, Vec<_>>::default();
        for change in changes {
            for side in Side::BOTH {
                let [owner, target] = side.ends(change.ends());
                let edge = Edge { target, ..change.edge };
                lists.entry((owner, side)).or_default().push((edge, change.sign));
            }
        }
        lists
    }
}

impl EdgeList {
    /// One node's `edges` with `changes` applied, unless they delete an edge that is not there.
    pub fn changed(shape: Shape, edges: Edges, changes: &mut [(Edge, i8)]) -> Option<Self> {
        let mut list = Self::with_capacity(shape, edges.len() + changes.len());
        changes.sort_unstable_by(|a, b| a.0.order(&b.0));
        list.append_changed(edges, changes.iter().copied()).map(|()| list)
    }

    /// Appends the same, for `changes` that are in [`Edge::order`].
    pub fn append_changed(
        &mut self,
        mut edges: Edges,
        changes: impl Iterator<Item = (Edge, i8)>,
    ) -> Option<()> {
        let mut changes = changes.peekable();
        while let Some((edge, sign)) = changes.next() {
            let before = edges.partition_point(|other| other.order(&edge).is_lt());
            let through = edges.partition_point(|other| other.order(&edge).is_le());
            let equal = std::iter::from_fn(|| changes.next_if(|it| it.0.order(&edge).is_eq()));
            let more = equal.fold(isize::from(sign), |sum, it| sum + isize::from(it.1));
            self.append(edges.slice(0..before));
            (0..(through - before).checked_add_signed(more)?).for_each(|_| self.push(edge));
            edges = edges.slice(through..edges.len());
        }
        self.append(edges);
        Some(())
    }
}
