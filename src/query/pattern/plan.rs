//! The order in which a pattern's variables are bound, and what each must satisfy.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{Link, Pattern};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph, Layout, Side, Topology, TypeCode, UNTYPED, View};
use crate::query::join::{Probe, Types};

/// The binding of one variable.
pub struct Stage {
    pub variable: usize,
    /// Its edges from variables bound earlier. With none, any node is a candidate.
    pub probes: Vec<Probe>,
    /// Its edges to itself.
    pub loops: Vec<Probe>,
    /// The fewest edges that its node can have, where the probes do not see to that.
    pub least_degrees: Vec<(Direction, usize)>,
}

/// Binds `first` first, if it is given. After that comes the variable with the most edges to those
/// already bound, as each such edge narrows its candidates; then the one with the rarest kind of
/// edge; then the one with the most edges. Gives `None` if the graph has no edge of some kind.
pub fn plan(
    pattern: &Pattern,
    view: &View,
    direction: Direction,
    first: Option<usize>,
) -> Result<Option<Vec<Stage>>> {
    let graph = view.topology();
    // Counting reads every edge, which a search from a start node must not do.
    let counted = view.as_flat().filter(|_| first.is_none());
    let counts = pattern
        .links
        .iter()
        .map(|link| most_matching(link, graph, counted))
        .collect::<Result<Vec<_>>>()?;
    if counts.contains(&0) {
        return Ok(None);
    }
    let mut free: Vec<_> = (0..pattern.variables.len()).collect();
    let mut stages = Vec::new();
    loop {
        let promise = |&variable: &usize| {
            let others = || arms(pattern, variable, direction).map(|arm| arm.other);
            let to_bound = others().filter(|other| !free.contains(other)).count();
            let own = pattern
                .links
                .iter()
                .zip(&counts)
                .filter(|(link, _)| [link.src, link.dst].contains(&variable));
            let rarest = own.map(|(_, &count)| count).min().unwrap_or(usize::MAX);
            (
                Some(variable) == first,
                to_bound,
                Reverse(rarest),
                others().count(),
                Reverse(variable),
            )
        };
        let Some(variable) = free.iter().copied().max_by_key(promise) else {
            return Ok(Some(stages));
        };
        free.retain(|&other| other != variable);

        let arms: Vec<_> = arms(pattern, variable, direction).collect();
        let (mut probes, mut loops) = (Vec::new(), Vec::new());
        for arm in arms.iter().filter(|arm| !free.contains(&arm.other)) {
            let types = types(arm.link, graph)?;
            let probe = Probe { from: arm.other, direction: arm.direction.reversed(), types };
            if arm.other == variable { loops.push(probe) } else { probes.push(probe) }
        }
        let least_degrees = least_degrees(&arms, &free);
        stages.push(Stage { variable, probes, loops, least_degrees });
    }
}

/// How many edges a graph has of each type, and how many self-loops.
struct Census {
    of_type: Vec<usize>,
    loops: usize,
}

impl Layout for Census {
    type Key = ();

    fn bytes(&self) -> usize {
        size_of_val(&self.of_type[..])
    }
}

impl Census {
    fn of(graph: &Graph) -> Result<Arc<Self>> {
        graph.layout((), || {
            let (csr, mut of_type) =
                (graph.csr(Side::Out), vec![0; graph.attributes().types.ids().len()]);
            let typed = csr.edges.types.iter().flatten().filter(|&&code| code != UNTYPED);
            typed.for_each(|&code| of_type[code as usize] += 1);
            let loops = graph.nodes().filter(|&node| csr.targets(node).contains(&node)).count();
            Ok(Self { of_type, loops })
        })
    }
}

/// No fewer than the edges that `link` could stand for. Only a `counted` graph gives a close figure.
fn most_matching(link: &Link, graph: &dyn Topology, counted: Option<&Arc<Graph>>) -> Result<usize> {
    let (types, is_loop) = (types(link, graph)?, link.src == link.dst);
    let census = counted
        .filter(|_| is_loop || types != Types::Any)
        .map(|graph| Census::of(graph))
        .transpose()?;
    let of_type =
        |code: usize| census.as_ref().map_or(graph.edge_count(), |census| census.of_type[code]);
    let codes = 0..graph.attributes().types.ids().len();
    let typed = match types {
        Types::Any => usize::MAX,
        _ => codes.filter(|&code| types.allows(code as TypeCode)).map(of_type).sum(),
    };
    Ok(census.filter(|_| is_loop).map_or(typed, |census| typed.min(census.loops)))
}

/// An edge of the pattern, seen from one of its variables.
struct Arm<'a> {
    link: &'a Link,
    other: usize,
    /// The way to `other`.
    direction: Direction,
}

fn arms(pattern: &Pattern, variable: usize, forward: Direction) -> impl Iterator<Item = Arm<'_>> {
    pattern.links.iter().filter_map(move |link| {
        let along = if link.is_directed { forward } else { Direction::Both };
        match (link.src == variable, link.dst == variable) {
            (true, _) => Some(Arm { link, other: link.dst, direction: along }),
            (_, true) => Some(Arm { link, other: link.src, direction: along.reversed() }),
            _ => None,
        }
    })
}

/// Distinct variables are distinct nodes, and so need an edge each. This keeps a search from trying
/// every pair of a hub's leaves where a leaf can never do.
fn least_degrees(arms: &[Arm], free: &[usize]) -> Vec<(Direction, usize)> {
    let least = |direction| {
        let along = |arm: &&Arm| direction == Direction::Both || arm.direction == direction;
        let others = arms.iter().filter(along).fold(0u32, |others, arm| others | 1 << arm.other);
        let is_open =
            arms.iter().any(|arm| arm.direction == direction && free.contains(&arm.other));
        is_open.then_some((direction, others.count_ones() as usize))
    };
    [Direction::Forward, Direction::Reverse, Direction::Both]
        .into_iter()
        .filter_map(least)
        .collect()
}

fn types(link: &Link, graph: &dyn Topology) -> Result<Types> {
    let Some(name) = link.types.first() else { return Ok(Types::Any) };
    if !graph.attributes().shape.types {
        return Err(invalid!(
            "the pattern asks for edges of type {name}, but these edges have no types; \
             give the graph a type_col"
        ));
    }
    Ok(Types::among(link.types.iter().flat_map(|it| graph.attributes().type_codes(it.as_ref()))))
}
