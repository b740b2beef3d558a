//! GraphML, with the labels that yEd draws.

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use rustc_hash::FxHashMap;

use super::attributed::{Attributes, Elements, Labelled, Meaning, Pending};
use super::graph::{Fault, at, within_limits};

/// An element that has not ended yet.
#[derive(Clone, Copy)]
enum Open {
    Key(Option<Meaning>),
    Graph,
    Node(usize),
    Edge(usize),
    /// A `data` or `default` element.
    Value(Meaning),
    Other,
}

#[derive(Default)]
struct Parser {
    found: Elements,
    keys: FxHashMap<String, Meaning>,
    defaults: Attributes,
    /// `edgedefault` of each graph that is open; a node may hold a graph.
    directed: Vec<bool>,
    /// The nodes that are open.
    nested: Vec<usize>,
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
                let domain = attribute(element, "for")?;
                let applies = |meaning: &Meaning| match domain.as_deref() {
                    None | Some("all") => true,
                    Some(domain) => domain == if meaning.is_of_nodes() { "node" } else { "edge" },
                };
                let name = attribute(element, "attr.name")?;
                let meaning = Meaning::of(name.as_ref().unwrap_or(&id)).filter(applies);
                self.keys.extend(meaning.map(|meaning| (id, meaning)));
                Open::Key(meaning)
            }
            ("default", Some(&Open::Key(Some(meaning)))) => Open::Value(meaning),
            ("graph", _) => {
                let default = attribute(element, "edgedefault")?;
                self.directed.push(default.is_some_and(|kind| kind == "directed"));
                Open::Graph
            }
            ("node", _) => {
                self.found.nodes.push(self.defaults.clone());
                let node = self.found.graph.new_node(&required(element, "id")?)?;
                self.nested.push(node);
                Open::Node(node)
            }
            ("edge", _) => {
                within_limits(0, self.found.edges.len() as u64 + 1)?;
                let ends = [required(element, "source")?, required(element, "target")?];
                let usual = self.directed.last() == Some(&true);
                let directed = attribute(element, "directed")?
                    .map_or(usual, |is| matches!(is.trim(), "true" | "1"));
                self.found.edges.push(Pending {
                    ends,
                    directed,
                    attributes: self.defaults.clone(),
                    line,
                });
                Open::Edge(self.found.edges.len() - 1)
            }
            ("hyperedge", _) => {
                return Err("a hyperedge cannot be a link; use a `[[lan]]`".to_owned());
            }
            ("data", Some(owner @ (Open::Node(_) | Open::Edge(_)))) => self
                .keys
                .get(&required(element, "key")?)
                .filter(|meaning| meaning.is_of_nodes() == matches!(owner, Open::Node(_)))
                .map_or(Open::Other, |&meaning| Open::Value(meaning)),
            ("NodeLabel", Some(Open::Other)) => Open::Value(Meaning::Drawn),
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
        match self.open.pop() {
            Some(Open::Value(meaning)) => return self.store(meaning),
            Some(Open::Graph) => _ = self.directed.pop(),
            Some(Open::Node(_)) => _ = self.nested.pop(),
            _ => {}
        }
        Ok(())
    }

    fn store(&mut self, meaning: Meaning) -> Result<(), String> {
        let value = std::mem::take(&mut self.value);
        let attributes = match self.open.last() {
            Some(&Open::Node(index)) => &mut self.found.nodes[index],
            Some(&Open::Edge(index)) => &mut self.found.edges[index].attributes,
            Some(Open::Key(_)) => &mut self.defaults,
            // yEd's label lies some elements deep in its node.
            _ => match self.nested.last() {
                Some(&index) => &mut self.found.nodes[index],
                None => return Ok(()),
            },
        };
        attributes.set(meaning, value.trim())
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
            return parser.found.finish();
        }
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::{Rate, Span};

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

    fn read(keys: &str, edgedefault: &str, content: &str) -> Labelled {
        let graph = format!(r#"<graph edgedefault="{edgedefault}">{content}</graph>"#);
        graphml(&format!("<graphml>{keys}{graph}</graphml>")).unwrap()
    }

    const NODES: &str = r#"<node id="a"/><node id="b"/>"#;
    const THERE: &str = r#"<edge source="a" target="b"/>"#;
    const BACK: &str = r#"<edge source="b" target="a"/>"#;

    #[test]
    fn parallel_directed_edges_are_parallel_links() {
        let sketch = |edges: &[&str]| {
            read("", "directed", &format!("{NODES}{}", edges.concat())).graph.sketch()
        };
        assert_eq!(sketch(&[THERE, THERE]), "a-b a-b");
        assert_eq!(sketch(&[THERE, THERE, BACK, BACK, BACK]), "a-b a-b b-a");
    }

    #[test]
    fn a_nested_graphs_edgedefault_ends_with_it() {
        let nested = r#"<node id="c"><graph edgedefault="directed"/></node>"#;
        let graph = read("", "undirected", &[NODES, nested, THERE, BACK].concat()).graph;
        assert_eq!(graph.sketch(), "a-b b-a");
    }

    #[test]
    fn a_key_holds_only_for_its_domain() {
        for (domain, expected) in [("node", "a-b"), ("graph", "a-b"), ("all", "a-b:9")] {
            let key = format!(r#"<key id="weight" for="{domain}"><default>9</default></key>"#);
            assert_eq!(read(&key, "directed", &[NODES, THERE].concat()).graph.sketch(), expected);
        }
    }

    #[test]
    fn yeds_first_label_of_a_node_is_read() {
        let node = r#"<node id="n0"><data key="d6"><y:ShapeNode>
            <y:NodeLabel>New
            York<y:LabelModel/></y:NodeLabel><y:NodeLabel>core</y:NodeLabel>
            </y:ShapeNode></data></node><node id="n1"/>"#;
        let Labelled { labels, drawn, .. } = read("", "directed", node);
        assert_eq!((labels, drawn), (vec![None; 2], vec![Some("New York".to_owned()), None]));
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
