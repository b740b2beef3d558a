//! Where a packet goes next. A route and its neighbour are worked out once and then cached.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::FxHashMap;
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::KnownFlow;
use tapsim_core::wire::ip::{FlowKey, V6_MIN_MTU};
use tapsim_core::wire::{Layer, Mac};

use super::header::V4_MIN_MTU;
use super::hop::Hop;
use super::neighbour::{Key, Neighbours, UpdateMode};
use super::node::Node;
use super::routing_table::{RouteResult, RoutingTable};
use crate::routing::NextHop;
use crate::{NodeContext, Routes};

/// The cache starts afresh when it holds this many destinations.
const MAX_DESTINATIONS: usize = 1 << 16;
/// Beyond this many changed prefixes, it is quicker to start afresh than to search the cache.
const MAX_INVALIDATED: usize = 16;
const MAX_PATH_MTUS: usize = 4096;
/// RFC 1191 §6.3, RFC 8201 §4.
const PATH_MTU_LIFETIME: Span = Span::from_secs(600);

enum Cached {
    One(RouteResult<Hop>),
    Several(Box<[Hop]>),
}

#[derive(Default)]
pub(super) struct Paths {
    pub(super) table: RoutingTable,
    pub(super) neighbours: Neighbours,
    /// By IPv6 address, or IPv4-mapped address.
    cache: FxHashMap<u128, Cached>,
    /// The version of the shared routes that the cache was filled from.
    shared_version: u32,
    /// Incremented whenever anything is removed from the cache.
    generation: u32,
    /// The local address that was last looked up.
    local: Option<IpAddr>,
    mtus: Option<Box<PathMtus>>,
}

/// The path MTU to each destination, as learned from ICMP errors, and when it expires.
#[derive(Default)]
struct PathMtus(FxHashMap<IpAddr, (u16, Time)>);

/// A connection's own copy of its route, which saves the search in the cache.
#[derive(Clone, Copy, Debug, Default)]
pub struct FlowRoute {
    pub(super) result: RouteResult<Hop>,
    generation: u32,
    /// Both ports, which choose among routes of equal cost. Zero until a segment shows them.
    ports: u32,
    pub(super) flow: KnownFlow,
}

impl FlowRoute {
    #[inline]
    pub(super) fn set_ports(&mut self, ports: u32) {
        if self.ports != ports {
            *self = Self { ports, ..Self::default() };
        }
    }
}

/// The hash that chooses a route for the node's own traffic, whose source depends on that choice.
#[inline]
pub(super) fn own_flow(destination: IpAddr, ports: u32) -> impl FnOnce(u64) -> u64 {
    let (source_port, destination_port) = ((ports >> 16) as u16, ports as u16);
    move |salt| {
        FlowKey { source: destination, destination, protocol: 0, source_port, destination_port }
            .hash_with(salt)
    }
}

#[inline]
fn cache_key(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(v4) => 0xffff << 32 | u128::from(v4.to_bits()),
        IpAddr::V6(v6) => v6.to_bits(),
    }
}

impl Paths {
    pub(super) fn forget(&mut self) {
        self.cache.clear();
        self.local = None;
        self.generation = self.generation.wrapping_add(1);
    }

    /// Forgets the destinations within `prefixes`, and keeps the others.
    pub(super) fn invalidate(&mut self, prefixes: &[IpNet]) {
        if prefixes.len() > MAX_INVALIDATED {
            return self.forget();
        }
        for prefix in prefixes {
            let keys = cache_key(prefix.network())..=cache_key(prefix.broadcast());
            self.cache.retain(|key, _| !keys.contains(key));
            self.generation = self.generation.wrapping_add(1);
        }
    }

    #[inline]
    fn follow_shared_routes(&mut self, routes: &Routes) {
        let version = routes.version();
        if version != self.shared_version {
            self.shared_version = version;
            self.forget();
        }
    }

    /// The route to `destination`. `flow` hashes the packet's flow with a salt, if there is a choice.
    #[inline(always)]
    pub(super) fn route(
        &mut self,
        node: &mut Node,
        now: Time,
        destination: IpAddr,
        flow: impl FnOnce(u64) -> u64,
        out: &mut dyn NodeContext,
    ) -> RouteResult<Hop> {
        if self.local == Some(destination) {
            return RouteResult::Local;
        }
        self.follow_shared_routes(out.routes());
        match self.cache.get(&cache_key(destination)) {
            Some(Cached::One(RouteResult::Out(hop))) if now < hop.until => RouteResult::Out(*hop),
            Some(Cached::One(RouteResult::Local)) => {
                self.local = Some(destination);
                RouteResult::Local
            }
            _ => self.find_route(node, now, destination, flow, out),
        }
    }

    /// The one hop to `destination`, if it is known and still holds.
    #[inline]
    pub(super) fn cached_hop(
        &mut self,
        now: Time,
        destination: IpAddr,
        routes: &Routes,
    ) -> Option<&Hop> {
        self.follow_shared_routes(routes);
        match self.cache.get(&cache_key(destination))? {
            Cached::One(RouteResult::Out(hop)) if now < hop.until => Some(hop),
            _ => None,
        }
    }

