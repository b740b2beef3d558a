//! The scenario file's top level and its nodes. Each feature's keys lie beside its model.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde::Deserialize;
use tapsim_core::engine::Span;
use tapsim_models::apps::spec::AppSpec;
use tapsim_sim::real::{PortSpec, RealSpec};
use tapsim_sim::runtime::spec::ClockSpec;
use tapsim_spectrum::spec::RadioSpec;
use tapsim_spectrum::{MobilitySpec, PositionSpec};
use tapsim_stack::ip_plan::{IpSpec, NodeIpSpec, NodeRoutingSpec, RouteSpec, RoutingSpec};
use tapsim_stack::link::spec::{LanSpec, LinkSpec};
use tapsim_stack::switch::spec::SwitchSpec;
use tapsim_stack::tcp::spec::TcpSpec;

use super::event::EventSpec;
use super::record::RecordSpec;
use super::topology::TopologySpec;

pub(super) const DEFAULT_SEED: u32 = 1;

/// A tapsim scenario.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
// Each medium adds a section, so unknown keys are refused by `media::read`.
#[serde(default)]
#[cfg_attr(test, schemars(title = "tapsim scenario", deny_unknown_fields))]
pub(super) struct File {
    /// The version of the scenario format; 1 if absent.
    pub(super) format: Option<u32>,
    /// Where every random stream starts; 1 if absent.
    pub(super) seed: Option<u64>,
    /// When the run ends at the latest.
    pub(super) duration: Option<Span>,
    /// The folder that relative paths start from; the scenario's own if absent.
    pub(super) base_dir: Option<PathBuf>,
    pub(super) clock: ClockSpec,
    pub(super) node: IndexMap<String, NodeSpec>,
    pub(super) link: Vec<LinkSpec>,
    pub(super) lan: Vec<LanSpec>,
    pub(super) port: Vec<PortSpec>,
    pub(super) app: Vec<AppSpec>,
    pub(super) event: Vec<EventSpec>,
    pub(super) ip: IpSpec,
    pub(super) routing: RoutingSpec,
    pub(super) route: Vec<RouteSpec>,
    pub(super) tcp: Option<Box<TcpSpec>>,
    pub(super) topology: Option<TopologySpec>,
    pub(super) radio: Option<RadioSpec>,
    pub(super) record: RecordSpec,
}

/// A node. It is a simulated host and router unless `real` or `switch` says otherwise.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(super) struct NodeSpec {
    /// Puts Linux in this node's place: `"netns"` for a fresh network namespace.
    pub(super) real: Option<Box<RealSpec>>,
    /// Commands started in a real node by `sh -c`, and stopped when the run ends.
    pub(super) run: Vec<String>,
    /// Makes this node a learning Ethernet switch.
    pub(super) switch: Option<Box<SwitchSpec>>,
    pub(super) ip: Option<Box<NodeIpSpec>>,
    pub(super) routing: Option<Box<NodeRoutingSpec>>,
    pub(super) tcp: Option<Box<TcpSpec>>,
    /// Where the node is, in metres.
    pub(super) position: Option<Box<PositionSpec>>,
    pub(super) mobility: Option<Box<MobilitySpec>>,
}
