//! One interface and its addresses.

use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;
use tapsim_core::wire::{Layer, Mac};

const LINK_LOCAL_PREFIX: Ipv6Addr = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0);

#[derive(Debug)]
pub(crate) struct Interface {
    pub(crate) mac: Mac,
    pub(super) mtu: u16,
    /// What a router advertised, which holds for IPv6 alone (RFC 4861 §6.3.4).
    pub(super) advertised_mtu: u16,
    pub(super) layer: Layer,
    pub(super) up: bool,
    addresses: Box<[Address]>,
}

#[derive(Clone, Copy, Debug)]
struct Address {
    net: IpNet,
    /// Duplicate address detection has not finished (RFC 4862 §5.4).
    tentative: bool,
}

impl Interface {
    pub(crate) fn new(layer: Layer, mac: Mac, mtu: u16) -> Self {
        Self { mac, mtu, advertised_mtu: u16::MAX, layer, up: true, addresses: Box::default() }
    }

    /// The MTU for packets of the same IP version as `address`.
    pub(super) fn mtu_for(&self, address: IpAddr) -> u16 {
        if address.is_ipv6() { self.mtu.min(self.advertised_mtu) } else { self.mtu }
    }

    pub(super) fn set_address(&mut self, net: IpNet, tentative: bool) {
        let mut addresses = Vec::with_capacity(self.addresses.len() + 1);
        addresses.extend(self.addresses.iter().filter(|own| own.net.addr() != net.addr()));
        addresses.push(Address { net, tentative });
        self.addresses = addresses.into();
    }

    pub(super) fn remove_address(&mut self, address: IpAddr) {
        let kept = self.addresses.iter().copied().filter(|own| own.net.addr() != address);
        self.addresses = kept.collect();
    }

    /// The usable addresses, without the link-local one.
    pub(super) fn addresses(&self) -> impl Iterator<Item = IpNet> + Clone {
        self.addresses.iter().filter(|own| !own.tentative).map(|own| own.net)
    }

    pub(super) fn tentative_addresses(&self) -> impl Iterator<Item = IpNet> {
        self.addresses.iter().filter(|own| own.tentative).map(|own| own.net)
    }

    pub(super) fn link_local(&self) -> Ipv6Addr {
        crate::routing::eui64_address(LINK_LOCAL_PREFIX, self.mac)
    }

    pub(super) fn has(&self, address: IpAddr) -> bool {
        address == self.link_local() || self.addresses().any(|own| own.addr() == address)
    }

    pub(super) fn is_on_link(&self, address: IpAddr) -> bool {
        is_link_local(address) || self.addresses().any(|own| own.contains(&address))
    }

    /// The best source address on this interface for a packet to, or routed through, `peer`.
    #[inline]
    pub(super) fn address_for(&self, peer: IpAddr) -> Option<IpAddr> {
        let mut family = self.addresses().filter(|own| own.addr().is_ipv6() == peer.is_ipv6());
        let first = family.next()?;
        let better = family.find(|own| own.contains(&peer) && !first.contains(&peer));
        Some(better.unwrap_or(first).addr())
    }
}

/// Whether this is an IPv6 link-local address.
#[inline]
pub(super) fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(v6) if v6.is_unicast_link_local())
}
