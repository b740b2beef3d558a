//! IPv6 autoconfiguration (RFC 4862): its timers, and duplicate address detection.

mod host;
mod router;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Rng, Seed, Time};
use tapsim_core::wire::Layer;

pub use self::router::Advertising;
use super::discovery;
use super::egress::Egress;
use super::neighbour::RETRANSMIT;
use super::node::Node;
use crate::NodeContext;
use crate::routing::Route;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    /// Send a duplicate address detection probe for a tentative address.
    Probe(IpNet),
    /// No duplicate was detected: start to use the address.
    Confirm(IpNet),
    /// Send a router solicitation. The number counts the earlier attempts.
    Solicit(u8),
    Advertise,
    ExpireAddress(IpAddr),
    /// Remove the route to a prefix, on the link or through a router.
    ExpireRoute(IpNet, Option<IpAddr>),
}

pub(crate) struct Autoconf {
    tasks: BTreeMap<(IfaceId, Task), Time>,
    /// The interfaces that take their configuration from routers.
    listening: Vec<IfaceId>,
    advertisers: BTreeMap<IfaceId, router::Advertiser>,
    rng: Rng,
}

impl Autoconf {
    pub(super) fn new(seed: Seed) -> Self {
        let (tasks, listening, advertisers) = Default::default();
        Self { tasks, listening, advertisers, rng: seed.stream("autoconfiguration") }
    }

    pub(crate) fn add_tentative_address(
        &mut self,
        egress: &mut Egress,
        now: Time,
        iface: IfaceId,
        net: IpNet,
    ) {
        if egress.node.interfaces[iface].layer == Layer::Ip {
            return egress.add_address(iface, net);
        }
        egress.node.interfaces[iface].set_address(net, true);
        self.schedule(&mut egress.node, iface, Task::Probe(net), now);
    }

    /// Another node has, or is probing for, an address. If it is tentative here, it is given up.
    pub(super) fn on_duplicate(
        &mut self,
        egress: &mut Egress,
        iface: IfaceId,
        address: Ipv6Addr,
        out: &mut dyn NodeContext,
    ) {
        let interface = &egress.node.interfaces[iface];
        let Some(net) = interface.tentative_addresses().find(|net| net.addr() == address) else {
            return;
        };
        egress.remove_address(iface, net.addr());
        for task in [Task::Probe(net), Task::Confirm(net)] {
            self.tasks.remove(&(iface, task));
        }
        out.probe().warn(format!(
            "a simulated node gave up the address {address}, which another host on its link has; \
             give one of the two a different address"
        ));
    }

    /// Starts again when the carrier returns, since the messages sent without it were lost.
    pub(super) fn restart(&mut self, node: &mut Node, now: Time, iface: IfaceId) {
        let (listens, advertises) =
            (self.listening.contains(&iface), self.advertisers.contains_key(&iface));
        if listens {
            self.schedule(node, iface, Task::Solicit(0), now);
        }
        if advertises {
            self.schedule(node, iface, Task::Advertise, now);
        }
        for net in node.interfaces[iface].tentative_addresses().collect::<Vec<_>>() {
            self.tasks.remove(&(iface, Task::Confirm(net)));
            self.schedule(node, iface, Task::Probe(net), now);
        }
    }

    pub(super) fn wake(&mut self, egress: &mut Egress, now: Time, out: &mut dyn NodeContext) {
        let due: Vec<_> = self.tasks.extract_if(.., |_, due| *due <= now).collect();
        for ((iface, task), _) in due {
            match task {
                Task::ExpireAddress(address) => egress.remove_address(iface, address),
                Task::ExpireRoute(to, via) => egress.remove_route(&Route::new(to, iface, via)),
                _ if !egress.node.interfaces[iface].up => {}
                Task::Probe(net) => {
                    if let IpAddr::V6(address) = net.addr() {
                        discovery::probe_for_duplicate(egress, now, iface, address, out);
                    }
                    self.schedule(&mut egress.node, iface, Task::Confirm(net), now + RETRANSMIT);
                }
                Task::Confirm(net) => {
                    if egress.node.interfaces[iface].tentative_addresses().any(|own| own == net) {
                        egress.add_address(iface, net);
                    }
                }
                Task::Solicit(attempts) => self.solicit_routers(egress, now, iface, attempts, out),
                Task::Advertise => self.advertise_to_all(egress, now, iface, out),
            }
        }
        let next = self.tasks.values().min().copied();
        egress.node.arm(next.unwrap_or(Time::NEVER));
    }

    fn schedule(&mut self, node: &mut Node, iface: IfaceId, task: Task, due: Time) {
        self.tasks.insert((iface, task), due);
        node.arm(due);
    }
}

/// The prefix information option (RFC 4861 §4.6.2).
mod prefix_option {
    pub(super) const KIND: u8 = 3;
    pub(super) const LEN: usize = 32;
    pub(super) const ON_LINK: u8 = 0x80;
    pub(super) const AUTONOMOUS: u8 = 0x40;
}

const MTU_OPTION: u8 = 5;
