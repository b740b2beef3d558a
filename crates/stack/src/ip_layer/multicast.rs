//! Group membership and static multicast routes.

use std::net::{IpAddr, Ipv4Addr};
use std::rc::Rc;

use ipnet::IpNet;
use tapsim_core::engine::IfaceId;
use tapsim_core::wire::Mac;

use super::node::Node;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MulticastRoute {
    pub groups: IpNet,
    /// The sources that the route matches; all of them if empty.
    pub sources: Vec<IpNet>,
    /// The required input interface. If `None`, the route also matches the node's own packets.
    pub from: Option<IfaceId>,
    pub out: Vec<IfaceId>,
}

#[derive(Default)]
pub(crate) struct Multicast {
    /// A group is listed once for each time that it has been joined.
    joined: Vec<IpAddr>,
    /// The most specific first.
    routes: Vec<Rc<MulticastRoute>>,
}

/// The Ethernet address of a group (RFC 1112 §6.4, RFC 2464 §7), or broadcast for anything else.
pub(super) fn group_mac(address: IpAddr) -> Mac {
    match address {
        IpAddr::V4(v4) if v4.is_multicast() => {
            let [_, a, b, c] = v4.octets();
            Mac([0x01, 0x00, 0x5e, a & 0x7f, b, c])
        }
        IpAddr::V4(_) => Mac::BROADCAST,
        IpAddr::V6(v6) => {
            let [.., a, b, c, d] = v6.octets();
            Mac([0x33, 0x33, a, b, c, d])
        }
    }
}

/// Whether a group is confined to one link (RFC 5771 §4, RFC 4291 §2.7).
pub fn has_link_scope(group: IpAddr) -> bool {
    match group {
        IpAddr::V4(v4) => v4.octets()[..3] == [224, 0, 0],
        IpAddr::V6(v6) => v6.is_multicast() && v6.octets()[1] & 0x0f <= 2,
    }
}

impl Multicast {
    pub(crate) fn join(&mut self, group: IpAddr) {
        self.joined.push(group);
    }

    pub(crate) fn leave(&mut self, group: IpAddr) {
        let joined = &mut self.joined;
        if let Some(index) = joined.iter().position(|&other| other == group) {
            joined.swap_remove(index);
        }
    }

    pub(crate) fn add_route(&mut self, route: MulticastRoute) {
        let routes = &mut self.routes;
        routes.push(Rc::new(route));
        routes.sort_by_key(|route| {
            (u8::MAX - route.groups.prefix_len(), route.sources.is_empty(), route.from.is_none())
        });
    }

    /// The route for a packet that came in on `from`, or for one of the node's own.
    pub(super) fn route(
        &self,
        node: &Node,
        group: IpAddr,
        from: Option<(IfaceId, IpAddr)>,
    ) -> Option<Rc<MulticastRoute>> {
        if has_link_scope(group) {
            return None;
        }
        let is_sender = |sources: &IpNet| match from {
            Some((_, source)) => sources.contains(&source),
            None => node.addresses().any(|(_, own)| sources.contains(&own.addr())),
        };
        let fits = |route: &&Rc<MulticastRoute>| {
            route.groups.contains(&group)
                && route.from.is_none_or(|wanted| from.is_some_and(|from| from.0 == wanted))
                && (route.sources.is_empty() || route.sources.iter().any(is_sender))
        };
        self.routes.iter().find(fits).cloned()
    }

    pub(super) fn has_joined(&self, group: IpAddr) -> bool {
        self.joined.contains(&group)
    }
}

/// Whether a node is in a group without joining it.
pub(super) fn is_always_joined(node: &Node, group: IpAddr) -> bool {
    match group {
        IpAddr::V4(v4) => v4 == Ipv4Addr::new(224, 0, 0, 1),
        IpAddr::V6(v6) => match v6.segments() {
            // Any solicited-node group is accepted: neighbour discovery checks the target itself.
            [0xff02, 0, 0, 0, 0, 0, 0, 1] | [0xff02, 0, 0, 0, 0, 1, 0xff00..=0xffff, _] => true,
            [0xff02, 0, 0, 0, 0, 0, 0, 2] => node.settings.forward,
            _ => false,
        },
    }
}
