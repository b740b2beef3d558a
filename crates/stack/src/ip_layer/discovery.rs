//! IPv6 neighbour discovery (RFC 4861 §7): answering solicitations and learning MAC addresses.

use std::net::Ipv6Addr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::{Mac, Packet, PacketExt, ip};

use super::egress::{Egress, SendOptions, Traffic};
use super::ndp::{
    ALL_NODES, Discovery, HOP_LIMIT, NEIGHBOUR_ADVERTISEMENT, NEIGHBOUR_SOLICITATION,
    OVERRIDE_FLAG, ROUTER_FLAG, SOLICITED_FLAG, SOURCE_MAC_OPTION, TARGET_MAC_OPTION, about,
    append_own_mac, solicited_node,
};
use super::neighbour::UpdateMode;
use crate::NodeContext;

/// Answers a solicitation for one of the node's addresses (§7.2.3 and §7.2.4).
pub(super) fn answer_solicitation(
    egress: &mut Egress,
    now: Time,
    message: &Discovery,
    out: &mut dyn NodeContext,
) {
    let (iface, target) = (message.iface, message.target());
    let is_probe = message.source.is_unspecified();
    let (to, solicited) = if is_probe { (ALL_NODES, 0) } else { (message.source, SOLICITED_FLAG) };
    let router = if egress.node.settings.forward { ROUTER_FLAG } else { 0 };
    let mut answer = about(NEIGHBOUR_ADVERTISEMENT, router | solicited | OVERRIDE_FLAG, target);
    append_own_mac(&mut answer, &egress.node.interfaces[iface], TARGET_MAC_OPTION);
    let mac = message.mac(SOURCE_MAC_OPTION).filter(|_| !is_probe);
    send(egress, now, iface, (target, to, mac), &answer, out);
    learn_sender(egress, now, message, out);
}

/// §7.2.5.
pub(super) fn receive_advertisement(
    egress: &mut Egress,
    now: Time,
    message: &Discovery,
    out: &mut dyn NodeContext,
) {
    let (key, flags) = ((message.iface, message.target().into()), message.fixed[4]);
    // The answer to a unicast solicitation may omit the link-layer address.
    let confirmed = || egress.paths.neighbours.mac(key).filter(|_| flags & SOLICITED_FLAG != 0);
    if let Some(mac) = message.mac(TARGET_MAC_OPTION).or_else(confirmed) {
        let mode =
            if flags & OVERRIDE_FLAG != 0 { UpdateMode::Override } else { UpdateMode::NoOverride };
        egress.paths.learn_neighbour(&mut egress.node, now, key, (mac, mode), out);
    }
}

/// Records the Ethernet address that a solicitation or a router advertisement carries.
pub(super) fn learn_sender(
    egress: &mut Egress,
    now: Time,
    message: &Discovery,
    out: &mut dyn NodeContext,
) {
    if let Some(mac) = message.mac(SOURCE_MAC_OPTION).filter(|_| !message.source.is_unspecified()) {
        let key = (message.iface, message.source.into());
        egress.paths.learn_neighbour(&mut egress.node, now, key, (mac, UpdateMode::Create), out);
    }
}

/// Sends a duplicate address detection probe (RFC 4862 §5.4.2).
pub(super) fn probe_for_duplicate(
    egress: &mut Egress,
    now: Time,
    iface: IfaceId,
    address: Ipv6Addr,
    out: &mut dyn NodeContext,
) {
    let ends = (Ipv6Addr::UNSPECIFIED, solicited_node(address), None);
    send(egress, now, iface, ends, &about(NEIGHBOUR_SOLICITATION, 0, address), out);
}

/// Sends a message from one address to another, at the given Ethernet address if there is one.
pub(super) fn send(
    egress: &mut Egress,
    now: Time,
    iface: IfaceId,
    (source, to, mac): (Ipv6Addr, Ipv6Addr, Option<Mac>),
    message: &[u8],
    out: &mut dyn NodeContext,
) {
    let (ttl, source, iface) = (Some(HOP_LIMIT), Some(source.into()), Some(iface));
    let options = SendOptions { ttl, source, iface, mac, ..SendOptions::default() };
    let how = (&options, Traffic::Control);
    // A failure has been counted as a drop.
    let _ = egress.send(now, (to.into(), ip::ICMPV6), Packet::from_bytes(message), how, out);
}
