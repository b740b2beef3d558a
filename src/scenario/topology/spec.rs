//! The keys of `[topology]`.

use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};
use tapsim_config::{Checked, Problem};
use tapsim_core::engine::Span;
use tapsim_stack::link::spec::ChangeSpec;

/// Nodes and links that are read from a file or generated.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct TopologySpec {
    /// The file to read.
    pub(super) file: Option<PathBuf>,
    /// Its format. A file that ends in `.graphml` or `.gml` needs none.
    pub(super) format: Option<Format>,
    /// What the file's weights are: "metric" (if absent), "ignore", or the delay of one unit.
    #[cfg_attr(test, schemars(with = "Option<String>"))]
    pub(super) weights: Option<Weights>,
    /// GraphML and GML: which attribute names the nodes.
    pub(super) names: Option<Names>,
    /// GraphML and GML: takes a link's rate from its `LinkSpeedRaw`, where it has one.
    pub(super) speeds: Option<bool>,
    /// GraphML and GML: takes a link's delay from its nodes' `Latitude` and `Longitude`, where they have them.
    pub(super) distances: Option<bool>,
    /// The shape to generate, in place of a file.
    pub(super) kind: Option<Shape>,
    /// The hosts of a star, or on each side of a dumbbell.
    pub(super) hosts: Option<u32>,
    /// The rows of a grid.
    pub(super) rows: Option<u32>,
    /// The columns of a grid.
    pub(super) columns: Option<u32>,
    /// The ports of each router of a fat-tree.
    pub(super) k: Option<u32>,
    /// Goes in front of every node's name.
    pub(super) prefix: Option<String>,
    /// The settings of the links.
    pub(super) link: Option<Box<ChangeSpec>>,
    /// The settings of a dumbbell's middle link, in place of `link`.
    pub(super) bottleneck: Option<Box<ChangeSpec>>,
    /// The settings of a fat-tree's links to hosts, in place of `link`.
    pub(super) access: Option<Box<ChangeSpec>>,
}

/// A format of topology file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    Inet,
    Orbis,
    Rocketfuel,
    Graphml,
    Gml,
}

/// A regular topology.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum Shape {
    Dumbbell,
    Star,
    Grid,
    FatTree,
}

/// An attribute of a GraphML node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(super) enum Names {
    Label,
    Id,
    Yed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Weights {
    #[default]
    Metric,
    Ignore,
    Delay(Span),
}

impl FromStr for Weights {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "metric" => Ok(Self::Metric),
            "ignore" => Ok(Self::Ignore),
            _ => text.parse().map(Self::Delay).map_err(|_| {
                format!(
                    "`{text}` is not \"metric\", \"ignore\" or the delay of one unit, like \"1ms\""
                )
            }),
        }
    }
}

impl<'de> Deserialize<'de> for Weights {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        tapsim_core::quantity::from_text(deserializer, "metric")
    }
}

impl TopologySpec {
    /// Refuses every key but `own` and those that any topology takes.
    pub(super) fn allow_only(&self, own: &[&str]) -> Checked<()> {
        let given = [
            ("file", self.file.is_some()),
            ("format", self.format.is_some()),
            ("weights", self.weights.is_some()),
            ("names", self.names.is_some()),
            ("speeds", self.speeds.is_some()),
            ("distances", self.distances.is_some()),
            ("kind", self.kind.is_some()),
            ("hosts", self.hosts.is_some()),
            ("rows", self.rows.is_some()),
            ("columns", self.columns.is_some()),
            ("k", self.k.is_some()),
            ("bottleneck", self.bottleneck.is_some()),
            ("access", self.access.is_some()),
        ];
        let Some((key, _)) =
            given.into_iter().find(|(key, is_given)| *is_given && !own.contains(key))
        else {
            return Ok(());
        };
        let hint = format!("its keys are `{}`, `prefix` and `link`", own.join("`, `"));
        Err(Problem::new(format!("`{key}` does not apply to this topology")).hint(hint).within(key))
    }
}
