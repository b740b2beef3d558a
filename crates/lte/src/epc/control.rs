//! Signalling between the cells and the MME (S1-MME), and between cells (X2-C).
//!
//! Each message crosses the backhaul as a UDP datagram of about its real size, which names the
//! message and does not encode it. Like SCTP, the sender repeats it until it has arrived.

use std::collections::BTreeMap;

use tapsim_core::engine::{NodeId, Span, Time};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::{Packet, PacketExt, Payload};

use super::backhaul::send_udp;
use crate::channel::BearerSet;
use crate::config::Endpoint;
use crate::ran::Ran;
use crate::{CellId, UeId};

/// S1AP's SCTP port number.
pub(super) const PORT: u16 = 36_412;
/// CS6, network control.
const TRAFFIC_CLASS: u8 = 48 << 2;
const RETRY: Span = Span::from_millis(200);
const MAX_TRIES: u8 = 60;

/// A message from or to a cell, about one UE unless it says otherwise.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Signal {
    InitialUe,
    /// Initial context set-up, and E-RAB set-up and release.
    SetBearers(BearerSet),
    /// The response to `SetBearers`. From a new cell, it is a path switch request.
    BearersReady(BearerSet),
    ContextRelease,
    HandoverRequest {
        target: CellId,
    },
    HandoverAnswer {
        source: CellId,
        is_admitted: bool,
    },
    /// The blocks on which the cell sends with high power. It is about no UE.
    LoadInformation {
        neighbour: CellId,
        blocks: u128,
    },
}

impl Signal {
    fn len(self) -> usize {
        match self {
            Self::SetBearers(_) | Self::HandoverRequest { .. } => 200,
            Self::InitialUe | Self::HandoverAnswer { .. } => 120,
            Self::BearersReady(_) | Self::ContextRelease | Self::LoadInformation { .. } => 60,
        }
    }
}

/// A message on its way.
#[derive(Clone, Copy)]
pub(super) struct Pending {
    pub(super) signal: Signal,
    pub(super) ue: UeId,
    /// The number of the UE's connection when the message was first sent.
    pub(super) connection: u32,
    pub(super) cell: CellId,
    ends: [Endpoint; 2],
    tries: u8,
    retry: Time,
}

/// The messages that have not arrived yet, by number.
pub(super) struct Signalling {
    pending: BTreeMap<u64, Pending>,
    sent: u64,
    pub(super) deadline: Time,
}

impl Signalling {
    pub(super) fn new() -> Self {
        Self { pending: BTreeMap::new(), sent: 0, deadline: Time::NEVER }
    }

    pub(super) fn send(
        &mut self,
        ran: &mut Ran,
        (ue, connection): (UeId, u32),
        cell: CellId,
        signal: Signal,
    ) {
        let config = &ran.cells[cell].config;
        let ends = match signal {
            Signal::SetBearers(_) => [config.core_end, config.own_end],
            Signal::InitialUe | Signal::BearersReady(_) | Signal::ContextRelease => {
                [config.own_end, config.core_end]
            }
            Signal::HandoverRequest { target: other }
            | Signal::HandoverAnswer { source: other, .. }
            | Signal::LoadInformation { neighbour: other, .. } => {
                [config.own_end, ran.cells[other].config.own_end]
            }
        };
        self.sent += 1;
        self.emit(
            ran,
            self.sent,
            Pending { signal, ue, connection, cell, ends, tries: 0, retry: ran.now },
        );
    }

    fn emit(&mut self, ran: &mut Ran, number: u64, pending: Pending) {
        let mut datagram = Packet::new(Payload::zeros(pending.signal.len() - 8));
        datagram.prepend(8).copy_from_slice(&number.to_be_bytes());
        send_udp(ran, pending.ends, PORT, TRAFFIC_CLASS, datagram);
        let retry = ran.now + RETRY;
        self.pending.insert(number, Pending { tries: pending.tries + 1, retry, ..pending });
        self.deadline = self.deadline.min(retry);
    }

    /// The numbers of the messages that are due for retransmission.
    pub(super) fn due(&mut self, now: Time) -> Vec<u64> {
        let waiting = self.pending.values().map(|pending| pending.retry).filter(|&at| at > now);
        self.deadline = waiting.min().unwrap_or(Time::NEVER);
        let due = self.pending.iter().filter(|(_, pending)| pending.retry <= now);
        due.map(|(&number, _)| number).collect()
    }

    /// Sends a message again, or returns it if that has been tried too often.
    pub(super) fn repeat(
        &mut self,
        ran: &mut Ran,
        number: u64,
        probe: &mut Probe,
    ) -> Option<Pending> {
        let pending = self.pending.remove(&number)?;
        if pending.tries < MAX_TRIES {
            self.emit(ran, number, pending);
            return None;
        }
        let [from, to] = pending.ends.map(|end| end.address);
        probe.warn(format!(
            "LTE signalling from {from} does not reach {to}: check the backhaul between them"
        ));
        Some(pending)
    }

    /// The message that a datagram names, unless it has arrived before.
    pub(super) fn receive(
        &mut self,
        now: Time,
        node: NodeId,
        datagram: &Packet,
        probe: &mut Probe,
    ) -> Option<Pending> {
        let mut number = [0; 8];
        let number = datagram.read_at(0, &mut number).then(|| u64::from_be_bytes(number));
        let Some(number) = number.filter(|number| (1..=self.sent).contains(number)) else {
            probe.dropped(now, Place::Node(node), DropReason::MALFORMED, datagram);
            return None;
        };
        let is_for_node = |_: &u64, pending: &mut Pending| pending.ends[1].node == node;
        self.pending.extract_if(number..=number, is_for_node).next().map(|(_, pending)| pending)
    }
}
