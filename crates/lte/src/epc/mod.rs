//! The evolved packet core: MME, SGW and PGW, and the cells' ends of S1 and X2.

mod backhaul;
mod control;
mod filter;
mod gateways;
mod gtp;
mod session;
mod tunnel;
mod user;

use tapsim_core::engine::{NodeId, Time};
use tapsim_core::probe::Probe;
use tapsim_models::medium::Datagram;

pub(super) use self::control::Signal;
use self::control::{Pending, Signalling};
pub(crate) use self::filter::Filter;
use self::gateways::Gateways;
pub(super) use self::tunnel::forward;
pub(super) use self::user::{enter_uplink, hand_up, release_early};
use super::channel::BearerSet;
use super::config::Config;
use super::ran::Ran;
use super::{CellId, UeId};

/// The most that a tunnel adds to a packet: IPv6, UDP, and GTP-U with a PDCP number.
pub(crate) const TUNNEL_OVERHEAD: u16 = 40 + 8 + 16;

/// The evolved packet core. Its own methods implement the MME.
pub(super) struct Epc {
    pub(super) gateways: Gateways,
    signalling: Signalling,
}

impl Epc {
    pub(super) fn new(config: &Config) -> Self {
        Self { gateways: Gateways::new(config), signalling: Signalling::new() }
    }

    /// The UDP ports whose datagrams the nodes must pass to [`Self::receive`].
    pub(super) fn ports(&self, ran: &Ran) -> Vec<(NodeId, u16)> {
        let ends = ran.cells.iter().flat_map(|cell| [cell.config.own_end, cell.config.core_end]);
        let nodes = ends.map(|end| end.node).chain([self.gateways.config.gateway.0]);
        let mut ports: Vec<_> =
            nodes.flat_map(|node| [(node, gtp::PORT), (node, control::PORT)]).collect();
        ports.sort_unstable();
        ports.dedup();
        ports
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.signalling.deadline
    }

    pub(super) fn is_attached(&self, ue: UeId) -> bool {
        self.gateways.sessions[ue].cell.is_some()
    }

    /// How many packets wait for their UE to have a cell.
    pub(super) fn held(&self) -> usize {
        self.gateways.sessions.iter().map(|session| session.waiting.len()).sum()
    }

    /// Makes the core ignore what is still on its way about the UE's present connection.
    pub(super) fn end_connection(&mut self, ue: UeId) {
        let session = &mut self.gateways.sessions[ue];
        session.connection = session.connection.wrapping_add(1);
    }

    pub(super) fn send_signal(&mut self, ran: &mut Ran, ue: UeId, cell: CellId, signal: Signal) {
        self.signalling.send(ran, (ue, self.gateways.sessions[ue].connection), cell, signal);
    }

    /// Repeats the messages that have not arrived. `fail_link` gets each UE whose bearers could
    /// not be agreed on.
    pub(super) fn repeat_signalling(
        &mut self,
        ran: &mut Ran,
        probe: &mut Probe,
        mut fail_link: impl FnMut(&mut Self, &mut Ran, UeId, &mut Probe),
    ) {
        if self.signalling.deadline > ran.now {
            return;
        }
        for number in self.signalling.due(ran.now) {
            if let Some(lost) = self.signalling.repeat(ran, number, probe)
                && lost.connection == self.gateways.sessions[lost.ue].connection
                && matches!(lost.signal, Signal::BearersReady(_) | Signal::SetBearers(_))
            {
                fail_link(self, ran, lost.ue, probe);
            }
        }
    }

    /// Takes a datagram from the backhaul. A message for a cell is returned, with the UE and the
    /// cell that it names.
    #[inline]
    pub(super) fn receive(
        &mut self,
        ran: &mut Ran,
        datagram: Datagram,
        probe: &mut Probe,
    ) -> Option<(UeId, CellId, Signal)> {
        if datagram.to.port() == gtp::PORT {
            self.gateways.receive_tunnelled(ran, datagram, probe);
            return None;
        }
        let Pending { signal, ue, connection, cell, .. } =
            self.signalling.receive(ran.now, datagram.node, &datagram.payload, probe)?;
        let session = &mut self.gateways.sessions[ue];
        match signal {
            Signal::LoadInformation { .. } => return Some((ue, cell, signal)),
            Signal::ContextRelease if session.attached_by == connection => session.cell = None,
            Signal::ContextRelease => {}
            _ if connection != session.connection => {}
            Signal::InitialUe => {
                self.send_signal(ran, ue, cell, Signal::SetBearers(ran.ues[ue].wanted(ran.now)))
            }
            Signal::BearersReady(bearers) => self.modify_bearers(ran, ue, cell, bearers, probe),
            Signal::SetBearers(_)
            | Signal::HandoverRequest { .. }
            | Signal::HandoverAnswer { .. } => return Some((ue, cell, signal)),
        }
        None
    }

    /// The MME points the SGW at the cell that has the UE's bearers.
    fn modify_bearers(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        cell: CellId,
        bearers: BearerSet,
        probe: &mut Probe,
    ) {
        let (wanted, ue) = (ran.ues[id].wanted(ran.now), &ran.ues[id]);
        let session = &mut self.gateways.sessions[id];
        let is_same_connection = session.attached_by == session.connection;
        let old_cell = session.cell.filter(|&old| is_same_connection && old != cell);
        // A message that was delayed must not lead the path back to a cell that the UE has left.
        if old_cell.is_some() && ue.anchor != Some(cell) {
            return;
        }
        (session.cell, session.attached_by) = (Some(cell), session.connection);
        session.bearers = BearerSet(bearers.0 & wanted.0);
        if let Some(old_cell) = old_cell {
            bearers.iter().for_each(|bearer| tunnel::end_path(ran, (id, bearer), old_cell));
        }
        self.gateways.release_waiting(ran, id, probe);
        if bearers != wanted {
            self.send_signal(ran, id, cell, Signal::SetBearers(wanted));
        }
    }

    /// A dedicated bearer is to start or stop. The PGW stops using one before it is released.
    pub(super) fn review_bearers(&mut self, ran: &mut Ran, id: UeId) {
        let (wanted, session) = (ran.ues[id].wanted(ran.now), &mut self.gateways.sessions[id]);
        session.bearers.0 &= wanted.0;
        if let Some(cell) = session.cell.filter(|_| session.attached_by == session.connection) {
            self.send_signal(ran, id, cell, Signal::SetBearers(wanted));
        }
    }
}