    #[inline(never)]
    fn find_route(
        &mut self,
        node: &mut Node,
        now: Time,
        destination: IpAddr,
        flow: impl FnOnce(u64) -> u64,
        out: &mut dyn NodeContext,
    ) -> RouteResult<Hop> {
        let key = cache_key(destination);
        let (index, hop) = match self.cache.get(&key) {
            Some(Cached::One(RouteResult::Out(hop))) => (0, *hop),
            Some(Cached::One(result)) => return *result,
            Some(Cached::Several(hops)) => {
                // Each router has its own salt, to avoid hash polarisation.
                let index = ((flow(node.seed.salt()) >> 32) * hops.len() as u64) >> 32;
                (index as usize, hops[index as usize])
            }
            None if destination.is_ipv6() && destination.to_canonical().is_ipv4() => {
                return RouteResult::Nowhere;
            }
            None => {
                let cached = match self.table.look_up(node, destination, out.routes()) {
                    RouteResult::Out(hops) => unresolved(node, &hops, destination),
                    RouteResult::Local => Cached::One(RouteResult::Local),
                    RouteResult::Broadcast(iface) => Cached::One(RouteResult::Broadcast(iface)),
                    RouteResult::Group => Cached::One(RouteResult::Group),
                    RouteResult::LinkLocal => Cached::One(RouteResult::LinkLocal),
                    RouteResult::Nowhere => Cached::One(RouteResult::Nowhere),
                };
                if self.cache.len() >= MAX_DESTINATIONS {
                    self.forget();
                }
                self.cache.insert(key, cached);
                return self.find_route(node, now, destination, flow, out);
            }
        };
        if now < hop.until {
            return RouteResult::Out(hop);
        }
        let hop = self.hop(node, now, (hop.iface, hop.via), destination, out);
        match self.cache.get_mut(&key) {
            Some(Cached::One(result)) => *result = RouteResult::Out(hop),
            Some(Cached::Several(hops)) => hops[index] = hop,
            None => {}
        }
        RouteResult::Out(hop)
    }

    /// The hop through a neighbour, from the neighbour table and the known path MTU.
    pub(super) fn hop(
        &mut self,
        node: &mut Node,
        now: Time,
        (iface, via): (IfaceId, IpAddr),
        destination: IpAddr,
        out: &mut dyn NodeContext,
    ) -> Hop {
        let mut hop = Hop::direct(node, iface, via, Mac::default());
        if hop.layer == Layer::Ethernet {
            (hop.to_mac, hop.until) =
                self.neighbours.resolve(node, now, (iface, via), out).unwrap_or_default();
        }
        let learned = self.mtus.as_ref().and_then(|mtus| mtus.0.get(&destination));
        if let Some(&(mtu, until)) = learned.filter(|learned| now < learned.1) {
            (hop.path_mtu, hop.until) = (hop.mtu.min(mtu), hop.until.min(until));
        }
        hop
    }

    pub(super) fn learn_neighbour(
        &mut self,
        node: &mut Node,
        now: Time,
        key: Key,
        update: (Mac, UpdateMode),
        out: &mut dyn NodeContext,
    ) {
        if self.neighbours.learn(node, now, key, update, out) {
            self.forget();
        }
    }

    /// Records the MTU that an ICMP error reports, and returns it raised to the family's minimum.
    pub(super) fn learn_path_mtu(&mut self, now: Time, destination: IpAddr, mtu: u16) -> u16 {
        let mtu = mtu.max(if destination.is_ipv4() { V4_MIN_MTU } else { V6_MIN_MTU });
        let known = &mut self.mtus.get_or_insert_default().0;
        if known.get(&destination).is_none_or(|&(old, until)| mtu < old || until <= now) {
            if known.len() >= MAX_PATH_MTUS {
                known.clear();
            }
            known.insert(destination, (mtu, now + PATH_MTU_LIFETIME));
            self.forget();
        }
        mtu
    }

    /// Brings a connection's copy of its route up to date.
    #[inline]
    pub(super) fn refresh(
        &mut self,
        node: &mut Node,
        now: Time,
        remote: IpAddr,
        route: &mut FlowRoute,
        out: &mut dyn NodeContext,
    ) {
        self.follow_shared_routes(out.routes());
        let fresh = matches!(&route.result, RouteResult::Out(hop) if now < hop.until);
        if !fresh || route.generation != self.generation {
            route.result = self.find_route(node, now, remote, own_flow(remote, route.ports), out);
            if let RouteResult::LinkLocal = route.result {
                let iface = self.neighbours.interface_of(node, remote);
                route.result = iface.map_or(RouteResult::Nowhere, |iface| {
                    RouteResult::Out(self.hop(node, now, (iface, remote), remote, out))
                });
            }
            route.generation = self.generation;
        }
    }
}

/// Hops whose neighbours are yet to be looked up.
fn unresolved(node: &Node, hops: &[NextHop], destination: IpAddr) -> Cached {
    let hop = |next: &NextHop| {
        let via = next.via.unwrap_or(destination);
        Hop { until: Time::ZERO, ..Hop::direct(node, next.iface, via, Mac::default()) }
    };
    match hops {
        [] => Cached::One(RouteResult::Nowhere),
        [_, _, ..] if node.settings.multipath => Cached::Several(hops.iter().map(hop).collect()),
        [first, ..] => Cached::One(RouteResult::Out(hop(first))),
    }
}
