//! The steps of one `MATCH`. Each condition is tested as soon as its variables are bound.

use std::cell::Cell;
use std::sync::Arc;

use super::anchors::{self, Anchor};
use super::conditions::{self, Condition, hop};
use super::estimates::Estimates;
use super::needs::Needs;
use super::order::Problem;
use super::steps::{Demand, Expand, Hop, Leg, Scan, Shortest, Step, Walk};
use crate::query::cypher::check::{self, Checked, Expr, Link, Match, NamedPath, Slot};
use crate::query::cypher::schema::{Access, Schema};

/// What all of a query's clauses are planned with.
pub struct Context<'a> {
    query: &'a Checked,
    schema: &'a Schema,
    /// Whether no step so far needs the whole graph.
    pub is_local: Cell<bool>,
}

impl<'a> Context<'a> {
    /// Nothing has been planned yet.
    pub fn new(query: &'a Checked, schema: &'a Schema) -> Self {
        Self { query, schema, is_local: Cell::new(true) }
    }
}

/// The steps so far, and what they have yet to see to.
pub struct Matching<'a> {
    context: &'a Context<'a>,
    needs: &'a Needs,
    estimates: Estimates<'a>,
    anchors: Vec<Anchor>,
    steps: Vec<Step>,
    followed: Vec<Link>,
    free: Vec<Slot>,
    links: Vec<Link>,
    paths: Vec<NamedPath>,
    conditions: Vec<Condition>,
}

impl<'a> Matching<'a> {
    /// Plans `matched`, which `runs_once` if nothing comes before it.
    pub fn plan(
        context: &'a Context,
        matched: &Match,
        needs: &'a Needs,
        runs_once: bool,
    ) -> Vec<Step> {
        let conditions = conditions::of(context.query, matched);
        let estimates = Estimates::new(context.schema, matched, &conditions);
        let anchors = anchors::find(context.query, matched, &conditions, &estimates);
        let (free, links, paths) =
            (matched.slots().collect(), matched.links.clone(), matched.paths.clone());
        let (steps, followed) = Default::default();
        let mut this = Self {
            context,
            needs,
            estimates,
            anchors,
            steps,
            followed,
            free,
            links,
            paths,
            conditions,
        };
        this.tighten_lengths();
        let order = this.order(matched);
        this.settle();
        for node in order {
            this.bind(node, runs_once);
            this.settle();
        }
        // Only shortest paths are left. They come last, so that all else can bear on them.
        while !this.links.is_empty() {
            this.shortest();
            this.settle();
        }
        this.steps
    }

    /// Turns `length(p) <= 3` and the like into the bounds of the link that makes `p`.
    fn tighten_lengths(&mut self) {
        for at in 0..self.links.len() {
            let (slot, path) = (self.links[at].slot, self.path_of(&self.links[at]));
            let Some((least, most)) = &mut self.links[at].length else { continue };
            let is_length = |expr: &Expr| {
                let of = |name| expr.argument_of(name).and_then(Expr::as_variable);
                of("size") == Some(slot) || (path.is_some() && of("length") == path)
            };
            self.conditions.retain(|condition| {
                let bounds = condition.bounds(self.context.query, is_length);
                bounds.inspect(|it| (*least, *most) = (it.0.max(*least), it.1.min(*most))).is_none()
            });
        }
    }

    fn order(&self, matched: &Match) -> Vec<Slot> {
        let mut nodes = matched.nodes.clone();
        for link in self.links.iter().filter(|link| link.shortest.is_some()) {
            let found = link
                .ends
                .into_iter()
                .rfind(|&end| nodes.contains(&end) && self.is_found_by(link, end));
            nodes.retain(|&node| Some(node) != found);
        }
        let leaves = nodes.iter().copied().filter(|&node| self.is_leaf(node)).collect();
        let links = self.links.iter().filter(|link| link.shortest.is_none()).collect();
        let (conditions, anchors, estimates) =
            (&self.conditions[..], &self.anchors[..], &self.estimates);
        Problem { nodes, leaves, links, conditions, anchors, estimates }.solve()
    }

