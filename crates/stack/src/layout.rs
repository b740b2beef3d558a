//! The network's shape: names turned into ids, and what is plugged into what.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::naming::{NodeNames, Numbering, check_name, unused};
use tapsim_config::{Checked, Problem, Within};
use tapsim_core::engine::{
    End, Id, IdVec, IfaceId, LinkId, MediumId, NodeId, PortId, Seed, StationId,
};
use tapsim_core::wire::{Layer, Mac};

use crate::spec::{NetworkSpec, NodeSpec};

pub const MAX_NODES: usize = 2_000_000;
pub const MAX_LINKS: usize = 8_000_000;

/// Node `n` is entry `n` of `NetworkSpec::node`. Links come first and in file order, then the LANs.
/// `[[port]]`s come first and in file order, then the interfaces of real nodes.
#[derive(Debug, Default)]
pub struct Layout {
    pub nodes: IdVec<NodeId, NodeLayout>,
    pub links: IdVec<LinkId, LinkLayout>,
    pub ports: IdVec<PortId, PortLayout>,
    pub media: IdVec<MediumId, MediumLayout>,
    node_ids: FxHashMap<String, NodeId>,
    link_ids: FxHashMap<String, LinkId>,
    unnamed_links: Numbering,
    /// Keeps MAC addresses apart when two scenarios are joined into one testbed.
    mac_base: u64,
    interface_count: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Simulated,
    Switch,
    Real,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Simulated => "simulated",
            Self::Switch => "switch",
            Self::Real => "real",
        }
    }
}

#[derive(Debug)]
pub struct NodeLayout {
    pub name: String,
    pub role: Role,
    pub interfaces: IdVec<IfaceId, Interface>,
}

/// What a node's interface is plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attachment {
    Link(LinkId, End),
    /// A `[[port]]`.
    Port(PortId),
    Medium(MediumId, StationId),
}

#[derive(Clone, Debug)]
pub struct Interface {
    pub attachment: Attachment,
    pub layer: Layer,
    pub mac: Mac,
    pub mtu: u16,
    /// Filled in by addressing.
    pub addresses: Vec<IpNet>,
    /// On a real node, the descriptor that carries this interface's frames.
    pub port: Option<PortId>,
}

#[derive(Debug)]
pub struct LinkLayout {
    pub name: String,
    pub ends: IdVec<End, (NodeId, IfaceId)>,
    /// Its section, `"link"` or `"lan"`, and its index there.
    pub origin: (&'static str, usize),
}

#[derive(Debug)]
pub struct PortLayout {
    pub name: String,
    pub node: NodeId,
    pub iface: IfaceId,
}

/// An interface on a medium.
pub type Station = (NodeId, IfaceId);

/// A medium as IP sees it: one subnet of each family, and the interfaces on it.
#[derive(Debug)]
pub struct MediumLayout {
    /// Also the name of its section in the scenario.
    pub name: String,
    pub segment: Segment,
    pub stations: IdVec<StationId, Station>,
}

/// What every interface on a medium has in common.
#[derive(Clone, Debug)]
pub struct Segment {
    pub layer: Layer,
    pub mtu: u16,
    /// The subnets of its `subnets` key. A family that has none gets one from the pool.
    pub subnets: Vec<IpNet>,
    pub reach: Reach,
    /// The pcap LINKTYPE of the frames that it shows to a capture.
    pub link_type: u16,
}

/// Whom a station on a medium can send to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Every other station, as on a LAN.
    Everyone,
    /// The first station is a gateway, and the others reach only the gateway.
    Gateway,
}

impl MediumLayout {
    /// The gateway and the other stations, if those reach only the gateway.
    pub fn star(&self) -> Option<(&Station, &[Station])> {
        self.stations.split_first().filter(|_| self.segment.reach == Reach::Gateway)
    }
}

impl NodeLayout {
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.interfaces.iter().flat_map(|interface| &interface.addresses).map(IpNet::addr)
    }
}

impl LinkLayout {
    /// Places a problem in this link's table.
    pub fn blame(&self, problem: Problem) -> Problem {
        problem.within(self.origin.1).within(self.origin.0)
    }

    pub fn is_lan(&self) -> bool {
        self.origin.0 == "lan"
    }
}

impl NodeNames for Layout {
    fn node_id(&self, name: &str) -> Checked<NodeId> {
        Layout::node_id(self, name)
    }

    fn node_name(&self, node: NodeId) -> &str {
        &self.nodes[node].name
    }
}

