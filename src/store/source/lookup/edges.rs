//! The rows behind edges.
//!
//! Each row that a seek gives is read as the index reads it, and counts only if that makes one of
//! the edges in question. The graph says how many rows there must be. So a seek that misses one, as
//! when the row says 'ANN' for the node 'Ann', is noticed, and so is a map that is out of date.

use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

use smallvec::SmallVec;

use super::seeker::Seeker;
use crate::error::Result;
use crate::graph::{Edge, Id, IdList, IdRef, NO_ROWID, Node, Row, Side, Topology};
use crate::runtime::Budget;
use crate::sqlite::{Db, Value};
use crate::store::source::bound::Source;
use crate::store::source::clauses::Role;
use crate::store::source::rows::{Item, RowReader};

/// A list with an item for each of a node's edges, which are usually few.
type Few<T> = SmallVec<[T; 32]>;

/// The row behind one edge.
pub struct EdgeRow {
    /// A position in [`Source::edges`].
    pub clause: usize,
    /// Those that were asked for.
    pub values: SmallVec<[Value<'static>; 1]>,
}

/// Reads values from the rows of one graph's edges.
pub struct EdgeRows {
    source: Rc<Source>,
    /// For each edge clause.
    seekers: Vec<Seeker>,
    /// How many rows have been read in vain, as where an SQL index leads to only one end.
    wasted: usize,
}

/// The ways to look for rows, in the order that they are tried.
#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    Quickest,
    KeptMap,
    NewMap,
}

impl EdgeRows {
    /// `wanted` gives the SQL of the values to read for each edge clause.
    pub fn new(
        db: &Db,
        budget: Budget,
        source: &Rc<Source>,
        wanted: impl Fn(usize) -> Vec<String>,
    ) -> Self {
        let seeker = |at| Seeker::new(db, budget, source, (Role::Edges, at), wanted(at));
        let seekers = (0..source.edges.len()).map(seeker).collect();
        Self { source: Rc::clone(source), seekers, wasted: 0 }
    }

    /// The row of each of `edges`, which are among those on one side of `node`. Edges that are alike
    /// in every way each get their own. One has none if its row has gone since `graph` was read.
    pub fn find(
        &mut self,
        graph: &dyn Topology,
        node: Node,
        side: Side,
        edges: &[Edge],
    ) -> Result<Vec<Option<EdgeRow>>> {
        let source = Rc::clone(&self.source);
        let mut search = Search::new(&source, graph, node, side, edges)?;
        for attempt in [Attempt::Quickest, Attempt::KeptMap, Attempt::NewMap] {
            for clause in 0..self.seekers.len() {
                let twins = search.twins_from(clause);
                if twins.iter().any(|&at| search.twins[at].is_short()) {
                    search.forget(clause);
                    self.seek(&mut search, clause, &twins, attempt)?;
                }
            }
            if !search.twins.iter().any(Twins::is_short) {
                break;
            }
        }
        self.wasted += search.rows_read.saturating_sub(edges.len());
        Ok(search.finish())
    }

    /// Those of `edges`, which are among those on one side of `node`, whose rows have a first wanted
    /// value that is not NULL.
    pub fn passing(
        &mut self,
        graph: &dyn Topology,
        node: Node,
        side: Side,
        edges: &[Edge],
    ) -> Result<Vec<Edge>> {
        if let Some(passed) = self.passing_in_order(graph, node, side, edges)? {
            return Ok(passed);
        }
        let rows = self.find(graph, node, side, edges)?;
        let passes = rows.iter().map(|row| row.as_ref().is_some_and(|it| !it.values[0].is_null()));
        Ok(edges.iter().zip(passes).filter(|it| it.1).map(|it| *it.0).collect())
    }