    /// Whether one search from the other end of a shortest path can find every `node` for this end.
    fn is_found_by(&self, link: &Link, node: Slot) -> bool {
        let own = [Some(link.slot), self.path_of(link)];
        let is_for_each = |it: &Condition| {
            self.for_each(link, it).is_some()
                && !it.slots.iter().any(|it| self.free.contains(it) && !own.contains(&Some(*it)))
        };
        self.links.iter().flat_map(|it| it.ends).filter(|&end| end == node).count() == 1
            && link.length.is_some_and(|(least, _)| least <= 1)
            && self.anchors.iter().all(|anchor| anchor.node != node)
            && self
                .conditions
                .iter()
                .all(|it| !it.slots.iter().any(|it| own.contains(&Some(*it))) || is_for_each(it))
    }

    /// Whether `node` hangs from the pattern by one relationship, and only their number matters.
    fn is_leaf(&self, node: Slot) -> bool {
        let mut own = self.links.iter().filter(|link| link.ends.contains(&node));
        let (Some(link @ Link { length: None, .. }), None) = (own.next(), own.next()) else {
            return false;
        };
        let is_taken_in = |it: &Condition| {
            it.is_only_on(link.slot)
                || it.is_only_on(node)
                || it.avoided_by(node).is_some()
                || it.probe_to(self.context.query, node).is_some()
        };
        self.needs.demand() != Demand::Rows
            && [node, link.slot].iter().all(|slot| {
                !self.needs.reads(*slot)
                    && self.conditions.iter().all(|it| !it.slots.contains(slot) || is_taken_in(it))
            })
    }

    /// Adds the step that binds `node`.
    fn bind(&mut self, node: Slot, runs_once: bool) {
        let from = |link: &Link| usize::from(link.ends[0] == node);
        let arrives = |link: &Link| {
            link.ends.contains(&node)
                && self.is_bound(link.ends[from(link)])
                && link.shortest.is_none()
        };
        let arriving = Vec::from_iter((0..self.links.len()).filter(|&at| arrives(&self.links[at])));
        let single = Vec::from_iter(
            arriving.iter().map(|&at| &self.links[at]).filter(|it| it.length.is_none()),
        );
        let is_ready =
            |it: &&Anchor| it.node == node && it.slots.iter().all(|&it| self.is_bound(it));
        let anchor = self.anchors.iter().find(is_ready);

        if arriving.is_empty() || anchor.is_some_and(|it| it.rows <= 1.0) {
            let most =
                if runs_once && self.steps.is_empty() { Access::Column } else { Access::Indexed };
            let is_local = anchor.is_some_and(|it| it.access <= most)
                || self.estimates.tables(node).is_empty();
            self.context.is_local.set(self.context.is_local.get() && is_local);
            let (seek, tables) =
                (anchor.map(|it| it.seek.clone()), self.estimates.tables(node).to_vec());
            self.arrive(node, &tables);
            let conditions = self.take(|it| it.is_only_on(node).then(|| it.expr.clone()));
            self.steps.push(Step::Scan(Arc::new(Scan { slot: node, tables, seek, conditions })));
        } else if let [first, _, ..] = single[..] {
            let tables = self.estimates.tables_at(first, 1 - from(first));
            self.steps.push(Step::Intersect(
                node,
                single.iter().map(|link| hop(link, from(link))).collect(),
            ));
            self.arrive(node, &tables);
        } else {
            let cost = |&at: &usize| {
                (
                    self.links[at].length.is_some(),
                    self.estimates.degree(&self.links[at], from(&self.links[at])) as u64,
                )
            };
            let link = self.links.remove(arriving.into_iter().min_by_key(cost).unwrap_or_default());
            self.follow(from(&link), link);
        }
    }

