//! The whole graph in memory: loaded once, and then patched with what each write changes.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Changes, EdgeChange, Graph, Node, Patched, Topology};
use crate::runtime::{Budget, Resources};
use crate::store::read::flatten::flatten;
use crate::store::read::journal::Journal;
use crate::store::read::layered::Layered;
use crate::store::read::shared_graph::FlatKey;

/// With more changes than one for this many edges, loading the graph is quicker than patching it.
const EDGES_PER_CHANGE: usize = 32;
const LEAST_CHANGES_PATCHED: usize = 64;
/// Patches are folded in once they add this fraction to the graph's size.
const SIZE_PER_PATCH: usize = 4;
const LEAST_BYTES_FOLDED: usize = 1 << 20;

/// A graph, and the state of the index that it shows.
type Held = (FlatKey, Rc<Patched>);

/// A graph as it is now, and what has changed in it since some earlier state.
pub struct Changed {
    pub graph: Rc<Patched>,
    pub nodes: Vec<Node>,
    pub edges: Vec<EdgeChange>,
}

/// What one connection holds of an index's whole graph.
#[derive(Default)]
pub struct Resident {
    /// It is taken out while it is worked on, so that a failure leaves nothing half done.
    held: RefCell<Option<Held>>,
    /// `None` until something has been made that will want to follow it.
    journal: RefCell<Option<Journal>>,
}

impl Resident {
    /// Notes that the index is now `layered`.
    pub fn observe(&self, layered: &Layered) {
        self.journal.borrow_mut().iter_mut().for_each(|journal| journal.catch_up(layered));
    }

    /// Lets go of the graph.
    pub fn release(&self) {
        self.held.take();
    }

    /// Lets go of a graph that cannot become `layered`, or that `budget` has no room for.
    pub fn release_if_useless(&self, layered: &Layered, budget: Budget) {
        self.held.borrow_mut().take_if(|(key, graph)| {
            let bytes = graph.base().bytes() + graph.patch_bytes();
            !key.is_of_same_build(layered) || budget.check("", bytes, 0).is_err()
        });
    }

    /// The memory held by the graph, and by its layouts.
    pub fn bytes(&self) -> (usize, usize) {
        let of = |it: &Patched| (it.base().bytes() + it.patch_bytes(), it.base().layout_bytes());
        self.held.borrow().as_ref().map(|(_, graph)| of(graph)).unwrap_or_default()
    }

    /// What has changed since the state that `is_start`, if that is known and is not too much.
    pub fn changes(
        &self,
        layered: &Layered,
        is_start: impl Fn(u64) -> bool,
    ) -> Result<Option<Changes>> {
        let most = LEAST_CHANGES_PATCHED.max(layered.edge_count() / EDGES_PER_CHANGE);
        let journal = self.journal.take().unwrap_or_else(|| Journal::new(layered));
        let changes = journal.changes(layered, is_start, most);
        self.journal.replace(Some(journal));
        Ok(changes?.filter(|changes| changes.edges.len() <= most))
    }

    /// The graph of `layered`, if a local search can have it without loading it.
    ///
    /// Another connection's is looked for only until blocks are loaded, so a warm search takes no
    /// lock. Under a `memory_limit`, it might leave no room for the search.
    pub fn at_hand(&self, layered: &Layered, resources: Resources) -> Option<Rc<Patched>> {
        // Whatever goes wrong here, the search meets it again if it matters.
        if let Some(graph) = self.take(layered, resources).ok()? {
            return Some(self.hold(graph));
        }
        let base = &layered.base;
        let may_borrow = base.loaded_bytes() == 0 && base.budget.get().limit.is_none();
        let key = may_borrow.then(|| FlatKey::of(layered))?;
        let graph = key.find()?;
        Some(self.hold(self.adopt(layered, key, graph)))
    }

    /// The flat graph of `layered`, and whether it had to be loaded. That is done only if it leaves
    /// `spare` bytes of the budget.
    pub fn flat(
        &self,
        layered: &Layered,
        resources: Resources,
        spare: usize,
    ) -> Result<(Arc<Graph>, bool)> {
        let (graph, is_loaded) = self.take_or_load(layered, resources, spare)?;
        let graph = self.hold(fold(layered, graph, resources)?);
        Ok((Arc::clone(graph.base()), is_loaded))
    }

    /// The graph of `layered`, which is loaded if need be, and `changes` in its numbers.
    pub fn patched(
        &self,
        layered: &Layered,
        resources: Resources,
        changes: &Changes,
    ) -> Result<Changed> {
        let ((key, mut graph), _) = self.take_or_load(layered, resources, 0)?;
        let (nodes, edges) = Rc::make_mut(&mut graph).translate(changes);
        Ok(Changed { graph: self.hold((key, graph)), nodes, edges })
    }

    fn hold(&self, (key, graph): Held) -> Rc<Patched> {
        self.held.replace(Some((key, Rc::clone(&graph))));
        graph
    }

    /// Takes out the graph, brought up to `layered`, unless there is none or that cannot be done.
    fn take(&self, layered: &Layered, resources: Resources) -> Result<Option<Held>> {
        let held = self.held.take().filter(|(key, _)| key.is_of_same_build(layered));
        let Some((mut key, mut graph)) = held else { return Ok(None) };
        if key.fingerprint == layered.fingerprint() {
            return Ok(Some((key, graph)));
        }
        let changes = self.changes(layered, |state| state == key.fingerprint)?;
        if changes.and_then(|changes| Rc::make_mut(&mut graph).apply(&changes)).is_none() {
            return Ok(None);
        }
        key.fingerprint = layered.fingerprint();
        let is_heavy =
            graph.patch_bytes() > LEAST_BYTES_FOLDED.max(graph.base().bytes() / SIZE_PER_PATCH);
        if is_heavy { fold(layered, (key, graph), resources) } else { Ok((key, graph)) }.map(Some)
    }

    fn take_or_load(
        &self,
        layered: &Layered,
        resources: Resources,
        spare: usize,
    ) -> Result<(Held, bool)> {
        if let Some(held) = self.take(layered, resources)? {
            return Ok((held, false));
        }
        let key = FlatKey::of(layered);
        let load = || flatten(layered, resources.budget, spare).map(|it| key.share(&Arc::new(it)));
        let graph = key.find().map_or_else(load, Ok)?;
        Ok((self.adopt(layered, key, graph), true))
    }

    /// Starts to follow a flat graph of `layered`.
    fn adopt(&self, layered: &Layered, key: FlatKey, graph: Arc<Graph>) -> Held {
        self.journal.borrow_mut().get_or_insert_with(|| Journal::new(layered));
        (key, Rc::new(Patched::new(graph)))
    }
}

/// Makes the graph flat, or takes the one that another connection has made already.
fn fold(layered: &Layered, (key, graph): Held, resources: Resources) -> Result<Held> {
    if graph.as_flat().is_some() {
        return Ok((key, graph));
    }
    if let Some(theirs) = key.find() {
        return Ok((key, Rc::new(Patched::new(theirs))));
    }
    let graph = Rc::unwrap_or_clone(graph);
    let copy = if Arc::strong_count(graph.base()) > 1 { graph.base().bytes() } else { 0 };
    resources.budget.check("loading the whole graph", 0, copy)?;
    let folded = resources.run(|| layered.base.shadows.db.poll(), |_| Ok(graph.fold()))?;
    key.share(folded.base());
    Ok((key, Rc::new(folded)))
}
