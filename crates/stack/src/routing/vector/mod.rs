//! Distributed Bellman-Ford, for one address family. It is RIP (RFC 2453 §3, RFC 2080 §2) when a
//! link costs its metric, and load-aware routing when a link also costs the wait in its queue.

mod announce;
mod message;
mod spec;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use serde::Deserialize;
use tapsim_core::engine::{IdVec, IfaceId, Rng, Span, Time};

use self::announce::Pending;
use self::message::{Format, Message, Offer};
pub(super) use self::spec::{LoadAwareSpec, RipSpec};
use super::{Incoming, Lengths, NextHop, Port, Requests, Router, RoutingProtocol};
use crate::link::Load;

/// RIP's usual administrative distance.
const DISTANCE: u8 = 120;
const MAX_ROUTES: usize = 1 << 16;
/// Load-aware costs are too fine to count to infinity by, so its routes end after so many hops.
const MAX_HOPS: u16 = 64;
/// The most that a load-aware link can cost, so that no path's cost overflows.
const MAX_LINK_MICROS: u64 = 60_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Rip {
        /// The metric that means unreachable.
        infinity: u8,
    },
    LoadAware {
        /// The queueing delay that weighs as much as a link metric of 1.
        metric_unit: Span,
    },
}

/// What a router says of a route on the interface that it learned it from (RFC 2453 §3.4.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SplitHorizon {
    /// The same as elsewhere.
    Off,
    /// Nothing.
    Simple,
    /// That it is unreachable.
    PoisonReverse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VectorSettings {
    pub dialect: Dialect,
    pub split_horizon: SplitHorizon,
    /// The time between full updates, give or take a sixth.
    pub interval: Span,
    /// How long a route lasts unless an update refreshes it.
    pub timeout: Span,
    /// How long a deleted route is still announced as unreachable.
    pub garbage: Span,
    /// The least and the most time from one triggered update to the next.
    pub triggered: [Span; 2],
}

#[derive(Debug)]
struct PortState {
    port: Port,
    up: bool,
    /// The time that the port's queue needed to drain when it was last sampled.
    congestion: Span,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    hop: NextHop,
    /// The router that announced the route; `None` for one of the node's own.
    advertiser: Option<IpAddr>,
    /// The advertiser's metric, and the same with the link's cost added.
    offered: u32,
    metric: u32,
    tag: u16,
    /// When a valid route times out, or an unreachable one is removed.
    expires: Time,
    /// The route belongs in the next triggered update.
    changed: bool,
}

pub(crate) struct DistanceVector {
    settings: VectorSettings,
    format: Format,
    ports: IdVec<IfaceId, PortState>,
    table: BTreeMap<IpNet, Entry>,
    lengths: Lengths,
    next_update: Time,
    /// No entry expires before this.
    next_expiry: Time,
    /// No triggered update goes before this.
    held_until: Time,
    has_changes: bool,
    own_routes_are_stale: bool,
    pending: Vec<(IfaceId, Pending)>,
    /// The prefixes whose next hop has changed since the last poll.
    changed: Vec<IpNet>,
    /// Describes the first of those prefixes that was rerouted or became unreachable.
    rerouted: Option<String>,
    rng: Rng,
}

impl DistanceVector {
    /// `ports` has an entry for each interface of the node.
    pub(crate) fn new(settings: VectorSettings, v6: bool, ports: &[Port], rng: Rng) -> Self {
        let format = match settings.dialect {
            Dialect::Rip { .. } if v6 => Format::RipNg,
            Dialect::Rip { .. } => Format::RipV2,
            Dialect::LoadAware { .. } => Format::LoadAware { v6 },
        };
        let ports: IdVec<IfaceId, _> = ports
            .iter()
            .map(|&port| PortState { port, up: true, congestion: Span::ZERO })
            .collect();
        Self {
            settings,
            format,
            pending: ports.ids().map(|iface| (iface, Pending::Request)).collect(),
            ports,
            table: BTreeMap::new(),
            lengths: Lengths::default(),
            next_update: Time::ZERO,
            next_expiry: Time::NEVER,
            held_until: Time::ZERO,
            has_changes: false,
            own_routes_are_stale: true,
            changed: Vec::new(),
            rerouted: None,
            rng,
        }
    }

