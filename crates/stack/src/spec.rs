//! What a scenario says of nodes, wires and IP, with its groups and its topology written out.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;
use tapsim_core::wire::{Layer, Mac};

use crate::ip_plan::{AddressSpec, IpSpec, NodeIpSpec, NodeRoutingSpec, RouteSpec, RoutingSpec};
use crate::link::spec::{LanSpec, LinkSpec};
use crate::switch::spec::SwitchSpec;
use crate::tcp::spec::TcpSpec;

/// The fields that are keys of the scenario have those keys' names.
#[derive(Clone, Debug, Default)]
#[cfg_attr(test, derive(serde::Deserialize), serde(default))]
pub struct NetworkSpec {
    pub node: IndexMap<String, NodeSpec>,
    pub link: Vec<LinkSpec>,
    pub lan: Vec<LanSpec>,
    pub port: Vec<PortWiring>,
    pub ip: IpSpec,
    pub routing: RoutingSpec,
    pub route: Vec<RouteSpec>,
    pub tcp: Option<Box<TcpSpec>>,
    /// The nodes that ask for their IPv4 addresses.
    pub dhcp_clients: Vec<String>,
    /// The links that an event changes.
    pub changed_links: FxHashSet<String>,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(test, derive(serde::Deserialize), serde(default))]
pub struct NodeSpec {
    pub real: Option<RealNode>,
    pub switch: Option<Box<SwitchSpec>>,
    pub ip: Option<Box<NodeIpSpec>>,
    pub routing: Option<Box<NodeRoutingSpec>>,
    pub tcp: Option<Box<TcpSpec>>,
}

/// What the address plan may assume of a real node.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(test, derive(serde::Deserialize))]
pub struct RealNode {
    /// Whether the network sees it with the MAC address that the layout gave it.
    pub takes_our_mac: bool,
    pub takes_our_address: bool,
}

/// The simulated node's side of a `[[port]]`.
#[derive(Clone, Debug, Default)]
#[cfg_attr(test, derive(serde::Deserialize), serde(default))]
pub struct PortWiring {
    pub name: Option<String>,
    pub default_name: String,
    pub node: String,
    #[cfg_attr(test, serde(skip))]
    pub layer: Layer,
    pub mtu: u16,
    pub mac: Option<Mac>,
    pub address: Option<AddressSpec>,
    pub address6: Option<AddressSpec>,
}

impl NodeSpec {
    pub fn is_switch(&self) -> bool {
        self.switch.as_ref().is_some_and(|switch| switch.is_on())
    }
}