    /// The same, where IDs are their own keys, so that a seek can miss no row and SQLite may drop
    /// those that fail. It gives up if the rest come in too different an order from `edges`.
    fn passing_in_order(
        &mut self,
        graph: &dyn Topology,
        node: Node,
        side: Side,
        edges: &[Edge],
    ) -> Result<Option<Vec<Edge>>> {
        let (source, [seeker]) = (&*self.source, &mut self.seekers[..]) else { return Ok(None) };
        if !source.naming.labels.is_empty() || !seeker.is_indexed(side.ends([true, false]))? {
            return Ok(None);
        }
        let mut waiting = Few::with_capacity(edges.len());
        for edge in edges {
            waiting.push(Some(graph.key(edge.target)?));
        }
        let (own, attributes) = (graph.key(node)?, graph.attributes());
        let (mut reader, mut passed) = (RowReader::new(source), Vec::with_capacity(edges.len()));
        let (mut next, mut tries_left) = (0, 2 * edges.len() + 256);
        let mut take = |item: Item| {
            let Item::Edge(row) = item else { return Ok(()) };
            let [near, far] = side.ends([row.src.key(), row.dst.key()]);
            let Some(given) = attributes.edge(row, 0).filter(|_| near == own) else {
                return Ok(());
            };
            for at in (next..edges.len()).chain(0..next).take(tries_left) {
                tries_left -= 1;
                if waiting[at] == Some(far) && (Edge { target: 0, ..edges[at] }) == given {
                    (waiting[at], next) = (None, at + 1);
                    passed.push(edges[at]);
                    break;
                }
            }
            Ok(())
        };
        seeker.seek_passing(side, own, &mut |row| {
            reader.read_edge(&source.edges[0], row, &mut take)
        })?;
        Ok((tries_left > 0).then_some(passed))
    }

    /// Visits the edge of every row of one clause for which `condition` holds.
    pub fn scan(
        &self,
        clause: usize,
        condition: Option<&str>,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let mut reader = RowReader::new(&self.source);
        self.seekers[clause].scan(condition, &mut |row| {
            reader.read_edge(&self.source.edges[clause], row, &mut |item| match item {
                Item::Edge(edge) => visit(edge),
                _ => Ok(()),
            })
        })
    }

    /// Looks among one clause's rows for those of some of the search's `twins`.
    fn seek(
        &mut self,
        search: &mut Search,
        clause: usize,
        twins: &[usize],
        attempt: Attempt,
    ) -> Result<()> {
        let (seeker, graph, side) = (&mut self.seekers[clause], search.graph, search.side);
        let (first, is_quickest) = (seeker.first_wanted(), attempt == Attempt::Quickest);
        let edges = twins.iter().map(|&at| search.twins[at].edge);
        if is_quickest && edges.clone().all(|edge| edge.rowid != NO_ROWID) {
            let mut rowids: Few<_> = edges.map(|edge| edge.rowid).collect();
            rowids.sort_unstable();
            rowids.dedup();
            return rowids.into_iter().try_for_each(|rowid| {
                let rowid = [i64::from(rowid).into()];
                seeker.seek_identity(&rowid, &mut |row| search.offer(clause, row, first, None))
            });
        }

        let mut targets: Few<_> = edges.map(|edge| edge.target).collect();
        targets.dedup();
        let may_seek = is_quickest && self.wasted <= 2 * graph.edge_count();
        let mut is_indexed = |ends| Result::Ok(may_seek && seeker.is_indexed(side.ends(ends))?);
        let (by_both, near) = (is_indexed([true, true])?, graph.id(search.node)?);
        if !(by_both && targets.len() == 1) && is_indexed([true, false])? {
            let ends = side.ends([Some(near), None]);
            return seeker.seek_ends(ends, &mut |row| search.offer(clause, row, first, None));
        }
        let by_far_end = by_both || is_indexed([false, true])?;
        if attempt == Attempt::NewMap {
            seeker.drop_old_map();
        }
        let (naming, [for_near, for_far]) = (&self.source.naming, &mut [Vec::new(), Vec::new()]);
        for target in targets {
            let far = graph.id(target)?;
            let mut visit = |row: &[Value]| search.offer(clause, row, first, Some(target));
            if by_far_end {
                seeker.seek_ends(side.ends([by_both.then_some(near), Some(far)]), &mut visit)?;
            } else {
                let keys = [naming.key_of_own(near, for_near), naming.key_of_own(far, for_far)];
                seeker.seek_map(&side.ends(keys), 0, &mut visit)?;
            }
        }
        Ok(())
    }
}

/// Edges that are alike in every way.
struct Twins {
    edge: Edge,
    /// Where they are in [`Search::order`].
    places: Range<usize>,
    rows_found: usize,
}

impl Twins {
    fn is_short(&self) -> bool {
        self.rows_found < self.places.len()
    }
}

/// The matching of rows to some of one node's edges.
struct Search<'a> {
    source: &'a Source,
    graph: &'a dyn Topology,
    node: Node,
    side: Side,
    reader: RowReader<'a>,
    /// The key at the far end of each edge, and then the node's own.
    keys: IdList,
    /// The positions of the edges, sorted by [`compare`].
    order: Few<u32>,
    twins: Vec<Twins>,
    /// Each row, after its position in `twins`.
    found: Vec<(usize, EdgeRow)>,
    rows_read: usize,
}

