//! 'integrity_check': reading everything stored, and comparing it with the source tables.

use super::Index;
use super::snapshot::Content;
use super::state::State;
use crate::error::{Error, Result, invalid};
use crate::graph::{Graph, IdList, Node, Side};
use crate::runtime::Resources;
use crate::store::format::patch::edges_in;
use crate::store::format::{block_tables, fingerprint, ids};
use crate::store::read::base::Base;
use crate::store::read::flatten::flatten;
use crate::store::read::scanned::ScannedGraph;

impl Index {
    /// Compares everything stored with the source tables.
    pub fn check(&self, resources: Resources) -> Result<()> {
        let (shadows, name) = (&self.shadows, &self.shadows.name);
        // A state of its own takes nothing from memory.
        let mut state = State::open(shadows, 0, None)?;
        if state.meta.suspended {
            return Err(invalid!(
                "\"{name}\" is suspended, so its blocks are out of date; {}",
                shadows.cure()
            ));
        }
        check_stored(&mut state)?;
        // Otherwise the index knows that its log falls short, and reads go to the source tables.
        let Content::Stored(layered) = state.content(usize::MAX, resources)? else { return Ok(()) };

        let stored = flatten(&layered, resources.budget, 0)?;
        let scanned = ScannedGraph::read(&shadows.db, &state.inspection.source, resources)?;
        let difference = first_difference(&stored, scanned.graph()).or_else(|| {
            let counts = layered.counts();
            let same = (layered.fingerprint(), counts.rows, counts.skipped)
                == (scanned.fingerprint, scanned.counts.rows.clone(), scanned.counts.skipped)
                && layered.size() == Ok(scanned.size());
            (!same).then(|| "its counts differ from the rows in its source tables".to_owned())
        });
        difference.map_or(Ok(()), |difference| Err(shadows.corrupt(difference)))
    }

    /// Looks only for damage, as `PRAGMA integrity_check` does. If it `is_quick`, or if there is not
    /// the memory for more, the source tables are not read.
    pub fn find_damage(&self, is_quick: bool, resources: Resources) -> Result<()> {
        let blocks_alone = || check_stored(&mut State::open(&self.shadows, 0, None)?);
        let outcome = match if is_quick { blocks_alone() } else { self.check(resources) } {
            Err(error) if error.is_limit() => blocks_alone(),
            outcome => outcome,
        };
        match outcome {
            Err(Error::Invalid(_)) => Ok(()),
            outcome => outcome,
        }
    }
}

/// Checks the config and the blocks, unless the index has none that it would use.
fn check_stored(state: &mut State) -> Result<()> {
    state.refresh_meta()?;
    let State { shadows, meta, definition, inspection, .. } = state;
    if meta.format == 0 || meta.suspended {
        return Ok(());
    }
    let base =
        Base::open(shadows, meta.clone(), definition.compression, &inspection.source.naming)?;
    block_tables::read_labels(shadows, meta, &inspection.source.naming)?;
    check_counts(&base)?;
    let patched: Result<usize> = (0..meta.block_count()).map(|it| check_block(&base, it)).sum();
    if patched? != meta.patched_edges {
        return Err(shadows.corrupt("its patches are not the size that its config says"));
    }
    Ok(())
}

/// Checks that each table has the rows that it should.
fn check_counts(base @ Base { shadows, meta, .. }: &Base) -> Result<()> {
    base.check_sizes()?;
    let expected = [
        ("nodes", ids::rowids(meta, 0..meta.slots as Node).len()),
        ("late", meta.slots - meta.sorted_slots),
        ("degree", meta.block_count()),
        ("csr_fwd", meta.edge_segments().count()),
        ("csr_rev", meta.edge_segments().count()),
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
    Ok(())
}

/// Checks that a block's IDs, degrees and edges agree. Returns how many changes its patches have.
fn check_block(base @ Base { shadows, meta, .. }: &Base, block: usize) -> Result<usize> {
    let (slots, cut) = (meta.blocks().slots(block), meta.edge_segments());
    let mut keys = IdList::default();
    let degrees = base.block(block, &mut keys)?;
    for (side, segment) in
        cut.covering(slots.clone()).flat_map(|it| Side::BOTH.map(|side| (side, it)))
    {
        let (stored, own) = (base.read_csr(side, segment)?, cut.slots(segment));
        let patched = base.patched(stored.clone(), own.clone(), &degrees.patches[side as usize])?;
        for (nth, at) in (0..).zip(own.map(|slot| slot - slots.start)) {
            let (edges, weight) =
                (edges_in(&stored, nth), degrees.weights[side as usize].get(at as usize));
            let agrees = edges_in(&patched, nth).len()
                == degrees.tally(at).degrees[side as usize] as usize
                && weight.is_none_or(|&weight| weight == edges.total_weight())
                && edges.iter().is_sorted_by(|a, b| a.order(b).is_le());
            if !agrees {
                let id = keys.get(at);
                return Err(
                    shadows.corrupt(format_args!("the degrees of {id} do not match its edges"))
                );
            }
        }
    }
    for (slot, id) in slots.zip(keys.iter()).filter(|it| it.0 as usize >= meta.sorted_slots) {
        if ids::peek_appended(shadows, id)? != Some(slot.into()) {
            return Err(shadows.corrupt(format_args!("it cannot find the slot of {id}")));
        }
    }
    Ok(degrees.patched())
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
    let keys = source.ids().iter().map(fingerprint::of_id).collect::<Vec<_>>();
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
