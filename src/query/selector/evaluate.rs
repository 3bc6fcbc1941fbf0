//! Working out the set of nodes that an expression stands for.
//!
//! Each `+` is a breadth-first search from all of its operand's nodes at once, and the set operators
//! merge sorted lists. Only a wildcard, or a `not` that no comma narrows, reads every node.

use std::cell::LazyCell;

use super::set::{Membership, Set};
use super::syntax::{Expression, UNCAPPED};
use super::{Kinship, Relation};
use crate::error::{Error, Result, invalid};
use crate::graph::{Direction, Id, IdRef, Node, View};
use crate::runtime::check_stack;

type Listing = Result<Vec<Node>>;

/// The graph that a selector picks from.
pub struct Evaluator<'a> {
    pub view: &'a View,
    pub direction: Direction,
    pub every_node: LazyCell<Listing, &'a dyn Fn() -> Listing>,
}

impl Evaluator<'_> {
    fn evaluate(&self, expression: &Expression) -> Result<Set> {
        check_stack()?;
        let set = match expression {
            Expression::Name(id) => Set::of([(self.find(id.as_ref())?, Some(Kinship::NAMED))]),
            Expression::Wildcard(parts) => self.matching(parts)?,
            Expression::Relatives { up, of, down } => {
                let seeds = self.listed(of)?;
                let ancestors = self.spread(&seeds, Relation::Ancestor, *up)?;
                ancestors
                    .combine(&self.spread(&seeds, Relation::Descendant, *down)?, Membership::or)
            }
            Expression::Closure(of) => self.closure(&self.listed(of)?)?,
            Expression::Not(of) => self.evaluate(of)?.complement(),
            Expression::Union(terms) => self.combine(terms, Membership::or)?,
            Expression::Intersection(terms) => self.combine(terms, Membership::and)?,
        };
        self.view.work(set.listed_count())?;
        Ok(set)
    }

    /// The nodes that `expression` picks, with every member listed.
    pub fn listed(&self, expression: &Expression) -> Result<Set> {
        let set = self.evaluate(expression)?;
        if !set.is_complement() {
            return Ok(set);
        }
        // A named node that lost its edges to a filter is not among `every_node`, yet stays.
        let every_node = Set::of(self.every_node()?.iter().map(|&node| (node, None)));
        Ok(set
            .combine(&every_node.combine(&Set::of(set.members()), Membership::or), Membership::and))
    }

    /// By halves, so that a long list of names takes no more than n log n steps.
    fn combine(
        &self,
        terms: &[Expression],
        operator: fn(Membership, Membership) -> Membership,
    ) -> Result<Set> {
        if let [only] = terms {
            return self.evaluate(only);
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        Ok(self.combine(left, operator)?.combine(&self.combine(right, operator)?, operator))
    }

    fn closure(&self, seeds: &Set) -> Result<Set> {
        let ancestors = self.spread(seeds, Relation::Ancestor, UNCAPPED)?;
        let descendants = self.spread(seeds, Relation::Descendant, UNCAPPED)?;
        let unrelated = Set::of(descendants.members().map(|(node, _)| (node, None)));
        let extra = self.spread(&unrelated, Relation::Ancestor, UNCAPPED)?;
        Ok(ancestors.combine(&descendants, Membership::or).combine(&extra, Membership::or))
    }

    /// `seeds`, and their relatives within `hops`.
    ///
    /// Seeds may differ in depth, as those of `(a+1)+1` do. So a node is expanded again when its
    /// depth falls, which never happens if they are all alike.
    fn spread(&self, seeds: &Set, relation: Relation, hops: usize) -> Result<Set> {
        if hops == 0 {
            return Ok(seeds.clone());
        }
        let direction = match relation {
            Relation::Ancestor => self.direction.reversed(),
            _ => self.direction,
        };
        let depth = |kinship: Option<Kinship>| kinship.map_or(u32::MAX, |kinship| kinship.depth);
        let mut found = self.view.node_map(None);
        seeds.members().for_each(|(node, kinship)| *found.slot(node) = Some(kinship));
        let mut members: Vec<_> = seeds.members().map(|(node, _)| node).collect();
        let (mut frontier, mut next): (Vec<_>, _) = (seeds.members().collect(), Vec::new());

        for _ in 0..hops {
            // With the nearest first, no node's depth falls twice in one round.
            frontier.sort_by_key(|&(_, kinship)| depth(kinship));
            for (node, kinship) in frontier.drain(..) {
                let offer =
                    kinship.map(|it| Kinship { relation, depth: it.depth.saturating_add(1) });
                self.view.for_each_neighbor(node, direction, |neighbor| {
                    let held = found.slot(neighbor);
                    match *held {
                        None => members.push(neighbor),
                        Some(held) if depth(offer) < depth(held) => {}
                        Some(_) => return,
                    }
                    *held = Some(offer);
                    next.push((neighbor, offer));
                })?;
            }
            if next.is_empty() {
                break;
            }
            std::mem::swap(&mut frontier, &mut next);
        }
        let reached = Set::of(members.into_iter().map(|node| (node, found.get(node).flatten())));
        Ok(reached.combine(seeds, Membership::or))
    }

    fn find(&self, id: IdRef) -> Result<Node> {
        match self.view.find(id)? {
            Some(node) => Ok(node),
            None if self.view.topology().find(id)?.is_some() => Err(invalid!(
                "node {id} not found, as exclude_nodes removes it; take it out of one or the other"
            )),
            None => Err(invalid!(
                "node {id} not found; check its spelling, its case and the call's filters, and put \
                 a name with spaces or any of + , ( ) * in double quotes"
            )),
        }
    }

    fn matching(&self, parts: &[String]) -> Result<Set> {
        let (mut members, mut digits) = (Vec::new(), itoa::Buffer::new());
        for &node in self.every_node()? {
            let name = match self.view.id(node)? {
                Id::Text(bytes) | Id::Blob(bytes) => bytes,
                Id::Int(number) | Id::Digits(number) => digits.format(number).as_bytes(),
            };
            self.view.work(name.len() + parts.len())?;
            if fits(name, parts) {
                members.push((node, Some(Kinship::NAMED)));
            }
        }
        Ok(Set::of(members))
    }

    fn every_node(&self) -> Result<&[Node]> {
        self.every_node.as_deref().map_err(Error::clone)
    }
}

/// Whether `name` is the `parts` with anything between them. The earliest place for each part
/// leaves the most for the next, so there is no need to backtrack.
fn fits(name: &[u8], parts: &[String]) -> bool {
    let [first, middle @ .., last] = parts else { return false };
    let find_middle = |inner: &[u8]| {
        middle.iter().filter(|part| !part.is_empty()).try_fold(0, |from, part| {
            let at = inner[from..].windows(part.len()).position(|it| it == part.as_bytes())?;
            Some(from + at + part.len())
        })
    };
    let inner = name.strip_prefix(first.as_bytes()).and_then(|it| it.strip_suffix(last.as_bytes()));
    inner.and_then(find_middle).is_some()
}
