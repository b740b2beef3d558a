//! IPv6 autoconfiguration (RFC 4862): its timers, and duplicate address detection.

mod host;
mod router;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Rng, Time};
use tapsim_core::wire::Layer;

pub use self::router::Advertising;
use super::IpLayer;
use super::neighbour::RETRANSMIT;
use crate::NodeContext;
use crate::routing::Route;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    /// Ask whether a tentative address is taken.
    Probe(IpNet),
    /// Nobody has claimed it: start to use it.
    Confirm(IpNet),
    /// Ask for routers, after so many earlier attempts.
    Solicit(u8),
    Advertise,
    ExpireAddress(IpAddr),
    /// Remove the route to a prefix, on the link or through a router.
    ExpireRoute(IpNet, Option<IpAddr>),
}

pub(super) struct Autoconf {
    tasks: BTreeMap<(IfaceId, Task), Time>,
    /// The interfaces that take their configuration from routers.
    listening: Vec<IfaceId>,
    advertisers: BTreeMap<IfaceId, router::Advertiser>,
    rng: Rng,
}

impl IpLayer {
    pub(crate) fn add_tentative_address(&mut self, now: Time, iface: IfaceId, net: IpNet) {
        if self.interfaces[iface].layer == Layer::Ip {
            return self.add_address(iface, net);
        }
        self.interfaces[iface].set_address(net, true);
        self.schedule(iface, Task::Probe(net), now);
    }

    /// Somebody else has, or also wants, an address. If it is tentative here, it is given up.
    pub(super) fn notice_rival(
        &mut self,
        iface: IfaceId,
        address: Ipv6Addr,
        out: &mut dyn NodeContext,
    ) {
        let interface = &self.interfaces[iface];
        let Some(net) = interface.tentative_addresses().find(|net| net.addr() == address) else {
            return;
        };
        self.remove_address(iface, net.addr());
        for task in [Task::Probe(net), Task::Confirm(net)] {
            self.autoconf().tasks.remove(&(iface, task));
        }
        out.probe().warn(format!(
            "a simulated node gave up the address {address}, which another host on its link has; \
             give one of the two a different address"
        ));
    }

    /// The carrier is back, and what was sent meanwhile was lost.
    pub(super) fn restart_autoconf(&mut self, now: Time, iface: IfaceId) {
        let Some(autoconf) = &self.rare().autoconf else { return };
        let (listens, advertises) =
            (autoconf.listening.contains(&iface), autoconf.advertisers.contains_key(&iface));
        if listens {
            self.schedule(iface, Task::Solicit(0), now);
        }
        if advertises {
            self.schedule(iface, Task::Advertise, now);
        }
        for net in self.interfaces[iface].tentative_addresses().collect::<Vec<_>>() {
            self.autoconf().tasks.remove(&(iface, Task::Confirm(net)));
            self.schedule(iface, Task::Probe(net), now);
        }
    }

    pub(super) fn wake_autoconf(&mut self, now: Time, out: &mut dyn NodeContext) {
        let Some(autoconf) = &mut self.rare().autoconf else { return };
        let due: Vec<_> = autoconf.tasks.extract_if(.., |_, due| *due <= now).collect();
        for ((iface, task), _) in due {
            match task {
                Task::ExpireAddress(address) => self.remove_address(iface, address),
                Task::ExpireRoute(to, via) => self.remove_route(&Route::new(to, iface, via)),
                _ if !self.interfaces[iface].up => {}
                Task::Probe(net) => {
                    if let IpAddr::V6(address) = net.addr() {
                        self.probe_for_duplicate(now, iface, address, out);
                    }
                    self.schedule(iface, Task::Confirm(net), now + RETRANSMIT);
                }
                Task::Confirm(net) => {
                    if self.interfaces[iface].tentative_addresses().any(|own| own == net) {
                        self.add_address(iface, net);
                    }
                }
                Task::Solicit(attempts) => self.solicit_routers(now, iface, attempts, out),
                Task::Advertise => self.advertise_to_all(now, iface, out),
            }
        }
        let next = self.autoconf().tasks.values().min().copied();
        self.arm(next.unwrap_or(Time::NEVER));
    }

    fn autoconf(&mut self) -> &mut Autoconf {
        let rng = self.seed.stream("autoconfiguration");
        self.rare().autoconf.get_or_insert_with(|| {
            let (tasks, advertisers) = Default::default();
            Box::new(Autoconf { tasks, listening: Vec::new(), advertisers, rng })
        })
    }

    fn schedule(&mut self, iface: IfaceId, task: Task, due: Time) {
        self.autoconf().tasks.insert((iface, task), due);
        self.arm(due);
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
