//! Everything that is in a picture, and where.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::lines::{self, Curve, Line};
use super::paper::{FONT_SIZE, Paper, Point, Rect, text_width};
use super::places::{Panel, place};
use crate::algo::community::leiden::{Config, Iterations, Method, Rounds, communities};
use crate::algo::structure::components::weak_components;
use crate::algo::support::partition::Partition;
use crate::error::Result;
use crate::export::Dialect;
use crate::export::cell::Cell;
use crate::export::document::{Document, look};
use crate::export::legend::{Sample, Section, caption};
use crate::export::pens::Pens;
use crate::export::styles::{nth_color, sizes};
use crate::graph::Graph;
use crate::runtime::Stop;

/// Those of a node with no size and no colour.
pub const RADIUS: f64 = 6.5;
pub const FILL: &str = "#e8edf2";

const EDGE_FONT_SIZE: f64 = 10.0;
/// How many times as hard an edge pulls within a community, which keeps communities apart.
const COHESION: f64 = 2.5;

/// A node.
pub struct Circle<'a> {
    pub name: Cow<'a, str>,
    pub centre: Point,
    pub radius: f64,
    pub color: Cow<'a, str>,
}

/// A label.
pub struct Text {
    /// The middle of its baseline.
    pub at: Point,
    pub size: f64,
    pub words: String,
}

impl Text {
    fn rect(&self) -> Rect {
        let middle = [self.at[0], self.at[1] - 0.35 * self.size];
        Rect::around(middle, text_width(&self.words, self.size) / 2.0 + 3.0, 0.6 * self.size + 1.0)
    }
}

/// A graph, ready to draw.
pub struct Picture<'a> {
    pub name: &'a str,
    pub nodes: Vec<Circle<'a>>,
    /// That of each node.
    pub labels: Vec<Text>,
    pub curves: Vec<Curve>,
    pub edge_labels: Vec<Text>,
    /// Each group's box and name.
    pub boxes: Vec<(Rect, String)>,
    /// What holds all but the legend.
    pub frame: Rect,
    pub legend: Vec<Section>,
}

impl<'a> Picture<'a> {
    /// Unless `document` has those looks, nodes are coloured by community and sized by degree.
    pub fn new(document: &'a Document, dialect: &Dialect, stop: &Stop) -> Result<Self> {
        let looks = &document.looks;
        let mut picture = Self {
            name: &document.name,
            nodes: (0..document.ids.len()).map(|node| circle(document, node)).collect(),
            labels: Vec::new(),
            curves: Vec::new(),
            edge_labels: Vec::new(),
            boxes: Vec::new(),
            frame: Rect::default(),
            legend: looks.legend.clone(),
        };
        let lines = lines::merge(document);
        let pens = Pens::new(document, &dialect.edge_styles, lines.iter().map(|it| it.weight));
        let [components, found] = partitions(document.ids.len(), &lines, stop)?;
        let mut degrees = vec![0; document.ids.len()];
        document.edges.as_flattened().iter().for_each(|&node| degrees[node] += 1);
        if looks.color.is_none() {
            picture.color_by_community(&found, &degrees);
        }
        if looks.size.is_none() {
            picture.size_by_degree(&degrees);
        }

        // Lines that bow apart need room, so two nodes are pulled together by just one of theirs.
        let spring = |together: &[Line]| {
            let Line { ends, edge, weight } = together[0];
            let is_inside = found.groups[ends[0]] == found.groups[ends[1]];
            (ends, pens.of(edge, weight).width.sqrt() * if is_inside { COHESION } else { 1.0 })
        };
        let springs = lines.chunk_by(|a, b| a.pair() == b.pair()).map(spring);
        let paper = picture.place_nodes(document, &components, springs, stop)?;
        picture.add_lines(document, &lines, &pens, paper, stop)?;

        let title = match (&document.weight_property, lines.len() < document.edges.len()) {
            (Some(name), true) => format!("total {name}"),
            (Some(name), false) => name.clone(),
            (None, _) => "edges".into(),
        };
        picture.legend.extend(pens.legend(&title));
        picture.legend.retain(|_| dialect.legend);
        Ok(picture)
    }

    /// The legend names each community by its best connected member. A node alone keeps its colour.
    fn color_by_community(&mut self, found: &Partition, degrees: &[i64]) {
        let mut leaders = vec![None; found.sizes.partition_point(|&size| size > 1)];
        for (node, &community) in found.groups.iter().enumerate() {
            if let Some(leader) = leaders.get_mut(community as usize) {
                *leader = (*leader).max(Some((degrees[node], Reverse(node))));
                self.nodes[node].color = nth_color(community as usize).into();
            }
        }
        let entries = leaders.into_iter().flatten().zip(&found.sizes).map(|((_, node), size)| {
            let Circle { name, color, .. } = &self.nodes[node.0];
            (Sample::Color(color.to_string()), format!("{name} and {} more", size - 1))
        });
        let section = Section::new("community", entries);
        self.legend.extend(section);
    }

    fn size_by_degree(&mut self, degrees: &[i64]) {
        let degrees: Vec<_> = degrees.iter().copied().map(Cell::Int).collect();
        let factors = sizes(&degrees).expect("degrees are numbers");
        for (node, factor) in self.nodes.iter_mut().zip(&factors) {
            node.radius = RADIUS * factor.to_real().unwrap_or(1.0);
        }
        self.legend.extend(Section::of_sizes("degree", &degrees, &factors));
    }

