//! What every part of the IP layer knows of its node.

use ipnet::IpNet;
use tapsim_core::engine::{IdVec, IfaceId, NodeId, Seed, Span, Time};
use tapsim_core::probe::{DropReason, Place};
use tapsim_core::wire::{Layer, Packet, PacketExt};

use super::interface::Interface;
use crate::NodeContext;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    pub ipv4: bool,
    pub ipv6: bool,
    pub forward: bool,
    /// Whether the shared shortest paths are consulted, for IPv4 and for IPv6.
    pub computed_routes: [bool; 2],
    /// Whether flows are spread over routes of equal cost.
    pub multipath: bool,
    pub ttl: u8,
    /// How long a neighbour's MAC address is used before it is resolved again.
    pub neighbour_timeout: Span,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ipv4: true,
            ipv6: true,
            forward: true,
            computed_routes: [true; 2],
            multipath: true,
            ttl: 64,
            neighbour_timeout: Span::from_secs(120),
        }
    }
}

pub(crate) struct Node {
    pub(crate) id: NodeId,
    pub(crate) seed: Seed,
    pub(super) settings: Settings,
    pub(crate) interfaces: IdVec<IfaceId, Interface>,
    /// Never later than the earliest timer of any part.
    deadline: Time,
    /// The last identification given to a datagram that may be fragmented.
    identification: u32,
}

impl Node {
    pub(super) fn new(id: NodeId, seed: Seed) -> Self {
        let (settings, interfaces) = Default::default();
        Self { id, seed, settings, interfaces, deadline: Time::NEVER, identification: 0 }
    }

    pub(crate) fn addresses(&self) -> impl Iterator<Item = (IfaceId, IpNet)> {
        let entries = self.interfaces.entries();
        entries.flat_map(|(iface, interface)| interface.addresses().map(move |net| (iface, net)))
    }

    pub(crate) fn reserve_interfaces(&mut self, count: usize) {
        let mut interfaces = Vec::with_capacity(self.interfaces.len() + count);
        interfaces.extend(std::mem::take(&mut self.interfaces));
        self.interfaces = interfaces.into();
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        self.deadline
    }

    #[cold]
    pub(crate) fn drop(
        &self,
        now: Time,
        reason: DropReason,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) {
        out.probe().dropped(now, Place::Node(self.id), reason, packet);
    }

    /// Records that a packet was delivered here, and removes `headers` bytes from its front.
    #[inline(always)]
    pub(crate) fn accept(
        &self,
        now: Time,
        packet: &mut Packet,
        headers: usize,
        out: &mut dyn NodeContext,
    ) {
        out.probe().arrived(now, self.id, packet, Layer::Ip);
        packet.strip(headers);
    }

    pub(super) fn first_interface(&self) -> Option<IfaceId> {
        self.interfaces.ids().find(|&iface| self.interfaces[iface].up)
    }

    #[inline]
    pub(super) fn next_identification(&mut self) -> u32 {
        self.identification = self.identification.wrapping_add(1);
        self.identification
    }

    pub(super) fn arm(&mut self, deadline: Time) {
        self.deadline = self.deadline.min(deadline);
    }

    pub(super) fn disarm(&mut self) {
        self.deadline = Time::NEVER;
    }
}
