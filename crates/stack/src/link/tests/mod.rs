//! Links driven directly, as the network drives them.

mod accounts;
mod impairments;
mod recordings;
mod shared;
mod timing;

use std::sync::Arc;

use tapsim_core::engine::Span;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{PacketExt, ethernet};

use super::*;
use crate::queue::Config;
use crate::queue::testing::{flow_of, frame, ms, queue};

const FORWARD: End = End(0);
const REVERSE: End = End(1);

/// 8 Mbit/s, at which 1000 bytes take a millisecond, and a delay of 10 ms.
fn usual() -> Settings {
    Settings {
        rate: Some(Rate::from_mbps(8)),
        delay: Some(Span::from_millis(10)),
        ..Settings::default()
    }
}

fn both(settings: Settings) -> Change {
    Change { forward: settings.clone(), reverse: settings, ..Change::default() }
}

fn fifo(packets: u32) -> Option<Arc<Config>> {
    Some(Arc::new(queue(&format!("{{ limit = '{packets}p' }}"))))
}

fn playing<T>(recording: T) -> Option<Playback<T>> {
    Some(Playback { recording: Arc::new(recording), on_first_packet: false, offset: Span::ZERO })
}

fn arp() -> Packet {
    let mut bytes = [0; 42];
    bytes[12..14].copy_from_slice(&ethernet::ARP.to_be_bytes());
    Packet::from_bytes(&bytes)
}

struct Rig {
    link: Link,
    probe: Probe,
    now: Time,
    arrivals: Vec<(Time, End, Packet)>,
    rooms: Vec<Time>,
    wakeups: usize,
}

impl Rig {
    fn with(link: Link) -> Self {
        let (probe, arrivals, rooms) = Default::default();
        Self { link, probe, now: Time::ZERO, arrivals, rooms, wakeups: 0 }
    }

    fn changed(change: &Change) -> Self {
        Self::with(Link::point_to_point(LinkId(0), Seed::new(1), change))
    }

    fn new(settings: Settings) -> Self {
        Self::changed(&both(settings))
    }

    /// Calls the link at its deadlines, and at no other time.
    fn run_until(&mut self, until: Time) {
        while self.link.deadline() <= until && self.link.deadline() != Time::NEVER {
            assert!(self.link.deadline() >= self.now, "the deadline lies in the past");
            self.now = self.link.deadline();
            self.wakeups += 1;
            while let Some(event) = self.link.poll(self.now, &mut self.probe) {
                match event {
                    LinkEvent::Arrival { end, frame } => self.arrivals.push((self.now, end, frame)),
                    LinkEvent::Room(_) => self.rooms.push(self.now),
                }
            }
            assert!(self.link.deadline() > self.now, "the link asks for the same instant again");
        }
        self.now = until;
    }

    fn send(&mut self, from: End, frame: Packet) {
        self.link.send(self.now, from, frame, &mut self.probe);
    }

    /// Sends frames of `len` bytes forward, numbered from 0.
    fn burst(&mut self, count: u16, len: usize) {
        (0..count).for_each(|number| self.send(FORWARD, frame(number, len, 0)));
    }

    fn apply(&mut self, change: &Change) {
        self.link.apply(self.now, change, &mut self.probe);
    }

    /// Runs to the end, and gives the microsecond of each arrival.
    fn finish(&mut self) -> Vec<u64> {
        self.run_until(Time::NEVER);
        self.arrivals.iter().map(|arrival| arrival.0.since_start().as_micros()).collect()
    }

    fn numbers(&self) -> Vec<u16> {
        self.arrivals.iter().map(|arrival| flow_of(&arrival.2)).collect()
    }

    fn dropped(&self, reason: &'static str) -> u64 {
        self.probe.drops().values().filter_map(|drops| drops.get(&DropReason(reason))).sum()
    }
}
