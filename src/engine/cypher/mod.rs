//! Running Cypher on an index: what [`crate::query::cypher`] asks of SQLite, and what is kept between
//! queries.

mod columns;
mod kept;
mod known;
mod listing;
mod procedures;
mod reader;
mod rows;
mod seeking;
mod values;

use std::cell::RefCell;
use std::rc::Rc;

pub use procedures::{Algorithms, describe};
pub use values::{from_sql, to_sql};

use self::known::Known;
use self::reader::Reader;
use super::input::Input;
use super::session::Session;
use super::strict;
use crate::error::Result;
use crate::graph::{Id, View};
use crate::query::cypher::schema::Procedures;
use crate::query::cypher::values::Value;
use crate::query::cypher::{Layout, Parameter, Planned, Query, Rows};
use crate::query::join::Lists;
use crate::store::index::{Index, Snapshot};

/// Cypher on one connection.
pub struct Cypher {
    pub session: Rc<Session>,
    algorithms: Algorithms,
    procedures: Procedures,
    graphs: RefCell<Vec<Rc<Known>>>,
}

impl Cypher {
    /// `procedures` [describes](describe) the same `algorithms`.
    pub fn new(session: &Rc<Session>, algorithms: Algorithms, procedures: Procedures) -> Self {
        Self { session: Rc::clone(session), algorithms, procedures, graphs: RefCell::default() }
    }

    /// The columns and the parameters of a query.
    pub fn describe(&self, text: &str) -> Result<Layout> {
        let procedures = self.procedures;
        self.on_worker(|| Planned::describe(text, procedures))
    }

    /// Starts a query. `argument` gives the value of each parameter, if it has one.
    pub fn start(
        &self,
        index: &Rc<Index>,
        text: &str,
        argument: impl FnMut(usize, &Parameter) -> Result<Option<Value>>,
    ) -> Result<(Rc<Query>, Rows)> {
        let (session, resources) = (&self.session, self.session.resources());
        let snapshot = index.snapshot(resources)?;
        let known = self.known(&snapshot)?;
        let (schema, procedures) = (known.schema(&snapshot), self.procedures);
        let query = known.query(text, || {
            Query::new(self.on_worker(|| Planned::new(text, schema.clone(), procedures))?)
        })?;
        if session.settings.get().strict_names {
            self.check_names(&snapshot, query.layout())?;
        }

        // The whole graph is loaded if the plan needs it, or once small queries have earned it.
        let mut kept = known.kept(session, &snapshot)?;
        let local = query.is_local().then(|| snapshot.view());
        let view =
            match local.filter(|it| it.as_flat().is_some() || !kept.earns_graph(it.topology())) {
                Some(view) => view,
                None => match snapshot.graph(resources, 0) {
                    Err(error) if error.is_limit() && query.is_local() => {
                        kept.forget_work();
                        snapshot.view()
                    }
                    graph => View::flat(graph?),
                },
            };
        if view.as_flat().is_some_and(|graph| !kept.suits(graph)) {
            kept = known.renew_kept();
        }
        let (db, mut held) =
            (session.db.clone(), kept.bytes() + view.as_flat().map_or(0, |it| it.bytes()));
        let view = view.polling(Rc::new(move || db.poll()));
        let lists = match view.as_flat().filter(|_| !query.is_local()) {
            Some(graph) => {
                resources.budget.check("this query", held, Lists::bytes(graph))?;
                held += Lists::bytes(graph);
                Lists::whole(view.clone())?
            }
            None => Lists::local(view.clone()),
        };
        let reader = Reader::new(
            (session, self.algorithms),
            (snapshot, view),
            (known, schema, kept),
            query.is_local(),
        );
        let rows = query.start((lists, Rc::new(reader)), (resources.budget, held), argument)?;
        Ok((query, rows))
    }

    /// The parser does not check its stack, so it runs where that is known to be large.
    fn on_worker<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.session.resources().run(|| self.session.db.poll(), |_| work())
    }

    /// What is known of the snapshot's tables. That of tables which have changed or gone is let go.
    fn known(&self, snapshot: &Snapshot) -> Result<Rc<Known>> {
        self.graphs.borrow_mut().retain(|it| it.is_in_use());
        if let Some(known) = self.graphs.borrow().iter().find(|it| it.is_of(&snapshot.source)) {
            return Ok(Rc::clone(known));
        }
        let known = Rc::new(Known::new(&self.session.db, &snapshot.source)?);
        self.graphs.borrow_mut().push(Rc::clone(&known));
        Ok(known)
    }

    fn check_names(&self, snapshot: &Snapshot, layout: &Layout) -> Result<()> {
        let ids = |names: &[String]| {
            Vec::from_iter(names.iter().map(|it| Id::from_text(it.as_bytes()).to_buf()))
        };
        let (input, source) = (Input::Index(snapshot.clone()), &snapshot.source);
        let mut types = layout.types.clone();
        types.retain(|it| {
            source.shape.types || *it != source.tables[source.edges[0].table].table.name
        });
        strict::check_types(&input, "the query", &ids(&types))?;
        strict::check_labels(&self.session, &input, "the query", &ids(&layout.labels))
    }
}
