//! IPv6 neighbour discovery (RFC 4861): its messages, and address resolution with them.

use std::net::{IpAddr, Ipv6Addr};

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt, array, ip};

use super::Evidence;
use crate::NodeContext;
use crate::ip_layer::{Arrival, IpLayer, SendOptions, Traffic};

pub const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
pub const ALL_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 2);

pub const ROUTER_SOLICITATION: u8 = 133;
pub const ROUTER_ADVERTISEMENT: u8 = 134;
const NEIGHBOUR_SOLICITATION: u8 = 135;
const NEIGHBOUR_ADVERTISEMENT: u8 = 136;

pub const SOURCE_MAC_OPTION: u8 = 1;
const TARGET_MAC_OPTION: u8 = 2;

const ROUTER_FLAG: u8 = 0x80;
const SOLICITED_FLAG: u8 = 0x40;
const OVERRIDE_FLAG: u8 = 0x20;

/// Shows that no router has forwarded a message (§3.1).
const HOP_LIMIT: u8 = 255;

/// A message that has passed the checks of §6.1 and §7.1.
pub struct Discovery<'a> {
    pub iface: IfaceId,
    pub source: Ipv6Addr,
    /// From the ICMPv6 header up to the options.
    pub fixed: &'a [u8],
    /// Each with its type and length.
    pub options: Vec<&'a [u8]>,
}

impl<'a> Discovery<'a> {
    fn parse(arrival: &Arrival, message: &'a [u8]) -> Option<Self> {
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

    fn mac(&self, kind: u8) -> Option<Mac> {
        let option = self.options.iter().find(|option| option[0] == kind)?;
        Some(Mac(array(option, 2)))
    }

    fn target(&self) -> Ipv6Addr {
        array::<16>(self.fixed, 8).into()
    }
}

/// RFC 4291 §2.7.1.
fn solicited_node(address: Ipv6Addr) -> Ipv6Addr {
    let prefix = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 1, 0xff00, 0);
    Ipv6Addr::from_bits(prefix.to_bits() | address.to_bits() & 0xff_ffff)
}

fn about(kind: u8, flags: u8, target: Ipv6Addr) -> Vec<u8> {
    [&[kind, 0, 0, 0, flags, 0, 0, 0], &target.octets()[..]].concat()
}

impl IpLayer {
    pub(in crate::ip_layer) fn receive_discovery(
        &mut self,
        now: Time,
        arrival: &Arrival,
        message: &[u8],
        out: &mut dyn NodeContext,
    ) {
        let Some(message) = Discovery::parse(arrival, message) else { return };
        match message.fixed[0] {
            ROUTER_SOLICITATION => self.receive_router_solicitation(now, &message, out),
            ROUTER_ADVERTISEMENT => self.receive_router_advertisement(now, &message, out),
            NEIGHBOUR_SOLICITATION => self.receive_solicitation(now, &message, out),
            _ => self.receive_advertisement(now, &message, out),
        }
    }

    /// §7.2.3 and §7.2.4, and RFC 4862 §5.4.3.
    fn receive_solicitation(&mut self, now: Time, message: &Discovery, out: &mut dyn NodeContext) {
        let (iface, target) = (message.iface, message.target());
        let is_probe = message.source.is_unspecified();
        if !self.interfaces[iface].has(target.into()) {
            if is_probe {
                self.notice_rival(iface, target, out);
            }
            return;
        }
        let (to, solicited) =
            if is_probe { (ALL_NODES, 0) } else { (message.source, SOLICITED_FLAG) };
        let router = if self.settings.forward { ROUTER_FLAG } else { 0 };
        let mut answer = about(NEIGHBOUR_ADVERTISEMENT, router | solicited | OVERRIDE_FLAG, target);
        self.append_own_mac(&mut answer, iface, TARGET_MAC_OPTION);
        let mac = message.mac(SOURCE_MAC_OPTION).filter(|_| !is_probe);
        self.send_discovery(now, iface, (target, to, mac), &answer, out);
        self.learn_sender(now, message, out);
    }

    /// §7.2.5, and RFC 4862 §5.4.4.
    fn receive_advertisement(&mut self, now: Time, message: &Discovery, out: &mut dyn NodeContext) {
        let (key, flags) = ((message.iface, message.target().into()), message.fixed[4]);
        self.notice_rival(message.iface, message.target(), out);
        // The answer to a unicast question may leave the address out.
        let confirmed = || {
            let entry = self.rare.as_ref()?.neighbours.entries.get(&key)?;
            entry.mac.filter(|_| flags & SOLICITED_FLAG != 0)
        };
        if let Some(mac) = message.mac(TARGET_MAC_OPTION).or_else(confirmed) {
            let evidence =
                if flags & OVERRIDE_FLAG != 0 { Evidence::Update } else { Evidence::Hint };
            self.learn(now, key, mac, evidence, out);
        }
    }

    /// Records the Ethernet address that a solicitation or a router advertisement carries.
    pub(in crate::ip_layer) fn learn_sender(
        &mut self,
        now: Time,
        message: &Discovery,
        out: &mut dyn NodeContext,
    ) {
        if let Some(mac) =
            message.mac(SOURCE_MAC_OPTION).filter(|_| !message.source.is_unspecified())
        {
            self.learn(
                now,
                (message.iface, message.source.into()),
                mac,
                Evidence::Introduction,
                out,
            );
        }
    }

    pub(super) fn solicit_neighbour(
        &mut self,
        now: Time,
        iface: IfaceId,
        target: Ipv6Addr,
        mac: Option<Mac>,
        out: &mut dyn NodeContext,
    ) {
        let interface = &self.interfaces[iface];
        let source = match interface.address_for(target.into()) {
            Some(IpAddr::V6(own)) if !target.is_unicast_link_local() => own,
            _ => interface.link_local(),
        };
        let mut question = about(NEIGHBOUR_SOLICITATION, 0, target);
        self.append_own_mac(&mut question, iface, SOURCE_MAC_OPTION);
        let to = if mac.is_some() { target } else { solicited_node(target) };
        self.send_discovery(now, iface, (source, to, mac), &question, out);
    }

    /// Asks whether anybody has an address that this node wants (RFC 4862 §5.4.2).
    pub(in crate::ip_layer) fn probe_for_duplicate(
        &mut self,
        now: Time,
        iface: IfaceId,
        address: Ipv6Addr,
        out: &mut dyn NodeContext,
    ) {
        let ends = (Ipv6Addr::UNSPECIFIED, solicited_node(address), None);
        self.send_discovery(now, iface, ends, &about(NEIGHBOUR_SOLICITATION, 0, address), out);
    }

    pub(in crate::ip_layer) fn append_own_mac(
        &self,
        message: &mut Vec<u8>,
        iface: IfaceId,
        option: u8,
    ) {
        let interface = &self.interfaces[iface];
        if interface.layer == Layer::Ethernet {
            message.extend([option, 1].into_iter().chain(interface.mac.0));
        }
    }

    /// Sends a message from one address to another, at the given Ethernet address if there is one.
    pub(in crate::ip_layer) fn send_discovery(
        &mut self,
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
        let _ = self.send(now, (to.into(), ip::ICMPV6), Packet::from_bytes(message), how, out);
    }
}
