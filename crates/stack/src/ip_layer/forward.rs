//! Forwarding packets that are addressed to other nodes.

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::V4_HEADER_LEN;
use tapsim_core::wire::{Layer, Packet, PacketExt, array, be16, checksum, ethernet};

use super::egress::Egress;
use super::header::{Envelope, count_hop, lower_ttl};
use super::hop::Hop;
use super::icmp::ErrorSender;
use super::icmp_message::IcmpError;
use super::interface::is_link_local;
use super::multicast::group_mac;
use super::reasons;
use crate::{NodeContext, Routes};

/// The fast path, for a valid IPv4 packet with no options, from one Ethernet to a resolved
/// neighbour on another. Rewrites its headers in place and returns the output interface. Any other
/// packet is left untouched.
#[inline]
pub(super) fn fast_forward(
    egress: &mut Egress,
    now: Time,
    iface: IfaceId,
    frame: &mut Packet,
    routes: &Routes,
) -> Option<IfaceId> {
    if egress.node.interfaces.len() < 2 || !egress.node.settings.forward || egress.hooks.is_some() {
        return None;
    }
    let (interface, frame_len) = (&egress.node.interfaces[iface], frame.len());
    let (link, rest) = frame.head_mut().split_first_chunk_mut::<{ ethernet::HEADER_LEN }>()?;
    let header = rest.first_chunk_mut::<V4_HEADER_LEN>()?;
    let len = be16(header, 2);
    let is_plain = interface.layer == Layer::Ethernet
        && link[..6] == interface.mac.0
        && (be16(link, 12), header[0]) == (ethernet::IPV4, 0x45)
        && usize::from(len) + ethernet::HEADER_LEN == frame_len
        && header[8] > 1
        && !matches!(header[12], 0 | 127 | 169 | 224..)
        && checksum::sum(header) == 0xffff;
    let destination = is_plain.then(|| IpAddr::from(array::<4>(header, 16)))?;
    let hop = egress.paths.cached_hop(now, destination, routes);
    let hop = hop.filter(|hop| hop.layer == Layer::Ethernet && len <= hop.mtu)?;
    link[..6].copy_from_slice(&hop.to_mac.0);
    link[6..12].copy_from_slice(&hop.from_mac.0);
    lower_ttl(header);
    let meta = frame.meta_mut();
    meta.hops = meta.hops.saturating_add(1);
    Some(hop.iface)
}

/// A packet's passage through a router that it entered by `from`.
pub(super) struct Transit<'a> {
    pub(super) egress: &'a mut Egress,
    pub(super) errors: &'a mut ErrorSender,
    pub(super) from: IfaceId,
    pub(super) envelope: &'a Envelope,
}

impl Transit<'_> {
    #[inline(always)]
    pub(super) fn forward(
        &mut self,
        now: Time,
        hop: &Hop,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if self.envelope.source.is_unspecified() || is_link_local(self.envelope.source) {
            self.egress.node.drop(now, reasons::BAD_ADDRESS, &packet, out);
        } else if self.envelope.ttl <= 1 {
            let refusal = (reasons::TTL_EXPIRED, IcmpError::TimeExceeded.into());
            self.errors.refuse(self.egress, now, Some(self.from), packet, refusal, out);
        } else {
            self.pass_on(now, hop, packet, out);
        }
    }

    pub(super) fn forward_to_group(
        &mut self,
        now: Time,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) {
        let (from, Envelope { source, destination: group, ttl, .. }) = (self.from, *self.envelope);
        let forwards = self.egress.node.settings.forward && !is_link_local(source);
        let route = self.egress.multicast_route(group, Some((from, source)));
        let Some(route) = route.filter(|_| forwards) else { return };
        if ttl <= 1 {
            return self.egress.node.drop(now, reasons::TTL_EXPIRED, packet, out);
        }
        for &iface in route.out.iter().filter(|&&iface| iface != from) {
            let hop = Hop::direct(&self.egress.node, iface, group, group_mac(group));
            self.pass_on(now, &hop, packet.clone(), out);
        }
    }

    #[inline(always)]
    fn pass_on(&mut self, now: Time, hop: &Hop, packet: Packet, out: &mut dyn NodeContext) {
        let (from, envelope) = (self.from, self.envelope);
        let fits = packet.len() <= usize::from(hop.mtu);
        if !fits && envelope.dont_fragment {
            let refusal = (DropReason::TOO_BIG, IcmpError::TooBig { mtu: hop.mtu }.into());
            return self.errors.refuse(self.egress, now, Some(from), packet, refusal, out);
        }
        let Some(mut packet) = self.filter(now, hop.iface, packet, out) else { return };
        count_hop(&mut packet, envelope);
        if !self.egress.may_leave(now, envelope, hop, &mut packet, out) {
            return;
        }
        if fits {
            self.egress.emit(now, hop, envelope.source.is_ipv6(), packet, out);
        } else {
            self.egress.emit_fragments(now, hop, hop.mtu, packet, out);
        }
    }

    #[inline(always)]
    fn filter(
        &mut self,
        now: Time,
        to: IfaceId,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<Packet> {
        let Some(hooks) = &mut self.egress.hooks else { return Some(packet) };
        let verdict = hooks.judge(|hook| hook.forwarding(now, self.from, to, &mut packet));
        self.errors.enforce(self.egress, now, self.from, packet, verdict, out)
    }
}
