//! Calls of functions, of aggregating functions and of procedures.

use std::ops::RangeInclusive;
use std::sync::Arc;

use open_cypher::ast::{self, CallTarget, ExprKind, ProjectionItemKind, SetQuantifier};

use super::{
    Aggregate, Aggregation, Call, Checker, Clause, Expr, Op, Type, Typed, Variables, suggest,
};
use crate::error::Result;
use crate::query::cypher::functions::{self, aggregates::Aggregator};
use crate::query::cypher::place::Place;
use crate::query::cypher::values::Kinds;

const TEMPORAL: [&str; 6] = ["date", "datetime", "duration", "localdatetime", "localtime", "time"];
const SPATIAL: [&str; 2] = ["distance", "point"];

impl Checker<'_> {
    pub(super) fn call(&mut self, call: &ast::FunctionInvocation, place: Place) -> Result<Typed> {
        let (name, arguments) = (self.dotted(&call.name), &call.arguments[..]);
        let is_distinct =
            call.quantifier.as_ref().is_some_and(|it| it.kind == SetQuantifier::Distinct);
        if let Some(aggregator) = Aggregator::find(&name) {
            return self.aggregate(aggregator, is_distinct, arguments, place);
        }
        if is_distinct {
            return Err(
                place.error(format_args!("{name}() does not aggregate; leave out DISTINCT"))
            );
        }
        match (name.to_ascii_lowercase().as_str(), arguments) {
            ("coalesce", [_, ..]) => {
                let typed =
                    arguments.iter().map(|it| self.expression(it)).collect::<Result<Vec<_>>>()?;
                let of = typed.iter().fold(Type::of(Kinds::NULL), |all, it| all.or(it.1));
                return Ok((Expr::new(Op::Coalesce, typed.into_iter().map(|it| it.0), place), of));
            }
            ("exists", [only]) => {
                let test = match &only.kind {
                    ExprKind::Pattern(pattern) => self.pattern_predicate(pattern)?,
                    _ => Expr::new(
                        Op::Not,
                        [Expr::new(Op::IsNull, [self.expression(only)?.0], place)],
                        place,
                    ),
                };
                return Ok((test, Type::of(Kinds::BOOLEAN)));
            }
            (
                word @ ("shortestpath" | "allshortestpaths"),
                [ast::Node { kind: ExprKind::Pattern(pattern), .. }],
            ) => {
                return self.shortest_path_expression(pattern, word != "shortestpath", place);
            }
            _ => {}
        }
        let function = functions::find(&name).ok_or_else(|| place.error(no_function(&name)))?;
        let most = function.parameters.len();
        check_count(&name, arguments.len(), most - function.optional..=most, place)?;
        self.is_volatile |= function.is_volatile();
        let operands = self.arguments(arguments, function.parameters, &function.title())?;
        Ok((Expr::new(Op::Call(function), operands, place), Type::of(function.returns)))
    }

    /// Adds a `CALL` of a procedure, and gives the variables that it yields. Only one that
    /// `stands_alone` may leave out `YIELD`.
    pub(super) fn procedure_call(
        &mut self,
        (clause, place): (&ast::CallClause, Place),
        stands_alone: bool,
        clauses: &mut Vec<Clause>,
    ) -> Result<Variables> {
        let (CallTarget::Procedure { name, arguments }, false) = (&clause.target, clause.optional)
        else {
            return Err(place.error("this form of CALL is not supported"));
        };
        let (name, arguments) = (self.dotted(name), arguments.as_deref().unwrap_or_default());
        let procedure = (self.procedures)(&name.to_ascii_lowercase()).ok_or_else(|| {
            place.error(format_args!(
                "there is no procedure {name}; call one of the library's functions, such as graph_pagerank"
            ))
        })?;
        check_count(&name, arguments.len(), 0..=procedure.parameters.len() + 1, place)?;
        let arguments =
            arguments.iter().map(|it| Ok(self.expression(it)?.0)).collect::<Result<_>>()?;

        let names = Vec::from_iter(procedure.outputs.iter().map(|it| it.0));
        let visible = names[..procedure.visible].join(", ");
        let mut wanted = Vec::new();
        match clause.yield_clause.as_ref().filter(|it| !it.all) {
            None if stands_alone => {
                wanted.extend((0..procedure.visible).map(|at| (at, names[at].to_owned(), place)))
            }
            None => {
                return Err(place
                    .error(format_args!("name the outputs that you want, as in YIELD {visible}")));
            }
            Some(listed) => {
                for item in &listed.items {
                    let ProjectionItemKind::Expression { expression, alias } = &item.kind else {
                        continue;
                    };
                    let (output, place) =
                        (self.text.slice(expression.span).trim_matches('`'), self.place(item.span));
                    let at = names.iter().position(|name| *name == output).ok_or_else(|| {
                        place.error(format_args!(
                            "{name} has no output `{output}` (it has: {})",
                            names.join(", ")
                        ))
                    })?;
                    wanted.push((
                        at,
                        alias.as_ref().map_or(output.to_owned(), |it| self.text.name(it)),
                        place,
                    ));
                }
            }
        }
        let (mut outputs, mut yielded) = (Vec::new(), Vec::new());
        for (at, name, place) in wanted {
            let of = if procedure.outputs[at].1 { Type::of(Kinds::NODE) } else { Type::ANY };
            let slot = self.declare(&name, of, place)?;
            outputs.push((at, slot));
            yielded.push((name, slot));
        }
        clauses.push(Clause::Call(Arc::new(Call { procedure, arguments, outputs, place })));
        if let Some(condition) =
            clause.yield_clause.as_ref().and_then(|it| it.where_clause.as_ref())
        {
            Self::filter(self.condition(condition, "WHERE")?, clauses);
        }
        Ok(yielded)
    }

    fn dotted(&self, name: &ast::QualifiedName) -> String {
        Vec::from_iter(name.parts.iter().map(|part| self.text.name(part))).join(".")
    }

    fn arguments(
        &mut self,
        given: &[ast::Expr],
        wanted: &[Kinds],
        what: &str,
    ) -> Result<Vec<Expr>> {
        given.iter().zip(wanted).map(|(it, &kinds)| self.operand(it, kinds, what)).collect()
    }

    /// The variable that will hold the result of an aggregating function.
    fn aggregate(
        &mut self,
        aggregator: Aggregator,
        is_distinct: bool,
        arguments: &[ast::Expr],
        place: Place,
    ) -> Result<Typed> {
        const NESTED: &str = "cannot aggregate inside another aggregate; do it in an earlier WITH";

        let (title, wanted) = (format!("{}()", aggregator.name()), aggregator.parameters());
        let earlier = match &self.aggregation {
            Aggregation::Refused(reason) => {
                return Err(place.error(format_args!("{title} {reason}")));
            }
            Aggregation::Gathered(_) => None,
            Aggregation::Repeated(_, earlier) => Some(earlier.clone()),
        };
        check_count(aggregator.name(), arguments.len(), wanted.len()..=wanted.len(), place)?;
        let is_star = aggregator == Aggregator::Count && arguments[0].kind == ExprKind::Wildcard;
        let hidden = self.scope.own.len();
        self.scope.own.extend(earlier.into_iter().flatten());
        let given = if is_star { &[] } else { arguments };
        let arguments =
            self.refusing_aggregates(NESTED, |this| this.arguments(given, wanted, &title))?;
        self.scope.own.truncate(hidden);
        if arguments.iter().any(Expr::is_volatile) {
            return Err(place.error(format_args!(
                "{title} cannot aggregate a value that is not constant for a row; name it in an earlier WITH"
            )));
        }

        let first = arguments.first().and_then(Expr::as_variable);
        let first = first.map_or(Type::ANY, |slot| self.types[slot]);
        let of = match aggregator {
            Aggregator::Count => Type::of(Kinds::INTEGER),
            Aggregator::Collect => Type::list_of(first.kinds),
            Aggregator::Min | Aggregator::Max => first,
            _ => Type::of(Kinds::NUMBER),
        };
        let aggregate = Aggregate { aggregator, is_distinct, arguments, place };
        let (Aggregation::Gathered(known) | Aggregation::Repeated(known, _)) = &self.aggregation
        else {
            unreachable!("it was not refused")
        };
        if let Some(&(slot, _)) = known.iter().find(|it| it.1 == aggregate) {
            return Ok((Expr::variable(slot, place), of));
        }
        let slot = self.slot("", of);
        let Aggregation::Gathered(known) = &mut self.aggregation else {
            return Err(place.error(format_args!(
                "this {title} is not defined after the rows are grouped; list it beside the other results"
            )));
        };
        known.push((slot, aggregate));
        Ok((Expr::variable(slot, place), of))
    }
}

fn check_count(
    name: &str,
    given: usize,
    allowed: RangeInclusive<usize>,
    place: Place,
) -> Result<()> {
    let (least, most) = (*allowed.start(), *allowed.end());
    let wanted = match least == most {
        _ if allowed.contains(&given) => return Ok(()),
        true => format!("{least} argument{}", if least == 1 { "" } else { "s" }),
        false => format!("from {least} to {most} arguments"),
    };
    Err(place.error(format_args!("{name}() takes {wanted}, but was given {given}")))
}

fn no_function(name: &str) -> String {
    let family = name.split('.').next().unwrap_or_default().to_ascii_lowercase();
    if TEMPORAL.contains(&family.as_str()) {
        return format!(
            "{name}() is for temporal types, which are not supported; compare ISO 8601 text, such as '2024-03-04'"
        );
    }
    if SPATIAL.contains(&family.as_str()) {
        return format!(
            "{name}() is for spatial types, which are not supported; work with the coordinates"
        );
    }
    let known = functions::all().map(|it| it.name).chain(Aggregator::ALL.map(|it| it.0));
    let cure = suggest(name, known.chain(["coalesce"]), "the manual lists those that there are");
    format!("there is no function {name}() for these arguments; {cure}")
}
