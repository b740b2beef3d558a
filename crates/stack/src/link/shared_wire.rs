//! Wires that carry one frame at a time for all their ends: half duplex, and the CSMA bus.

use rustc_hash::FxHashMap;
use tapsim_core::engine::{End, Id, LinkId, Rng, Seed, Span, Time};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::{Mac, Packet, PacketExt};

use super::sender::Sender;
use super::{Backoff, Change, Recorder};

const RETRY_LIMIT: DropReason = DropReason("retry_limit");
/// IEEE 802.3's gap between frames: 96 bit times.
const GAP_BYTES: u64 = 12;

struct Station {
    attempts: u32,
    rng: Rng,
}

/// Carrier sense is instant, so frames never collide: whoever finds the bus busy backs off.
pub(super) struct Bus {
    backoff: Backoff,
    gap: Option<Span>,
    stations: Vec<Station>,
    /// The ends that take no unicast frames but those to their own address.
    owners: FxHashMap<Mac, End>,
    /// All other ends, in order.
    promiscuous: Vec<End>,
    /// The frame that has just crossed the bus.
    spreading: Option<Packet>,
    /// The ends that have yet to get it, the next one last.
    receivers: Vec<End>,
}

impl Bus {
    pub(super) fn apply(&mut self, change: &Change) {
        self.backoff = change.backoff.unwrap_or(self.backoff);
        self.gap = change.gap.or(self.gap);
    }

    pub(super) fn spread(&mut self, mut frame: Packet, link: LinkId, from: End, probe: &mut Probe) {
        let mut destination = Mac::BROADCAST;
        frame.read_at(0, &mut destination.0);
        if destination.is_multicast() {
            self.receivers.extend((0..self.stations.len() as u32).map(End));
        } else {
            self.receivers.extend(&self.promiscuous);
            if let Some(&owner) = self.owners.get(&destination) {
                self.receivers.insert(self.receivers.partition_point(|&end| end < owner), owner);
            }
        }
        self.receivers.retain(|&end| end != from);
        self.receivers.reverse();
        let place = Place::Link(link, from);
        let Some(more) = self.receivers.len().checked_sub(1) else {
            return probe.ignored(place, &frame);
        };
        if more > 0 {
            probe.will_copy(place, &mut frame, more);
        }
        self.spreading = Some(frame);
    }

    pub(super) fn next_copy(&mut self) -> Option<(End, Packet)> {
        let end = self.receivers.pop()?;
        let is_last = self.receivers.is_empty();
        Some((end, if is_last { self.spreading.take() } else { self.spreading.clone() }?))
    }

    /// Simulates one station's back-off attempts before `until`, while the bus is busy.
    fn defer(&mut self, until: Time, index: usize, sender: &mut Sender, recorder: &mut Recorder) {
        let station = &mut self.stations[index];
        while sender.next_try < until {
            let at = sender.next_try;
            if station.attempts < self.backoff.retries && sender.buffer.backlog().packets > 0 {
                station.attempts += 1;
                sender.hold(at + self.backoff.draw(station.attempts, &mut station.rng));
            } else {
                station.attempts = 0;
                if let Some(frame) = sender.take(at, recorder) {
                    recorder.dropped(at, RETRY_LIMIT, &frame);
                }
            }
        }
    }
}

/// Shares a half-duplex wire's time equally, by start-time fair queueing. Serving the two queues
/// in order of arrival instead would bunch ACKs behind the data, and leave the wire idle.
#[derive(Default)]
struct Turns {
    /// Each end's time on the wire so far.
    used: [Span; 2],
    /// The last sender's `used`. An end that was idle is raised to this, so it saves up no credit.
    floor: Span,
}

impl Turns {
    fn claim(&self, index: usize) -> Span {
        self.used[index].max(self.floor)
    }

    fn charge(&mut self, index: usize, time: Span) {
        self.floor = self.claim(index);
        self.used[index] = self.floor + time;
    }
}

enum Access {
    Turns(Turns),
    Bus(Bus),
}

pub(super) struct SharedWire {
    free_at: Time,
    access: Access,
    /// In order, every end that has a frame or waits for room. No other needs looking at.
    busy: Vec<usize>,
}

impl SharedWire {
    pub(super) fn gap(&self) -> Option<Span> {
        if let Access::Bus(bus) = &self.access { bus.gap } else { None }
    }

    pub(super) fn half_duplex(free_at: Time) -> Self {
        Self { free_at, access: Access::Turns(Turns::default()), busy: Vec::new() }
    }