    /// Replaces the routes that the node announces as its own.
    fn set_own_routes(&mut self, now: Time, routes: impl Iterator<Item = (IpNet, IfaceId)>) {
        self.own_routes_are_stale = false;
        let v6 = self.group().is_ipv6();
        let own: BTreeMap<IpNet, IfaceId> = routes
            .filter(|&(to, iface)| to.addr().is_ipv6() == v6 && self.ports[iface].up)
            .collect();
        self.kill(now, |prefix, entry| entry.advertiser.is_none() && !own.contains_key(prefix));
        for (prefix, iface) in own {
            let (hop, metric) = (NextHop { iface, via: None }, self.metric_through(iface, 0));
            let expires = Time::NEVER;
            self.store(
                prefix,
                Entry {
                    hop,
                    advertiser: None,
                    offered: 0,
                    metric,
                    tag: 0,
                    expires,
                    changed: false,
                },
            );
        }
    }

    /// RFC 2453 §3.9.2.
    fn consider(&mut self, now: Time, advertiser: IpAddr, hop: NextHop, offer: &Offer) {
        let infinity = self.infinity();
        if offer.metric == 0 || offer.metric > infinity {
            return;
        }
        let (mut metric, mut tag) = (self.metric_through(hop.iface, offer.metric), offer.tag);
        if matches!(self.settings.dialect, Dialect::LoadAware { .. }) {
            tag += 1;
            metric = if tag > MAX_HOPS { infinity } else { metric };
        }
        let is_taken = match self.table.get(&offer.prefix) {
            None => metric < infinity && self.table.len() < MAX_ROUTES,
            Some(old) if old.metric == infinity => metric < infinity,
            Some(Entry { advertiser: None, .. }) => false,
            Some(old) if (old.advertiser, old.hop.iface) == (Some(advertiser), hop.iface) => true,
            // An equal route replaces one that is half-way to its timeout.
            Some(old) if metric == old.metric => old.expires - now <= self.settings.timeout / 2,
            Some(old) => metric < old.metric,
        };
        if is_taken {
            let lifetime =
                if metric < infinity { self.settings.timeout } else { self.settings.garbage };
            let (advertiser, offered, expires) = (Some(advertiser), offer.metric, now + lifetime);
            self.store(
                offer.prefix,
                Entry { hop, advertiser, offered, metric, tag, expires, changed: false },
            );
        }
    }

    /// Puts an entry in the table, and notes what that means for neighbours and for forwarding.
    fn store(&mut self, prefix: IpNet, mut entry: Entry) {
        let infinity = self.infinity();
        let live_hop = |entry: &Entry| (entry.metric < infinity).then_some(entry.hop);
        let old = self.table.get(&prefix);
        let (was, is) = (old.and_then(live_hop), live_hop(&entry));
        entry.changed =
            was != is || old.is_none_or(|old| old.changed || old.metric != entry.metric);
        if was != is {
            self.changed.push(prefix);
            if old.is_some() && self.rerouted.is_none() {
                self.rerouted = Some(match is {
                    Some(NextHop { via: Some(via), .. }) => format!("{prefix} via {via}"),
                    Some(_) => format!("{prefix} on the link"),
                    None => format!("{prefix} unreachable"),
                });
            }
        }
        self.has_changes |= entry.changed;
        self.next_expiry = self.next_expiry.min(entry.expires);
        self.lengths.insert(prefix);
        self.table.insert(prefix, entry);
    }

    /// Starts the deletion of the live routes that are `doomed` (RFC 2453 §3.8).
    fn kill(&mut self, now: Time, doomed: impl Fn(&IpNet, &Entry) -> bool) {
        let (metric, expires) = (self.infinity(), now + self.settings.garbage);
        let dying = self
            .table
            .iter()
            .filter(|(prefix, entry)| entry.metric < metric && doomed(prefix, entry));
        for (prefix, entry) in dying.map(|(&prefix, &entry)| (prefix, entry)).collect::<Vec<_>>() {
            self.store(prefix, Entry { metric, expires, ..entry });
        }
    }

    /// Recomputes the cost of every link, and so of every route, from the length of its queue.
    fn weigh_queues(&mut self, now: Time, mut load: impl FnMut(IfaceId) -> Load) {
        for (iface, state) in self.ports.entries_mut() {
            let Load { queued_bytes, rate, .. } = load(iface);
            state.congestion =
                if queued_bytes == 0 { Span::ZERO } else { rate.time_for(queued_bytes) };
        }
        let live = self.table.iter().filter(|(_, entry)| entry.metric < self.infinity());
        for (prefix, entry) in live.map(|(&prefix, &entry)| (prefix, entry)).collect::<Vec<_>>() {
            let metric = self.metric_through(entry.hop.iface, entry.offered);
            let expires =
                if metric < self.infinity() { entry.expires } else { now + self.settings.garbage };
            self.store(prefix, Entry { metric, expires, ..entry });
        }
    }

