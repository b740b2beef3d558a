//! Changes to a node's addresses, routes and settings, and the cached state that each invalidates.

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Time};

use super::egress::Egress;
use super::hook::IpHook;
use super::node::Settings;
use crate::routing::{Route, RoutingProtocol};

impl Egress {
    pub(crate) fn configure(&mut self, settings: Settings) {
        self.node.settings = settings;
        self.reconfigured();
    }

    pub(crate) fn add_address(&mut self, iface: IfaceId, address: IpNet) {
        self.node.interfaces[iface].set_address(address, false);
        self.reconfigured();
    }

    pub(crate) fn remove_address(&mut self, iface: IfaceId, address: IpAddr) {
        self.node.interfaces[iface].remove_address(address);
        self.reconfigured();
    }

    pub(crate) fn set_mtu(&mut self, iface: IfaceId, mtu: u16) {
        self.node.interfaces[iface].mtu = mtu;
        self.paths.forget();
    }

    pub(super) fn set_advertised_mtu(&mut self, iface: IfaceId, mtu: u16) {
        if std::mem::replace(&mut self.node.interfaces[iface].advertised_mtu, mtu) != mtu {
            self.paths.forget();
        }
    }

    pub(crate) fn add_route(&mut self, route: Route) {
        if self.paths.table.add_route(route) {
            self.reconfigured();
        }
    }

    pub(crate) fn remove_route(&mut self, route: &Route) {
        self.paths.table.remove_route(route);
        self.reconfigured();
    }

    pub(crate) fn add_protocol(&mut self, protocol: Box<dyn RoutingProtocol>) {
        self.multicast_mut().join(protocol.group().ip());
        if protocol.is_on_demand() {
            self.hooks.get_or_insert_default();
        }
        self.paths.table.add_protocol(protocol);
        self.reconfigured();
    }

    pub(crate) fn add_hook(&mut self, hook: Box<dyn IpHook>) {
        self.hooks.get_or_insert_default().push(hook);
    }

    fn reconfigured(&mut self) {
        self.paths.table.reconfigured();
        self.paths.forget();
        if !self.paths.table.protocols().is_empty() {
            self.node.arm(Time::ZERO);
        }
    }
}
