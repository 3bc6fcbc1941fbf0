//! Replacing everything stored with what the source tables hold now.

use super::passes::Passes;
use super::supply::Supply;
use crate::error::{Error, Result, invalid};
use crate::graph::{Node, Side};
use crate::runtime::Resources;
use crate::sqlite::quote;
use crate::store::Shadows;
use crate::store::capture::inspection::Inspection;
use crate::store::format::block::NodeBlock;
use crate::store::format::config::Config;
use crate::store::format::definition::Definition;
use crate::store::format::meta::Meta;
use crate::store::format::tables::{self, registry_bytes};
use crate::store::read::base::Base;
use crate::store::read::scanned::ScannedGraph;
use crate::store::source::{Source, is_odd_numeral};

/// Reads the source tables: at once, or in passes if `memory_limit` leaves no room for that.
pub fn read(
    shadows: &Shadows,
    source: &Source,
    block_size: u32,
    resources: Resources,
) -> Result<Box<dyn Supply>> {
    check_visible(shadows, source)?;
    match ScannedGraph::read(&shadows.db, &shadows.schema, source, resources) {
        Err(Error::Limit(_)) if resources.budget.limit.is_some() => {
            Ok(Box::new(Passes::survey(shadows, source, block_size, resources)?))
        }
        fresh => Ok(Box::new(fresh?)),
    }
}

/// An authorizer can make a column read as NULL, and that must not be stored for everyone. It shows
/// in the name of the result: SQLite then takes the column for an expression, and keeps its text.
fn check_visible(shadows: &Shadows, source: &Source) -> Result<()> {
    if shadows.db.integer("PRAGMA short_column_names".into())? == 0 {
        return Ok(());
    }
    for role in source.roles() {
        let table = source.name(role.table());
        for (_, name) in source.columns(role) {
            let column = format!("held.{}", quote(name));
            if shadows
                .db
                .prepare(&format!("SELECT {column} FROM {} AS held", shadows.qualified(table)))?
                .column_name(0)
                == column
            {
                return Err(invalid!(
                    "an authorizer hides column \"{name}\" of \"{table}\"; build the index on a connection that can read it"
                ));
            }
        }
    }
    Ok(())
}

/// Writes `supply` over whatever is stored.
pub fn write(
    shadows: &Shadows,
    definition: &Definition,
    inspection: &Inspection,
    supply: &dyn Supply,
) -> Result<Base> {
    let (node_count, attributes) = (supply.node_count(), supply.attributes());
    let nodes = 0..node_count as Node;
    let ids = nodes.clone().map(|node| supply.id(node));
    let generation = Config::salvage(shadows)?.get("generation").as_int().unwrap_or(0);
    let built_at = shadows.db.query("SELECT strftime('%Y-%m-%dT%H:%M:%SZ', 'now')", &[])?;
    let mut meta = Meta {
        source: inspection.source.clone(),
        block_size: definition.block_size,
        generation: generation.saturating_add(1),
        built_at: built_at[0][0].as_str().unwrap_or_default().to_owned(),
        build_stamp: shadows.db.random(),
        slots: node_count,
        sorted_slots: node_count,
        nodes: node_count,
        edges: nodes.clone().map(|node| supply.tally(node).degrees[0] as usize).sum(),
        rows: supply.rows(),
        odd_numerals: ids.clone().any(is_odd_numeral),
        registry_bytes: ids.clone().map(registry_bytes).sum(),
        ..Meta::default()
    };
    shadows.clear("config")?;
    meta.suspend(shadows)?;
    tables::SUFFIXES
        .iter()
        .filter(|suffix| **suffix != "config")
        .try_for_each(|suffix| shadows.clear(suffix))?;
    tables::write_labels(shadows, attributes)?;
    tables::write_ids(shadows, nodes.zip(ids))?;

    let size = definition.block_size as usize;
    let blocks = |len: usize| (0..len).step_by(size).map(move |start| start..len.min(start + size));
    let mut weights = vec![[0.0; 2]; if attributes.shape.weights { node_count } else { 0 }];
    meta.fingerprint = supply.deliver(&mut |side, first, csr| {
        meta.negative_edges += if side == Side::Out { csr.edges.negative_weights() } else { 0 };
        for (totals, node) in weights.iter_mut().skip(first).zip(0..csr.node_count() as Node) {
            totals[side as usize] = csr.edges(node).total_weight();
        }
        blocks(csr.node_count()).try_for_each(|nodes| {
            tables::write_csr(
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
        let nodes = NodeBlock {
            ids: nodes.clone().map(|node| supply.id(node)).collect(),
            tallies: nodes.map(|node| supply.tally(node)).collect(),
            weights: weights.get(slots).unwrap_or_default().to_vec(),
        };
        tables::write_degrees(shadows, block, &nodes, definition.compression)?;
    }

    meta.blocks_written = meta.block_count();
    inspection.record(&mut meta);
    meta.resume(shadows)?;
    Ok(Base::with_blocks(shadows, meta, attributes.clone(), definition.compression, Vec::new()))
}
