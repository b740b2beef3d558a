//! A UE's state, with what its cell holds about it.

use std::collections::VecDeque;

use tapsim_core::engine::{Rng, Seed, Time};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::Packet;
use tapsim_models::medium::Output;

use super::channel::{BearerId, BearerSet};
use super::config::UeConfig;
use super::counters::{Counters, Record};
use super::mac::{CarrierLink, Channels, UplinkLink};
use super::mobile::{PowerConfig, UplinkPower};
use super::phy::from_db;
use super::rrc::State;
use super::{CellId, Direction, MTU, PerDirection, UeId, reason};

pub(super) struct Ue {
    pub(super) id: UeId,
    pub(super) state: State,
    /// Counts the changes of `state`.
    pub(super) step: u32,
    /// The cell whose MAC serves the UE.
    pub(super) serving: Option<CellId>,
    /// The cell that holds its downlink buffers. In a handover this changes before `serving` does.
    pub(super) anchor: Option<CellId>,
    /// The bearers that RRC has set up.
    pub(super) established: BearerSet,
    pub(super) is_awake: bool,
    /// When it last measured the channel on its present carriers.
    pub(super) reported_at: Option<Time>,
    /// The power of its data over that of the reference signals: P_A.
    pub(super) boost: f32,
    pub(super) mimo_gain: f32,
    pub(super) channels: Channels,
    pub(super) carriers: Vec<CarrierLink>,
    pub(super) uplink: UplinkLink,
    /// Its TCP has been told to wait, with this limit on queued packets.
    blocked: Option<usize>,
    /// The cells that have rejected it. Cleared when it connects, or has no cell left to try.
    pub(super) refused_by: Vec<CellId>,
    pub(super) rng: Rng,
    pub(super) counters: PerDirection<Counters>,
    pub(super) record: Record,
    pub(super) config: UeConfig,
}

impl Ue {
    pub(super) fn new(id: UeId, config: UeConfig, seed: Seed) -> Self {
        Self {
            id,
            state: State::Idle,
            step: 0,
            serving: None,
            anchor: None,
            established: BearerSet::default(),
            is_awake: false,
            reported_at: None,
            boost: 1.0,
            mimo_gain: from_db(config.mimo.gain_db),
            channels: Channels::new(&config.bearers),
            carriers: Vec::new(),
            uplink: UplinkLink::new(UplinkPower::new(
                PowerConfig::default().uplink,
                config.radio.power_dbm,
            )),
            blocked: None,
            refused_by: Vec::new(),
            rng: seed.stream(&config.name),
            counters: PerDirection::from_fn(|_| Counters::default()),
            record: Record::default(),
            config,
        }
    }

    /// Puts the UE on its cell's list of those with something to do.
    #[inline]
    pub(super) fn wake(&mut self, awake: &mut Vec<UeId>) {
        if !self.is_awake {
            self.is_awake = true;
            awake.insert(awake.partition_point(|&other| other < self.id), self.id);
        }
    }

    /// The cell that it is connected to, or in a handover is about to reach.
    pub(super) fn cell(&self) -> Option<CellId> {
        self.anchor.map(|anchor| self.serving.unwrap_or(anchor))
    }

    pub(super) fn enter(&mut self, now: Time, state: State) {
        (self.state, self.step) = (state, self.step.wrapping_add(1));
        self.open_bearers(now);
    }

    pub(super) fn open_bearers(&mut self, now: Time) {
        let carries_data = self.state.carries_data();
        self.channels.open = if carries_data { self.established } else { BearerSet::default() };
        self.record.set_in_service(now, carries_data);
    }

    /// The bearers that are between their `start` and `stop` times.
    pub(super) fn wanted(&self, now: Time) -> BearerSet {
        let bearers = self.config.bearers.iter().enumerate();
        let current = bearers.filter(|(_, bearer)| (bearer.start..bearer.stop).contains(&now));
        BearerSet(current.fold(0, |set, (index, _)| set | 1 << index))
    }

    pub(super) fn drop_packet(
        &mut self,
        now: Time,
        direction: Direction,
        reason: DropReason,
        packet: &Packet,
        probe: &mut Probe,
    ) {
        self.counters[direction].count_drop(reason);
        // The network would not have carried these at any time.
        if ![DropReason::MALFORMED, reason::MULTICAST, reason::SATURATION_MODE].contains(&reason) {
            self.counters[direction].outages.lose(now, packet);
        }
        probe.dropped(now, Place::Node(self.config.radio.node), reason, packet);
    }

    /// Empties a bearer, and drops what had not been delivered.
    pub(super) fn flush(&mut self, now: Time, id: BearerId, reason: DropReason, probe: &mut Probe) {
        for direction in Direction::BOTH {
            for (packet, count) in self.channels.bearers[id].flows[direction].reestablish() {
                let pdcp = &self.channels.bearers[id].flows[direction].pdcp;
                if !count.is_some_and(|count| pdcp.has_received(count)) {
                    self.drop_packet(now, direction, reason, &packet, probe);
                }
            }
        }
        for packet in self.channels.bearers[id].early.take().into_iter().flatten() {
            self.drop_packet(now, Direction::Down, reason, &packet, probe);
        }
    }

    /// Whether the UE's own TCP may send another packet. If not, [`Output::Resume`] follows.
    pub(super) fn has_room(&mut self, max_packets: usize) -> bool {
        let mut bearers = self.channels.bearers.iter().filter(|bearer| bearer.carries_local_tcp);
        let has_room = bearers.all(|bearer| {
            bearer.has_room(Direction::Up, MTU.into())
                && bearer.flows[Direction::Up].rlc.queued_sdus() < max_packets.max(1)
        });
        if !has_room {
            self.blocked = self.blocked.max(Some(max_packets));
        }
        has_room
    }

    /// Tells a real UE whether it is attached. A simulated one holds its packets meanwhile.
    pub(super) fn show_carrier(&self, is_up: bool, outputs: &mut VecDeque<Output>) {
        let (node, iface) = (self.config.radio.node, self.config.iface);
        outputs.extend(self.config.is_real.then_some(Output::Carrier { node, iface, is_up }));
    }

    pub(super) fn offer_room(&mut self, outputs: &mut VecDeque<Output>) {
        if let Some(max_packets) = self.blocked.take()
            && self.has_room(max_packets)
        {
            outputs.push_back(Output::Resume {
                node: self.config.radio.node,
                iface: self.config.iface,
            });
        }
    }
}