    fn infinity(&self) -> u32 {
        match self.settings.dialect {
            Dialect::Rip { infinity } => infinity.into(),
            Dialect::LoadAware { .. } => u32::MAX,
        }
    }

    fn metric_through(&self, iface: IfaceId, offered: u32) -> u32 {
        let PortState { port, congestion, .. } = &self.ports[iface];
        let cost = match self.settings.dialect {
            Dialect::Rip { .. } => port.metric,
            Dialect::LoadAware { metric_unit } => {
                let time = metric_unit * port.metric.into() + *congestion;
                time.as_micros().clamp(1, MAX_LINK_MICROS) as u32
            }
        };
        offered.saturating_add(cost).min(self.infinity())
    }
}

impl RoutingProtocol for DistanceVector {
    fn group(&self) -> SocketAddr {
        self.format.group()
    }

    /// The learned route to an address, and the length of its prefix.
    fn next_hop(&self, address: IpAddr) -> Option<(NextHop, u8)> {
        self.lengths.prefixes_of(address).find_map(|prefix| {
            let entry = self.table.get(&prefix)?;
            let usable = entry.advertiser.is_some() && entry.metric < self.infinity();
            usable.then_some((entry.hop, prefix.prefix_len()))
        })
    }

    fn deadline(&self) -> Time {
        let triggered = if self.has_changes { self.held_until } else { Time::NEVER };
        self.next_update.min(self.next_expiry).min(triggered)
    }

    fn set_carrier(&mut self, now: Time, iface: IfaceId, up: bool) {
        self.ports[iface].up = up;
        self.own_routes_are_stale = true;
        if up {
            self.pending.push((iface, Pending::Request));
            self.pending.push((iface, Pending::Table { to: self.group(), only_changes: false }));
        } else {
            self.kill(now, |_, entry| entry.hop.iface == iface);
        }
    }

    fn distance(&self) -> u8 {
        DISTANCE
    }

    fn own_routes_changed(&mut self) {
        self.own_routes_are_stale = true;
    }

    fn wake(&mut self, now: Time, router: &mut dyn Router) {
        if self.next_expiry <= now {
            let infinity = self.infinity();
            self.table.retain(|_, entry| entry.expires > now || entry.metric < infinity);
            self.kill(now, |_, entry| entry.expires <= now);
            self.next_expiry =
                self.table.values().map(|entry| entry.expires).min().unwrap_or(Time::NEVER);
        }
        if self.next_update <= now && matches!(self.settings.dialect, Dialect::LoadAware { .. }) {
            self.weigh_queues(now, |iface| router.load(iface));
        }
    }

    fn receive(&mut self, now: Time, message: &Incoming<'_>, router: &mut dyn Router) {
        let &Incoming { iface, from: to, ttl, to_many, bytes } = message;
        // RFC 2453 §3.9.2 and RFC 2080 §2.4.2.
        let is_from_neighbour = router.is_neighbour(iface, to.ip())
            && match to {
                SocketAddr::V4(_) => true,
                SocketAddr::V6(from) => {
                    from.ip().is_unicast_link_local() && (!to_many || ttl == 255)
                }
            };
        match self.format.read(bytes, self.infinity()) {
            Some(Message::WholeTableRequest) => {
                self.pending.push((iface, Pending::Table { to, only_changes: false }));
            }
            Some(Message::Request(mut offers)) => {
                for offer in &mut offers {
                    offer.metric =
                        self.table.get(&offer.prefix).map_or(self.infinity(), |entry| entry.metric);
                }
                self.pending.push((iface, Pending::Answer { to, offers }));
            }
            Some(Message::Response(offers))
                if is_from_neighbour && to.port() == self.group().port() =>
            {
                for offer in offers {
                    let via = offer
                        .next_hop
                        .filter(|&hop| router.is_neighbour(iface, hop))
                        .unwrap_or(to.ip());
                    self.consider(now, to.ip(), NextHop { iface, via: Some(via) }, &offer);
                }
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Time, router: &mut dyn Router, requests: &mut Requests) {
        if self.own_routes_are_stale {
            self.set_own_routes(now, router.own_routes().into_iter());
        }
        self.announce(now, router, &mut requests.messages);
        requests.changed.append(&mut self.changed);
        requests.marks.extend(self.rerouted.take());
    }
}
