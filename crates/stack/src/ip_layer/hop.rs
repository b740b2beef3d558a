//! The next hop of a packet: an output interface and a neighbour.

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::{Layer, Mac, Packet, ethernet};

use super::node::Node;
use crate::NodeContext;

/// Everything needed to put a packet on a link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hop {
    /// When the hop must be resolved again. Zero while the neighbour's MAC address is unknown.
    pub(super) until: Time,
    pub(super) iface: IfaceId,
    pub(super) to_mac: Mac,
    pub(super) from_mac: Mac,
    pub(super) mtu: u16,
    /// The path MTU, for the node's own packets. An ICMP error can lower it below the link's.
    pub(super) path_mtu: u16,
    pub(super) via: IpAddr,
    pub(super) layer: Layer,
}

impl Hop {
    /// A hop to a known Ethernet address.
    pub(super) fn direct(node: &Node, iface: IfaceId, via: IpAddr, to_mac: Mac) -> Self {
        let interface = &node.interfaces[iface];
        let (from_mac, mtu, layer) = (interface.mac, interface.mtu_for(via), interface.layer);
        Self { until: Time::NEVER, iface, to_mac, from_mac, mtu, path_mtu: mtu, via, layer }
    }

    #[inline(always)]
    pub(super) fn lacks_neighbour(&self) -> bool {
        self.layer == Layer::Ethernet && self.until == Time::ZERO
    }

    /// Puts an IP packet on the link.
    #[inline(always)]
    pub(super) fn transmit(
        &self,
        now: Time,
        v6: bool,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if self.layer == Layer::Ethernet {
            let ethertype = if v6 { ethernet::IPV6 } else { ethernet::IPV4 };
            ethernet::Header { destination: self.to_mac, source: self.from_mac, ethertype }
                .prepend_to(&mut packet);
        }
        out.transmit(now, self.iface, packet);
    }
}
