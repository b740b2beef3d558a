//! Where a packet goes next. A route and its neighbour are worked out once and then cached.

use std::net::IpAddr;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::KnownFlow;
use tapsim_core::wire::ip::{FlowKey, V6_MIN_MTU};
use tapsim_core::wire::{Layer, Mac};

use super::header::V4_MIN_MTU;
use super::interface::is_link_local;
use super::{IpLayer, loopback};
use crate::routing::{Found, NextHop, Table};
use crate::{NodeContext, Routes};

/// The cache starts afresh when it holds this many destinations.
const MAX_DESTINATIONS: usize = 1 << 16;
const MAX_PATH_MTUS: usize = 4096;
/// RFC 1191 §6.3, RFC 8201 §4.
const PATH_MTU_LIFETIME: Span = Span::from_secs(600);

/// Everything needed to put a packet on a link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hop {
    /// From then on it has to be worked out again. Zero while the neighbour is unknown.
    pub(super) until: Time,
    pub(super) iface: IfaceId,
    pub(super) to_mac: Mac,
    pub(super) from_mac: Mac,
    pub(super) mtu: u16,
    /// The MTU for the node's own packets: less, if a router further on has said so.
    pub(super) path_mtu: u16,
    pub(super) via: IpAddr,
    pub(super) layer: Layer,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum RouteResult {
    Out(Hop),
    Local,
    /// To everyone on one interface's subnet, or on whichever link.
    Broadcast(Option<IfaceId>),
    Group,
    /// To an address that needs an interface to mean anything.
    LinkLocal,
    #[default]
    Nowhere,
}

enum Cached {
    One(RouteResult),
    Several(Box<[Hop]>),
}

#[derive(Default)]
pub(super) struct Paths {
    /// By IPv6 address, or IPv4-mapped address.
    cache: FxHashMap<u128, Cached>,
    /// The version of the shared routes that the cache was filled from.
    shared_version: u32,
    /// Counts the times that the cache was emptied.
    generation: u32,
    table: Option<Box<Table>>,
    /// The own address that was last looked up.
    local: Option<IpAddr>,
}

impl Paths {
    pub(super) fn forget(&mut self) {
        self.cache.clear();
        self.local = None;
        self.generation = self.generation.wrapping_add(1);
    }

    pub(super) fn forget_table(&mut self) {
        self.table = None;
        self.forget();
    }

    #[inline]
    fn follow_shared_routes(&mut self, routes: &Routes) {
        let version = routes.version();
        if version != self.shared_version {
            self.shared_version = version;
            self.forget();
        }
    }
}

/// What routers have said of the paths to destinations, and until when that holds.
#[derive(Default)]
pub(super) struct PathMtus(FxHashMap<IpAddr, (u16, Time)>);

