//! A plan in words, for `EXPLAIN`: a line for each step, in the order that rows pass through them.

use std::ops::Bound;

use super::Plan;
use super::steps::{Demand, Expand, Hop, Leg, Scan, Seek, Step, Values, Walk};
use crate::graph::Direction;
use crate::query::cypher::check::{Answer, Expr, Grouping, Labels, Literal, Op, Page, Slot};
use crate::query::cypher::tables::Field;

impl Plan {
    /// The lines. What runs inside a step is indented under it.
    pub fn explain(&self) -> Vec<String> {
        let mut lines = Vec::new();
        self.describe(&self.steps, 0, &mut lines);
        lines.push(format!("Return {}", join(&self.layout.columns, |it| it.0.clone())));
        for (number, (answer, steps)) in self.subqueries.iter().enumerate() {
            lines.push(match answer {
                Answer::Exists => format!("Subquery {}: whether there is a row", number + 1),
                Answer::Count => format!("Subquery {}: the number of rows", number + 1),
                Answer::Collect(slot) => {
                    format!("Subquery {}: a list of {}", number + 1, self.name(*slot))
                }
            });
            self.describe(steps, 1, &mut lines);
        }
        lines
    }

    fn describe(&self, steps: &[Step], depth: usize, lines: &mut Vec<String>) {
        for step in steps {
            if let Step::Aggregate(input, _)
            | Step::Distinct(input, _)
            | Step::Sort(input, _)
            | Step::Page(input, _) = step
            {
                self.describe(input, depth, lines);
            }
            lines.push("  ".repeat(depth) + &self.step(step));
            if let Step::Optional(inner, _) = step {
                self.describe(inner, depth + 1, lines);
            }
            for branch in if let Step::Union(branches) = step { &branches[..] } else { &[] } {
                lines.push("  ".repeat(depth + 1) + "Branch");
                self.describe(branch, depth + 2, lines);
            }
        }
    }

    fn step(&self, step: &Step) -> String {
        match step {
            Step::Scan(scan) => self.scan(scan),
            Step::Expand(expand) => self.expand(expand),
            Step::Intersect(node, hops) => {
                format!("Intersect {}", join(hops, |it| self.hop(it, "", *node)))
            }
            Step::Trails(walk) => format!("Trails {}", self.walk(walk, &[])),
            Step::Reach(walk) => format!("Reach {}", self.walk(walk, &[])),
            Step::Shortest(it) => format!("Shortest {}", self.walk(&it.walk, &it.conditions)),
            Step::Path(path) => format!("Path {}", self.name(path.slot)),
            Step::Filter(conditions) => {
                format!("Filter {}", join(&conditions[..], |it| self.expr(it)))
            }
            Step::Optional(..) => "Optional".into(),
            Step::Union(_) => "Union".into(),
            Step::Unwind(slot, list) => {
                format!("Unwind {} AS {}", self.expr(list), self.name(*slot))
            }
            Step::Call(call) => format!(
                "Call {}({})",
                call.procedure.name,
                join(&call.arguments, |it| self.expr(it))
            ),
            Step::Project(values) => format!(
                "Project {}",
                join(&values[..], |it| self.assignment(it.0, self.expr(&it.1)))
            ),
            Step::Aggregate(_, grouping) => self.grouping(grouping),
            Step::Distinct(_, slots) => {
                format!("Distinct {}", join(&slots[..], |it| self.name(*it)))
            }
            Step::Page(_, page) => format!("Page{}", self.page(page)),
            Step::Sort(_, sort) => {
                let key = |&(slot, descends): &(Slot, bool)| {
                    self.name(slot) + if descends { " DESC" } else { "" }
                };
                format!("Sort {}{}", join(&sort.keys, key), self.page(&sort.page))
            }
        }
    }

