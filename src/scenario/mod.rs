//! The scenario file: its format, units, validation and importers. It builds a network.

pub(crate) mod app;
pub(crate) mod clock;
mod context;
pub(crate) mod event;
pub(crate) mod file;
pub(crate) mod ip;
pub(crate) mod layout;
pub(crate) mod link;
pub(crate) mod lte;
mod problem;
pub(crate) mod radio;
pub(crate) mod real;
pub(crate) mod record;
pub(crate) mod tcp;
pub(crate) mod text;
pub(crate) mod topology;
pub(crate) mod units;

pub(crate) use context::{Context, Plugins};
pub(crate) use file::{File, NodeSpec};
pub(crate) use layout::{Layout, Role};
pub(crate) use problem::{Checked, Problem, Within, require};

/// A description of a network and of what happens in it.
#[derive(Clone)]
pub struct Scenario {
    pub(crate) plugins: Plugins,
}
