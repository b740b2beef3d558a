//! GraphML, with the attributes that the Internet Topology Zoo uses.

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use rustc_hash::FxHashMap;
use tapsim_config::naming::{check_name, unused};
use tapsim_core::engine::{Rate, Span};
use tapsim_core::math;

use super::graph::{Edge, Fault, Graph, at, within_limits};
use super::lists::{amount, number};

const EARTH_RADIUS_M: f64 = 6_371_000.0;
const LIGHT_IN_FIBRE_M_PER_S: f64 = 2e8;

/// The attributes that mean something to a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Meaning {
    Label,
    Latitude,
    Longitude,
    Speed,
    Weight,
}

impl Meaning {
    fn of(attribute: &str) -> Option<Self> {
        Some(match attribute.to_ascii_lowercase().as_str() {
            "label" => Self::Label,
            "latitude" => Self::Latitude,
            "longitude" => Self::Longitude,
            "linkspeedraw" => Self::Speed,
            "weight" => Self::Weight,
            _ => return None,
        })
    }
}

#[derive(Clone, Debug, Default)]
struct Attributes {
    label: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    speed: Option<f64>,
    weight: Option<f64>,
}

impl Attributes {
    fn set(&mut self, meaning: Meaning, text: &str) -> Result<(), String> {
        match meaning {
            _ if text.is_empty() => {}
            Meaning::Label => {
                self.label = Some(text.split_whitespace().collect::<Vec<_>>().join(" "))
            }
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
struct Pending {
    ends: [String; 2],
    directed: bool,
    attributes: Attributes,
    line: usize,
}

/// An element that has not ended yet.
#[derive(Clone, Copy)]
enum Open {
    Key(Option<Meaning>),
    Node(usize),
    Edge(usize),
    /// A `data` or `default` element.
    Value(Meaning),
    Other,
}

#[derive(Default)]
struct Parser {
    graph: Graph,
    nodes: Vec<Attributes>,
    edges: Vec<Pending>,
    keys: FxHashMap<String, Meaning>,
    defaults: Attributes,
    directed: bool,
    open: Vec<Open>,
    value: String,
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Result<Option<String>, String> {
    let found = element.try_get_attribute(name).map_err(|error| error.to_string())?;
    let value =
        found.map(|found| found.normalized_value(XmlVersion::Explicit1_0).map(String::from));
    value.transpose().map_err(|error| error.to_string())
}

fn required(element: &BytesStart<'_>, name: &str) -> Result<String, String> {
    attribute(element, name)?.ok_or_else(|| format!("this element has no `{name}`"))
}

impl Parser {
    fn start(&mut self, element: &BytesStart<'_>, line: usize) -> Result<(), String> {
        let opened = match (element.local_name().as_ref(), self.open.last()) {
            ("graphml", _) => Open::Other,
            (name, None) => return Err(format!("the file starts with <{name}>, not <graphml>")),
            ("key", _) => {
                let id = required(element, "id")?;
                let meaning = Meaning::of(attribute(element, "attr.name")?.as_ref().unwrap_or(&id));
                self.keys.extend(meaning.map(|meaning| (id, meaning)));
                Open::Key(meaning)
            }
            ("default", Some(&Open::Key(Some(meaning)))) => Open::Value(meaning),
            ("graph", _) => {
                self.directed =
                    attribute(element, "edgedefault")?.is_some_and(|kind| kind == "directed");
                Open::Other
            }
            ("node", _) => {
                self.nodes.push(self.defaults.clone());
                Open::Node(self.graph.new_node(&required(element, "id")?)?)
            }
            ("edge", _) => {
                within_limits(0, self.edges.len() as u64 + 1)?;
                let ends = [required(element, "source")?, required(element, "target")?];
                let directed =
                    attribute(element, "directed")?.map_or(self.directed, |is| is == "true");
                self.edges.push(Pending {
                    ends,
                    directed,
                    attributes: self.defaults.clone(),
                    line,
                });
                Open::Edge(self.edges.len() - 1)
            }
            ("hyperedge", _) => {
                return Err("a hyperedge cannot be a link; use a `[[lan]]`".to_owned());
            }
            ("data", Some(Open::Node(_) | Open::Edge(_))) => self
                .keys
                .get(&required(element, "key")?)
                .map_or(Open::Other, |&meaning| Open::Value(meaning)),
            _ => Open::Other,
        };
        self.open.push(opened);
        Ok(())
    }

    fn text(&mut self, text: &str) {
        if let Some(Open::Value(_)) = self.open.last() {
            self.value.push_str(text);
        }
    }

    fn end(&mut self) -> Result<(), String> {
        let Some(Open::Value(meaning)) = self.open.pop() else { return Ok(()) };
        let attributes = match self.open.last() {
            Some(&Open::Node(index)) => &mut self.nodes[index],
            Some(&Open::Edge(index)) => &mut self.edges[index].attributes,
            _ => &mut self.defaults,
        };
        attributes.set(meaning, std::mem::take(&mut self.value).trim())
    }

    fn take(&mut self, event: Event<'_>, line: usize) -> Result<(), String> {
        match event {
            Event::Start(element) => self.start(&element, line)?,
            Event::End(_) => self.end()?,
            Event::Text(text) => self.text(&text.xml10_content()),
            Event::CData(text) => self.text(&text.xml10_content()),
            Event::GeneralRef(reference) => {
                let name = reference.xml10_content();
                let character = reference.resolve_char_ref().map_err(|error| error.to_string())?;
                let resolved = character
                    .map(String::from)
                    .or_else(|| resolve_xml_entity(&name).map(String::from));
                self.text(&resolved.ok_or_else(|| format!("unknown entity `&{name};`"))?);
            }
            Event::Eof if !self.open.is_empty() => {
                return Err("the file ends before `</graphml>`; is it cut short?".to_owned());
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Labelled, Fault> {
        for Pending { ends, directed, attributes, line } in &self.edges {
            let [from, to] = ends.each_ref().map(|id| self.graph.declared(id).map_err(at(*line)));
            let (from, to) = (from?, to?);
            let edge = Edge {
                weight: attributes.weight,
                speed: attributes
                    .speed
                    .map(|bps| Rate::from_bps(bps as u64))
                    .filter(|&rate| rate > Rate::ZERO),
                flight: self.nodes[from].flight_to(&self.nodes[to]),
                ..Edge::between(from, to)
            };
            let add = if *directed { Graph::add_once } else { Graph::add };
            add(&mut self.graph, edge).map_err(at(*line))?;
        }
        Ok(Labelled {
            graph: self.graph,
            labels: self.nodes.into_iter().map(|node| node.label).collect(),
        })
    }
}

/// A graph whose nodes go by their ids, and each node's label.
#[derive(Debug)]
pub(super) struct Labelled {
    pub(super) graph: Graph,
    pub(super) labels: Vec<Option<String>>,
}

impl Labelled {
    /// A node without a usable label keeps its id. A label that is taken gets the id appended.
    pub(super) fn named_by_label(self) -> Graph {
        let Self { mut graph, labels } = self;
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

pub(super) fn graphml(text: &str) -> Result<Labelled, Fault> {
    let text = text.trim_end();
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    let (mut line, mut counted) = (1, 0);
    loop {
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
        counted = position;
        let event = reader.read_event().map_err(|error| at(line)(error.to_string()))?;
        let is_last = event == Event::Eof;
        parser.take(event, line).map_err(at(line))?;
        if is_last {
            return parser.finish();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="label" for="node" id="d0"/><key attr.name="LinkSpeedRaw" for="edge" id="d3"/>
  <key attr.name="Latitude" for="node" id="d1"/><key attr.name="Longitude" for="node" id="d2"/>
  <key attr.name="weight" for="edge" id="d4"><default>2</default></key>
  <graph edgedefault="undirected">
    <edge source="0" target="1"><data key="d3">1.0E9</data><data key="d4">7</data></edge>
    <node id="0"><data key="d0">A &amp; Z&#252;</data><data key="d1">0</data><data key="d2">10</data></node>
    <node id="1"><data key="d0">Pole</data><data key="d1">90</data><data key="d2">-50</data></node>
    <node id="2"><data key="d0"><![CDATA[Pole]]></data></node>
    <node id="3"/>
    <edge source="2" target="3"/><edge source="3" target="2"/>
  </graph>
</graphml>"#;

    #[test]
    fn labels_defaults_speeds_and_distances() {
        let graph = graphml(SAMPLE).unwrap().named_by_label();
        assert_eq!(graph.sketch(), "A & Zü-Pole:7 Pole-2-3:2 3-Pole-2:2");
        assert_eq!(graph.edges[0].speed, Some(Rate::from_mbps(1_000)));
        // A quarter of the Earth's circumference, 10,007.5 km, at 200 km a millisecond.
        assert_eq!(graph.edges[0].flight.map(Span::as_micros), Some(50_037));
        assert_eq!(graph.edges[1].flight, None);
    }

    #[test]
    fn the_two_directions_of_a_directed_graph_are_one_link() {
        let directed = graphml(&SAMPLE.replace("undirected", "directed")).unwrap();
        assert_eq!(directed.graph.sketch(), "0-1:7 2-3:2");
    }

    #[test]
    fn faults_have_their_lines() {
        for (good, bad, line) in [
            ("target=\"1\"", "target=\"9\"", 7),
            ("&amp;", "&nbsp;", 8),
            (">90<", ">north<", 9),
            ("<node id=\"3\"/>", "<node id=\"2\"/>", 11),
            ("<node id=\"3\"/>", "<node/>", 11),
            ("</graph>", "</grape>", 13),
        ] {
            assert_eq!(graphml(&SAMPLE.replace(good, bad)).unwrap_err().line, line, "{bad}");
        }
    }

    #[test]
    fn a_cut_anywhere_is_noticed_on_its_line() {
        for len in SAMPLE.find("<graphml").unwrap() + 1..SAMPLE.len() {
            let kept = &SAMPLE[..len];
            assert_eq!(graphml(kept).unwrap_err().line, kept.trim_end().lines().count(), "{kept}");
        }
    }
}
