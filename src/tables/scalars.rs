//! The scalar functions.

use std::rc::Rc;

use serde_json::{Value as Json, json};

use super::cached::refresh::Cache;
use super::{hybrid_clock, time_order, warnings};
use crate::catalogue;
use crate::engine::Session;
use crate::engine::session::Target;
use crate::error::{Result, invalid};
use crate::graph::Collation;
use crate::runtime::json::parse;
use crate::sqlite::{Modules, Safety, Value};
use crate::store::index::Index;
use crate::store::source::{Field, Table, TableKind};

/// Registers them all.
pub fn register(session: &Rc<Session>, modules: Modules) -> Result<()> {
    let db = &session.db;
    db.create_collation(time_order::C_NAME, &time_order::COMPARE)?;
    db.create_function("graph_version", 0..=0, Safety::Pure, |_| {
        Ok(env!("CARGO_PKG_VERSION").into())
    })?;
    db.create_function("graph_hlc", 0..=1, Safety::Reads, hybrid_clock::next)?;
    let shared = Rc::clone(session);
    db.create_function("graph_config", 1..=2, Safety::Direct, move |arguments| {
        modules.renew_if_deserialized()?;
        config(&shared, arguments)
    })?;
    let shared = Rc::clone(session);
    db.create_function("graph_stats", 1..=1, Safety::Reads, move |arguments| {
        stats(&shared, &arguments[0])
    })
}

fn config(session: &Session, arguments: &[Value]) -> Result<Value<'static>> {
    let mut settings = session.settings.get();
    if let [key, value] = arguments {
        settings.set(key, value)?;
        session.settings.set(settings);
    }
    settings.get(&arguments[0])
}

fn stats(session: &Rc<Session>, name: &Value) -> Result<Value<'static>> {
    let name = name.as_str().ok_or_else(|| {
        invalid!("its argument is {name}, but it must name an index or a cached table")
    })?;
    let _reading = session.db.hold_read()?;
    let table = session.find(name)?;
    let own_name = table.name.clone();
    let stats = match session.target(table) {
        Target::Index(index) => index_stats(session, &index, &own_name)?,
        Target::Table(table) => cached_stats(session, &table)?,
    };
    Ok(stats.to_string().into())
}

/// `name` is as the schema spells it now. `index` may know it in another letter case.
fn index_stats(session: &Session, index: &Rc<Index>, name: &str) -> Result<Json> {
    let it = index.statistics(session.resources())?;
    let last_call = index.last_call.borrow().clone();
    let mut stats = json!({
        "schema": index.shadows.schema,
        "name": name,
        "node_count": it.figures.node_count,
        "edge_count": it.figures.edge_count,
        "skipped_rows": it.figures.skipped_rows,
        "pending_changes": it.pending_changes,
        "generation": it.generation,
        "block_count": it.block_count,
        "blocks_written": it.blocks_written,
        "bytes": it.bytes,
        "built_at": it.built_at,
        "suspended": it.suspended,
        "verified_by": it.verified_by,
        "memory_bytes": it.memory_bytes,
        "layout_bytes": it.layout_bytes,
        "last_call": (!last_call.is_empty()).then(|| Json::from_iter(last_call)),
        "warnings": warnings::find(index, session.resources())?,
        "directed": it.directed,
    });
    for field in Field::ALL {
        stats[field.option()] = it.source.get(field).into();
    }
    stats["collate"] = match it.source.collation() {
        Collation::Binary => Json::Null,
        Collation::NoCase => "nocase".into(),
        Collation::RTrim => "rtrim".into(),
    };
    stats["tables"] = super::describe::tables(&session.db, &it.source);
    stats["nodes"] = super::describe::node_clauses(&it.source);
    stats["edges"] = super::describe::edge_clauses(&it.source);
    Ok(stats)
}

fn cached_stats(session: &Rc<Session>, table: &Table) -> Result<Json> {
    let declared = if let TableKind::Virtual(it) = &table.kind { Some(it) } else { None };
    let Some((algorithm, declared)) =
        declared.and_then(|it| catalogue::find(&it.module)).zip(declared)
    else {
        return Err(invalid!(
            "\"{}\" is neither an index nor a cached table; name one of those",
            table.name
        ));
    };
    let shadows = session.shadows(&table.schema, &table.name);
    let (header, is_stale) = match session.connected::<Cache>(&shadows) {
        Some(cache) => cache.status()?,
        None => Cache::new(session, algorithm, shadows, &declared.arguments)?.status()?,
    };
    let saved = header.saved.as_ref();
    let mut stats = json!({
        "function": algorithm.name,
        "graph": header.graph,
        "generation": saved.map(|saved| saved.provenance.generation),
        "stale": is_stale,
        "computations": header.counts.computations,
        "updates": header.counts.updates,
        "row_count": saved.map(|saved| saved.row_count),
        "backend": null,
        "elapsed_ms": null,
    });
    if let Some(Json::Object(figures)) =
        saved.and_then(|saved| parse(&saved.provenance.figures).ok())
    {
        figures.into_iter().for_each(|(name, figure)| stats[name] = figure);
    }
    Ok(stats)
}
