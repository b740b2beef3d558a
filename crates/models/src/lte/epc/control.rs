//! Signalling between the cells and the MME (S1-MME), and between cells (X2-C).
//!
//! Each message crosses the backhaul as a UDP datagram of about its real size, which names the
//! message and does not encode it. Like SCTP, the sender repeats it until it has arrived.

use std::collections::BTreeMap;

use tapsim_core::engine::{NodeId, Span, Time};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::{Packet, PacketExt, Payload};

use crate::lte::bearer::BearerSet;
use crate::lte::config::Endpoint;
use crate::lte::{CellId, Lte, UeId};

/// The number that S1AP has in SCTP.
pub(super) const PORT: u16 = 36_412;
/// CS6, network control.
const TRAFFIC_CLASS: u8 = 48 << 2;
const RETRY: Span = Span::from_millis(200);
const MAX_TRIES: u8 = 60;

/// A message from or to a cell, about one UE unless it says otherwise.
#[derive(Clone, Copy, Debug)]
pub(in crate::lte) enum Signal {
    InitialUe,
    /// Initial context set-up, and E-RAB set-up and release.
    SetBearers(BearerSet),
    /// The response to that; from another cell than before, a path switch request.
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

#[derive(Clone, Copy)]
struct Pending {
    signal: Signal,
    ue: UeId,
    connection: u32,
    cell: CellId,
    ends: [Endpoint; 2],
    tries: u8,
    retry: Time,
}

/// The messages that have not arrived yet, by number.
pub(in crate::lte) struct Signalling {
    pending: BTreeMap<u64, Pending>,
    sent: u64,
    pub(in crate::lte) deadline: Time,
}

impl Signalling {
    pub(in crate::lte) fn new() -> Self {
        Self { pending: BTreeMap::new(), sent: 0, deadline: Time::NEVER }
    }
}

impl Lte {
    pub(in crate::lte) fn send_signal(&mut self, ue: UeId, cell: CellId, signal: Signal) {
        let config = &self.cells[cell].config;
        let ends = match signal {
            Signal::SetBearers(_) => [config.core_end, config.own_end],
            Signal::InitialUe | Signal::BearersReady(_) | Signal::ContextRelease => {
                [config.own_end, config.core_end]
            }
            Signal::HandoverRequest { target: other }
            | Signal::HandoverAnswer { source: other, .. }
            | Signal::LoadInformation { neighbour: other, .. } => {
                [config.own_end, self.cells[other].config.own_end]
            }
        };
        let connection = self.ues[ue].session.connection;
        self.signalling.sent += 1;
        self.emit(
            self.signalling.sent,
            Pending { signal, ue, connection, cell, ends, tries: 0, retry: self.now },
        );
    }

    fn emit(&mut self, number: u64, pending: Pending) {
        let mut datagram = Packet::new(Payload::zeros(pending.signal.len() - 8));
        datagram.prepend(8).copy_from_slice(&number.to_be_bytes());
        self.send_udp(pending.ends, PORT, TRAFFIC_CLASS, datagram);
        let retry = self.now + RETRY;
        self.signalling
            .pending
            .insert(number, Pending { tries: pending.tries + 1, retry, ..pending });
        self.signalling.deadline = self.signalling.deadline.min(retry);
    }

    pub(in crate::lte) fn resend_signalling(&mut self, probe: &mut Probe) {
        if self.signalling.deadline > self.now {
            return;
        }
        let (now, pending) = (self.now, &mut self.signalling.pending);
        let due: Vec<_> = pending.extract_if(.., |_, pending| pending.retry <= now).collect();
        self.signalling.deadline =
            pending.values().map(|pending| pending.retry).min().unwrap_or(Time::NEVER);
        for (number, pending) in due {
            if pending.tries < MAX_TRIES {
                self.emit(number, pending);
                continue;
            }
            let [from, to] = pending.ends.map(|end| end.address);
            probe.warn(format!(
                "LTE signalling from {from} does not reach {to}: check the backhaul between them"
            ));
            let is_current = pending.connection == self.ues[pending.ue].session.connection;
            if is_current
                && matches!(pending.signal, Signal::BearersReady(_) | Signal::SetBearers(_))
            {
                self.fail_link(pending.ue, probe);
            }
        }
    }

    pub(super) fn receive_signal(&mut self, node: NodeId, datagram: &Packet, probe: &mut Probe) {
        let mut number = [0; 8];
        let number = datagram.read_at(0, &mut number).then(|| u64::from_be_bytes(number));
        let Some(number) = number.filter(|number| (1..=self.signalling.sent).contains(number))
        else {
            return probe.dropped(self.now, Place::Node(node), DropReason::MALFORMED, datagram);
        };
        let mut found = self
            .signalling
            .pending
            .extract_if(number..=number, |_, pending| pending.ends[1].node == node);
        let Some((_, Pending { signal, ue, connection, cell, .. })) = found.next() else { return };
        drop(found);
        let session = &mut self.ues[ue].session;
        match signal {
            Signal::LoadInformation { neighbour, blocks } => {
                let control = &mut self.cells[neighbour].control;
                control.load_information(cell, blocks);
                self.timers.look_at_cells(control.deadline());
            }
            Signal::ContextRelease if session.attached_by == connection => session.cell = None,
            Signal::ContextRelease => {}
            _ if connection != session.connection => {}
            Signal::InitialUe => {
                self.send_signal(ue, cell, Signal::SetBearers(self.ues[ue].wanted(self.now)))
            }
            Signal::SetBearers(bearers) => self.order_bearers(ue, cell, bearers),
            Signal::BearersReady(bearers) => self.modify_bearers(ue, cell, bearers, probe),
            Signal::HandoverRequest { target } => self.consider_handover(ue, cell, target),
            Signal::HandoverAnswer { source, is_admitted } => {
                self.command_handover(ue, [source, cell], is_admitted, probe);
            }
        }
    }

    /// The MME points the SGW at the cell that has the UE's bearers.
    fn modify_bearers(&mut self, id: UeId, cell: CellId, bearers: BearerSet, probe: &mut Probe) {
        let (wanted, ue) = (self.ues[id].wanted(self.now), &mut self.ues[id]);
        let session = &mut ue.session;
        let is_same_connection = session.attached_by == session.connection;
        let old_cell = session.cell.filter(|&old| is_same_connection && old != cell);
        // A message that was delayed must not lead the path back to a cell that the UE has left.
        if old_cell.is_some() && ue.anchor != Some(cell) {
            return;
        }
        (session.cell, session.attached_by) = (Some(cell), session.connection);
        session.bearers = BearerSet(bearers.0 & wanted.0);
        if let Some(old_cell) = old_cell {
            bearers.iter().for_each(|bearer| self.end_path((id, bearer), old_cell));
        }
        self.release_waiting(id, probe);
        if bearers != wanted {
            self.send_signal(id, cell, Signal::SetBearers(wanted));
        }
    }

    /// A dedicated bearer is to start or stop. The PGW stops using one before it is released.
    pub(in crate::lte) fn review_bearers(&mut self, id: UeId) {
        let (wanted, session) = (self.ues[id].wanted(self.now), &mut self.ues[id].session);
        session.bearers.0 &= wanted.0;
        if let Some(cell) = session.cell.filter(|_| session.attached_by == session.connection) {
            self.send_signal(id, cell, Signal::SetBearers(wanted));
        }
    }
}