    /// Adds whatever binds no more nodes: tests, paths, and links between bound nodes.
    fn settle(&mut self) {
        loop {
            let free = &self.free;
            let is_whole = |it: &mut NamedPath| {
                it.links.iter().chain([&it.start]).all(|it| !free.contains(it))
            };
            for path in Vec::from_iter(self.paths.extract_if(.., is_whole)) {
                self.free.retain(|&slot| slot != path.slot);
                if self.needs.has(path.slot) || self.is_read(path.slot) {
                    self.steps.push(Step::Path(Arc::new(path)));
                }
            }
            let free = self.free.clone();
            let ready = self
                .take(|it| it.slots.iter().all(|it| !free.contains(it)).then(|| it.expr.clone()));
            self.steps.extend((!ready.is_empty()).then(|| Step::Filter(ready.into())));

            let is_closed = |link: &Link| {
                link.shortest.is_none() && link.ends.iter().all(|&end| self.is_bound(end))
            };
            let closed = (0..self.links.len()).filter(|&at| is_closed(&self.links[at]));
            let Some(at) = closed.min_by_key(|&at| self.links[at].length.is_some()) else { return };
            let link = self.links.remove(at);
            self.follow(0, link);
        }
    }

    /// Adds the step for `link`, from one of its ends.
    fn follow(&mut self, from: usize, link: Link) {
        let rivals = Vec::from_iter(
            self.links.iter().filter(|it| self.estimates.are_rivals(&link, it)).cloned(),
        );
        let step = match link.length {
            None => Step::Expand(Arc::new(self.expand(&link, from, &rivals))),
            Some((least, _)) => {
                let mut walk = self.walk(&link, from);
                walk.is_listed |= !rivals.is_empty();
                let is_plain = self.needs.demand() == Demand::One && least <= 1 && !walk.is_listed;
                if is_plain { Step::Reach(Arc::new(walk)) } else { Step::Trails(Arc::new(walk)) }
            }
        };
        self.steps.push(step);
        self.followed.push(link);
    }

    fn expand(&mut self, link: &Link, from: usize, rivals: &[Link]) -> Expand {
        let (before, query) = (self.free.clone(), self.context.query);
        let bound_hop = |it: &Link| {
            let from = (0..2).find(|&end| self.is_bound(it.ends[end]));
            from.filter(|_| it.length.is_none()).map(|from| hop(it, from))
        };
        let rivals: Option<Vec<Hop>> = rivals.iter().map(bound_hop).collect();
        let leg = self.leg(link, from);
        let new = (!leg.is_bound).then_some(leg.to);
        let rel_conditions = self.take(|it| it.is_only_on(link.slot).then(|| it.expr.clone()));
        let node_conditions = self.take(|it| it.is_only_on(new?).then(|| it.expr.clone()));
        let avoided = self.take(|it| it.avoided_by(new?).filter(|it| !before.contains(it)));
        let probes =
            self.take(|it| it.probe_to(query, new?).filter(|it| !before.contains(&it.0.from)));
        let is_read = new.into_iter().chain([link.slot]).any(|slot| self.is_read(slot));
        let (demand, rivals) = match rivals.filter(|_| !is_read) {
            Some(rivals) => (self.needs.demand(), rivals),
            None => (Demand::Rows, Vec::new()),
        };
        Expand { leg, rel_conditions, node_conditions, avoided, probes, demand, rivals }
    }

    fn walk(&mut self, link: &Link, from: usize) -> Walk {
        let own = [Some(link.slot), self.path_of(link)];
        let (mut rel_conditions, mut node_conditions) = (Vec::new(), Vec::new());
        for condition in std::mem::take(&mut self.conditions) {
            let is_ready = |item, test: &Expr| {
                test.variables().iter().all(|&it| it == item || self.is_bound(it))
            };
            let is_steady =
                condition.slots.iter().all(|&it| own.contains(&Some(it)) || self.is_bound(it));
            match self.for_each(link, &condition).filter(|it| is_steady && is_ready(it.1, &it.2)) {
                Some((true, item, test)) => node_conditions.push((item, test)),
                Some((false, item, test)) => rel_conditions.push((item, test)),
                None => self.conditions.push(condition),
            }
        }
        let (leg, length) = (self.leg(link, from), link.length.unwrap_or((1, 1)));
        let is_listed = self.needs.has(link.slot) || self.is_read(link.slot);
        Walk { leg, length, is_reversed: from == 1, is_listed, rel_conditions, node_conditions }
    }