    pub(super) fn as_bus(&mut self) -> Option<&mut Bus> {
        match &mut self.access {
            Access::Bus(bus) => Some(bus),
            Access::Turns(_) => None,
        }
    }

    pub(super) fn bus(macs: &[Option<Mac>], seed: Seed) -> Self {
        let station = |end: usize| Station {
            attempts: 0,
            rng: seed.child("backoff").stream(&end.to_string()),
        };
        let stations = (0..macs.len()).map(station).collect();
        let ends = || (0..).map(End).zip(macs);
        let bus = Bus {
            backoff: Backoff::default(),
            gap: None,
            stations,
            owners: ends().filter_map(|(end, &mac)| Some((mac?, end))).collect(),
            promiscuous: ends().filter(|(_, mac)| mac.is_none()).map(|(end, _)| end).collect(),
            spreading: None,
            receivers: Vec::new(),
        };
        Self { free_at: Time::ZERO, access: Access::Bus(bus), busy: Vec::new() }
    }

    pub(super) fn wake(&mut self, end: End) {
        if let Err(place) = self.busy.binary_search(&end.index()) {
            self.busy.insert(place, end.index());
        }
    }

    pub(super) fn busy_ends(&self) -> impl Iterator<Item = End> {
        self.busy.iter().copied().map(End::from_index)
    }

    /// Frees the wire if no end is sending on it any more, after a change that cut a frame short.
    pub(super) fn resettle(&mut self, now: Time, ends: &[Sender]) {
        let busy = |sender: &Sender| match self.access {
            Access::Turns(_) => sender.wire.free_at,
            Access::Bus(_) => sender.wire.free_at + sender.wire.delay(now),
        };
        self.free_at = self.free_at.min(ends.iter().map(busy).fold(now, Time::max));
        self.busy = (0..ends.len()).collect();
    }

    /// The next time at which the link has something to do or to report.
    pub(super) fn deadline(&self, now: Time, ends: &[Sender]) -> Time {
        let spreading = matches!(&self.access, Access::Bus(bus) if bus.spreading.is_some());
        let next = |sender: &Sender| match sender.owes_room() {
            true => now,
            false => sender.next_try.max(self.free_at).min(sender.wire.next_arrival()),
        };
        self.busy
            .iter()
            .map(|&index| next(&ends[index]))
            .fold(if spreading { now } else { Time::NEVER }, Time::min)
    }

    pub(super) fn catch_up(
        &mut self,
        now: Time,
        id: LinkId,
        ends: &mut [Sender],
        probe: &mut Probe,
    ) {
        self.busy.retain(|&index| !ends[index].is_idle());
        loop {
            if let Access::Bus(bus) = &mut self.access {
                let until = self.free_at.min(now + Span::from_nanos(1));
                for &index in &self.busy {
                    bus.defer(
                        until,
                        index,
                        &mut ends[index],
                        &mut Recorder::new(id, End::from_index(index), probe),
                    );
                }
            }
            let Some((start, index)) = self.next_turn(now, ends) else { return };
            let sender = &mut ends[index];
            let finish = sender.serve(start, &mut Recorder::new(id, End::from_index(index), probe));
            match (&mut self.access, finish) {
                (Access::Turns(turns), Some(finish)) => {
                    turns.charge(index, finish - start);
                    self.free_at = finish;
                }
                // With no rate there is nothing to contend for.
                (Access::Bus(bus), Some(finish)) if finish > start => {
                    bus.stations[index].attempts = 0;
                    self.free_at = finish + sender.wire.delay(finish);
                    let usual_gap = || sender.wire.mean_rate().time_for(GAP_BYTES);
                    sender.hold(finish + bus.gap.unwrap_or_else(usual_gap));
                }
                _ => {}
            }
        }
    }

    /// Which end starts next and when, if that is by `now`.
    fn next_turn(&self, now: Time, ends: &[Sender]) -> Option<(Time, usize)> {
        let claim = |&index: &usize| {
            let sender = &ends[index];
            let start = sender.next_try.max(self.free_at);
            let used = match &self.access {
                Access::Turns(turns) => turns.claim(index),
                Access::Bus(_) => Span::ZERO,
            };
            (start <= now && start != Time::NEVER).then_some((
                start,
                used,
                sender.wire.free_at,
                index,
            ))
        };
        self.busy.iter().filter_map(claim).min().map(|(start, .., index)| (start, index))
    }
}
