//! Making a new cached table, and declaring its `node` column.

use super::refresh::Cache;
use crate::engine::param::{EDGE_TABLE, GRAPH};
use crate::engine::{Call, Input};
use crate::error::{Error, Result, invalid};
use crate::store::results::{self, Header};
use crate::store::source::Affinity;
use crate::tables::commands;

impl Cache {
    /// Checks the definition of a new table, and makes its shadow tables.
    pub fn create(&self) -> Result<()> {
        let name = self.algorithm.name;
        if self.algorithm.reads_tables {
            return Err(invalid!(
                "it reads tables besides the graph, so it cannot be cached; call {name}(...) directly"
            ));
        }
        if self.arguments.optional(&GRAPH)?.or(self.arguments.optional(&EDGE_TABLE)?).is_none() {
            return Err(invalid!(
                "the option graph is required; name an index, as in USING {name}(graph='g')"
            ));
        }
        commands::check_name(&self.shadows, results::SUFFIXES)?;
        // A script or a tool may have made the shadow tables first.
        let is_adopting = self.shadows.has_our_tables(&results::SUFFIXES)?;
        if !is_adopting {
            self.shadows.check_free(&results::SUFFIXES)?;
        }
        self.arguments.check()?;
        let mut header = Header { graph: self.arguments.graph_name()?, ..Header::default() };
        let index = self.index(&header)?;
        if index.shadows.schema == self.shadows.schema {
            header.graph.clone_from(&index.shadows.name);
        }
        let snapshot = index.peek(self.session.resources())?;
        // No read would ever save its first rows.
        let is_computed_now = self.is_manual && !snapshot.auto_merge;
        self.arguments.check_names(&snapshot.source)?;
        let input = Input::Index(snapshot);
        let call = Call::new(&self.session, &input, &self.arguments, self.algorithm.memory);
        call.check_filter_names().and_then(|()| call.view())?;
        if is_adopting {
            return Header::abandon(&self.shadows);
        }
        header.reset(&self.shadows)?;
        if is_computed_now { self.rebuild() } else { Ok(()) }
    }

    /// The affinity to give the `node` column. A table whose graph is gone, or whose config is
    /// damaged, must still connect to be dropped.
    pub fn declare_node(&self) -> Result<Affinity> {
        let index = Header::salvage(&self.shadows).and_then(|header| match self.index(&header) {
            Err(Error::Invalid(_)) => Ok(self.session.index(&self.shadows.schema, &header.graph)),
            found => found,
        });
        match index {
            Ok(index) => index.declare_node(),
            Err(error) => error.unless_transient().map(|()| Affinity::None),
        }
    }
}
