//! Nodes and the edges between them, as a reader or a generator delivers them.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use tapsim_config::naming::check_name;
use tapsim_config::text::excerpt;
use tapsim_core::engine::{Rate, Span};
use tapsim_stack::layout::{MAX_LINKS, MAX_NODES};

/// What is wrong with a topology file.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Fault {
    pub(super) line: usize,
    pub(super) cause: String,
}

/// Gives a cause its line.
pub(super) fn at(line: usize) -> impl Fn(String) -> Fault {
    move |cause| Fault { line, cause }
}

/// Which of `[topology]`'s link settings an edge gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Tier {
    #[default]
    Ordinary,
    Bottleneck,
    Access,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Edge {
    pub(super) ends: [usize; 2],
    pub(super) tier: Tier,
    pub(super) weight: Option<f64>,
    pub(super) speed: Option<Rate>,
    /// The propagation delay through fibre along the great circle between its ends.
    pub(super) flight: Option<Span>,
}

impl Edge {
    pub(super) fn between(first: usize, second: usize) -> Self {
        Self { ends: [first, second], ..Self::default() }
    }
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    pub(super) names: IndexSet<String, FxBuildHasher>,
    pub(super) edges: Vec<Edge>,
    /// Edges from a node to itself, which carry nothing and are left out.
    pub(super) loops: usize,
    joined: FxHashSet<[usize; 2]>,
}

impl Graph {
    /// The node of that name, which is added if it is new.
    pub(super) fn node(&mut self, name: &str) -> Result<usize, String> {
        if let Some(index) = self.names.get_index_of(name) {
            return Ok(index);
        }
        check_name(name).map_err(|problem| problem.cause)?;
        within_limits(self.names.len() as u64 + 1, 0)?;
        Ok(self.names.insert_full(name.to_owned()).0)
    }

    /// Adds a node that must not be there yet.
    pub(super) fn new_node(&mut self, name: &str) -> Result<usize, String> {
        if self.names.contains(name) {
            return Err(format!("node `{name}` is declared twice"));
        }
        self.node(name)
    }

    pub(super) fn declared(&self, name: &str) -> Result<usize, String> {
        let missing = || format!("node `{}` is linked to but never declared", excerpt(name));
        self.names.get_index_of(name).ok_or_else(missing)
    }

    pub(super) fn add(&mut self, edge: Edge) -> Result<(), String> {
        within_limits(0, self.edges.len() as u64 + 1)?;
        match edge.ends {
            [first, second] if first == second => self.loops += 1,
            _ => self.edges.push(edge),
        }
        Ok(())
    }

    /// Adds an edge for a format that may list it from both ends. The first listing counts.
    pub(super) fn add_once(&mut self, edge: Edge) -> Result<(), String> {
        let [first, second] = edge.ends;
        if self.joined.insert([first.min(second), first.max(second)]) {
            self.add(edge)
        } else {
            Ok(())
        }
    }
}

pub(super) fn within_limits(nodes: u64, links: u64) -> Result<(), String> {
    if nodes > MAX_NODES as u64 || links > MAX_LINKS as u64 {
        return Err(format!(
            "the topology exceeds the limit of {MAX_NODES} nodes and {MAX_LINKS} links"
        ));
    }
    Ok(())
}

#[cfg(test)]
impl Graph {
    /// The edges as `a-b`, with `:weight` if they have one.
    pub(super) fn sketch(&self) -> String {
        let draw = |edge: &Edge| {
            let weight = edge.weight.map(|weight| format!(":{weight}")).unwrap_or_default();
            format!("{}-{}{weight}", self.names[edge.ends[0]], self.names[edge.ends[1]])
        };
        self.edges.iter().map(draw).collect::<Vec<_>>().join(" ")
    }
}
