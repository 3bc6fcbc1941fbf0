//! Weak components that follow changes.
//!
//! An insert between two components gives the smaller one the other's label. After a delete, searches
//! from its two ends either meet, which on most graphs takes a step or two, or one of them runs out,
//! having found the part that has broken off (Even and Shiloach, 1981).

use crate::algo::support::marks::Marks;
use crate::algo::support::replay::{Halt, Outcome, Replay, require};
use crate::algo::support::update::{Number, Update};
use crate::graph::{EdgeChange, NO_NODE, Node, Roster};

/// The label of a number that is no node.
pub const NO_LABEL: u32 = u32::MAX;

/// Each node's component, and the size of that.
#[derive(Clone, Default)]
pub struct Components {
    labels: Vec<u32>,
    /// By label.
    components: Vec<Component>,
    /// The labels in use, in the order that numbers the components.
    ranking: Vec<u32>,
    vacant: Vec<u32>,
    marks: Marks,
}

#[derive(Clone, Copy)]
struct Component {
    size: u32,
    /// Its member with the smallest ID.
    first: Node,
}

impl Components {
    /// Carries on from the number of each node's component.
    pub fn new(roster: &Roster, labels: Vec<u32>) -> Outcome<Self> {
        let members = || labels.iter().zip(0..).filter(|&(&label, _)| label != NO_LABEL);
        let count = members().map(|(&label, _)| label as usize + 1).max().unwrap_or(0);
        require(count <= labels.len())?;
        let mut components = vec![Component { size: 0, first: NO_NODE }; count];
        for (&label, node) in members() {
            let Component { size, first } = &mut components[label as usize];
            if *size == 0 || roster.compare(node, *first).is_lt() {
                *first = node;
            }
            *size += 1;
        }
        require(components.iter().all(|it| it.size > 0))?;
        Ok(Self { labels, components, ranking: (0..count as u32).collect(), ..Self::default() })
    }

    /// Where a component is in the ranking, or would go.
    fn rank(&self, roster: &Roster, Component { size, first }: Component) -> usize {
        self.ranking.partition_point(|&label| {
            let other = self.components[label as usize];
            size.cmp(&other.size).then_with(|| roster.compare(other.first, first)).is_lt()
        })
    }

    fn unrank(&mut self, graph: &Replay, label: u32) -> Outcome<Component> {
        let component = self.components[label as usize];
        let rank = self.rank(graph.roster(), component);
        require(self.ranking.get(rank) == Some(&label))?;
        self.ranking.remove(rank);
        graph.work((self.ranking.len() - rank) / 8).map(|()| component)
    }

    fn put(&mut self, graph: &Replay, label: u32, component: Component) {
        self.components[label as usize] = component;
        self.ranking.insert(self.rank(graph.roster(), component), label);
    }

    /// Makes a component of `members`.
    fn add(&mut self, graph: &Replay, members: &[Node]) -> Outcome {
        let first = members.iter().copied().min_by(|&a, &b| graph.roster().compare(a, b));
        let component = Component { size: members.len() as u32, first: first.ok_or(Halt::GaveUp)? };
        let label = self.vacant.pop().unwrap_or_else(|| {
            self.components.push(component);
            self.components.len() as u32 - 1
        });
        members.iter().for_each(|&node| self.labels[node as usize] = label);
        self.put(graph, label, component);
        Ok(())
    }

    fn join(&mut self, graph: &Replay, mut ends: [Node; 2]) -> Outcome {
        ends.sort_by_key(|&end| self.components[self.labels[end as usize] as usize].size);
        let [lost, kept] = ends.map(|end| self.labels[end as usize]);
        let (small, large) = (self.unrank(graph, lost)?, self.unrank(graph, kept)?);
        let mut unvisited = vec![ends[0]];
        self.labels[ends[0] as usize] = kept;
        while let Some(node) = unvisited.pop() {
            graph.for_each_link(node, |other, _| {
                if std::mem::replace(&mut self.labels[other as usize], kept) == lost {
                    unvisited.push(other);
                }
            })?;
        }
        let first =
            std::cmp::min_by(small.first, large.first, |&a, &b| graph.roster().compare(a, b));
        self.put(graph, kept, Component { size: small.size + large.size, first });
        self.vacant.push(lost);
        Ok(())
    }

    fn split(&mut self, graph: &Replay, part: &[Node]) -> Outcome {
        let (label, roster) = (self.labels[part[0] as usize], graph.roster());
        let Component { size, mut first } = self.unrank(graph, label)?;
        self.add(graph, part)?;
        if self.labels[first as usize] != label {
            graph.work(self.labels.len() / 4)?;
            let is_member = |&node: &Node| self.labels[node as usize] == label;
            let sorted = (0..roster.sorted_bound()).find(is_member);
            let later = (roster.sorted_bound()..roster.bound() as Node).filter(is_member);
            first =
                later.chain(sorted).min_by(|&a, &b| roster.compare(a, b)).ok_or(Halt::GaveUp)?;
        }
        self.put(graph, label, Component { size: size - part.len() as u32, first });
        Ok(())
    }
}

impl Update for Components {
    fn grow(&mut self, bound: usize) {
        self.labels.resize(bound, NO_LABEL);
    }

    fn arrive(&mut self, graph: &Replay, node: Node) -> Outcome {
        self.add(graph, &[node])
    }

    fn follow(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome {
        let [a, b] = change.ends().map(|end| self.labels[end as usize]);
        if change.is_insert() {
            return if a == b { Ok(()) } else { self.join(graph, change.ends()) };
        }
        let part = self.marks.cut_off(graph, change.ends(), |_, _| true)?;
        part.map_or(Ok(()), |part| self.split(graph, &part))
    }

    fn depart(&mut self, graph: &Replay, node: Node) -> Outcome {
        let label = std::mem::replace(&mut self.labels[node as usize], NO_LABEL);
        self.vacant.push(label);
        self.unrank(graph, label).map(drop)
    }

    fn value(&self, roster: &Roster, node: Node, column: usize) -> Number {
        let label = self.labels[node as usize];
        let component = self.components[label as usize];
        match column {
            0 if self.ranking[0] == label => Number::Int(0),
            0 => Number::Int(self.rank(roster, component) as i64),
            _ => component.size.into(),
        }
    }

    fn figures(&self) -> Vec<(&'static str, Number)> {
        vec![("components", Number::Int(self.ranking.len() as i64))]
    }
}
