//! 'integrity_check': reading everything stored, and comparing it with the source tables.

use super::snapshot::Content;
use super::state::State;
use crate::error::{Error, Result, invalid};
use crate::graph::{Graph, Node, Side, Topology};
use crate::runtime::Resources;
use crate::store::Shadows;
use crate::store::capture::inspection::Coverage;
use crate::store::format::fingerprint;
use crate::store::format::tables;
use crate::store::read::base::{Base, edges_in};
use crate::store::read::flatten::flatten;
use crate::store::read::layered::Layered;
use crate::store::read::scanned::ScannedGraph;

/// Checks an index, through a state of its own so that nothing is taken from memory.
pub fn check(shadows: &Shadows, resources: Resources) -> Result<()> {
    let mut state = State::open(shadows, 0, None)?;
    if state.meta.suspended {
        return Err(invalid!(
            "\"{}\" is suspended, so its blocks are out of date; {}",
            shadows.name,
            shadows.cure()
        ));
    }
    let content = state.content(resources).map_err(|error| match error {
        Error::Invalid(cause) if state.inspection.coverage == Coverage::None => {
            Error::Corrupt(cause)
        }
        other => other,
    })?;
    let base = Base::open(shadows, state.meta.clone(), state.definition.compression)?;
    check_blocks(&Layered::new(base.into()))?;
    // Otherwise the index knows that its log falls short, and reads go to the source tables.
    let Content::Stored(layered) = content else { return Ok(()) };

    let stored = flatten(&layered, resources.budget, 0)?;
    let fresh = ScannedGraph::read(&shadows.db, &shadows.schema, &state.source, resources)?;
    let difference = first_difference(&stored, &fresh.graph).or_else(|| {
        let same = (layered.fingerprint(), layered.rows()) == (fresh.fingerprint, fresh.rows);
        (!same).then(|| "its counts differ from the rows in its source tables".to_owned())
    });
    difference.map_or(Ok(()), |difference| Err(shadows.corrupt(difference)))
}

/// Checks that the registry, the degrees and the CSRs agree with each other.
fn check_blocks(stored: &Layered) -> Result<()> {
    let base = &stored.base;
    let (shadows, meta) = (&base.shadows, &base.meta);
    let blocks = meta.block_count();
    let expected = [
        ("nodes", meta.slots),
        ("late", meta.slots - meta.sorted_slots),
        ("degree", blocks),
        ("csr_fwd", blocks),
        ("csr_rev", blocks),
    ];
    for (suffix, expected) in expected {
        let count = shadows.measure("count(*)", suffix)?;
        if count != expected {
            let table = shadows.name_of(suffix);
            return Err(
                shadows.corrupt(format_args!("{table} has {count} rows, and not {expected}"))
            );
        }
    }
    for block in 0..blocks {
        let nodes = base.read_nodes(block)?;
        let sides = [base.read_csr(Side::Out, block)?, base.read_csr(Side::In, block)?];
        for (at, slot) in (0..).zip(base.slots(block)) {
            let id = nodes.ids.get(at);
            let agrees = |side: usize| {
                let edges = edges_in(&sides[side], at);
                let weight = nodes.weights.get(at as usize).map(|totals| totals[side]);
                edges.len() == nodes.tallies[at as usize].degrees[side] as usize
                    && weight.is_none_or(|weight| weight == edges.total_weight())
                    && edges.iter().is_sorted_by(|a, b| a.order(b).is_le())
            };
            if !agrees(0) || !agrees(1) {
                return Err(
                    shadows.corrupt(format_args!("the degrees of {id} do not match its edges"))
                );
            }
            if slot as Node >= stored.sorted_bound()
                && tables::peek_late(shadows, id)? != Some(slot as i64)
            {
                return Err(shadows.corrupt(format_args!("its registry cannot find {id}")));
            }
        }
    }
    Ok(())
}

fn first_difference(stored: &Graph, source: &Graph) -> Option<String> {
    for (one, other, how) in [(source, stored, "lacks"), (stored, source, "still has")] {
        if let Some(id) = one
            .ids()
            .iter()
            .find(|&id| other.node(id).is_none_or(|node| other.ids().get(node) != id))
        {
            return Some(format!("it {how} the node {id}, unlike its source tables"));
        }
    }
    let keys = fingerprint::of_keys(source);
    let differs = |&(node, side): &(Node, Side)| {
        fingerprint::of_list(stored, &keys, node, side)
            != fingerprint::of_list(source, &keys, node, side)
    };
    let (node, side) =
        source.nodes().flat_map(|node| Side::BOTH.map(|side| (node, side))).find(differs)?;
    let (id, way) = (source.ids().get(node), if side == Side::Out { "from" } else { "to" });
    let (held, actual) = (stored.csr(side).degree(node), source.csr(side).degree(node));
    Some(format!("its {held} edges {way} {id} differ from the {actual} in its source table"))
}