/// A connection's own copy of its way, which saves the search in the cache.
#[derive(Clone, Copy, Debug, Default)]
pub struct FlowRoute {
    pub(super) way: RouteResult,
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

impl IpLayer {
    /// The way to `destination`. `flow` hashes the packet's flow with a salt, if there is a choice.
    #[inline(always)]
    pub(super) fn way(
        &mut self,
        now: Time,
        destination: IpAddr,
        flow: impl FnOnce(u64) -> u64,
        out: &mut dyn NodeContext,
    ) -> RouteResult {
        if self.paths.local == Some(destination) {
            return RouteResult::Local;
        }
        self.paths.follow_shared_routes(out.routes());
        match self.paths.cache.get(&cache_key(destination)) {
            Some(Cached::One(RouteResult::Out(hop))) if now < hop.until => RouteResult::Out(*hop),
            Some(Cached::One(RouteResult::Local)) => {
                self.paths.local = Some(destination);
                RouteResult::Local
            }
            _ => self.find_way(now, destination, flow, out),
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
        self.paths.follow_shared_routes(routes);
        match self.paths.cache.get(&cache_key(destination))? {
            Cached::One(RouteResult::Out(hop)) if now < hop.until => Some(hop),
            _ => None,
        }
    }

    #[inline(never)]
    fn find_way(
        &mut self,
        now: Time,
        destination: IpAddr,
        flow: impl FnOnce(u64) -> u64,
        out: &mut dyn NodeContext,
    ) -> RouteResult {
        let key = cache_key(destination);
        let (index, hop) = match self.paths.cache.get(&key) {
            Some(Cached::One(RouteResult::Out(hop))) => (0, *hop),
            Some(Cached::One(way)) => return *way,
            Some(Cached::Several(hops)) => {
                // Each router has its own salt, or all of them would split the flows alike.
                let index = ((flow(self.seed.salt()) >> 32) * hops.len() as u64) >> 32;
                (index as usize, hops[index as usize])
            }
            None if destination.is_ipv6() && destination.to_canonical().is_ipv4() => {
                return RouteResult::Nowhere;
            }
            None => {
                let cached = self.look_up(destination, out);
                if self.paths.cache.len() >= MAX_DESTINATIONS {
                    self.paths.forget();
                }
                self.paths.cache.insert(key, cached);
                return self.find_way(now, destination, flow, out);
            }
        };
        if now < hop.until {
            return RouteResult::Out(hop);
        }
        let hop = self.hop(now, (hop.iface, hop.via), destination, out);
        match self.paths.cache.get_mut(&key) {
            Some(Cached::One(way)) => *way = RouteResult::Out(hop),
            Some(Cached::Several(hops)) => hops[index] = hop,
            None => {}
        }
        RouteResult::Out(hop)
    }

    /// The routing decision. A static route wins, unless it is a default route, which comes last.
    fn look_up(&mut self, destination: IpAddr, out: &mut dyn NodeContext) -> Cached {
        if let Some(way) = self.way_by_kind(destination) {
            return Cached::One(way);
        }
        if self.paths.table.is_none() {
            self.paths.table = Some(Box::new(Table::new(self.addresses(), self.static_routes())));
        }
        let is_up = |iface| self.interfaces[iface].up;
        let (mut hops, prefix_len) =
            match self.paths.table.as_ref().and_then(|table| table.find(destination, is_up)) {
                Some(Found::Local) => return Cached::One(RouteResult::Local),
                Some(Found::Broadcast(iface)) => {
                    return Cached::One(RouteResult::Broadcast(Some(iface)));
                }
                Some(Found::Static(hops, 1..)) => return self.choose_among(&hops, destination),
                Some(Found::Static(hops, len) | Found::OnLink(hops, len)) => (hops, Some(len)),
                None => (Vec::new(), None),
            };
        let protocols = self.rare.iter().flat_map(|rare| &rare.protocols);
        let learned = protocols.filter_map(|protocol| protocol.next_hop(destination)).next();
        if let Some((hop, _)) = learned.filter(|&(_, len)| Some(len) > prefix_len) {
            hops = vec![hop];
        } else if self.settings.computed_routes[usize::from(destination.is_ipv6())] {
            let mut computed = out.routes().next_hops(self.node, destination, hops.is_empty());
            computed.retain(|hop| is_up(hop.iface));
            if !computed.is_empty() {
                hops = computed;
            }
        }
        self.choose_among(&hops, destination)
    }

    /// The way to an address that needs no table.
    fn way_by_kind(&self, destination: IpAddr) -> Option<RouteResult> {
        let enabled = if destination.is_ipv4() { self.settings.ipv4 } else { self.settings.ipv6 };
        match destination {
            _ if !enabled || destination.is_unspecified() => Some(RouteResult::Nowhere),
            _ if destination.is_loopback() => Some(RouteResult::Local),
            _ if destination.is_multicast() => Some(RouteResult::Group),
            _ if is_link_local(destination) => Some(RouteResult::LinkLocal),
            IpAddr::V4(v4) if v4.is_broadcast() => Some(RouteResult::Broadcast(None)),
            _ => None,
        }
    }

    fn choose_among(&self, hops: &[NextHop], destination: IpAddr) -> Cached {
        let unresolved = |next: &NextHop| {
            let via = next.via.unwrap_or(destination);
            Hop { until: Time::ZERO, ..self.direct_hop(next.iface, via, Mac::default()) }
        };
        match hops {
            [] => Cached::One(RouteResult::Nowhere),
            [_, _, ..] if self.settings.multipath => {
                Cached::Several(hops.iter().map(unresolved).collect())
            }
            [first, ..] => Cached::One(RouteResult::Out(unresolved(first))),
        }
    }

    /// A hop to a known Ethernet address.
    pub(super) fn direct_hop(&self, iface: IfaceId, via: IpAddr, to_mac: Mac) -> Hop {
        let interface = &self.interfaces[iface];
        let (from_mac, mtu, layer) = (interface.mac, interface.mtu, interface.layer);
        Hop { until: Time::NEVER, iface, to_mac, from_mac, mtu, path_mtu: mtu, via, layer }
    }

    /// The hop through a neighbour, by what is known of it and of the path beyond.
    pub(super) fn hop(
        &mut self,
        now: Time,
        (iface, via): (IfaceId, IpAddr),
        destination: IpAddr,
        out: &mut dyn NodeContext,
    ) -> Hop {
        let mut hop = self.direct_hop(iface, via, Mac::default());
        if hop.layer == Layer::Ethernet {
            (hop.to_mac, hop.until) = self.neighbour(now, (iface, via), out).unwrap_or_default();
        }
        let learned = self.rare.as_ref().and_then(|rare| rare.path_mtus.0.get(&destination));
        if let Some(&(mtu, until)) = learned.filter(|learned| now < learned.1) {
            (hop.path_mtu, hop.until) = (hop.mtu.min(mtu), hop.until.min(until));
        }
        hop
    }

    /// Takes a router's word for the MTU towards `destination`, and returns what was believed.
    pub(super) fn learn_path_mtu(&mut self, now: Time, destination: IpAddr, mtu: u16) -> u16 {
        let mtu = mtu.max(if destination.is_ipv4() { V4_MIN_MTU } else { V6_MIN_MTU });
        let known = &mut self.rare().path_mtus.0;
        if known.get(&destination).is_none_or(|&(old, until)| mtu < old || until <= now) {
            if known.len() >= MAX_PATH_MTUS {
                known.clear();
            }
            known.insert(destination, (mtu, now + PATH_MTU_LIFETIME));
            self.paths.forget();
        }
        mtu
    }

    /// Brings a connection's copy of its way up to date.
    #[inline]
    pub(super) fn refresh(
        &mut self,
        now: Time,
        remote: IpAddr,
        route: &mut FlowRoute,
        out: &mut dyn NodeContext,
    ) {
        self.paths.follow_shared_routes(out.routes());
        let fresh = matches!(&route.way, RouteResult::Out(hop) if now < hop.until);
        if !fresh || route.generation != self.paths.generation {
            route.way = self.find_way(now, remote, own_flow(remote, route.ports), out);
            if let RouteResult::LinkLocal = route.way {
                let iface = self.interface_of_neighbour(remote);
                route.way = iface.map_or(RouteResult::Nowhere, |iface| {
                    RouteResult::Out(self.hop(now, (iface, remote), remote, out))
                });
            }
            route.generation = self.paths.generation;
        }
    }

    #[inline]
    pub(crate) fn flow_interface(
        &mut self,
        now: Time,
        remote: IpAddr,
        route: &mut FlowRoute,
        out: &mut dyn NodeContext,
    ) -> Option<IfaceId> {
        self.refresh(now, remote, route, out);
        if let RouteResult::Out(hop) = &route.way { Some(hop.iface) } else { None }
    }

    pub(crate) fn flow_mtu(
        &mut self,
        now: Time,
        remote: IpAddr,
        route: &mut FlowRoute,
        out: &mut dyn NodeContext,
    ) -> Option<u16> {
        self.refresh(now, remote, route, out);
        match &route.way {
            RouteResult::Out(hop) => Some(hop.path_mtu),
            RouteResult::Local => Some(loopback::MTU),
            _ => None,
        }
    }
}