    fn scan(&self, Scan { slot, tables, seek, conditions }: &Scan) -> String {
        let labels = tables.iter().filter_map(|&at| self.schema.nodes[at].label.as_deref());
        let labels = Vec::from_iter(labels).join("|");
        let node =
            format!("({}{}{labels})", self.name(*slot), if labels.is_empty() { "" } else { ":" });
        let bounded = |bounds: &[Bound<Expr>; 2]| {
            if bounds.contains(&Bound::Unbounded) { "a bound on" } else { "a range of" }
        };
        let how = match seek {
            None if tables.is_empty() => format!("Scan {node} in no table"),
            None => format!("Scan {node}"),
            Some(Seek::Given(expr)) => format!("Seek {node} from {}", self.expr(expr)),
            Some(Seek::Id(Values { .. })) => format!("Seek {node} by its ID"),
            Some(Seek::Property(field, _)) => format!("Seek {node} by {}", self.field(*field)),
            Some(Seek::Range(field, bounds)) => {
                format!("Seek {node} by {} {}", bounded(bounds), self.field(*field))
            }
            Some(Seek::Prefix(field, _)) => {
                format!("Seek {node} by the start of {}", self.field(*field))
            }
        };
        how + &conditions_in(conditions.iter().map(|it| self.expr(it)))
    }

    fn expand(&self, expand: &Expand) -> String {
        let Expand { leg, rel_conditions, node_conditions, avoided, probes, demand, .. } = expand;
        let verb = match demand {
            Demand::Rows if leg.is_bound => "Connect",
            Demand::Rows => "Expand",
            Demand::Count => "Count",
            Demand::One => "Find one",
        };
        let own = rel_conditions.iter().chain(node_conditions).map(|it| self.expr(it));
        let avoided =
            avoided.iter().map(|&other| format!("{} <> {}", self.name(leg.to), self.name(other)));
        let probes = probes.iter().map(|(hop, is_wanted)| {
            format!("{}{}", if *is_wanted { "" } else { "NOT " }, self.hop(hop, "", leg.to))
        });
        format!("{verb} {}{}", self.leg(leg, ""), conditions_in(own.chain(avoided).chain(probes)))
    }

    fn walk(&self, walk: &Walk, more: &[Expr]) -> String {
        let length = match walk.length {
            (least, usize::MAX) => format!("*{least}.."),
            (least, most) => format!("*{least}..{most}"),
        };
        let each = walk
            .rel_conditions
            .iter()
            .chain(&walk.node_conditions)
            .map(|it| format!("each {}", self.expr(&it.1)));
        self.leg(&walk.leg, &length)
            + &conditions_in(each.chain(more.iter().map(|it| self.expr(it))))
    }

    fn leg(&self, leg: &Leg, length: &str) -> String {
        let text = self.hop(&leg.hop, length, leg.to);
        text.replacen("-[", &format!("-[{}", self.layout.names[leg.slot]), 1)
    }

    fn hop(&self, hop: &Hop, length: &str, to: Slot) -> String {
        let types = hop.types.as_ref().map(|it| format!(":{}", labels(it))).unwrap_or_default();
        let [left, right] = [(Direction::Reverse, "<"), (Direction::Forward, ">")]
            .map(|(way, head)| if hop.direction == way { head } else { "" });
        format!("({}){left}-[{types}{length}]-{right}({})", self.name(hop.from), self.name(to))
    }

    fn grouping(&self, Grouping { keys, aggregates }: &Grouping) -> String {
        let calls = join(aggregates, |(slot, it)| {
            let arguments = if it.arguments.is_empty() {
                "*".into()
            } else {
                join(&it.arguments, |it| self.expr(it))
            };
            let distinct = if it.is_distinct { "DISTINCT " } else { "" };
            self.assignment(*slot, format!("{}({distinct}{arguments})", it.aggregator.name()))
        });
        let by = if keys.is_empty() { "" } else { " by " };
        format!("Aggregate {calls}{by}{}", join(keys, |it| self.assignment(it.0, self.expr(&it.1))))
    }

    fn page(&self, page: &Page) -> String {
        let part = |(word, count): (&str, &Option<Expr>)| {
            Some(format!(" {word} {}", self.expr(count.as_ref()?)))
        };
        [("SKIP", &page.skip), ("LIMIT", &page.limit)].into_iter().filter_map(part).collect()
    }

    fn assignment(&self, slot: Slot, value: String) -> String {
        if self.name(slot) == value { value } else { format!("{value} AS {}", self.name(slot)) }
    }

