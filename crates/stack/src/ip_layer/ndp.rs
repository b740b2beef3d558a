//! The messages of IPv6 neighbour discovery (RFC 4861 §4).

use std::net::{IpAddr, Ipv6Addr};

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt, array, checksum, ip};

use super::header::{Arrival, Envelope};
use super::hop::Hop;
use super::interface::Interface;
use super::multicast::group_mac;
use super::node::Node;
use crate::NodeContext;

pub(super) const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
pub(super) const ALL_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 2);

pub(super) const ROUTER_SOLICITATION: u8 = 133;
pub(super) const ROUTER_ADVERTISEMENT: u8 = 134;
pub(super) const NEIGHBOUR_SOLICITATION: u8 = 135;
pub(super) const NEIGHBOUR_ADVERTISEMENT: u8 = 136;

pub(super) const SOURCE_MAC_OPTION: u8 = 1;
pub(super) const TARGET_MAC_OPTION: u8 = 2;

pub(super) const ROUTER_FLAG: u8 = 0x80;
pub(super) const SOLICITED_FLAG: u8 = 0x40;
pub(super) const OVERRIDE_FLAG: u8 = 0x20;

/// Shows that no router has forwarded a message (§3.1).
pub(super) const HOP_LIMIT: u8 = 255;

/// A message that has passed the checks of §6.1 and §7.1.
pub(super) struct Discovery<'a> {
    pub(super) iface: IfaceId,
    pub(super) source: Ipv6Addr,
    /// From the ICMPv6 header up to the options.
    pub(super) fixed: &'a [u8],
    /// Each with its type and length.
    pub(super) options: Vec<&'a [u8]>,
}

impl<'a> Discovery<'a> {
    pub(super) fn parse(arrival: &Arrival, message: &'a [u8]) -> Option<Self> {
        let fixed_len = match message[..2] {
            [ROUTER_SOLICITATION, 0] => 8,
            [ROUTER_ADVERTISEMENT, 0] => 16,
            [NEIGHBOUR_SOLICITATION | NEIGHBOUR_ADVERTISEMENT, 0] => 24,
            _ => return None,
        };
        let (fixed, mut rest) = message.split_at_checked(fixed_len)?;
        let mut options = Vec::new();
        while !rest.is_empty() {
            let len = usize::from(*rest.get(1).filter(|&&len| len > 0)?) * 8;
            let option;
            (option, rest) = rest.split_at_checked(len)?;
            options.push(option);
        }
        let IpAddr::V6(source) = arrival.envelope.source else { return None };
        let iface = arrival.iface.filter(|_| arrival.envelope.ttl == HOP_LIMIT)?;
        Some(Self { iface, source, fixed, options })
    }

    pub(super) fn mac(&self, kind: u8) -> Option<Mac> {
        let option = self.options.iter().find(|option| option[0] == kind)?;
        Some(Mac(array(option, 2)))
    }

    pub(super) fn target(&self) -> Ipv6Addr {
        array::<16>(self.fixed, 8).into()
    }
}

/// RFC 4291 §2.7.1.
pub(super) fn solicited_node(address: Ipv6Addr) -> Ipv6Addr {
    let prefix = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 1, 0xff00, 0);
    Ipv6Addr::from_bits(prefix.to_bits() | address.to_bits() & 0xff_ffff)
}

pub(super) fn about(kind: u8, flags: u8, target: Ipv6Addr) -> Vec<u8> {
    [&[kind, 0, 0, 0, flags, 0, 0, 0], &target.octets()[..]].concat()
}

pub(super) fn append_own_mac(message: &mut Vec<u8>, interface: &Interface, option: u8) {
    if interface.layer == Layer::Ethernet {
        message.extend([option, 1].into_iter().chain(interface.mac.0));
    }
}

/// Sends a neighbour solicitation (§7.2.2), to `mac` if that was once known. It needs no route.
pub(super) fn solicit(
    node: &mut Node,
    now: Time,
    iface: IfaceId,
    target: Ipv6Addr,
    mac: Option<Mac>,
    out: &mut dyn NodeContext,
) {
    let interface = &node.interfaces[iface];
    let source = match interface.address_for(target.into()) {
        Some(own) if !target.is_unicast_link_local() => own,
        _ => interface.link_local().into(),
    };
    let mut question = about(NEIGHBOUR_SOLICITATION, 0, target);
    append_own_mac(&mut question, interface, SOURCE_MAC_OPTION);
    let destination = if mac.is_some() { target } else { solicited_node(target) }.into();
    let envelope = Envelope {
        source,
        destination,
        protocol: ip::ICMPV6,
        ttl: HOP_LIMIT,
        traffic_class: 0,
        dont_fragment: false,
    };
    let mut packet = Packet::from_bytes(&question);
    packet.defer_checksum(checksum::ICMP_FIELD, envelope.pseudo_header(packet.len()));
    packet.finish_checksum();
    envelope.prepend_to(&mut packet, node.next_identification() as u16);
    let mac = mac.unwrap_or_else(|| group_mac(destination));
    Hop::direct(node, iface, destination, mac).transmit(now, true, packet, out);
}
