//! How a medium's section of the scenario becomes a [`Medium`].

use std::any::Any;
use std::sync::Arc;

use tapsim_config::tree::Item;
use tapsim_config::{Checked, Context, Kind, Problem, Schema, Spec};
use tapsim_core::engine::MediumId;
use tapsim_spectrum::Plan;
use tapsim_stack::layout::{Layout, Segment};
use tapsim_stack::spec::NetworkSpec;

use super::Medium;
use crate::apps::spec::App;

/// A medium's section. The caller places each problem under the section's name.
pub trait MediumSpec {
    /// Checks the nodes that it names, and adds any links that it needs between them.
    fn expand(&self, network: &mut NetworkSpec) -> Checked<()> {
        let _ = network;
        Ok(())
    }

    /// The nodes that get an interface on it. Their order gives the stations their numbers.
    fn stations(&self) -> Vec<&str>;

    fn segment(&self) -> Segment;

    /// The nodes that have a radio, and so need a position.
    fn radios(&self) -> Vec<&str> {
        Vec::new()
    }

    /// Makes the medium, once every interface has its addresses.
    fn build(&self, surroundings: Surroundings<'_>) -> Checked<Box<dyn Medium>>;

    /// Reads an `[[event]]` that has the keys of [`MediumKind::command`]. Its problems are the event's.
    fn command(&self, keys: &toml::Value) -> Checked<Command> {
        let _ = keys;
        Err(Problem::new("this medium takes no commands"))
    }
}

/// A change to a running medium, of a type that only the medium knows.
pub type Command = Arc<dyn Any + Send + Sync>;

/// The rest of the scenario, as a medium may need it.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub id: MediumId,
    pub layout: &'a Layout,
    /// Where the radios are, and what lies between them.
    pub plan: &'a Plan,
    pub apps: &'a [App],
    pub context: &'a Context,
}

/// A kind of medium. Its name in the registry is the name of its section.
#[derive(Clone, Copy)]
pub struct MediumKind {
    pub read: fn(&Item) -> Checked<Box<dyn MediumSpec>>,
    pub schema: Schema,
    /// The arrays of tables, within its section, that give a node a radio.
    pub radio_tables: &'static [&'static str],
    /// The keys by which an `[[event]]` addresses it.
    pub command: Option<Schema>,
    pub summary: SummaryLayout,
}

/// How a medium's section of the summary is shown.
#[derive(Clone, Copy)]
pub struct SummaryLayout {
    pub tables: &'static [SummaryTable],
    /// The heads of its table in the readable summary. One that starts with `>` is flush right.
    pub heads: &'static [&'static str],
    /// That table's rows, from the section's JSON: one for each entry of the first of `tables`.
    pub rows: fn(&serde_json::Value) -> Vec<Vec<String>>,
}

/// A key of a medium's section that holds an entry for each name.
#[derive(Clone, Copy)]
pub struct SummaryTable {
    pub key: &'static str,
    /// Each column's name, which ends in its unit, and the JSON pointer to its value in an entry.
    /// A table that is cut keeps the extremes of each, those of the first columns first.
    pub columns: &'static [(&'static str, &'static str)],
}

impl Kind for MediumKind {
    const FAMILY: &'static str = "medium";
}

impl MediumKind {
    pub const fn of<S: MediumSpec + Spec>() -> Self {
        let read = |item: &Item| Ok(Box::new(S::deserialize(item)?) as Box<dyn MediumSpec>);
        let summary = SummaryLayout { tables: &[], heads: &[], rows: |_| Vec::new() };
        Self { read, schema: Schema::of::<S>(), radio_tables: &[], command: None, summary }
    }

    pub const fn with_radios(self, radio_tables: &'static [&'static str]) -> Self {
        Self { radio_tables, ..self }
    }

    pub const fn with_summary(self, summary: SummaryLayout) -> Self {
        Self { summary, ..self }
    }

    /// Lets an `[[event]]` have the keys of `C`, all together.
    pub const fn with_command<C: Spec>(self) -> Self {
        Self { command: Some(Schema::of::<C>()), ..self }
    }
}
