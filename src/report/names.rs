//! The names that results give to places and flows.

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};
use tapsim_core::engine::{End, Id, LinkId, NodeId};
use tapsim_core::probe::{Flow, Place};
use tapsim_core::wire::ip;
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::Layout;

use crate::scenario::Blueprint;

/// What a row of results is about.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// `link`, `node`, `port`, `medium`, `app` or `flow`; for a user's mark, `run`.
    pub scope: String,
    /// Its name in the scenario, or a flow's number.
    pub name: String,
    /// `forward` or `reverse` on a link, the sender on a LAN, a flow's ends; otherwise empty.
    pub direction: String,
}

impl Label {
    fn new(scope: &str, name: &str, direction: &str) -> Self {
        Self { scope: scope.to_owned(), name: name.to_owned(), direction: direction.to_owned() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(crate) layout: &'a Layout,
    /// By `AppId`.
    apps: &'a [String],
    ip: &'a IpPlan,
}

impl<'a> Names<'a> {
    pub(crate) fn of(blueprint: &'a Blueprint) -> Self {
        Self { layout: &blueprint.layout, apps: &blueprint.app_names, ip: &blueprint.ip }
    }

    pub(crate) fn node(self, node: NodeId) -> &'a str {
        &self.layout.nodes[node].name
    }

    /// The node to which the scenario gives `address`.
    pub(crate) fn owner(self, address: IpAddr) -> Option<&'a str> {
        self.ip.owner_of(address).map(|node| self.node(node))
    }

    pub(crate) fn direction(self, link: LinkId, from: End) -> &'a str {
        match &self.layout.links[link] {
            lan if lan.is_lan() => self.node(lan.ends[from].0),
            _ if from == End(0) => "forward",
            _ => "reverse",
        }
    }

    pub(crate) fn place(self, place: Place) -> Label {
        match place {
            Place::Link(link, from) => {
                Label::new("link", &self.layout.links[link].name, self.direction(link, from))
            }
            Place::Node(node) => Label::new("node", self.node(node), ""),
            Place::Port(port) => Label::new("port", &self.layout.ports[port].name, ""),
            Place::Medium(medium) => Label::new("medium", &self.layout.media[medium].name, ""),
            Place::App(app) => {
                Label::new("app", self.apps.get(app.index()).map_or("", String::as_str), "")
            }
        }
    }

    /// Flow number `index + 1`, described like `tcp client:49152 > server:80`.
    pub(crate) fn flow(self, index: usize, flow: &Flow) -> Label {
        let key = flow.key;
        let end = |address, port| match (self.owner(address), port) {
            (Some(node), 0) => node.to_owned(),
            (Some(node), _) => format!("{node}:{port}"),
            (None, 0) => address.to_string(),
            (None, _) => SocketAddr::new(address, port).to_string(),
        };
        let ends = [end(key.source, key.source_port), end(key.destination, key.destination_port)];
        let description = format!("{} {}", protocol_name(key.protocol), ends.join(" > "));
        Label::new("flow", &(index + 1).to_string(), &description)
    }
}

/// The node or address in an application's `to`.
pub(super) fn target_node(to: &str) -> &str {
    let split = to.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    split.map_or(to, |(node, _)| node)
}

pub(super) fn protocol_name(protocol: u8) -> String {
    match protocol {
        ip::TCP => "tcp".to_owned(),
        ip::UDP => "udp".to_owned(),
        ip::ICMP => "icmp".to_owned(),
        ip::ICMPV6 => "icmpv6".to_owned(),
        other => other.to_string(),
    }
}
