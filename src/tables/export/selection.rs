//! Which graph is exported, and which of its nodes.

use std::rc::Rc;
use std::sync::Arc;

use super::options::Options;
use crate::engine::session::Target;
use crate::engine::strict;
use crate::engine::{Input, Session, Size};
use crate::error::{Error, Result, invalid};
use crate::graph::{Direction, Filter, Graph, Id, IdList, IdRef, Interner, Node, Sieve};
use crate::store::Shadows;
use crate::store::index::Snapshot;
use crate::store::source::{Clauses, Field, Renames, Source, Table, scan};

/// The index or table that is exported.
pub struct Origin {
    pub place: Shadows,
    pub source: Rc<Source>,
    /// `None` for a table, which has yet to be read.
    snapshot: Option<Snapshot>,
}

/// The nodes to export, and where their rows are.
pub struct Selection {
    pub name: String,
    pub schema: String,
    pub source: Rc<Source>,
    pub directed: bool,
    /// In ID order.
    pub ids: IdList,
    /// The key of each ID, at the same position.
    keys: Interner,
}

impl Selection {
    /// Finds the nodes that `options` ask for.
    pub fn new(session: &Session, origin: &Origin, options: &Options) -> Result<Self> {
        let (Shadows { schema, name, .. }, source) = (origin.place.clone(), origin.source.clone());
        let input = match &origin.snapshot {
            Some(snapshot) => Input::Index(snapshot.clone()),
            None => {
                let (built, _) = scan(&session.db, &source, session.resources())?;
                Input::Table(Arc::new(built.graph), Rc::clone(&source))
            }
        };
        let directed = options.directed.unwrap_or(input.is_directed());
        let ids = choose(session, &input, directed, options)?;
        let (mut keys, mut buffer) = (Interner::default(), Vec::new());
        for id in ids.iter() {
            keys.intern(source.naming.key(id, &mut buffer));
        }
        Ok(Self { name, schema, source, directed, ids, keys })
    }

    /// Where the node with this key is among `ids`, if it is exported.
    pub fn position(&self, key: IdRef) -> Option<usize> {
        self.keys.get(key.key()).map(|position| position as usize)
    }
}

impl Origin {
    /// Finds the index or table called `name`.
    pub fn find(session: &Session, name: &str, options: &Options) -> Result<Self> {
        let given = |field: Field| options.names[field as usize].clone();
        match session.resolve(name)? {
            Target::Index(index) => {
                if let Some(field) = Field::ALL.into_iter().find(|&field| given(field).is_some()) {
                    return Err(invalid!(
                        "\"{name}\" is an index, which knows its own columns; leave out {}",
                        field.option()
                    ));
                }
                let snapshot = index.peek(session.resources())?;
                let (place, source) = (index.shadows.clone(), Rc::clone(&snapshot.source));
                Ok(Self { place, source, snapshot: Some(snapshot) })
            }
            Target::Table(table) => {
                if given(Field::Src).is_none() || given(Field::Dst).is_none() {
                    return Err(invalid!(
                        "\"{name}\" is not an index; name one, or give the options src_col and dst_col"
                    ));
                }
                let clauses = Clauses::one_table(|field| match field {
                    Field::EdgeTable => Some(table.name.clone()),
                    _ => given(field),
                })?;
                if let Some(nodes) = clauses.get(Field::NodeTable) {
                    Table::find(&session.db, &table.schema, nodes)?
                        .map(|it| session.permitted(it))
                        .transpose()?;
                }
                let source =
                    Source::bind(&session.db, &table.schema, &clauses, &Renames::default())?;
                let place = session.shadows(&table.schema, &table.name);
                Ok(Self { place, source: Rc::new(source), snapshot: None })
            }
        }
    }

    /// The size of the whole graph, if it can be known.
    pub fn size(&self) -> Result<Option<Size>> {
        match &self.snapshot {
            Some(snapshot) => Ok(Some(Size::of(&Input::Index(snapshot.clone())))),
            None => Size::survey(&self.place.db, &self.source),
        }
    }
}

/// The IDs to export, in order. Naming a few nodes does not load the whole graph.
fn choose(session: &Session, input: &Input, directed: bool, options: &Options) -> Result<IdList> {
    let filter = Filter { edge_types: options.edge_types.clone(), ..Filter::default() };
    let view = input.view();
    Sieve::new(&filter, view.topology())?;
    if let Some(types) = options.edge_types.as_ref().filter(|_| session.settings.get().strict_names)
    {
        strict::check_types(input, "edge_types", types)?;
    }
    let check_count = |count| check_count(count, options.max_nodes);

    if options.selector.is_none() && options.nodes.is_none() {
        if let (Input::Index(snapshot), true) = (input, filter.is_empty()) {
            check_count(snapshot.figures()?.node_count)?;
        }
        let graph = whole(session, input, &filter)?;
        return check_count(graph.node_count()).map(|()| graph.ids().clone());
    }

    let db = session.db.clone();
    let view = view.polling(Rc::new(move || db.poll())).filtered(&filter)?;
    let find = |ids: &mut dyn Iterator<Item = IdRef>| -> Result<Vec<Node>> {
        ids.filter_map(|id| view.find(id).transpose()).collect()
    };
    let mut nodes = find(&mut options.nodes.iter().flatten().map(Id::as_ref))?;
    if let Some(selector) = &options.selector {
        let direction = if directed { Direction::Forward } else { Direction::Both };
        let every_node = || find(&mut whole(session, input, &filter)?.ids().iter());
        let mut selected = selector.select(&view, direction, every_node)?.nodes;
        nodes.sort_unstable();
        selected.retain(|node| options.nodes.is_none() || nodes.binary_search(node).is_ok());
        nodes = selected;
    }
    view.sort(&mut nodes)?;
    nodes.dedup();
    check_count(nodes.len())?;
    nodes.into_iter().map(|node| view.id(node)).collect()
}

fn whole(session: &Session, input: &Input, filter: &Filter) -> Result<Arc<Graph>> {
    let resources = session.resources();
    let graph = input.graph(resources, 0)?;
    resources.run(|| session.db.poll(), |stop| graph.filtered(filter, stop))
}

fn check_count(count: usize, max_nodes: usize) -> Result<()> {
    if count <= max_nodes {
        return Ok(());
    }
    Err(Error::Limit(format!(
        "the export has {count} nodes, and max_nodes is {max_nodes}; choose fewer with the option \
         selector or nodes, or pass '{{\"max_nodes\": {count}}}'"
    )))
}
