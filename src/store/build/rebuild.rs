//! Replacing everything stored with what the source tables hold now.

use std::rc::Rc;

use fixedbitset::FixedBitSet;

use super::passes::Passes;
use super::supply::Supply;
use crate::error::{Result, invalid};
use crate::graph::{Csr, Node, Side};
use crate::runtime::Resources;
use crate::sqlite::{Db, quote};
use crate::store::Shadows;
use crate::store::capture::inspection::Inspection;
use crate::store::format::definition::Definition;
use crate::store::format::degrees::Degrees;
use crate::store::format::meta::{Meta, StoredSize};
use crate::store::format::{block_tables, ids};
use crate::store::read::scanned::ScannedGraph;
use crate::store::source::{Source, SourceTable, is_odd_numeral};

/// Reads the source tables: at once, or in passes if `memory_limit` leaves no room for that.
pub fn read(
    shadows: &Shadows,
    source: &Rc<Source>,
    block_size: u32,
    resources: Resources,
) -> Result<Rc<dyn Supply>> {
    match ScannedGraph::read(&shadows.db, source, resources) {
        Err(error) if error.is_limit() && resources.budget.limit.is_some() => {
            Ok(Rc::new(Passes::survey(shadows, source, block_size, resources)?))
        }
        scanned => Ok(Rc::new(scanned?)),
    }
}

/// An authorizer can make a column read as NULL, and that must not be stored for everyone. It shows
/// in the name of the result: SQLite then takes the column for an expression, and keeps its text.
pub fn check_visible(db: &Db, source: &Source) -> Result<()> {
    if db.integer("PRAGMA short_column_names".into())? == 0 {
        return Ok(());
    }
    for SourceTable { table, cells, .. } in &source.tables {
        let names: Vec<_> = cells.iter().filter_map(|cell| cell.column()).collect();
        let columns: Vec<_> = names.iter().map(|name| format!("held.{}", quote(name))).collect();
        let statement =
            db.prepare(&format!("SELECT {} FROM {} AS held", columns.join(", "), table.sql()))?;
        if let Some(at) = (0..names.len()).find(|&at| statement.column_name(at) == columns[at]) {
            return Err(invalid!(
                "an authorizer hides column \"{}\" of \"{}\"; build the index on a connection that can read it",
                names[at],
                table.name
            ));
        }
    }
    Ok(())
}

/// Writes `supply` over whatever is stored, as the given `generation`.
pub fn write(
    shadows: &Shadows,
    definition: &Definition,
    inspection: &Inspection,
    supply: &dyn Supply,
    generation: i64,
) -> Result<()> {
    let (node_count, attributes) = (supply.node_count(), supply.attributes());
    let nodes = 0..node_count as Node;
    let keys = nodes.clone().map(|node| supply.key(node));
    let is_missing = |&node: &Node| !supply.tally(node).exists(&attributes.naming);
    let missing: FixedBitSet = nodes.clone().filter(is_missing).map(|node| node as usize).collect();
    let built_at = shadows.db.query("SELECT strftime('%Y-%m-%dT%H:%M:%SZ', 'now')", &[])?;
    let mut meta = Meta {
        block_size: definition.block_size,
        shape: attributes.shape,
        generation,
        built_at: built_at[0][0].as_str().unwrap_or_default().to_owned(),
        build_stamp: shadows.db.random(),
        slots: node_count,
        sorted_slots: node_count,
        size: StoredSize {
            nodes: node_count,
            edges: nodes.clone().map(|node| supply.tally(node).degrees[0] as usize).sum(),
            missing_nodes: missing.count_ones(..),
            hidden_edges: 0,
        },
        counts: supply.counts().clone(),
        odd_numerals: keys.clone().any(is_odd_numeral),
        id_bytes: keys.map(ids::id_bytes).sum(),
        schema: inspection.facts(),
        ..Meta::default()
    };
    shadows.clear("config")?;
    meta.suspend(shadows, &inspection.source)?;
    block_tables::SUFFIXES
        .iter()
        .filter(|suffix| **suffix != "config")
        .try_for_each(|suffix| shadows.clear(suffix))?;
    block_tables::write_labels(shadows, attributes)?;
    let (blocks, id_segments, segments) = (meta.blocks(), meta.id_segments(), meta.edge_segments());
    for segment in 0..id_segments.count() {
        ids::write(shadows, &meta, segment, id_segments.slots(segment).map(|it| supply.key(it)))?;
    }

    let mut weights =
        Side::BOTH.map(|_| vec![0.0; if meta.shape.weights { node_count } else { 0 }]);
    meta.fingerprint = supply.deliver(&mut |side, first, csr| {
        if side == Side::Out {
            meta.negative_edges += csr.edges.negative_weights();
            meta.size.hidden_edges += count_hidden(csr, first, &missing);
        }
        let totals = weights[side as usize].iter_mut().skip(first);
        for (total, node) in totals.zip(0..csr.node_count() as Node) {
            *total = csr.edges(node).total_weight();
        }
        segments.covering(first as Node..(first + csr.node_count()) as Node).try_for_each(
            |segment| {
                let slots = segments.slots(segment);
                let nodes = slots.start as usize - first..slots.end as usize - first;
                block_tables::write_csr(
                    shadows,
                    side,
                    segment,
                    (csr, nodes),
                    definition.compression,
                )
            },
        )
    })?;
    for block in 0..blocks.count() {
        let (slots, mut degrees) = (blocks.slots(block), Degrees::default());
        degrees.grow(slots.len(), meta.shape);
        for (at, node) in (0..).zip(slots.clone()) {
            degrees.set_tally(at, supply.tally(node));
            degrees.spellings.extend(supply.spellings().get(&node).map(|it| (at, it.clone())));
        }
        let range = slots.start as usize..slots.end as usize;
        degrees.weights =
            weights.each_ref().map(|it| it.get(range.clone()).unwrap_or_default().to_vec());
        block_tables::write_degrees(shadows, &meta, block, &degrees)?;
    }
    meta.blocks_written = meta.block_count();
    meta.resume(shadows, &inspection.source)
}

/// How many of the edges of a run of nodes, from `first` on, have a `missing` end.
fn count_hidden(csr: &Csr, first: usize, missing: &FixedBitSet) -> usize {
    let of_node = |node: usize| {
        let is_hidden =
            |target: &&Node| missing.contains(first + node) || missing.contains(**target as usize);
        csr.targets(node as Node).iter().filter(is_hidden).count()
    };
    if missing.is_clear() { 0 } else { (0..csr.node_count()).map(of_node).sum() }
}