    /// Adds the step for the first link that is left.
    fn shortest(&mut self) {
        let link = self.links.remove(0);
        let walk = self.walk(&link, usize::from(!self.is_bound(link.ends[0])));
        let path = self
            .paths
            .iter()
            .position(|path| path.links == [link.slot])
            .map(|at| self.paths.remove(at));
        let own = [Some(link.slot), path.as_ref().map(|path| path.slot)];
        self.free.retain(|&slot| !own.contains(&Some(slot)));
        let free = self.free.clone();
        let conditions = self.take(|it| {
            let is_own = it.slots.iter().any(|&slot| own.contains(&Some(slot)));
            (is_own && it.slots.iter().all(|slot| !free.contains(slot))).then(|| it.expr.clone())
        });
        let (walk, wants_all) =
            (Walk { is_listed: true, ..walk }, link.shortest == Some(check::Shortest::All));
        self.steps.push(Step::Shortest(Arc::new(Shortest {
            walk,
            wants_all,
            allows_cycle: link.allows_cycle,
            path,
            conditions,
        })));
    }

    /// Marks `link` and its far end as bound.
    fn leg(&mut self, link: &Link, from: usize) -> Leg {
        let (to, is_bound) = (link.ends[1 - from], self.is_bound(link.ends[1 - from]));
        if !is_bound {
            self.arrive(to, &self.estimates.tables_at(link, 1 - from));
        }
        self.free.retain(|&slot| slot != link.slot);
        let used = self
            .followed
            .iter()
            .filter(|it| self.estimates.are_rivals(it, link))
            .map(|it| it.slot)
            .collect();
        Leg { hop: hop(link, from), slot: link.slot, to, is_bound, used }
    }

    /// Marks `node` as bound to one from these tables, which may settle its labels.
    fn arrive(&mut self, node: Slot, tables: &[usize]) {
        self.free.retain(|&slot| slot != node);
        self.conditions
            .retain(|it| !it.labels_of(node).is_some_and(|it| self.estimates.all_have(it, tables)));
    }

    /// Takes the conditions that `pick` makes something of.
    fn take<T>(&mut self, pick: impl Fn(&Condition) -> Option<T>) -> Vec<T> {
        let mut taken = Vec::new();
        self.conditions.retain(|condition| pick(condition).map(|it| taken.push(it)).is_none());
        taken
    }

    /// If `condition` is on each node of `link`, or else on each relationship: which of the two, the
    /// slot for each, and what it must meet.
    fn for_each(&self, link: &Link, condition: &Condition) -> Option<(bool, Slot, Expr)> {
        let (list, item, test) = condition.for_each()?;
        let is_of_path = |name| {
            list.argument_of(name)
                .and_then(Expr::as_variable)
                .is_some_and(|it| Some(it) == self.path_of(link))
        };
        let is_of_rels = list.as_variable() == Some(link.slot) || is_of_path("relationships");
        let is_on_items =
            test.variables().iter().all(|&it| it != link.slot && Some(it) != self.path_of(link));
        (is_on_items && (is_of_rels || is_of_path("nodes"))).then_some((!is_of_rels, item, test))
    }

    /// The slot of the path that is just `link`.
    fn path_of(&self, link: &Link) -> Option<Slot> {
        self.paths.iter().find(|path| path.links == [link.slot]).map(|path| path.slot)
    }

    fn is_bound(&self, slot: Slot) -> bool {
        !self.free.contains(&slot)
    }

    /// Whether anything that is yet to come reads the value in `slot`.
    fn is_read(&self, slot: Slot) -> bool {
        let is_in = |path: &&NamedPath| path.start == slot || path.links.contains(&slot);
        self.needs.reads(slot)
            || self.conditions.iter().any(|it| it.slots.contains(&slot))
            || self.links.iter().any(|link| link.ends.contains(&slot))
            || self
                .paths
                .iter()
                .filter(is_in)
                .any(|path| self.needs.has(path.slot) || self.is_read(path.slot))
    }
}
