//! Which rows are behind the edges that a result only implies, as from a parent to its child.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::rc::Rc;

use foldhash::HashMap;

use crate::engine::arguments::Arguments;
use crate::engine::filters::{Conditions, length};
use crate::engine::input::Input;
use crate::engine::param::{EDGE_WHERE, WEIGHTED, WeightAs};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::{Attributes, Direction, Edge, Id, IdBuf, IdRef, Node, Side, View};
use crate::runtime::Meter;
use crate::sqlite::{Value, quote};
use crate::store::source::{EdgeRows, id_value, value_id};

/// An edge that a call kept, and what names its row.
#[derive(Clone)]
pub struct NamedEdge {
    pub edge: Edge,
    pub edge_type: Value<'static>,
    /// A value for each column of the key. A view's rows have none.
    pub key: Vec<Value<'static>>,
}

/// From one node to another, along a direction.
type Step = (Node, Node, Direction);

/// The edges of one node that a result lists, sorted by the columns that show them.
#[derive(Default)]
struct Listing {
    edges: Vec<(Vec<Value<'static>>, Option<NamedEdge>)>,
    /// For the first of each run that shows the same, how many of the run have been given out.
    given: HashMap<usize, usize>,
    left: usize,
}

/// Names the edges that one call kept.
pub struct EdgeNames {
    view: View,
    /// `None` if the query needs nothing from them.
    rows: Option<RefCell<EdgeRows>>,
    tests_edges: bool,
    /// `None` where every edge is as light as any other.
    weight_as: Option<WeightAs>,
    /// Paths go over the same pairs again and again.
    recent: RefCell<HashMap<Step, Rc<[NamedEdge]>>>,
    listings: RefCell<HashMap<Node, Listing>>,
    /// By the number of the row that shows them.
    listed: RefCell<HashMap<usize, Option<NamedEdge>>>,
    bytes: Cell<usize>,
    meter: Meter,
}

impl EdgeNames {
    const PAIRS_KEPT: usize = 1 << 12;

    /// No row is read yet.
    pub fn new(session: &Session, input: &Input, arguments: &Arguments) -> Result<Self> {
        let (source, budget) = (input.source(), session.resources().budget);
        let conditions = Conditions::bind(session, source, arguments)?;
        let wanted = |clause: usize| {
            let test = conditions.edge_test(clause);
            [test].into_iter().chain(source.edges[clause].key.iter().map(|it| quote(it))).collect()
        };
        let (tests_edges, shape) = (conditions.tests_edges(), input.attributes().shape);
        let needs_rows =
            tests_edges || ["edge_key", "edges"].iter().any(|it| arguments.uses_named(it));
        let (recent, listings, listed, bytes) = Default::default();
        Ok(Self {
            view: input.view().filtered(&arguments.filter()?)?,
            rows: needs_rows.then(|| EdgeRows::new(&session.db, budget, source, wanted).into()),
            tests_edges,
            weight_as: arguments.get(&WEIGHTED)?.then(|| arguments.weight_as(shape)).transpose()?,
            recent,
            listings,
            listed,
            bytes,
            meter: budget.meter("naming these edges"),
        })
    }

    /// Which attributes the edges have.
    pub fn attributes(&self) -> &Attributes {
        self.view.topology().attributes()
    }

    /// The edges that lead from one node to another: the lightest first, and then by type and key.
    pub fn between(
        &self,
        from: &Value,
        to: &Value,
        direction: Direction,
    ) -> Result<Rc<[NamedEdge]>> {
        let Some((from, to)) = self.node(from)?.zip(self.node(to)?) else { return Ok([].into()) };
        if let Some(known) = self.recent.borrow().get(&(from, to, direction)) {
            return Ok(Rc::clone(known));
        }
        let mut found = Vec::new();
        for &side in direction.sides().iter().take(if from == to { 1 } else { 2 }) {
            let (node, side, edges) = self.parallel(from, side, to)?;
            for named in self.name(node, side, &edges)? {
                let measure = |it| length(it, self.view.topology(), (node, side), &named.edge);
                found.extend(self.weight_as.map_or(Ok(Some(1.0)), measure)?.map(|it| (it, named)));
            }
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0).then_with(|| a.1.compare(&b.1)));
        let found: Rc<[_]> = found.into_iter().map(|(_, named)| named).collect();
        let mut recent = self.recent.borrow_mut();
        if recent.len() >= Self::PAIRS_KEPT {
            recent.clear();
        }
        recent.insert((from, to, direction), Rc::clone(&found));
        Ok(found)
    }

