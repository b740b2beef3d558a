//! The scenario file's top level and its nodes. Each area's keys are in that area's folder.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde::Deserialize;

use super::clock::ClockSpec;
use super::event::EventSpec;
use super::{app, ip, link, lte, radio, real, record, tcp, topology};
use crate::engine::Span;

pub(super) const DEFAULT_SEED: u32 = 1;

/// A tapsim scenario.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(test, schemars(title = "tapsim scenario"))]
pub(crate) struct File {
    /// The version of the scenario format; 1 if absent.
    pub(crate) format: Option<u32>,
    /// Where every random stream starts; 1 if absent.
    pub(crate) seed: Option<u64>,
    /// When the run ends at the latest.
    pub(crate) duration: Option<Span>,
    /// The folder that relative paths start from; the scenario's own if absent.
    pub(crate) base_dir: Option<PathBuf>,
    pub(crate) clock: ClockSpec,
    pub(crate) node: IndexMap<String, NodeSpec>,
    pub(crate) link: Vec<link::LinkSpec>,
    pub(crate) lan: Vec<link::LanSpec>,
    pub(crate) port: Vec<real::PortSpec>,
    pub(crate) app: Vec<app::AppSpec>,
    pub(crate) event: Vec<EventSpec>,
    pub(crate) ip: ip::IpSpec,
    pub(crate) routing: ip::RoutingSpec,
    pub(crate) route: Vec<ip::RouteSpec>,
    pub(crate) tcp: Option<Box<tcp::TcpSpec>>,
    pub(crate) topology: Option<topology::TopologySpec>,
    pub(crate) lte: Option<lte::LteSpec>,
    pub(crate) radio: Option<radio::RadioSpec>,
    pub(crate) record: record::RecordSpec,
}

/// A node. It is a simulated host and router unless `real` or `switch` says otherwise.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NodeSpec {
    /// Puts Linux in this node's place: `"netns"` for a fresh network namespace.
    pub(crate) real: Option<Box<real::RealSpec>>,
    /// Commands started in a real node by `sh -c`, and stopped when the run ends.
    pub(crate) run: Vec<String>,
    /// Makes this node a learning Ethernet switch.
    pub(crate) switch: Option<Box<app::SwitchSpec>>,
    pub(crate) ip: Option<Box<ip::NodeIpSpec>>,
    pub(crate) routing: Option<Box<ip::NodeRoutingSpec>>,
    pub(crate) tcp: Option<Box<tcp::TcpSpec>>,
    /// Where the node is, in metres.
    pub(crate) position: Option<Box<radio::PositionSpec>>,
    pub(crate) mobility: Option<Box<radio::MobilitySpec>>,
}
