//! ARP for IPv4 over Ethernet (RFC 826).

use std::net::{IpAddr, Ipv4Addr};

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Mac, Packet, PacketExt, Payload, array, be16, ethernet, put16};

use super::node::Node;
use crate::NodeContext;

const LEN: usize = 28;
/// Hardware and protocol types, and the lengths of their addresses.
const ETHERNET_AND_IPV4: [u8; 6] = [0, 1, 0x08, 0x00, 6, 4];
const REQUEST: u16 = 1;
const REPLY: u16 = 2;

/// Answers a request for one of the node's addresses. Returns the sender's IP and MAC addresses,
/// and whether the message was such a request.
#[inline(never)]
pub(super) fn receive(
    node: &Node,
    now: Time,
    iface: IfaceId,
    packet: &Packet,
    out: &mut dyn NodeContext,
) -> Option<(IpAddr, Mac, bool)> {
    let mut message = [0; LEN];
    if !packet.read_at(0, &mut message) || message[..6] != ETHERNET_AND_IPV4 {
        node.drop(now, DropReason::MALFORMED, packet, out);
        return None;
    }
    let (mac, sender) = (Mac(array(&message, 8)), Ipv4Addr::from(array::<4>(&message, 14)));
    let target = Ipv4Addr::from(array::<4>(&message, 24));
    let interface = &node.interfaces[iface];
    if mac == interface.mac || mac.is_multicast() {
        return None;
    }
    let asks_us = be16(&message, 6) == REQUEST && interface.has(target.into());
    let is_stranger = !interface.has(sender.into()) && !sender.is_unspecified();
    if asks_us {
        send(node, now, iface, REPLY, target, (Some(mac), sender), out);
    }
    is_stranger.then_some((sender.into(), mac, asks_us))
}

pub(super) fn request(
    node: &Node,
    now: Time,
    iface: IfaceId,
    target: Ipv4Addr,
    mac: Option<Mac>,
    out: &mut dyn NodeContext,
) {
    let sender = match node.interfaces[iface].address_for(target.into()) {
        Some(IpAddr::V4(own)) => own,
        _ => Ipv4Addr::UNSPECIFIED,
    };
    send(node, now, iface, REQUEST, sender, (mac, target), out);
}

fn send(
    node: &Node,
    now: Time,
    iface: IfaceId,
    operation: u16,
    sender: Ipv4Addr,
    (target_mac, target): (Option<Mac>, Ipv4Addr),
    out: &mut dyn NodeContext,
) {
    let source = node.interfaces[iface].mac;
    let mut packet = Packet::new(Payload::EMPTY);
    let message = packet.prepend(LEN);
    message[..6].copy_from_slice(&ETHERNET_AND_IPV4);
    put16(message, 6, operation);
    message[8..14].copy_from_slice(&source.0);
    message[14..18].copy_from_slice(&sender.octets());
    message[18..24].copy_from_slice(&target_mac.unwrap_or_default().0);
    message[24..].copy_from_slice(&target.octets());
    let destination = target_mac.unwrap_or(Mac::BROADCAST);
    ethernet::Header { destination, source, ethertype: ethernet::ARP }.prepend_to(&mut packet);
    out.transmit(now, iface, packet);
}
