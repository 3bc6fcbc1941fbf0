//! A refined graph for a local search, which tests only the rows that the search meets.

use std::cell::{Cell, RefCell};

use elsa::FrozenMap;
use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};

use super::conditions::Conditions;
use super::lengths::length;
use super::refinement::Refinement;
use crate::engine::input::Input;
use crate::engine::param::{EDGE_WHERE, NODE_WHERE, WeightAs};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::{
    Attributes, Edge, EdgeList, Edges, IdBuf, IdRef, Node, Side, Time, Topology, View,
};
use crate::runtime::Meter;
use crate::store::source::{EdgeRows, NodeRows};

/// What a [`Refinement`] leaves of a view. Nodes keep their numbers.
pub struct Refined {
    view: View,
    conditions: Conditions,
    included: Option<HashSet<Node>>,
    weight_as: WeightAs,
    edge_rows: RefCell<EdgeRows>,
    /// `None` where every node passes.
    node_rows: Option<RefCell<NodeRows>>,
    kept_nodes: RefCell<HashMap<Node, bool>>,
    /// For a volatile condition, the edges that passed between each source and target.
    first_answers: RefCell<HashMap<[Node; 2], Vec<Edge>>>,
    lists: FrozenMap<(Node, Side), Box<EdgeList>, RandomState>,
    bytes: Cell<usize>,
    meter: Meter,
}

impl Refined {
    /// Nothing is tested yet. Edges that `view` does not keep never will be.
    pub fn new(
        session: &Session,
        input: &Input,
        view: View,
        refinement: Refinement,
    ) -> Result<Self> {
        let Refinement { conditions, included, weight_as } = refinement;
        let find = |ids: Vec<IdBuf>| {
            ids.iter().filter_map(|id| view.find(id.as_ref()).transpose()).collect()
        };
        let budget = session.resources().budget;
        let test = |clause: usize| vec![conditions.edge_test(clause)];
        Ok(Self {
            included: included.map(find).transpose()?,
            edge_rows: EdgeRows::new(&session.db, budget, &conditions.source, test).into(),
            node_rows: conditions
                .tests_nodes()
                .then(|| conditions.node_rows(session, input).into()),
            kept_nodes: RefCell::default(),
            first_answers: RefCell::default(),
            lists: FrozenMap::default(),
            bytes: Cell::new(0),
            meter: budget.meter("filtering this search"),
            view,
            conditions,
            weight_as,
        })
    }

    fn keeps_node(&self, node: Node) -> Result<bool> {
        let is_included = self.included.as_ref().is_none_or(|nodes| nodes.contains(&node));
        let Some(rows) = self.node_rows.as_ref().filter(|_| is_included) else {
            return Ok(is_included);
        };
        let id = self.view.id(node)?;
        let Some(clause) = self.conditions.source.node_clause(id) else { return Ok(false) };
        let known = || self.kept_nodes.borrow().get(&node).copied();
        if let Some(is_kept) = self.conditions.verdict(clause).or_else(known) {
            return Ok(is_kept);
        }
        let rows = rows.borrow_mut().find(id).map_err(|it| Conditions::blame(&NODE_WHERE, it))?;
        let is_kept = rows.iter().any(|values| self.conditions.keeps_node(clause, values));
        self.kept_nodes.borrow_mut().insert(node, is_kept);
        self.count(2 * size_of::<(Node, bool)>()).map(|()| is_kept)
    }

    /// Those of `edges`, on one side of `node`, whose rows pass.
    fn passing(&self, node: Node, side: Side, edges: Vec<Edge>) -> Result<Vec<Edge>> {
        let is_tested =
            |edge: &Edge| self.conditions.tests_type(self.attributes().type_name(edge.type_code));
        let mut tested = edges;
        let mut kept: Vec<_> = tested.extract_if(.., |edge| !is_tested(edge)).collect();
        if tested.is_empty() {
            return Ok(kept);
        }
        let passed = self.edge_rows.borrow_mut().passing(self.view.topology(), node, side, &tested);
        let mut passed = passed.map_err(|error| Conditions::blame(&EDGE_WHERE, error))?;
        if self.conditions.is_volatile {
            self.agree(node, side, &tested, &mut passed)?;
        }
        passed.append(&mut kept);
        Ok(passed)
    }

    /// An edge is tested from each of its ends. Where the answers may differ, the first stands.
    fn agree(&self, node: Node, side: Side, tested: &[Edge], passed: &mut Vec<Edge>) -> Result<()> {
        let mut by_target: HashMap<Node, Vec<Edge>> =
            tested.iter().map(|edge| (edge.target, Vec::new())).collect();
        passed.drain(..).for_each(|edge| by_target.entry(edge.target).or_default().push(edge));
        let mut first_answers = self.first_answers.borrow_mut();
        for (target, edges) in by_target {
            let first = first_answers.entry(side.ends([node, target])).or_insert(edges);
            passed.extend(first.iter().map(|&edge| Edge { target, ..edge }));
        }
        self.count(4 * size_of_val(tested))
    }

    fn count(&self, bytes: usize) -> Result<()> {
        self.bytes.set(self.bytes.get() + bytes);
        self.meter.check(self.bytes.get(), 0)
    }
}

impl Topology for Refined {
    fn node_bound(&self) -> usize {
        self.view.topology().node_bound()
    }

    fn sorted_bound(&self) -> Node {
        self.view.topology().sorted_bound()
    }

    fn edge_count(&self) -> usize {
        self.view.topology().edge_count()
    }

    fn has_negative_weight(&self) -> bool {
        self.view.topology().has_negative_weight()
    }

    fn attributes(&self) -> &Attributes {
        self.view.topology().attributes()
    }

    fn find(&self, id: IdRef) -> Result<Option<Node>> {
        match self.view.topology().find(id)? {
            Some(node) if self.keeps_node(node)? => Ok(Some(node)),
            _ => Ok(None),
        }
    }

    fn id(&self, node: Node) -> Result<IdRef<'_>> {
        self.view.id(node)
    }

    fn key(&self, node: Node) -> Result<IdRef<'_>> {
        self.view.topology().key(node)
    }

    fn check_time(&self, parameter: &str, time: Time) -> Result<()> {
        self.view.topology().check_time(parameter, time)
    }

    fn edges(&self, node: Node, side: Side) -> Result<Edges<'_>> {
        if let Some(list) = self.lists.get(&(node, side)) {
            return Ok(list.all());
        }
        let candidates = self.view.candidates(node, side)?.iter();
        let mut edges = Vec::with_capacity(candidates.len());
        for edge in candidates.filter(|edge| self.view.keeps(edge)) {
            edges.extend(self.keeps_node(edge.target)?.then_some(edge));
        }
        let mut edges = self.passing(node, side, edges)?;
        edges.sort_unstable_by(Edge::order);
        let mut list = EdgeList::with_capacity(self.attributes().shape, edges.len());
        for edge in edges {
            let weight = length(self.weight_as, self.view.topology(), (node, side), &edge)?;
            weight.into_iter().for_each(|weight| list.push(Edge { weight, ..edge }));
        }
        self.count(2 * size_of::<EdgeList>() + list.bytes())?;
        Ok(self.lists.insert((node, side), Box::new(list)).all())
    }
}
