//! A host's side of router discovery (RFC 4861 §6.3) and stateless addresses (RFC 4862 §5.5).

use std::net::{IpAddr, Ipv6Addr};

use ipnet::{IpNet, Ipv6Net};
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::wire::ip::V6_MIN_MTU;
use tapsim_core::wire::{array, be16, be32};

use super::{Autoconf, MTU_OPTION, Task, prefix_option};
use crate::NodeContext;
use crate::ip_layer::discovery;
use crate::ip_layer::egress::Egress;
use crate::ip_layer::ndp::{
    ALL_ROUTERS, Discovery, ROUTER_SOLICITATION, SOURCE_MAC_OPTION, append_own_mac,
};
use crate::ip_layer::node::Node;
use crate::routing::{Route, eui64_address};

/// MAX_RTR_SOLICITATIONS and RTR_SOLICITATION_INTERVAL (RFC 4861 §10).
const SOLICITATIONS: u8 = 3;
const SOLICITATION_INTERVAL: Span = Span::from_secs(4);
/// No advertisement can cut an address's lifetime below this (RFC 4862 §5.5.3 e).
const SAFE_LIFETIME: Span = Span::from_secs(2 * 3600);
/// How many addresses, prefixes and routers one interface takes from advertisements.
const MAX_LEASES: usize = 48;

impl Autoconf {
    pub(crate) fn listen(&mut self, node: &mut Node, iface: IfaceId) {
        self.listening.push(iface);
        self.schedule(node, iface, Task::Solicit(0), Time::ZERO);
    }

    pub(super) fn solicit_routers(
        &mut self,
        egress: &mut Egress,
        now: Time,
        iface: IfaceId,
        attempts: u8,
        out: &mut dyn NodeContext,
    ) {
        let mut message = vec![ROUTER_SOLICITATION, 0, 0, 0, 0, 0, 0, 0];
        append_own_mac(&mut message, &egress.node.interfaces[iface], SOURCE_MAC_OPTION);
        let source = egress.node.interfaces[iface].link_local();
        discovery::send(egress, now, iface, (source, ALL_ROUTERS, None), &message, out);
        if attempts + 1 < SOLICITATIONS {
            self.schedule(
                &mut egress.node,
                iface,
                Task::Solicit(attempts + 1),
                now + SOLICITATION_INTERVAL,
            );
        }
    }

    pub(in crate::ip_layer) fn receive_router_advertisement(
        &mut self,
        egress: &mut Egress,
        now: Time,
        message: &Discovery,
        out: &mut dyn NodeContext,
    ) {
        let iface = message.iface;
        if !self.listening.contains(&iface) || !message.source.is_unicast_link_local() {
            return;
        }
        self.tasks.retain(|&(on, task), _| on != iface || !matches!(task, Task::Solicit(_)));
        discovery::learn_sender(egress, now, message, out);
        let lifetime = Span::from_secs(be16(message.fixed, 6).into());
        self.lease_route(
            egress,
            now,
            iface,
            Ipv6Net::default(),
            Some(message.source.into()),
            lifetime,
        );
        for option in &message.options {
            match (option[0], option.len()) {
                (prefix_option::KIND, prefix_option::LEN) => {
                    self.take_prefix(egress, now, iface, option)
                }
                (MTU_OPTION, _) => {
                    let mtu = u16::try_from(be32(option, 4)).unwrap_or(u16::MAX);
                    if (V6_MIN_MTU..=egress.node.interfaces[iface].mtu).contains(&mtu) {
                        egress.set_advertised_mtu(iface, mtu);
                    }
                }
                _ => {}
            }
        }
    }

    fn take_prefix(&mut self, egress: &mut Egress, now: Time, iface: IfaceId, option: &[u8]) {
        let network = Ipv6Addr::from(array::<16>(option, 16));
        let Ok(prefix) = Ipv6Net::new(network, option[2]) else { return };
        if network.is_unicast_link_local() || network.is_multicast() {
            return;
        }
        let (flags, valid, preferred) = (option[3], be32(option, 4), be32(option, 8));
        let lifetime = if valid == u32::MAX { Span::MAX } else { Span::from_secs(valid.into()) };
        if flags & prefix_option::ON_LINK != 0 {
            self.lease_route(egress, now, iface, prefix.trunc(), None, lifetime);
        }
        if flags & prefix_option::AUTONOMOUS == 0 || prefix.prefix_len() != 64 || preferred > valid
        {
            return;
        }
        let address = IpAddr::V6(eui64_address(network, egress.node.interfaces[iface].mac));
        let task = Task::ExpireAddress(address);
        match self.tasks.get(&(iface, task)).copied() {
            Some(expires) => {
                let floor = (expires - now).min(SAFE_LIFETIME);
                self.schedule(&mut egress.node, iface, task, now + lifetime.max(floor));
            }
            None if valid > 0
                && self.has_room_for(iface, task)
                && !egress.node.interfaces[iface].has(address) =>
            {
                // A host address: only the on-link flag makes the prefix on-link (RFC 5942 §4).
                self.add_tentative_address(egress, now, iface, IpNet::from(address));
                self.schedule(&mut egress.node, iface, task, now + lifetime);
            }
            None => {}
        }
    }

    fn lease_route(
        &mut self,
        egress: &mut Egress,
        now: Time,
        iface: IfaceId,
        to: Ipv6Net,
        via: Option<IpAddr>,
        lifetime: Span,
    ) {
        let (route, task) = (Route::new(to.into(), iface, via), Task::ExpireRoute(to.into(), via));
        if lifetime.is_zero() {
            if self.tasks.remove(&(iface, task)).is_some() {
                egress.remove_route(&route);
            }
        } else if self.has_room_for(iface, task) {
            egress.add_route(route);
            self.schedule(&mut egress.node, iface, task, now + lifetime);
        }
    }

    fn has_room_for(&self, iface: IfaceId, lease: Task) -> bool {
        let tasks = &self.tasks;
        tasks.contains_key(&(iface, lease))
            || tasks.keys().filter(|key| key.0 == iface).count() < MAX_LEASES
    }
}