/// Orders edges by the key at their far end, and then by their attributes.
fn compare(a: (IdRef, Edge), b: (IdRef, Edge)) -> Ordering {
    a.0.cmp(&b.0).then_with(|| Edge { target: 0, ..a.1 }.order(&Edge { target: 0, ..b.1 }))
}

impl<'a> Search<'a> {
    fn new(
        source: &'a Source,
        graph: &'a dyn Topology,
        node: Node,
        side: Side,
        edges: &[Edge],
    ) -> Result<Self> {
        let (mut keys, mut buffer) = (IdList::default(), Vec::new());
        for node in edges.iter().map(|edge| edge.target).chain([node]) {
            keys.push(source.naming.key_of_own(graph.id(node)?, &mut buffer));
        }
        let keyed = |&at: &u32| (keys.get(at), edges[at as usize]);
        let mut order: Few<_> = (0..edges.len() as u32).collect();
        order.sort_unstable_by(|a, b| compare(keyed(a), keyed(b)));
        let mut end = 0;
        let twins = order.chunk_by(|&a, &b| edges[a as usize] == edges[b as usize]).map(|run| {
            end += run.len();
            Twins { edge: edges[run[0] as usize], places: end - run.len()..end, rows_found: 0 }
        });
        let (mut runs, found) = (Vec::with_capacity(edges.len()), Vec::with_capacity(edges.len()));
        runs.extend(twins);
        let reader = RowReader::new(source);
        Ok(Self {
            source,
            graph,
            node,
            side,
            reader,
            keys,
            order,
            twins: runs,
            found,
            rows_read: 0,
        })
    }

    fn own_key(&self) -> IdRef<'_> {
        self.keys.get(self.order.len() as u32)
    }

    /// The positions of the twins that may come from `clause`.
    fn twins_from(&self, clause: usize) -> Few<usize> {
        let (clause, naming) = (&self.source.edges[clause], &self.source.naming);
        let [near, far] = self.side.ends(clause.ends.each_ref());
        let label = |key| naming.strip_label(key).map(|(label, _)| label);
        if label(self.own_key()) != Some(near.node) {
            return Few::new();
        }
        let may_give = |Twins { edge, places, .. }: &Twins| {
            let type_name = self.graph.attributes().type_name(edge.type_code);
            (clause.keeps_rowids || edge.rowid == NO_ROWID)
                && clause.type_name.as_ref().is_none_or(|own| Some(Id::as_ref(own)) == type_name)
                && label(self.keys.get(self.order[places.start])) == Some(far.node)
        };
        (0..self.twins.len()).filter(|&at| may_give(&self.twins[at])).collect()
    }

    /// Takes a row, if it gives one of the edges, and that leads to `target` if there is one. The
    /// values to keep start at `first`.
    fn offer(
        &mut self,
        clause: usize,
        row: &[Value],
        first: usize,
        target: Option<Node>,
    ) -> Result<()> {
        let Self { source, graph, side, reader, keys, order, twins, found, rows_read, .. } = self;
        *rows_read += 1;
        reader.read_edge(&source.edges[clause], row, &mut |item| {
            let Item::Edge(given) = item else { return Ok(()) };
            let [near, far] = side.ends([given.src.key(), given.dst.key()]);
            let edge = graph.attributes().edge(given, 0);
            let Some(edge) = edge.filter(|_| near == keys.get(order.len() as u32)) else {
                return Ok(());
            };
            let keyed = |it: &Twins| (keys.get(order[it.places.start]), it.edge);
            let locate = |it: &Twins| compare(keyed(it), (far, edge));
            // An SQL index on both ends gives the rows in this very order.
            let next = found.last().map_or(0, |(at, _)| at + 1);
            let guess = twins.get(next).is_some_and(|it| locate(it).is_eq()).then_some(next);
            if let Some(at) = guess.or_else(|| twins.binary_search_by(locate).ok())
                && target.is_none_or(|target| target == twins[at].edge.target)
            {
                twins[at].rows_found += 1;
                let values = row[first..].iter().cloned().map(Value::into_owned).collect();
                found.push((at, EdgeRow { clause, values }));
            }
            Ok(())
        })
    }

    /// Forgets the rows of `clause`, which is about to be searched again.
    fn forget(&mut self, clause: usize) {
        for (at, _) in self.found.extract_if(.., |(_, row)| row.clause == clause) {
            self.twins[at].rows_found -= 1;
        }
    }

    fn finish(mut self) -> Vec<Option<EdgeRow>> {
        let mut rows = Vec::from_iter(self.order.iter().map(|_| None));
        for (at, row) in self.found {
            if let Some(place) = self.twins[at].places.next() {
                rows[self.order[place] as usize] = Some(row);
            }
        }
        rows
    }
}