impl Layout {
    pub fn new(network: &NetworkSpec) -> Checked<Self> {
        if network.node.is_empty() {
            let hint =
                "add one, such as `[node.client]`; `tapsim example` lists scenarios to start from";
            return Err(Problem::new("the scenario has no nodes").hint(hint));
        }
        if network.node.len() > MAX_NODES || network.link.len() > MAX_LINKS {
            return Err(Problem::new(format!(
                "the limits are {MAX_NODES} nodes and {MAX_LINKS} links"
            )));
        }
        let names = network.node.keys().fold(Seed::new(0), |seed, name| seed.child(name));
        let mut layout = Self { mac_base: names.salt() << 16, ..Self::default() };
        for (name, spec) in &network.node {
            layout.add_node(name, spec).within(name).within("node")?;
        }
        for (index, spec) in network.link.iter().enumerate() {
            let members =
                spec.between.iter().zip(0..).map(|(name, end)| (name, spec.mtu(End(end))));
            let name = spec.name.as_deref();
            layout
                .add_link(name, "between", members, ("link", index))
                .within(index)
                .within("link")?;
        }
        for (index, spec) in network.lan.iter().enumerate() {
            let members = spec.nodes.iter().map(|name| (name, spec.mtu()));
            let name = spec.name.as_deref();
            layout.add_link(name, "nodes", members, ("lan", index)).within(index).within("lan")?;
        }
        layout.add_ports(network)?;
        Ok(layout)
    }

    pub fn node_id(&self, name: &str) -> Checked<NodeId> {
        let unknown = || Problem::unknown("node", name, self.nodes.iter().map(|node| &node.name));
        self.find_node(name).ok_or_else(unknown)
    }

    pub fn find_node(&self, name: &str) -> Option<NodeId> {
        self.node_ids.get(name).copied()
    }

    pub fn link_id(&self, name: &str) -> Checked<LinkId> {
        let unknown = || Problem::unknown("link", name, self.links.iter().map(|link| &link.name));
        self.link_ids.get(name).copied().ok_or_else(unknown)
    }

    /// The node that has each address.
    pub fn owners(&self) -> FxHashMap<IpAddr, NodeId> {
        let nodes = self.nodes.entries();
        nodes.flat_map(|(id, node)| node.addresses().map(move |address| (address, id))).collect()
    }

    pub fn interface(&self, (node, iface): (NodeId, IfaceId)) -> &Interface {
        &self.nodes[node].interfaces[iface]
    }

    /// Gives each of `nodes` an interface on a new medium. They become its stations, in order.
    pub fn add_medium(
        &mut self,
        name: &str,
        nodes: &[&str],
        segment: Segment,
    ) -> Checked<MediumId> {
        let (id, mut stations) = (self.media.next_id(), IdVec::new());
        let mut port_names: FxHashSet<String> =
            self.ports.iter().map(|port| port.name.clone()).collect();
        for name in nodes {
            let node = self.node_id(name)?;
            let attachment = Attachment::Medium(id, stations.next_id());
            let iface = self.add_interface(node, attachment, segment.layer, segment.mtu);
            stations.push((node, iface));
            if self.nodes[node].role == Role::Real {
                let wanted = format!("{name}.eth{}", iface.index());
                let name = unused(&wanted, |name| port_names.contains(name));
                port_names.insert(name.clone());
                self.nodes[node].interfaces[iface].port =
                    Some(self.ports.push(PortLayout { name, node, iface }));
            }
        }
        Ok(self.media.push(MediumLayout { name: name.to_owned(), segment, stations }))
    }

    /// What a user calls the link, port or medium at an attachment.
    pub fn name_of(&self, attachment: Attachment) -> &str {
        match attachment {
            Attachment::Link(link, _) => &self.links[link].name,
            Attachment::Port(port) => &self.ports[port].name,
            Attachment::Medium(medium, _) => &self.media[medium].name,
        }
    }

    fn add_interface(
        &mut self,
        node: NodeId,
        attachment: Attachment,
        layer: Layer,
        mtu: u16,
    ) -> IfaceId {
        self.interface_count += 1;
        let mac = Mac::local(self.mac_base.wrapping_add(self.interface_count));
        let interfaces = &mut self.nodes[node].interfaces;
        interfaces.push(Interface {
            attachment,
            layer,
            mac,
            mtu,
            addresses: Vec::new(),
            port: None,
        })
    }

