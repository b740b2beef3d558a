//! Moves frames between the network's ports and their descriptors.

use std::collections::VecDeque;

use tapsim_core::engine::{IdVec, PortId, Span, Time};
use tapsim_core::probe::{Drops, Place};
use tapsim_core::wire::Packet;
use tapsim_host as host;
use tapsim_host::{Hosts, Poller};

use super::Lateness;
use super::clock::Clock;
use crate::network::Network;

/// The most packets taken from one port in a turn, so that a flood starves nothing else.
const READ_BATCH: usize = 128;

/// Full batches further apart than this are not one backlog.
const BACKLOG_GAP: Span = Span::from_millis(5);

/// The most that a batch's first frame is backdated: a discarded frame may have woken the loop.
const ONE_READ: Span = Span::from_micros(20);

pub(super) struct Ports {
    states: IdVec<PortId, State>,
    frames: Vec<Packet>,
    longest_backlog: Span,
}

#[derive(Default)]
struct State {
    /// The descriptor is full, and is being polled for room.
    is_full: bool,
    is_gone: bool,
    /// The first and the latest of the full batches that have followed each other.
    backlog: Option<(Time, Time)>,
    /// Drops by the device that have not been reported to the probe yet.
    drops: Drops,
    /// The kernel's totals when last asked.
    kernel_drops: Drops,
}

impl Ports {
    /// A port's token in the poller is its id.
    pub(super) fn new(
        count: usize,
        hosts: &mut Hosts,
        poller: &mut Poller,
        network: &mut Network,
    ) -> Result<Self, host::Error> {
        let states: IdVec<PortId, State> = (0..count).map(|_| State::default()).collect();
        for id in states.ids() {
            poller.add(hosts.device(id).fd(), id.0)?;
            network.set_port_mtu(id, hosts.device(id).mtu());
        }
        Ok(Self { states, frames: Vec::with_capacity(2 * READ_BATCH), longest_backlog: Span::ZERO })
    }

    /// Reads a batch from a port that has polled ready. No frame may be stamped before it arrived,
    /// or it could leave early: only the first is known to have been there before the reading.
    pub(super) fn read(
        &mut self,
        id: PortId,
        hosts: &mut Hosts,
        poller: &mut Poller,
        network: &mut Network,
        clock: Clock,
    ) {
        let (state, device) = (&mut self.states[id], hosts.device(id));
        let before = clock.now();
        device.receive(&mut self.frames, READ_BATCH, &mut state.drops);
        let now = clock.now();
        // A batch may be full by chance, and the next come after a long silence.
        let (since, last) =
            state.backlog.filter(|(_, last)| now - *last < BACKLOG_GAP).unwrap_or((now, now));
        state.backlog = (self.frames.len() >= READ_BATCH).then_some((since, now));
        self.longest_backlog = self.longest_backlog.max(last - since);
        let mut frames = self.frames.drain(..);
        network.take_input(before.max(now - ONE_READ), id, frames.next());
        network.take_input(now, id, frames);
        if device.is_gone() && !std::mem::replace(&mut state.is_gone, true) {
            poller.remove(device.fd());
        }
    }

    /// A device may hold part of a write back itself, so it is asked even with nothing new.
    pub(super) fn retry_if_full(&mut self, id: PortId, hosts: &mut Hosts, poller: &mut Poller) {
        let (state, device) = (&mut self.states[id], hosts.device(id));
        if state.is_full && device.transmit(&mut VecDeque::new(), &mut state.drops) {
            state.is_full = false;
            poller.want_write(device.fd(), id.0, false);
        }
    }

    /// Writes what is due. True if there is already more to write.
    pub(super) fn write(
        &mut self,
        hosts: &mut Hosts,
        poller: &mut Poller,
        network: &mut Network,
    ) -> bool {
        while let Some((port, up)) = network.next_carrier_change() {
            hosts.set_carrier(port, up);
        }
        network.write_ports(|id, queue| {
            let (state, device) = (&mut self.states[id], hosts.device(id));
            if state.is_gone || !state.is_full {
                state.is_full = !device.transmit(queue, &mut state.drops);
                if state.is_full && !state.is_gone {
                    poller.want_write(device.fd(), id.0, true);
                }
            }
        })
    }

    /// Passes on what the devices and the kernel have dropped since the last call.
    pub(super) fn report_drops(
        &mut self,
        hosts: &mut Hosts,
        network: &mut Network,
        lateness: &mut Lateness,
    ) {
        lateness.note_backlog(self.longest_backlog);
        for (id, state) in self.states.entries_mut() {
            for (reason, total) in hosts.device(id).kernel_drops() {
                let known = state.kernel_drops.entry(reason).or_default();
                if total > *known {
                    *state.drops.entry(reason).or_default() +=
                        total - std::mem::replace(known, total);
                    if reason == host::NOT_READ_IN_TIME {
                        lateness.note_overflow();
                    }
                }
            }
            for (reason, count) in std::mem::take(&mut state.drops) {
                network.probe_mut().count_drops(Place::Port(id), reason, count);
            }
        }
    }
}