    /// Places the nodes, their labels and the boxes. Returns what is then taken.
    fn place_nodes(
        &mut self,
        document: &Document,
        components: &Partition,
        springs: impl Iterator<Item = ([usize; 2], f64)>,
        stop: &Stop,
    ) -> Result<Paper> {
        let (mut names, mut panels) = (Vec::new(), Vec::new());
        let mut homes = vec![(0, 0); self.nodes.len()];
        for (name, members) in sets(document, components) {
            members.iter().zip(0..).for_each(|(&node, nth)| homes[node] = (panels.len(), nth));
            let name = name.map(|it| caption(&it.text()));
            let name_width = name.as_ref().map_or(0.0, |it| text_width(it, FONT_SIZE));
            panels.push(Panel { members, springs: Vec::new(), name_width });
            names.push(name);
        }
        for (ends, pull) in springs {
            let [(panel, a), (other, b)] = ends.map(|end| homes[end]);
            panels[panel].springs.extend((panel == other).then_some((a, b, pull)));
        }

        self.labels = self.nodes.iter().map(label).collect();
        let shape = |(node, label): (&Circle, &Text)| {
            let reach = node.radius + 4.0;
            Rect::holding([Rect::around([0.0; 2], reach, reach), label.rect()].into_iter())
        };
        let shapes: Vec<_> = self.nodes.iter().zip(&self.labels).map(shape).collect();
        let (places, boxes) = place(&panels, &shapes, stop)?;

        let mut paper = Paper::default();
        for (node, [x, y]) in places.into_iter().enumerate() {
            paper.take(shapes[node].moved([x, y]));
            self.nodes[node].centre = [x, y];
            self.labels[node].at = [x, y + self.labels[node].at[1]];
        }
        self.boxes = boxes.into_iter().zip(names).filter_map(|it| Some((it.0, it.1?))).collect();
        for (rect, name) in &self.boxes {
            let right = rect.left + 20.0 + text_width(name, FONT_SIZE);
            paper.take(Rect { right, bottom: rect.top + 2.0 * FONT_SIZE, ..*rect });
        }
        Ok(paper)
    }

    /// Adds the curves and their labels, and sets the frame around it all.
    fn add_lines(
        &mut self,
        document: &Document,
        lines: &[Line],
        pens: &Pens,
        mut paper: Paper,
        stop: &Stop,
    ) -> Result<()> {
        for together in lines.chunk_by(|a, b| a.pair() == b.pair()) {
            for (nth, line) in together.iter().enumerate() {
                stop.check()?;
                let circles = line.ends.map(|it| (self.nodes[it].centre, self.nodes[it].radius));
                let pen = pens.of(line.edge, line.weight);
                let curve = Curve::new(line, circles, [nth, together.len()], pen);
                if let Some(words) = look(&document.looks.edge_label, line.edge) {
                    self.edge_labels.push(edge_label(&words.text(), &curve, &mut paper));
                }
                self.curves.push(if document.directed { curve.with_head() } else { curve });
            }
        }
        let bends = self.curves.iter().map(|it| Rect::around(it.at(0.5), 0.0, 0.0));
        let boxes = self.boxes.iter().map(|it| it.0);
        self.frame = Rect::holding(bends.chain(boxes).chain([paper.frame()]));
        Ok(())
    }
}

fn circle(document: &Document, node: usize) -> Circle<'_> {
    let looks = &document.looks;
    Circle {
        name: look(&looks.label, node).unwrap_or(&document.ids[node]).text(),
        centre: [0.0; 2],
        radius: RADIUS * look(&looks.size, node).and_then(Cell::to_real).unwrap_or(1.0),
        color: look(&looks.color, node).map_or(FILL.into(), Cell::text),
    }
}

/// It is below a node that is at the origin.
fn label(node: &Circle) -> Text {
    let size = FONT_SIZE * (node.radius / RADIUS).sqrt();
    Text { at: [0.0, node.radius + size + 1.0], size, words: caption(&node.name) }
}

/// It is on its curve if there is room, and else near the middle.
fn edge_label(words: &str, curve: &Curve, paper: &mut Paper) -> Text {
    let text =
        Text { at: [0.0, 0.35 * EDGE_FONT_SIZE], size: EDGE_FONT_SIZE, words: caption(words) };
    let mut spots = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8].into_iter().map(|share| curve.at(share));
    let wanted = spots.find(|&it| paper.is_free(text.rect().moved(it))).unwrap_or(curve.at(0.5));
    let [x, y] = paper.take_near(text.rect(), wanted);
    Text { at: [x, y + text.at[1]], ..text }
}

/// The nodes that are laid out together: each group, and the other nodes of each component.
fn sets<'d>(document: &'d Document, components: &Partition) -> Vec<(Option<&'d Cell>, Vec<usize>)> {
    let mut sets = document.groups();
    let (_, mut others) = sets.remove(0);
    others.sort_by_key(|&node| components.groups[node]);
    let together = others.chunk_by(|&a, &b| components.groups[a] == components.groups[b]);
    sets.extend(together.map(|nodes| (None, nodes.to_vec())));
    sets
}

/// The components, and the communities by Leiden. The weights count unless one is negative.
fn partitions(node_count: usize, lines: &[Line], stop: &Stop) -> Result<[Partition; 2]> {
    let edges = lines.iter().map(|it| (it.ends[0] as u32, it.ends[1] as u32, it.weight));
    let config = Config {
        method: Method::Leiden,
        resolution: 1.0,
        weighted: lines.iter().all(|it| it.weight >= 0.0),
        iterations: Iterations::Exactly(2),
        seed: 0,
        start: None,
    };
    let graph = Graph::from_weighted_edges(node_count as u32, edges)?;
    Ok([weak_components(&graph, stop)?, communities(&graph, &config, &Rounds, stop)?])
}
