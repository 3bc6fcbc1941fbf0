//! Patterns. Their labels and property maps become conditions, like those of `WHERE`.

use open_cypher::ast::{
    self, ExprKind, LabelExpressionKind, PathFactorKind, PathSelector, QuantifierKind,
    RelationshipDirection,
};

use super::{Checker, Expr, Labels, Link, Match, NamedPath, Op, Quantifier, Shortest, Slot, Type};
use crate::error::Result;
use crate::graph::Direction;
use crate::query::cypher::parse::is_condition;
use crate::query::cypher::place::Place;
use crate::query::cypher::values::Kinds;
use crate::query::cypher::values::compare::Comparison;

/// The most nodes and relationships that one clause may bind.
const MAX_ELEMENTS: usize = 128;

/// Patterns that have been declared so far.
struct Draft<'s> {
    matched: Match,
    /// Checked once every variable has been declared, as they may name any.
    details: Vec<Details<'s>>,
    /// The relationship variables that have been named.
    named: Vec<Slot>,
}

/// What is written inside one node or relationship, after its labels.
struct Details<'s> {
    slot: Slot,
    name: String,
    /// Whether the slot has a list, and these are for each of its items.
    is_repeated: bool,
    properties: Option<&'s ast::Expr>,
    condition: Option<&'s ast::Expr>,
    place: Place,
}