    fn add_node(&mut self, name: &str, spec: &NodeSpec) -> Checked<()> {
        check_name(name)?;
        let role = match (spec.real.is_some(), spec.is_switch()) {
            (true, true) => {
                return Err(
                    Problem::new("a node cannot be both `real` and a `switch`").within("switch")
                );
            }
            (true, false) => Role::Real,
            (false, true) => Role::Switch,
            (false, false) => Role::Simulated,
        };
        if role != Role::Simulated && spec.tcp.is_some() {
            let problem =
                Problem::new("`tcp` sets the simulated TCP, which this node does not have");
            return Err(problem
                .hint("remove it; in a real node, use `sysctl` in `run`")
                .within("tcp"));
        }
        let id =
            self.nodes.push(NodeLayout { name: name.to_owned(), role, interfaces: IdVec::new() });
        self.node_ids.insert(name.to_owned(), id);
        Ok(())
    }

    fn add_link<'a>(
        &mut self,
        name: Option<&str>,
        members_key: &str,
        members: impl Iterator<Item = (&'a String, u16)>,
        origin: (&'static str, usize),
    ) -> Checked<()> {
        let id = self.links.next_id();
        let mut ends = IdVec::<End, (NodeId, IfaceId)>::new();
        for (position, (member, mtu)) in members.enumerate() {
            let node = self.node_id(member).within(position).within(members_key)?;
            let last = self.nodes[node].interfaces.last().map(|interface| interface.attachment);
            if matches!(last, Some(Attachment::Link(link, _)) if link == id) {
                let problem =
                    Problem::new(format!("`{member}` is named twice")).hint("join different nodes");
                return Err(problem.within(position).within(members_key));
            }
            let attachment = Attachment::Link(id, ends.next_id());
            ends.push((node, self.add_interface(node, attachment, Layer::Ethernet, mtu)));
        }
        if ends.len() < 2 {
            return Err(Problem::new("at least two nodes are needed").within(members_key));
        }
        let name = match name {
            Some(name) if self.link_ids.contains_key(name) => {
                let problem = Problem::new(format!("another link is already called `{name}`"));
                return Err(problem.hint("give each link its own name").within("name"));
            }
            Some(name) => check_name(name).within("name")?.to_owned(),
            None if origin.0 == "lan" => {
                self.unnamed_links.unused("lan", |name| self.link_ids.contains_key(name))
            }
            None => {
                let [first, second] = [End(0), End(1)].map(|end| &self.nodes[ends[end].0].name);
                let wanted = format!("{first}-{second}");
                self.unnamed_links.unused(&wanted, |name| self.link_ids.contains_key(name))
            }
        };
        self.link_ids.insert(name.clone(), id);
        self.links.push(LinkLayout { name, ends, origin });
        Ok(())
    }

    fn add_ports(&mut self, network: &NetworkSpec) -> Checked<()> {
        let mut taken = FxHashSet::default();
        for (index, spec) in network.port.iter().enumerate() {
            let blame = |problem: Problem, key| problem.within(key).within(index).within("port");
            let node = self.node_id(&spec.node).map_err(|problem| blame(problem, "node"))?;
            if self.nodes[node].role == Role::Real {
                let cause =
                    format!("`{}` is real, and a port belongs to a simulated node", spec.node);
                return Err(blame(
                    Problem::new(cause).hint("link a simulated node to it, and put the port there"),
                    "node",
                ));
            }
            let name = match &spec.name {
                Some(name) if taken.contains(name) => {
                    return Err(blame(
                        Problem::new(format!("another port is already called `{name}`")),
                        "name",
                    ));
                }
                Some(name) => {
                    check_name(name).map_err(|problem| blame(problem, "name"))?.to_owned()
                }
                None => unused(&spec.default_name, |name| taken.contains(name)),
            };
            taken.insert(name.clone());
            let iface = self.add_interface(
                node,
                Attachment::Port(self.ports.next_id()),
                spec.layer,
                spec.mtu,
            );
            if let Some(mac) = spec.mac {
                self.nodes[node].interfaces[iface].mac = mac;
            }
            self.ports.push(PortLayout { name, node, iface });
        }
        for (node, layout) in
            self.nodes.entries_mut().filter(|(_, layout)| layout.role == Role::Real)
        {
            for (iface, interface) in layout.interfaces.entries_mut() {
                let name = unused(&format!("{}.eth{}", layout.name, iface.index()), |name| {
                    taken.contains(name)
                });
                interface.port = Some(self.ports.push(PortLayout { name, node, iface }));
            }
        }
        Ok(())
    }
}