    fn expr(&self, expr: &Expr) -> String {
        let operands = Vec::from_iter(expr.operands.iter().map(|it| {
            let is_infix = matches!(it.op, Op::And | Op::Or | Op::Arithmetic(_));
            if is_infix { format!("({})", self.expr(it)) } else { self.expr(it) }
        }));
        let called = |name: &str| format!("{name}({})", operands.join(", "));
        match &expr.op {
            Op::Variable(slot) | Op::Constant(slot) => self.name(*slot),
            Op::Property(field) => format!("{}.{}", operands[0], self.field(*field)),
            Op::HasLabels(it) => format!("{}:{}", operands[0], labels(it)),
            Op::List => format!("[{}]", operands.join(", ")),
            Op::Map(keys) => {
                let entries = Vec::from_iter(keys.iter().zip(&operands));
                format!(
                    "{{{}}}",
                    join(&entries, |(key, it)| format!("{}: {it}", key.as_deref().unwrap_or("*")))
                )
            }
            Op::Not => format!("NOT {}", operands[0]),
            Op::And => operands.join(" AND "),
            Op::Or => operands.join(" OR "),
            Op::IsNull => format!("{} IS NULL", operands[0]),
            Op::Compare(how) => operands.join(&format!(" {} ", how.symbol())),
            Op::Arithmetic(how) => operands.join(&format!(" {} ", how.symbol())),
            Op::In => operands.join(" IN "),
            Op::Matches => operands.join(" =~ "),
            Op::Call(function) if operands.len() == 2 && function.title() == function.name => {
                operands.join(&format!(" {} ", function.name))
            }
            Op::Call(function) => called(function.name),
            Op::Coalesce => called("coalesce"),
            Op::Case => called("CASE"),
            Op::Let(slot) => called(&format!("LET {}", self.name(*slot))),
            Op::Comprehension(slot) => format!(
                "[{} IN {} WHERE {} | {}]",
                self.name(*slot),
                operands[0],
                operands[1],
                operands[2]
            ),
            Op::Quantified(how, slot) => {
                format!(
                    "{}({} IN {})",
                    format!("{how:?}").to_lowercase(),
                    self.name(*slot),
                    operands.join(" WHERE ")
                )
            }
            Op::Reduce(total, item) => format!(
                "reduce({} = {}, {} IN {} | {})",
                self.name(*total),
                operands[0],
                self.name(*item),
                operands[1],
                operands[2]
            ),
            Op::Subquery(number) => format!("subquery {}", number + 1),
        }
    }

    fn field(&self, field: usize) -> &str {
        if let Field::Property(name) = &self.layout.fields[field] { name } else { "" }
    }

    fn name(&self, slot: Slot) -> String {
        let constants = &self.layout.constants;
        match constants.binary_search_by_key(&slot, |it| it.0).map(|at| &constants[at].1) {
            Ok(Literal::Null) => "null".into(),
            Ok(Literal::Bool(truth)) => truth.to_string(),
            Ok(Literal::Int(n)) => n.to_string(),
            Ok(Literal::Float(bits)) => format!("{:?}", f64::from_bits(*bits)),
            Ok(Literal::Text(text)) => format!("'{}'", text.escape_debug()),
            Ok(Literal::List(items)) => format!("[{}]", join(items, |it| self.name(*it))),
            Err(_) if self.layout.names[slot].is_empty() => format!("_{slot}"),
            Err(_) => self.layout.names[slot].clone(),
        }
    }
}

fn labels(expression: &Labels) -> String {
    let nested = |it: &Labels| {
        if matches!(it, Labels::And(_) | Labels::Or(_)) {
            format!("({})", labels(it))
        } else {
            labels(it)
        }
    };
    match expression {
        Labels::Name(name) => name.clone(),
        Labels::Any => "%".into(),
        Labels::Not(inner) => format!("!{}", nested(inner)),
        Labels::And(parts) => Vec::from_iter(parts.iter().map(nested)).join("&"),
        Labels::Or(parts) => Vec::from_iter(parts.iter().map(nested)).join("|"),
    }
}

fn conditions_in(conditions: impl Iterator<Item = String>) -> String {
    conditions
        .enumerate()
        .map(|(nth, it)| format!("{} {it}", if nth == 0 { " WHERE" } else { "," }))
        .collect()
}

fn join<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    Vec::from_iter(items.iter().map(show)).join(", ")
}