impl Checker<'_> {
    /// Declares the variables of `pattern`. `path` names its first part.
    pub(super) fn patterns(
        &mut self,
        pattern: &ast::Pattern,
        path: Option<&ast::Name>,
        condition: Option<&ast::Expr>,
    ) -> Result<Match> {
        let (mut draft, mut selected) = (Draft::new(), Vec::new());
        for (nth, part) in pattern.parts.iter().enumerate() {
            let shortest = part.kind.selector.as_ref().map(|it| self.selector(it)).transpose()?;
            let (start, links) = self.chain_of(&part.kind.path, shortest.flatten(), &mut draft)?;
            let is_selected = shortest.flatten().is_some();
            if let Some(link) = draft.matched.links.last_mut().filter(|_| is_selected) {
                link.allows_cycle = true;
            }
            selected.extend(links.iter().copied().filter(|_| is_selected));
            if let Some(name) = part.kind.binding.as_ref().or(path.filter(|_| nth == 0)) {
                let slot = self.declare(
                    &self.text.name(name),
                    Type::of(Kinds::PATH),
                    self.place(name.span),
                )?;
                selected.extend(is_selected.then_some(slot));
                draft.matched.paths.push(NamedPath { slot, start, links });
            }
        }
        let mut matched = self.finish(draft)?;
        if let Some(condition) = condition {
            let condition = self.condition(condition, "WHERE")?;
            // It would apply after the choice of path, where that of shortestPath() applies before.
            if condition.variables().iter().any(|slot| selected.contains(slot)) {
                return Err(condition.place.error(
                    "a WHERE on a path with SHORTEST or ANY is not supported; put it inside the relationship, or in a WITH that follows",
                ));
            }
            condition.split_into(&mut matched.conditions);
        }
        Ok(matched)
    }

    /// The same for the argument of `shortestPath()`. Also gives the slot of its path.
    pub(super) fn shortest_paths(
        &mut self,
        pattern: &ast::Pattern,
        shortest: Shortest,
    ) -> Result<(Match, Slot)> {
        let mut draft = Draft::new();
        let (start, links) =
            self.chain_of(&pattern.parts[0].kind.path, Some(shortest), &mut draft)?;
        let slot = self.slot("", Type::of(Kinds::PATH));
        draft.matched.paths.push(NamedPath { slot, start, links });
        Ok((self.finish(draft)?, slot))
    }

    /// The labels, or the types, of something that has these kinds.
    pub(super) fn labels(&mut self, labels: &ast::LabelExpression, of: Kinds) -> Result<Labels> {
        self.deeper(1, self.place(labels.span), |this| {
            let mut each =
                |parts: &[_]| parts.iter().map(|it| this.labels(it, of)).collect::<Result<_>>();
            Ok(match &labels.kind {
                LabelExpressionKind::And(parts) => Labels::And(each(parts)?),
                LabelExpressionKind::Or(parts) => Labels::Or(each(parts)?),
                LabelExpressionKind::Not(inner) => Labels::Not(this.labels(inner, of)?.into()),
                LabelExpressionKind::Parenthesized(inner) => this.labels(inner, of)?,
                LabelExpressionKind::Name(name) => {
                    let name = this.text.name(name);
                    this.layout.labels.extend(of.is_only(Kinds::NODE).then(|| name.clone()));
                    this.layout.types.extend(of.is_only(Kinds::RELATIONSHIP).then(|| name.clone()));
                    Labels::Name(name)
                }
                _ => Labels::Any,
            })
        })
    }

    fn selector(&self, selector: &ast::Node<PathSelector>) -> Result<Option<Shortest>> {
        let is_one = |count: &Option<String>| count.as_deref().is_none_or(|count| count == "1");
        match &selector.kind {
            PathSelector::All => Ok(None),
            PathSelector::AllShortest => Ok(Some(Shortest::All)),
            PathSelector::AnyShortest => Ok(Some(Shortest::One)),
            PathSelector::Any { count } if is_one(count) => Ok(Some(Shortest::One)),
            PathSelector::Shortest { count, groups } if is_one(count) => {
                Ok(Some(if *groups { Shortest::All } else { Shortest::One }))
            }
            _ => Err(self.unsupported(
                selector.span,
                "a count of paths",
                "CALL graph_k_shortest_paths",
            )),
        }
    }

    /// Adds nodes and relationships by turns. Gives the first node, and each link.
    fn chain_of<'s>(
        &mut self,
        path: &'s ast::PathPattern,
        shortest: Option<Shortest>,
        draft: &mut Draft<'s>,
    ) -> Result<(Slot, Vec<Slot>)> {
        const CURE: &str = "repeat one relationship, as in (a)-[:KNOWS*1..3]->(b)";

        let factors = &path.kind.factors[..];
        match factors.first().filter(|_| factors.len() == 1).map(|it| &it.kind) {
            Some(PathFactorKind::LegacyShortest { all, pattern }) => {
                let shortest = if *all { Shortest::All } else { Shortest::One };
                return self.chain_of(pattern, Some(shortest), draft);
            }
            Some(PathFactorKind::Parenthesized {
                pattern,
                where_clause: None,
                quantifier: None,
            }) => {
                return self.chain_of(pattern, shortest, draft);
            }
            _ if shortest.is_some() && factors.len() != 3 => {
                return Err(self
                    .place(path.span)
                    .error(format_args!("a shortest path needs just two nodes; {CURE}")));
            }
            _ => {}
        }
        let (mut nodes, mut links) = (Vec::new(), Vec::new());
        for (at, factor) in factors.iter().enumerate() {
            let place = self.place(factor.span);
            match &factor.kind {
                PathFactorKind::Node(node) if at % 2 == 0 => {
                    nodes.push(self.node(node, place, draft)?)
                }
                PathFactorKind::Relationship(link) if at % 2 == 1 && at + 1 < factors.len() => {
                    links.push(self.link(link, shortest, place, draft)?);
                }
                PathFactorKind::Node(_) | PathFactorKind::Relationship(_) => {
                    return Err(place.error("syntax error: a pattern has nodes and relationships by turns, with a node at each end"));
                }
                _ => {
                    return Err(self.unsupported(
                        factor.span,
                        "a quantified or nested path pattern",
                        CURE,
                    ));
                }
            }
            if draft.details.len() > MAX_ELEMENTS {
                return Err(place.limit(format_args!(
                    "the clause has more than the limit of {MAX_ELEMENTS} nodes and relationships; split it"
                )));
            }
        }
        let slots = links.iter().map(|link| link.slot).collect();
        for (link, ends) in links.into_iter().zip(nodes.windows(2)) {
            draft.matched.links.push(Link { ends: [ends[0], ends[1]], ..link });
        }
        Ok((nodes[0], slots))
    }

    fn node<'s>(
        &mut self,
        node: &'s ast::NodePattern,
        place: Place,
        draft: &mut Draft<'s>,
    ) -> Result<Slot> {
        let name = node.variable.as_ref().map(|name| self.text.name(name));
        let known = self.known(name.as_deref(), Kinds::NODE, place)?;
        let slot =
            known.map_or_else(|| self.fresh(name.as_deref(), Type::of(Kinds::NODE), place), Ok)?;
        draft.matched.nodes.extend(known.is_none().then_some(slot));
        let labels = node.labels.as_ref().map(|it| self.labels(it, Kinds::NODE)).transpose()?;
        // One that was bound before may be null, which matches nothing.
        if let Some(labels) = labels.or(known.map(|_| Labels::ALWAYS)) {
            let test = Expr::new(Op::HasLabels(labels), [Expr::variable(slot, place)], place);
            draft.matched.conditions.push(test);
        }
        let (properties, condition) = (node.properties.as_deref(), node.where_clause.as_deref());
        let name = name.unwrap_or_default();
        draft.details.push(Details {
            slot,
            name,
            is_repeated: false,
            properties,
            condition,
            place,
        });
        Ok(slot)
    }

    /// The link's ends are yet to be filled in.
    fn link<'s>(
        &mut self,
        link: &'s ast::RelationshipPattern,
        shortest: Option<Shortest>,
        place: Place,
        draft: &mut Draft<'s>,
    ) -> Result<Link> {
        let length = match (&link.legacy_quantifier, &link.graph_quantifier) {
            (Some(_), Some(_)) => {
                return Err(place.error("this relationship has two lengths; keep one"));
            }
            (Some(it), _) => Some(length(&it.kind, 1, place)?),
            (_, Some(it)) => Some(length(&it.kind, 0, place)?),
            _ => shortest.map(|_| (1, 1)),
        };
        let of =
            length.map_or(Type::of(Kinds::RELATIONSHIP), |_| Type::list_of(Kinds::RELATIONSHIP));
        let name = link.variable.as_ref().map(|name| self.text.name(name));
        let known = self.known(name.as_deref(), of.kinds, place)?;
        let slot = self.fresh(name.as_deref().filter(|_| known.is_none()), of, place)?;
        let name = name.unwrap_or_default();
        if let Some(known) = known {
            if draft.named.contains(&known) {
                return Err(place.error(format_args!(
                    "`{name}` is used twice, but one pattern cannot use a relationship twice; rename one"
                )));
            }
            let sides = [slot, known].map(|slot| Expr::variable(slot, place));
            draft.matched.conditions.push(Expr::new(Op::Compare(Comparison::Equal), sides, place));
        }
        draft.named.push(known.unwrap_or(slot));
        let (properties, condition) = (link.properties.as_deref(), link.where_clause.as_deref());
        draft.details.push(Details {
            slot,
            name,
            is_repeated: length.is_some(),
            properties,
            condition,
            place,
        });
        let direction = match link.direction.kind {
            RelationshipDirection::Right => Direction::Forward,
            RelationshipDirection::Left => Direction::Reverse,
            _ => Direction::Both,
        };
        let types =
            link.labels.as_ref().map(|it| self.labels(it, Kinds::RELATIONSHIP)).transpose()?;
        Ok(Link {
            slot,
            ends: [0; 2],
            direction,
            types,
            length,
            shortest,
            allows_cycle: false,
            clause: self.clause_count,
            place,
        })
    }

    /// The variable of this name, if there is one already. It must be able to be what is `wanted`.
    fn known(&mut self, name: Option<&str>, wanted: Kinds, place: Place) -> Result<Option<Slot>> {
        let Some((name, slot)) = name.and_then(|name| Some((name, self.find(name)?))) else {
            return Ok(None);
        };
        match self.types[slot].kinds {
            kinds if kinds.may_be(wanted) => Ok(Some(slot)),
            kinds => Err(place.error(format_args!(
                "`{name}` is already defined as {kinds}, and is used here as {wanted}; rename one"
            ))),
        }
    }

    fn fresh(&mut self, name: Option<&str>, of: Type, place: Place) -> Result<Slot> {
        match name {
            Some(name) => self.declare(name, of, place),
            None => Ok(self.slot("", of)),
        }
    }

    fn finish(&mut self, Draft { mut matched, details, .. }: Draft) -> Result<Match> {
        for details in details.iter().filter(|it| it.properties.or(it.condition).is_some()) {
            let Details { slot, place, .. } = *details;
            if !details.is_repeated {
                matched.conditions.extend(self.details(details, slot)?);
                continue;
            }
            self.with_local(details.name.clone(), Type::of(Kinds::RELATIONSHIP), |this, each| {
                let every = |test| {
                    Expr::new(
                        Op::Quantified(Quantifier::All, each),
                        [Expr::variable(slot, place), test],
                        place,
                    )
                };
                matched.conditions.extend(this.details(details, each)?.into_iter().map(every));
                Ok(())
            })?;
        }
        Ok(matched)
    }

    /// What `details` ask of the variable in `slot`.
    fn details(&mut self, details: &Details, slot: Slot) -> Result<Vec<Expr>> {
        let mut conditions = Vec::new();
        if let Some(properties) = details.properties {
            let ExprKind::Map(entries) = &properties.kind else {
                return Err(self.place(properties.span).error(
                    "a parameter cannot be a pattern's whole map; list its keys, as in {id: $map.id}",
                ));
            };
            for entry in entries {
                if is_condition(self.text, entry) {
                    self.condition(&entry.value, "WHERE")?.split_into(&mut conditions);
                    continue;
                }
                let place = self.place(entry.span);
                let sides = [
                    self.property(Expr::variable(slot, place), &entry.key),
                    self.expression(&entry.value)?.0,
                ];
                conditions.push(Expr::new(Op::Compare(Comparison::Equal), sides, place));
            }
        }
        if let Some(condition) = details.condition {
            self.condition(condition, "WHERE")?.split_into(&mut conditions);
        }
        Ok(conditions)
    }
}

impl Draft<'_> {
    fn new() -> Self {
        let (nodes, links, paths, conditions, details, named) = Default::default();
        Self {
            matched: Match { is_optional: false, nodes, links, paths, conditions },
            details,
            named,
        }
    }
}

/// The least and the most repeats. The least is `otherwise` where it is not written.
fn length(quantifier: &QuantifierKind, otherwise: usize, place: Place) -> Result<(usize, usize)> {
    let bound = |digits: &String| {
        let count = digits.replace('_', "").parse::<u32>().map(|count| count as usize);
        count.map_err(|_| {
            place.error(format_args!("{digits} is no length for a path; write a smaller number"))
        })
    };
    Ok(match quantifier {
        QuantifierKind::OneOrMore => (1, usize::MAX),
        QuantifierKind::Optional => (0, 1),
        QuantifierKind::Fixed(count) => (bound(count)?, bound(count)?),
        QuantifierKind::Range { lower, upper } => (
            lower.as_ref().map_or(Ok(otherwise), bound)?,
            upper.as_ref().map_or(Ok(usize::MAX), bound)?,
        ),
        _ => (otherwise, usize::MAX),
    })
}
