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
use crate::store::format::block::NodeBlock;
use crate::store::format::block_tables::{self, id_bytes};
use crate::store::format::definition::Definition;
use crate::store::format::meta::{Meta, StoredSize};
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
        id_bytes: keys.clone().map(id_bytes).sum(),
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
    block_tables::fill_ids(shadows, keys)?;

    let size = definition.block_size as usize;
    let blocks = |len: usize| (0..len).step_by(size).map(move |start| start..len.min(start + size));
    let mut weights = vec![[0.0; 2]; if attributes.shape.weights { node_count } else { 0 }];
    meta.fingerprint = supply.deliver(&mut |side, first, csr| {
        if side == Side::Out {
            meta.negative_edges += csr.edges.negative_weights();
            meta.size.hidden_edges += count_hidden(csr, first, &missing);
        }
        for (totals, node) in weights.iter_mut().skip(first).zip(0..csr.node_count() as Node) {
            totals[side as usize] = csr.edges(node).total_weight();
        }
        blocks(csr.node_count()).try_for_each(|nodes| {
            block_tables::write_csr(
                shadows,
                side,
                (first + nodes.start) / size,
                (csr, nodes),
                definition.compression,
            )
        })
    })?;
    for (block, slots) in blocks(node_count).enumerate() {
        let nodes = slots.start as Node..slots.end as Node;
        let spellings = |(at, node)| Some((at, supply.spellings().get(&node)?.clone()));
        let nodes = NodeBlock {
            ids: nodes.clone().map(|node| supply.key(node)).collect(),
            tallies: nodes.clone().map(|node| supply.tally(node)).collect(),
            weights: weights.get(slots).unwrap_or_default().to_vec(),
            spellings: (0..).zip(nodes).filter_map(spellings).collect(),
        };
        block_tables::write_degrees(shadows, block, &nodes)?;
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
