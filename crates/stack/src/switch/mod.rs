//! A learning Ethernet switch.
//!
//! There is no spanning tree. Loops are broken as in ARP-Path bridging: a station's flooded frames
//! are accepted only from the port on which they arrive first, and the copies that arrive by
//! another path are dropped. That lock runs out, so a [`LoopGuard`] stops the copies that are later.

pub mod build;
pub mod domains;
mod loops;
pub mod spec;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{IdVec, IfaceId, NodeId, Span, Time};
use tapsim_core::probe::{DropReason, Place};
use tapsim_core::wire::ethernet::Header;
use tapsim_core::wire::{Mac, Packet, PacketExt};

use self::loops::LoopGuard;
use super::NodeContext;

const LOOP: DropReason = DropReason("switch_loop");
const STORM: DropReason = DropReason("broadcast_storm");

/// How long after a flooded frame its copies are recognised.
const LOCK: Span = Span::from_secs(1);
/// Where the lock cannot be relied on, floods are limited to 10,000 a second in bursts of 1,000.
const STORM_SPACING: Span = Span::from_micros(100);
const STORM_BURST: Span = Span::from_millis(100);

#[derive(Clone, Copy, Debug)]
struct Station {
    port: IfaceId,
    /// The port's count of outages when the station was seen.
    outages: u32,
    seen: Time,
    flood_port: IfaceId,
    locked_until: Time,
}

#[derive(Debug)]
pub struct Switch {
    node: NodeId,
    carrier: IdVec<IfaceId, bool>,
    /// How often each port has gone down. That outdates its stations, with no search for them.
    outages: IdVec<IfaceId, u32>,
    /// Set if switches form a loop in this broadcast domain.
    guard: Option<LoopGuard>,
    ageing: Span,
    capacity: usize,
    stations: FxHashMap<Mac, Station>,
    /// A full table is searched for old entries no sooner than this.
    next_sweep: Time,
    has_seen_loop: bool,
    /// The storm limit's leaky bucket is empty at this time.
    storm_level: Time,
}

impl Switch {
    /// IEEE 802.1D's recommendation.
    pub(crate) const DEFAULT_AGEING: Span = Span::from_secs(300);
    pub(crate) const DEFAULT_CAPACITY: usize = 65_536;

    pub fn new(node: NodeId, ports: usize, ageing: Span, capacity: usize) -> Self {
        Self {
            node,
            carrier: vec![true; ports].into(),
            outages: vec![0; ports].into(),
            guard: None,
            ageing,
            capacity,
            stations: FxHashMap::default(),
            next_sweep: Time::ZERO,
            has_seen_loop: false,
            storm_level: Time::ZERO,
        }
    }

    pub fn set_carrier(&mut self, _now: Time, iface: IfaceId, up: bool) {
        self.carrier[iface] = up;
        if !up {
            self.outages[iface] = self.outages[iface].wrapping_add(1);
            self.next_sweep = Time::ZERO;
        }
    }

    fn station(&self, mac: Mac) -> Option<&Station> {
        self.stations.get(&mac).filter(|station| station.outages == self.outages[station.port])
    }

    pub fn receive(
        &mut self,
        now: Time,
        iface: IfaceId,
        mut frame: Packet,
        out: &mut dyn NodeContext,
    ) {
        let place = Place::Node(self.node);
        let Some(header) = Header::peek(&mut frame).filter(|header| !header.source.is_multicast())
        else {
            return out.probe().dropped(now, place, DropReason::MALFORMED, &frame);
        };
        if is_link_local(header.destination) {
            return;
        }
        let known = self.station(header.destination);
        let way_out = known.filter(|station| now - station.seen < self.ageing).map(|it| it.port);
        if let Err(reason) = self.admit(now, iface, header.source, way_out, &mut frame) {
            if reason == LOOP && frame.trail().is_none_or(|trail| trail.was_flooded) {
                // The copy that came first is still on its way.
                out.probe().count_drops(place, reason, 1);
                return out.probe().ignored(place, &frame);
            }
            return out.probe().dropped(now, place, reason, &frame);
        }
        match way_out {
            Some(port) if port != iface => out.transmit(now, port, frame),
            Some(_) => out.probe().ignored(place, &frame),
            None => self.flood(now, iface, frame, out),
        }
    }

    /// Learns from a frame, unless it is refused.
    #[inline]
    fn admit(
        &mut self,
        now: Time,
        port: IfaceId,
        source: Mac,
        way_out: Option<IfaceId>,
        frame: &mut Packet,
    ) -> Result<(), DropReason> {
        if let Some((guard, trail)) = self.guard.as_ref().zip(frame.trail())
            && guard.has_passed(trail, port)
        {
            self.has_seen_loop = true;
            return Err(LOOP);
        }
        match way_out {
            Some(_) => drop(self.learn(now, source, port)),
            None => self.admit_flood(now, source, port)?,
        }
        if let Some(guard) = &mut self.guard {
            frame.set_trail(Some(guard.pass(frame.trail(), port, way_out.is_none())));
        }
        Ok(())
    }

    /// `None` if the table has no room for the station.
    fn learn(&mut self, now: Time, source: Mac, port: IfaceId) -> Option<&mut Station> {
        if self.stations.len() >= self.capacity && !self.stations.contains_key(&source) {
            if now >= self.next_sweep {
                self.next_sweep = now + LOCK;
                let (kept, outages) = (self.ageing.max(LOCK), &self.outages);
                self.stations
                    .retain(|_, it| now - it.seen < kept && it.outages == outages[it.port]);
            }
            if self.stations.len() >= self.capacity {
                return None;
            }
        }
        let outages = self.outages[port];
        let fresh =
            Station { port, outages, seen: now, flood_port: port, locked_until: Time::ZERO };
        let station = self.stations.entry(source).or_insert(fresh);
        if station.outages != self.outages[station.port] {
            *station = fresh;
        }
        (station.port, station.outages, station.seen) = (port, outages, now);
        Some(station)
    }

