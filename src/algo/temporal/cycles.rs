//! The simple cycles whose times do not go back, one at a time.
//!
//! A depth-first search goes out from each node, and a search backwards first tells it which nodes
//! can still lead home: by when they must be left, and in how few hops (after Kumar and Calders,
//! 2018). With a limit on the span, that is done for each time at which the node can be left, and so
//! reads only the edges in one window.
//!
//! A cycle begins at its earliest edge. Where equal times leave a choice, it begins at the smallest
//! node that it can.

use std::ops::{Range, RangeInclusive};

use foldhash::{HashMap, HashSet};

use super::rules::timeless_count;
use crate::algo::structure::kcore::core_numbers;
use crate::algo::structure::scc::strong_components;
use crate::error::Result;
use crate::graph::{ALWAYS, Direction, Graph, NO_NODE, Node, OPEN, Tick, Time, View};
use crate::runtime::Stop;

/// Which cycles to find.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub direction: Direction,
    pub max_length: usize,
    /// From the first time to the last.
    pub max_span: Option<Time>,
    /// Whether each time must be later than the one before.
    pub strict: bool,
}

/// Where the cycles begin.
#[derive(Clone, Debug)]
pub enum Homes {
    One(Node),
    /// Every node of a flat graph, which has these [`regions`].
    Each(Vec<u32>),
}

