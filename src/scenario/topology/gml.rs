//! GML (Himsolt, "GML: A portable Graph File Format"): lists of keys and values, in brackets.

use quick_xml::escape::unescape;
use tapsim_config::text::excerpt;

use super::attributed::{Attributes, Elements, Labelled, Meaning, Pending};
use super::graph::{Fault, at, within_limits};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
}

struct Tokens<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Tokens<'a> {
    fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }

    fn take_until(&mut self, is_end: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(is_end).unwrap_or(self.rest.len()))
    }

    fn next(&mut self) -> Result<Option<Token<'a>>, String> {
        loop {
            self.take_until(|letter| !letter.is_whitespace());
            let token = match self.rest.chars().next() {
                None => return Ok(None),
                Some('#') => {
                    self.take_until(|letter| letter == '\n');
                    continue;
                }
                Some('[' | ']') => {
                    if self.take(1) == "[" {
                        Token::Open
                    } else {
                        Token::Close
                    }
                }
                Some('"') => {
                    let len = self.rest[1..].find('"').ok_or("this string has no closing `\"`")?;
                    Token::Quoted(&self.take(len + 2)[1..=len])
                }
                Some(_) => Token::Word(
                    self.take_until(|letter| letter.is_whitespace() || "[]\"".contains(letter)),
                ),
            };
            return Ok(Some(token));
        }
    }
}

/// A node or an edge whose list has not ended yet.
#[derive(Default)]
struct Element {
    id: Option<String>,
    source: Option<String>,
    target: Option<String>,
    attributes: Attributes,
    line: usize,
}

#[derive(Default)]
struct Parser<'a> {
    found: Elements,
    /// The keys of the lists that are open.
    open: Vec<&'a str>,
    element: Element,
    is_directed: bool,
}

impl<'a> Parser<'a> {
    fn read(&mut self, tokens: &mut Tokens<'a>) -> Result<(), String> {
        let cut_short = || "the file ends inside a list; is it cut short?".to_owned();
        while let Some(token) = tokens.next()? {
            let key = match token {
                Token::Close => {
                    self.close()?;
                    continue;
                }
                Token::Word(key) if key.starts_with(char::is_alphabetic) => key,
                _ => return Err("a key is missing here".to_owned()),
            };
            match tokens.next()?.ok_or_else(cut_short)? {
                Token::Open => {
                    if self.open == ["graph"] {
                        self.element = Element { line: tokens.line, ..Element::default() };
                    }
                    self.open.push(key);
                }
                Token::Close => return Err(format!("`{}` has no value", excerpt(key))),
                Token::Word(value) => self.set(key, value)?,
                // People write a bare `&` too, which then stays as it is.
                Token::Quoted(value) => self.set(key, &unescape(value).unwrap_or(value.into()))?,
            }
        }
        if self.open.is_empty() { Ok(()) } else { Err(cut_short()) }
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let element = &mut self.element;
        match (&self.open[..], key) {
            (["graph"], "directed") => self.is_directed = value == "1",
            (["graph", "node"], "id") => element.id = Some(value.to_owned()),
            (["graph", "edge"], "source") => element.source = Some(value.to_owned()),
            (["graph", "edge"], "target") => element.target = Some(value.to_owned()),
            (["graph", owner @ ("node" | "edge")], _) => {
                let applies = |meaning: &Meaning| meaning.is_of_nodes() == (*owner == "node");
                if let Some(meaning) = Meaning::of(key).filter(applies) {
                    element.attributes.set(meaning, value.trim())?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), String> {
        let key = self.open.pop().ok_or("this `]` closes nothing")?;
        if self.open != ["graph"] {
            return Ok(());
        }
        let Element { id, source, target, attributes, line } = std::mem::take(&mut self.element);
        let required = |value: Option<String>, name| {
            value.ok_or_else(|| format!("this {key} has no `{name}`"))
        };
        if key == "node" {
            self.found.graph.new_node(&required(id, "id")?)?;
            self.found.nodes.push(attributes);
        } else if key == "edge" {
            within_limits(0, self.found.edges.len() as u64 + 1)?;
            let ends = [required(source, "source")?, required(target, "target")?];
            self.found.edges.push(Pending { ends, directed: false, attributes, line });
        }
        Ok(())
    }
}

pub(super) fn gml(text: &str) -> Result<Labelled, Fault> {
    let (mut parser, mut tokens) = (Parser::default(), Tokens { rest: text.trim_end(), line: 1 });
    parser.read(&mut tokens).map_err(|cause| at(tokens.line)(cause))?;
    // `directed` may come after the edges.
    parser.found.edges.iter_mut().for_each(|edge| edge.directed = parser.is_directed);
    parser.found.finish()
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::{Rate, Span};

    use super::*;

    const SAMPLE: &str = r#"Creator "a [tool]" # a comment ]
graph [
  edge [ source 0 target 1 LinkSpeedRaw 1.0E9 weight 7 ]
  node [ id 0 label "A &amp; Z&#252;" Latitude 0 Longitude 10 weight -1 graphics [ id 5 ] ]
  node [id 1 label "AT&T" Latitude 90 Longitude -50]
  edge [ source 1 target 0 ]
]"#;

    #[test]
    fn labels_speeds_distances_and_directions() {
        let graph = gml(SAMPLE).unwrap().named_by_label();
        assert_eq!(graph.sketch(), "A & Zü-AT&T:7 AT&T-A & Zü");
        assert_eq!(graph.edges[0].speed, Some(Rate::from_mbps(1_000)));
        assert_eq!(graph.edges[0].flight.map(Span::as_micros), Some(50_037));
        let directed = SAMPLE.replace("\n]", " directed 1 ]");
        assert_eq!(gml(&directed).unwrap().graph.sketch(), "0-1:7");
    }

    #[test]
    fn faults_and_cuts_have_their_lines() {
        for (good, bad, line) in
            [("target 1", "target 9", 3), ("id 1", "", 5), ("id 1", "id 0", 5), ("90", "north", 5)]
        {
            assert_eq!(gml(&SAMPLE.replace(good, bad)).unwrap_err().line, line, "{bad}");
        }
        for len in SAMPLE.find("graph").unwrap() + 1..SAMPLE.len() {
            let kept = &SAMPLE[..len];
            assert_eq!(gml(kept).unwrap_err().line, kept.trim_end().lines().count(), "{kept}");
        }
    }
}
