//! Graphs whose nodes and edges have attributes, as in GraphML and GML. The attributes are those
//! that the Internet Topology Zoo uses.

use rustc_hash::FxHashMap;
use tapsim_config::naming::{check_name, unused};
use tapsim_core::engine::{Rate, Span};
use tapsim_core::math;

use super::graph::{Edge, Fault, Graph, at};
use super::lists::{amount, number};

const EARTH_RADIUS_M: f64 = 6_371_000.0;

const LIGHT_IN_FIBRE_M_PER_S: f64 = 2e8;

/// The attributes that mean something to a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Label,
    /// The text that yEd draws in a node.
    Drawn,
    Latitude,
    Longitude,
    Speed,
    Weight,
}

impl Meaning {
    pub(super) fn of(attribute: &str) -> Option<Self> {
        Some(match attribute.to_ascii_lowercase().as_str() {
            "label" => Self::Label,
            "latitude" => Self::Latitude,
            "longitude" => Self::Longitude,
            "linkspeedraw" => Self::Speed,
            "weight" => Self::Weight,
            _ => return None,
        })
    }

    pub(super) fn is_of_nodes(self) -> bool {
        !matches!(self, Self::Speed | Self::Weight)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Attributes {
    label: Option<String>,
    drawn: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    speed: Option<f64>,
    weight: Option<f64>,
}

impl Attributes {
    pub(super) fn set(&mut self, meaning: Meaning, text: &str) -> Result<(), String> {
        let one_line = || text.split_whitespace().collect::<Vec<_>>().join(" ");
        match meaning {
            _ if text.is_empty() => {}
            Meaning::Label => self.label = Some(one_line()),
            Meaning::Drawn => _ = self.drawn.get_or_insert_with(one_line),
            Meaning::Latitude => self.latitude = Some(number(text)?),
            Meaning::Longitude => self.longitude = Some(number(text)?),
            Meaning::Speed => self.speed = Some(amount(text)?),
            Meaning::Weight => self.weight = Some(amount(text)?),
        }
        Ok(())
    }

    /// The haversine formula.
    fn flight_to(&self, other: &Self) -> Option<Span> {
        let (from, to) = (self.latitude?.to_radians(), other.latitude?.to_radians());
        let across = (other.longitude? - self.longitude?).to_radians();
        let haversine = |angle: f64| math::powi(math::sin(angle / 2.0), 2);
        let chord = haversine(to - from) + math::cos(from) * math::cos(to) * haversine(across);
        let metres = 2.0 * EARTH_RADIUS_M * math::asin(chord.sqrt().min(1.0));
        Some(Span::from_secs_f64(metres / LIGHT_IN_FIBRE_M_PER_S))
    }
}

/// An edge whose nodes may be declared further on.
pub(super) struct Pending {
    pub ends: [String; 2],
    pub directed: bool,
    pub attributes: Attributes,
    pub line: usize,
}

/// A graph whose nodes go by their ids, and each node's label.
#[derive(Debug)]
pub(super) struct Labelled {
    pub(super) graph: Graph,
    pub(super) labels: Vec<Option<String>>,
    pub(super) drawn: Vec<Option<String>>,
}

impl Labelled {
    /// A node in which nothing is drawn goes by its label.
    pub(super) fn named_as_drawn(mut self) -> Graph {
        for (label, drawn) in self.labels.iter_mut().zip(&mut self.drawn) {
            *label = drawn.take().or(label.take());
        }
        self.named_by_label()
    }

    /// A node without a usable label keeps its id. A label that is taken gets the id appended.
    pub(super) fn named_by_label(self) -> Graph {
        let Self { mut graph, labels, .. } = self;
        for (id, label) in std::mem::take(&mut graph.names).into_iter().zip(labels) {
            let mut name =
                label.filter(|label| check_name(label).is_ok()).unwrap_or_else(|| id.clone());
            if graph.names.contains(&name) {
                name = unused(&format!("{name}-{id}"), |name| graph.names.contains(name));
            }
            graph.names.insert(name);
        }
        graph
    }
}

/// What a reader has found.
#[derive(Default)]
pub(super) struct Elements {
    pub graph: Graph,
    pub nodes: Vec<Attributes>,
    pub edges: Vec<Pending>,
}

impl Elements {
    /// A link carries both ways, so a directed edge shares one with an edge the other way.
    pub(super) fn finish(mut self) -> Result<Labelled, Fault> {
        let mut unpaired = FxHashMap::<[usize; 2], usize>::default();
        for Pending { ends, directed, attributes, line } in &self.edges {
            let [from, to] = ends.each_ref().map(|id| self.graph.declared(id).map_err(at(*line)));
            let (from, to) = (from?, to?);
            if *directed && from != to {
                if let Some(waiting @ 1..) = unpaired.get_mut(&[to, from]) {
                    *waiting -= 1;
                    continue;
                }
                *unpaired.entry([from, to]).or_default() += 1;
            }
            let edge = Edge {
                weight: attributes.weight,
                speed: attributes
                    .speed
                    .map(|bps| Rate::from_bps(bps as u64))
                    .filter(|&rate| rate > Rate::ZERO),
                flight: self.nodes[from].flight_to(&self.nodes[to]),
                ..Edge::between(from, to)
            };
            self.graph.add(edge).map_err(at(*line))?;
        }
        let (labels, drawn) = self.nodes.into_iter().map(|node| (node.label, node.drawn)).unzip();
        Ok(Labelled { graph: self.graph, labels, drawn })
    }
}
