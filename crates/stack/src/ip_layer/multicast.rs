//! Group membership and static multicast routes.

use std::net::{IpAddr, Ipv4Addr};
use std::rc::Rc;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Mac, Packet};

use super::header::Envelope;
use super::input::count_hop;
use super::interface::is_link_local;
use super::{IcmpError, IpLayer, reasons};
use crate::NodeContext;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MulticastRoute {
    pub groups: IpNet,
    /// The senders that it is for; all of them if empty.
    pub sources: Vec<IpNet>,
    /// Where the packets must come in. Without it, the route is also for the node's own.
    pub from: Option<IfaceId>,
    pub out: Vec<IfaceId>,
}

#[derive(Default)]
pub(super) struct Multicast {
    /// Once for each time that it has been joined.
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

impl IpLayer {
    pub(crate) fn join_group(&mut self, group: IpAddr) {
        self.rare().multicast.joined.push(group);
    }

    pub(crate) fn leave_group(&mut self, group: IpAddr) {
        let joined = &mut self.rare().multicast.joined;
        if let Some(index) = joined.iter().position(|&other| other == group) {
            joined.swap_remove(index);
        }
    }

    pub(crate) fn add_multicast_route(&mut self, route: MulticastRoute) {
        let routes = &mut self.rare().multicast.routes;
        routes.push(Rc::new(route));
        routes.sort_by_key(|route| {
            (u8::MAX - route.groups.prefix_len(), route.sources.is_empty(), route.from.is_none())
        });
    }

    pub(super) fn listens_to(&self, group: IpAddr) -> bool {
        let always = match group {
            IpAddr::V4(v4) => v4 == Ipv4Addr::new(224, 0, 0, 1),
            IpAddr::V6(v6) => match v6.segments() {
                // Discovery itself looks at whose address is solicited.
                [0xff02, 0, 0, 0, 0, 0, 0, 1] | [0xff02, 0, 0, 0, 0, 1, 0xff00..=0xffff, _] => true,
                [0xff02, 0, 0, 0, 0, 0, 0, 2] => self.settings.forward,
                _ => false,
            },
        };
        always || self.rare.as_ref().is_some_and(|rare| rare.multicast.joined.contains(&group))
    }

    /// The route for a packet that came in on `from`, or for one of the node's own.
    pub(super) fn multicast_route(
        &self,
        group: IpAddr,
        from: Option<(IfaceId, IpAddr)>,
    ) -> Option<Rc<MulticastRoute>> {
        let routes = &self.rare.as_ref().filter(|_| !has_link_scope(group))?.multicast.routes;
        let is_sender = |sources: &IpNet| match from {
            Some((_, source)) => sources.contains(&source),
            None => self.addresses().any(|(_, own)| sources.contains(&own.addr())),
        };
        let fits = |route: &&Rc<MulticastRoute>| {
            route.groups.contains(&group)
                && route.from.is_none_or(|wanted| from.is_some_and(|from| from.0 == wanted))
                && (route.sources.is_empty() || route.sources.iter().any(is_sender))
        };
        routes.iter().find(fits).cloned()
    }

    pub(super) fn forward_to_group(
        &mut self,
        now: Time,
        from: IfaceId,
        envelope: &Envelope,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) {
        let (source, group) = (envelope.source, envelope.destination);
        let route = self.multicast_route(group, Some((from, source)));
        let Some(route) = route.filter(|_| self.settings.forward && !is_link_local(source)) else {
            return;
        };
        if envelope.ttl <= 1 {
            return self.drop(now, reasons::TTL_EXPIRED, packet, out);
        }
        let mut original_is_used = self.listens_to(group);
        for &iface in route.out.iter().filter(|&&iface| iface != from) {
            let hop = self.direct_hop(iface, group, group_mac(group));
            let mut copy = packet.clone();
            if std::mem::replace(&mut original_is_used, true) {
                out.probe().duplicated(&mut copy);
            }
            if copy.len() <= usize::from(hop.mtu) {
                count_hop(&mut copy, envelope);
                self.emit(now, &hop, group.is_ipv6(), copy, out);
            } else if envelope.dont_fragment {
                let refusal = (DropReason::TOO_BIG, IcmpError::TooBig { mtu: hop.mtu }.into());
                self.refuse(now, Some(from), copy, refusal, out);
            } else {
                count_hop(&mut copy, envelope);
                self.emit_fragments(now, &hop, hop.mtu, copy, out);
            }
        }
    }
}
