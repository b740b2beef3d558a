//! Two ends, joined by a path that can lose, copy, delay and mark.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use tapsim_core::engine::{Rate, Rng, Seed, Span, Time};
use tapsim_core::wire::{Packet, ip};

use super::{Outbox, PORT, node};
use crate::{Config, Socket, Tcp};

#[derive(Clone, Copy, Debug)]
pub(super) struct Impairments {
    pub(super) loss: f64,
    pub(super) duplication: f64,
    pub(super) marking: f64,
    /// Each packet is delayed by up to this much more, which reorders them.
    pub(super) jitter: Span,
}

pub(super) struct Pair {
    pub(super) now: Time,
    pub(super) ends: [(Tcp<()>, Outbox); 2],
    pub(super) impairments: Impairments,
    /// By arrival time and a serial number: the receiving end, the traffic class and the packet.
    in_flight: BTreeMap<(Time, u64), (usize, u8, Packet)>,
    serial: u64,
    busy_until: [Time; 2],
    pub(super) rng: Rng,
}

impl Pair {
    const RATE: Rate = Rate::from_mbps(20);
    const DELAY: Span = Span::from_millis(5);

    /// End 1 listens.
    pub(super) fn new(
        addresses: [IpAddr; 2],
        configs: [Config; 2],
        impairments: Impairments,
        seed: u64,
    ) -> Self {
        let [client, server] = configs;
        let mut ends = [node(addresses[0], client), node(addresses[1], server)];
        ends[1].0.listen(PORT, None, 0).unwrap();
        let rng = Seed::new(seed).stream("weather");
        Self {
            now: Time::ZERO,
            ends,
            impairments,
            in_flight: BTreeMap::new(),
            serial: 0,
            busy_until: [Time::ZERO; 2],
            rng,
        }
    }

    pub(super) fn connect(&mut self) -> Socket {
        let remote = SocketAddr::new(self.ends[1].1.address, PORT);
        let (tcp, outbox) = &mut self.ends[0];
        tcp.connect(self.now, remote, None, 0, outbox).unwrap()
    }

    fn launch(&mut self, from: usize, mut class: u8, packet: Packet) {
        let Impairments { loss, duplication, marking, jitter } = self.impairments;
        self.busy_until[from] =
            self.busy_until[from].max(self.now) + Self::RATE.time_for(packet.len() as u64);
        if class & ip::ECN_MASK != 0 && self.rng.chance(marking) {
            class |= ip::CE;
        }
        for _ in 0..=u8::from(self.rng.chance(duplication)) {
            if !self.rng.chance(loss) {
                let arrival =
                    self.busy_until[from] + Self::DELAY + jitter.mul_f64(self.rng.uniform());
                self.serial += 1;
                self.in_flight.insert((arrival, self.serial), (1 - from, class, packet.clone()));
            }
        }
    }

    /// Runs the next arrival or timer, unless it is later than `limit`. False if there was none.
    pub(super) fn step(&mut self, limit: Time) -> bool {
        for from in 0..2 {
            let (tcp, outbox) = &mut self.ends[from];
            tcp.flush(self.now, outbox);
            while let Some((_, class, packet)) = self.ends[from].1.sent.pop_front() {
                self.launch(from, class, packet);
            }
        }
        let arrival = self.in_flight.keys().next().map_or(Time::NEVER, |key| key.0);
        let next = arrival.min(self.ends[0].0.deadline()).min(self.ends[1].0.deadline());
        if next == Time::NEVER || next > limit {
            return false;
        }
        self.now = self.now.max(next);
        if let Some(entry) = self.in_flight.first_entry().filter(|_| arrival == next) {
            let (to, class, packet) = entry.remove();
            let source = self.ends[1 - to].1.address;
            let (tcp, outbox) = &mut self.ends[to];
            tcp.receive(self.now, source, outbox.address, class, packet, outbox);
        } else {
            self.ends.iter_mut().for_each(|(tcp, outbox)| tcp.wake(self.now, outbox));
        }
        true
    }
}