    fn admit_flood(&mut self, now: Time, source: Mac, port: IfaceId) -> Result<(), DropReason> {
        let is_copy = |station: &Station| station.flood_port != port && now < station.locked_until;
        if self.station(source).is_some_and(is_copy) {
            self.has_seen_loop = true;
            return Err(LOOP);
        }
        let station = self.learn(now, source, port);
        let is_locked =
            station.map(|station| (station.flood_port, station.locked_until) = (port, now + LOCK));
        // A frame that goes round by way of a real bridge loses its trail, and may outlast the lock.
        if is_locked.is_none() || self.has_seen_loop {
            if self.storm_level - now >= STORM_BURST {
                return Err(STORM);
            }
            self.storm_level = self.storm_level.max(now) + STORM_SPACING;
        }
        Ok(())
    }

    fn flood(&self, now: Time, from: IfaceId, mut frame: Packet, out: &mut dyn NodeContext) {
        let ports = || self.carrier.entries().filter(|&(port, &up)| up && port != from);
        let Some(more) = ports().count().checked_sub(1) else {
            return out.probe().ignored(Place::Node(self.node), &frame);
        };
        out.probe().will_copy(Place::Node(self.node), &mut frame, more);
        for (port, _) in ports() {
            out.transmit(now, port, frame.clone());
        }
    }
}

/// Pause frames, LACP, LLDP and the like, which no bridge relays (IEEE 802.1D §7.12.6). Spanning
/// tree frames pass, so that real bridges can find a loop that runs through this switch.
fn is_link_local(destination: Mac) -> bool {
    matches!(destination.0, [0x01, 0x80, 0xc2, 0, 0, 0x01..=0x0f])
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use tapsim_core::probe::Probe;
    use tapsim_core::wire::Payload;

    use super::*;
    use crate::Routes;
    use crate::link::Load;

    #[derive(Default)]
    struct Ports {
        sent: Vec<u32>,
        routes: Routes,
        probe: Probe,
    }

    impl NodeContext for Ports {
        fn transmit(&mut self, _: Time, iface: IfaceId, _: Packet) {
            self.sent.push(iface.0);
        }
        fn has_room(&mut self, _: Time, _: IfaceId, _: Option<u32>) -> bool {
            true
        }
        fn load(&mut self, _: Time, _: IfaceId) -> Load {
            Load::default()
        }
        fn divert(&mut self, _: Time, _: SocketAddr, _: SocketAddr, _: Packet) {}
        fn routes(&mut self) -> &mut Routes {
            &mut self.routes
        }
        fn probe(&mut self) -> &mut Probe {
            &mut self.probe
        }
    }

    const ALL: u64 = 0;

    fn switch(capacity: usize) -> Switch {
        Switch::new(NodeId(0), 3, Switch::DEFAULT_AGEING, capacity)
    }

    /// The ports out of which a frame goes.
    fn send(switch: &mut Switch, second: u64, port: u32, from: u64, to: u64) -> Vec<u32> {
        let destination = if to == ALL { Mac::BROADCAST } else { Mac::local(to) };
        let mut frame = Packet::new(Payload::zeros(46));
        Header { destination, source: Mac::local(from), ethertype: 0x88b5 }.prepend_to(&mut frame);
        let mut ports = Ports::default();
        switch.receive(Time::ZERO + Span::from_secs(second), IfaceId(port), frame, &mut ports);
        ports.sent
    }

    #[test]
    fn learns_filters_and_forgets() {
        let switch = &mut switch(10);
        assert_eq!(send(switch, 0, 0, 1, 2), [1, 2]);
        assert_eq!(send(switch, 0, 1, 2, 1), [0]);
        assert_eq!(send(switch, 0, 0, 3, 1), [0; 0]);
        assert_eq!(send(switch, 299, 0, 1, 2), [1]);
        assert_eq!(send(switch, 300, 0, 1, 2), [1, 2]);
        switch.set_carrier(Time::ZERO, IfaceId(0), false);
        assert_eq!(send(switch, 300, 1, 2, 1), [2]);
    }

    #[test]
    fn a_copy_from_a_loop_is_dropped_and_a_station_can_still_move() {
        let switch = &mut switch(10);
        assert_eq!(send(switch, 0, 0, 1, ALL), [1, 2]);
        assert_eq!(send(switch, 0, 2, 1, ALL), [0; 0]);
        assert_eq!(send(switch, 0, 1, 2, 1), [0]);
        assert_eq!(send(switch, 1, 2, 1, ALL), [0, 1]);
        assert_eq!(send(switch, 1, 1, 2, 1), [2]);
    }

    #[test]
    fn a_flood_of_addresses_displaces_nobody_and_is_limited() {
        let switch = &mut switch(10);
        send(switch, 0, 0, 1, ALL);
        let passed = (100..5_100).filter(|&from| !send(switch, 0, 2, from, ALL).is_empty()).count();
        assert_eq!((passed, switch.stations.len()), (9 + 1_000, 10));
        assert_eq!(send(switch, 0, 1, 2, 1), [0]);
        send(switch, 300, 1, 2, ALL);
        assert_eq!(send(switch, 300, 0, 1, 2), [1]);
    }
}