/// A label for each node, which all the nodes of any cycle share. A search that keeps to one region
/// does not go along a whole chain or tree from each of its nodes.
pub fn regions(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Vec<u32>> {
    if direction != Direction::Both {
        return Ok(strong_components(graph, stop)?.groups);
    }
    let label = |(node, core)| if core < 2 { node } else { NO_NODE };
    Ok(graph.nodes().zip(core_numbers(graph, stop)?).map(label).collect())
}

/// One edge of a path.
#[derive(Clone, Copy)]
struct Step {
    to: Node,
    /// `ALWAYS` if it has none.
    time: Tick,
    /// The earliest and the latest time that the next edge may have.
    next: (Tick, Tick),
}

/// What is needed to get home from a node. A path may need more.
#[derive(Clone, Copy)]
struct WayHome {
    leave_by: Tick,
    hops: usize,
    /// The edges into it have been followed back, up to this time.
    followed_to: Option<Tick>,
}

/// A search that stops at each cycle.
pub struct Cycles {
    view: View,
    limits: Limits,
    homes: Range<Node>,
    /// Whether every node has its turn as home, so that a cycle could be met several times.
    is_whole: bool,
    /// Empty unless it is whole.
    regions: Vec<u32>,
    home: Node,
    /// The edges from home that are still to try, earliest last.
    departures: Vec<(Tick, Node)>,
    /// They hold for the paths whose edges are within `window`.
    ways_home: HashMap<Node, WayHome>,
    window: Option<RangeInclusive<Tick>>,
    path: Vec<Step>,
    on_path: HashSet<Node>,
    /// The edges still to try further on, each with the length of the path that it extends.
    untried: Vec<(Tick, Node, usize)>,
}

impl Cycles {
    /// Nothing is read yet.
    pub fn new(view: View, homes: Homes, limits: Limits) -> Self {
        let (homes, is_whole, regions) = match homes {
            Homes::One(node) => (node..node + 1, false, Vec::new()),
            Homes::Each(regions) => (0..regions.len() as Node, true, regions),
        };
        let (home, departures, ways_home, window, path, on_path, untried) = Default::default();
        Self {
            view,
            limits,
            homes,
            is_whole,
            regions,
            home,
            departures,
            ways_home,
            window,
            path,
            on_path,
            untried,
        }
    }

    /// Finds the next cycle, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.view.work(8)?;
            if let Some((time, to, length)) = self.untried.pop() {
                self.path.drain(length..).for_each(|step| _ = self.on_path.remove(&step.to));
                self.take(time, to);
                if to != self.home {
                    self.branch_out(to)?;
                } else if self.is_wanted()? {
                    return Ok(true);
                }
            } else if let Some((time, to)) = self.departures.pop() {
                self.depart(time, to)?;
            } else if let Some(home) = self.homes.next().filter(|_| self.limits.max_length > 0) {
                (self.home, self.window) = (home, None);
                self.departures = self.edges(home, self.limits.direction, ALWAYS..=OPEN)?;
                self.departures.reverse();
            } else {
                return Ok(false);
            }
        }
    }

    /// The nodes of the cycle last found, each once.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        [self.home].into_iter().chain(self.path.iter().map(|step| step.to)).take(self.path.len())
    }

    /// The time of the edge that leaves each of those, if it has one.
    pub fn times(&self) -> impl ExactSizeIterator<Item = Option<Time>> {
        let clock = &self.view.topology().attributes().clock;
        self.path.iter().map(|step| (step.time != ALWAYS).then(|| clock.time(step.time)))
    }

    /// What the nodes' numbers refer to.
    pub fn view(&self) -> &View {
        &self.view
    }

    fn depart(&mut self, time: Tick, to: Node) -> Result<()> {
        let window = time..=self.deadline(time);
        // Departures come earliest first, so a window that ends as late as this one covers it.
        if self.window.as_ref().is_none_or(|known| known.end() != window.end()) {
            self.find_ways_home(window.clone())?;
            self.window = Some(window);
        }
        self.untried.extend(self.leads_home(time, to, 0).then_some((time, to, 0)));
        Ok(())
    }

    /// The latest time in a cycle whose first is `time`.
    fn deadline(&self, time: Tick) -> Tick {
        let clock = &self.view.topology().attributes().clock;
        let span = self.limits.max_span.filter(|_| time != ALWAYS);
        span.and_then(|it| clock.time(time).shifted(it, 1)).map_or(OPEN, |it| clock.floor(it))
    }

    fn take(&mut self, time: Tick, to: Node) {
        let next = match self.path.last().map_or((ALWAYS, OPEN), |step| step.next) {
            unchanged if time == ALWAYS => unchanged,
            (ALWAYS, _) => (time + Tick::from(self.limits.strict), self.deadline(time)),
            (_, deadline) => (time + Tick::from(self.limits.strict), deadline),
        };
        self.path.push(Step { to, time, next });
        self.on_path.insert(to);
    }

    /// Lines up the edges that can follow the path, which ends at `node`.
    fn branch_out(&mut self, node: Node) -> Result<()> {
        let length = self.path.len();
        let (earliest, deadline) = self.path[length - 1].next;
        let window = earliest..=deadline.min(self.ways_home[&node].leave_by);
        let now = earliest.saturating_sub(self.limits.strict.into());
        for (time, to) in self.edges(node, self.limits.direction, window)?.into_iter().rev() {
            if self.leads_home(time.max(now), to, length) && !self.on_path.contains(&to) {
                self.untried.push((time, to, length));
            }
        }
        Ok(())
    }

    /// Whether a path of `length` might get home in time, if it goes on to `node` at `time`.
    fn leads_home(&self, time: Tick, node: Node, length: usize) -> bool {
        let fits =
            |way: &WayHome| time <= way.leave_by && length + way.hops < self.limits.max_length;
        self.ways_home.get(&node).is_some_and(fits)
    }

    /// Whether the path, which has come home, is a cycle in the one form in which it is reported.
    fn is_wanted(&self) -> Result<bool> {
        let is_undirected = self.limits.direction == Direction::Both;
        let mut timed = self.path.iter().filter(|step| step.time != ALWAYS);
        let ends = timed.clone().next().zip(timed.clone().next_back());
        if is_undirected && self.path.len() == 2 {
            return Ok(false);
        } else if let Some((first, last)) = ends.filter(|(first, last)| first.time < last.time) {
            // With just two times, it can also go the other way, from where the first time ends.
            let turn = timed.rfind(|step| step.time < last.time).filter(|it| it.time == first.time);
            let has_earlier_form = is_undirected && turn.is_some_and(|it| it.to < self.home);
            return Ok(!self.is_whole || (self.path[0].time != ALWAYS && !has_earlier_form));
        }
        let is_smallest = !self.is_whole || self.path.iter().all(|step| step.to >= self.home);
        match self.path[..] {
            [second, .., last, _] if is_undirected => {
                Ok(is_smallest && self.view.compare(second.to, last.to)?.is_lt())
            }
            _ => Ok(is_smallest),
        }
    }

    fn find_ways_home(&mut self, window: RangeInclusive<Tick>) -> Result<()> {
        let (first, last) = window.into_inner();
        let at_home = WayHome { leave_by: last, hops: 0, followed_to: None };
        let (mut ways, mut round) = (HashMap::from_iter([(self.home, at_home)]), vec![self.home]);
        for hops in 1..self.limits.max_length {
            let mut improved = Vec::new();
            for node in round {
                let WayHome { leave_by, followed_to, .. } = ways[&node];
                ways.entry(node).and_modify(|way| way.followed_to = Some(leave_by));
                let unfollowed = followed_to.map_or(first, |it| it.saturating_add(1))..=leave_by;
                self.for_each_edge(
                    node,
                    self.limits.direction.reversed(),
                    unfollowed,
                    |time, to| {
                        let leave_by = if time == ALWAYS { leave_by } else { time };
                        let way = ways.entry(to).or_insert_with(|| {
                            improved.push(to);
                            WayHome { leave_by, hops, followed_to: None }
                        });
                        if leave_by > way.leave_by {
                            improved.extend((way.followed_to == Some(way.leave_by)).then_some(to));
                            way.leave_by = leave_by;
                        }
                    },
                )?;
            }
            round = improved;
            if round.is_empty() {
                break;
            }
        }
        self.ways_home = ways;
        Ok(())
    }

    /// What [`for_each_edge`](Self::for_each_edge) visits, in order and without repeats.
    fn edges(
        &self,
        node: Node,
        direction: Direction,
        window: RangeInclusive<Tick>,
    ) -> Result<Vec<(Tick, Node)>> {
        let mut edges = Vec::new();
        self.for_each_edge(node, direction, window, |time, to| edges.push((time, to)))?;
        edges.sort_unstable();
        edges.dedup();
        Ok(edges)
    }

    /// Visits the time and the far end of each edge that keeps to its region, and is within `window`
    /// or has no time.
    fn for_each_edge(
        &self,
        node: Node,
        direction: Direction,
        window: RangeInclusive<Tick>,
        mut visit: impl FnMut(Tick, Node),
    ) -> Result<()> {
        for &side in direction.sides() {
            let all = self.view.candidates(node, side)?;
            let times = all.times().unwrap_or_default();
            let timeless = timeless_count(times);
            let first = times.partition_point(|time| time < window.start()).max(timeless);
            let end = times.partition_point(|time| time <= window.end()).max(first);
            let edges = all.slice(0..timeless).iter().chain(all.slice(first..end).iter());
            let region = |node: Node| self.regions.get(node as usize);
            let kept = edges.filter(|it| self.view.keeps(it) && region(it.target) == region(node));
            kept.for_each(|it| visit(it.time, it.target));
        }
        Ok(())
    }
}