    /// The edge behind the row with this `number`, in a result that has a row for each edge along
    /// `direction` from `node`. The row is `shown`, and `show` gives the same for any edge from its
    /// source, its target and its far end. Rows that show the same each get their own edge.
    pub fn listed(
        &self,
        number: usize,
        (node, direction): (&Value, Direction),
        shown: &[Value],
        show: impl Fn([IdRef; 3], &NamedEdge) -> Vec<Value<'static>>,
    ) -> Result<Option<NamedEdge>> {
        if let Some(known) = self.listed.borrow().get(&number) {
            return Ok(known.clone());
        }
        let Some(node) = self.node(node)? else { return Ok(None) };
        let kept = self.listings.borrow_mut().remove(&node);
        let mut listing = kept.map_or_else(|| self.list(node, direction, show), Ok)?;
        let first = listing.edges.partition_point(|(other, _)| compare(other, shown).is_lt());
        let given = listing.given.entry(first).or_default();
        let next = listing.edges.get_mut(first + *given).filter(|it| compare(&it.0, shown).is_eq());
        let named = next.and_then(|(_, named)| named.take());
        *given += usize::from(named.is_some());
        listing.left -= usize::from(named.is_some());
        if listing.left > 0 {
            self.listings.borrow_mut().insert(node, listing);
        }
        self.listed.borrow_mut().insert(number, named.clone());
        Ok(named)
    }

    fn list(
        &self,
        node: Node,
        direction: Direction,
        show: impl Fn([IdRef; 3], &NamedEdge) -> Vec<Value<'static>>,
    ) -> Result<Listing> {
        const BYTES_PER_EDGE: usize = 400;

        let mut all = Vec::new();
        for (nth, &side) in direction.sides().iter().enumerate() {
            let is_listed =
                |edge: &Edge| self.view.keeps(edge) && (nth == 0 || edge.target != node);
            let edges: Vec<_> =
                self.view.candidates(node, side)?.iter().filter(is_listed).collect();
            self.bytes.set(self.bytes.get() + BYTES_PER_EDGE * edges.len());
            self.meter.check(self.bytes.get(), 0)?;
            for named in self.name(node, side, &edges)? {
                let far = self.view.id(named.edge.target)?;
                let [src, dst] = side.ends([self.view.id(node)?, far]);
                all.push((show([src, dst, far], &named), named));
            }
        }
        all.sort_by(|a, b| compare(&a.0, &b.0).then_with(|| a.1.compare(&b.1)));
        let edges: Vec<_> = all.into_iter().map(|(shown, named)| (shown, Some(named))).collect();
        Ok(Listing { left: edges.len(), edges, ..Listing::default() })
    }

    fn node(&self, id: &Value) -> Result<Option<Node>> {
        value_id(id).map_or(Ok(None), |id| self.view.find(id))
    }

    /// The kept edges to `other` on one side of `node`, from whichever end has fewer to look through.
    fn parallel(&self, node: Node, side: Side, other: Node) -> Result<(Node, Side, Vec<Edge>)> {
        const SHORT: usize = 16;

        let mut ends = (node, side, other, self.view.candidates(node, side)?);
        if ends.3.len() > SHORT {
            let theirs = self.view.candidates(other, side.opposite())?;
            if theirs.len() < ends.3.len() {
                ends = (other, side.opposite(), node, theirs);
            }
        }
        let (node, side, other, mut edges) = ends;
        if edges.times().is_none() {
            let before = |node| edges.targets().partition_point(|&target| target < node);
            edges = edges.slice(before(other)..before(other + 1));
        }
        Ok((
            node,
            side,
            edges.iter().filter(|it| it.target == other && self.view.keeps(it)).collect(),
        ))
    }

    /// Those of `edges` that pass `edge_where`, with their names.
    fn name(&self, node: Node, side: Side, edges: &[Edge]) -> Result<Vec<NamedEdge>> {
        let find = |rows: &RefCell<EdgeRows>| {
            rows.borrow_mut().find(self.view.topology(), node, side, edges)
        };
        let rows = self.rows.as_ref().filter(|_| !edges.is_empty()).map(find).transpose();
        let mut rows = rows.map_err(|it| Conditions::blame(&EDGE_WHERE, it))?.into_iter().flatten();
        let name = |&edge: &Edge| {
            let mut values = rows.next().flatten().into_iter().flat_map(|row| row.values);
            let passes = values.next().map_or(!self.tests_edges, |it| !it.is_null());
            let edge_type = self.attributes().type_name(edge.type_code).map(id_value);
            let edge_type = Value::from(edge_type).into_owned();
            passes.then(|| NamedEdge { edge, edge_type, key: values.collect() })
        };
        Ok(edges.iter().filter_map(name).collect())
    }
}

impl NamedEdge {
    /// Whether its type is one of these.
    pub fn has_type_among(&self, types: &[IdBuf]) -> bool {
        let own = value_id(&self.edge_type).map(Id::key);
        types.iter().any(|it| Some(it.as_ref().key()) == own)
    }

    /// Orders edges by type, and then by key.
    fn compare(&self, other: &Self) -> Ordering {
        self.edge_type.compare(&other.edge_type).then_with(|| compare(&self.key, &other.key))
    }
}

fn compare(a: &[Value], b: &[Value]) -> Ordering {
    let first_unequal = a.iter().zip(b).map(|(a, b)| a.compare(b)).find(|order| order.is_ne());
    first_unequal.unwrap_or(a.len().cmp(&b.len()))
}
