//! Radio resource control (TS 36.331): connections, bearers, measurements and handover.
//!
//! Messages are not encoded, but each takes its usual number of bytes through RLC and HARQ, so it
//! competes for the air and can be late or lost.

mod connection;
mod handover;
mod measurements;
mod message;

use tapsim_core::probe::{Place, Probe};

pub(crate) use self::handover::Handover;
pub(super) use self::measurements::{Measurer, rsrp_dbm_of, rsrq_db_of};
pub(super) use self::message::{Message, State};
use super::counters::{Event, EventKind};
use super::epc::{Epc, Signal};
use super::phy::Air;
use super::ran::Ran;
use super::{CellId, UeId};

/// RRC's procedures, with the parts that they drive. Their only state is each UE's [`State`].
pub(super) struct Rrc<'a> {
    pub(super) air: &'a Air,
    pub(super) epc: &'a mut Epc,
    pub(super) measurer: &'a mut Measurer,
}

impl Rrc<'_> {
    /// A message has crossed the air, in either direction.
    pub(super) fn take_message(
        &mut self,
        ran: &mut Ran,
        ue: UeId,
        cell: CellId,
        message: Message,
        probe: &mut Probe,
    ) {
        if ran.ues[ue].serving != Some(cell) {
            return;
        }
        match (message, ran.ues[ue].state) {
            (Message::ConnectionRequest, _) => {
                let is_admitted = ran.cells[cell].admit(ue);
                ran.signal(
                    ue,
                    if is_admitted { Message::ConnectionSetup } else { Message::ConnectionReject },
                );
            }
            (Message::ConnectionSetup, _) => ran.signal(ue, Message::SetupComplete),
            (Message::ConnectionReject, _) => self.take_rejection(ran, ue, cell, probe),
            (Message::SetupComplete, _) => self.begin_attach(ran, ue, cell),
            (Message::Reconfiguration(bearers), _) => self.reconfigure(ran, ue, bearers, probe),
            (Message::ReconfigurationComplete, _) => self.confirm_bearers(ran, ue, cell, probe),
            (Message::MeasurementReport(report), _) => self.take_report(ran, ue, cell, &report),
            (Message::HandoverCommand, State::Leaving { target }) => {
                self.leave(ran, ue, cell, target, probe)
            }
            (Message::HandoverComplete, State::Joining { source }) => {
                self.arrive(ran, ue, source, cell, probe)
            }
            (Message::HandoverCommand | Message::HandoverComplete, _) => {}
        }
    }

    /// Adds to the UE's history, and marks the plots. `from` is the cell that it has left.
    fn note(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        what: EventKind,
        from: Option<CellId>,
        cell: CellId,
        probe: &mut Probe,
    ) {
        let ue = &mut ran.ues[id];
        let since = ue.record.out_of_service_since.take_if(|_| ue.state.carries_data());
        let (at, position) = (ran.now, self.air.ue_position(id));
        ue.record.note(Event {
            at,
            what,
            cell,
            position,
            interruption: since.map(|since| at - since),
            outage: None,
        });
        if matches!(what, EventKind::Attach | EventKind::LinkFailure) {
            ue.show_carrier(what == EventKind::Attach, &mut ran.outputs);
        }
        let names: Vec<&str> =
            from.into_iter().chain([cell]).map(|cell| &*ran.cells[cell].config.name).collect();
        probe.mark(at, Place::Node(ue.config.radio.node), what.name(), names.join(" -> "));
    }

    /// A message from the core or from another cell has reached a cell.
    pub(super) fn take_signal(
        &mut self,
        ran: &mut Ran,
        ue: UeId,
        cell: CellId,
        signal: Signal,
        probe: &mut Probe,
    ) {
        match signal {
            Signal::LoadInformation { neighbour, blocks } => {
                let control = &mut ran.cells[neighbour].control;
                control.load_information(cell, blocks);
                self.measurer.look_at_cells(control.deadline());
            }
            Signal::SetBearers(bearers) => self.order_bearers(ran, ue, cell, bearers),
            Signal::HandoverRequest { target } => self.consider_handover(ran, ue, cell, target),
            Signal::HandoverAnswer { source, is_admitted } => {
                self.command_handover(ran, ue, [source, cell], is_admitted, probe);
            }
            Signal::InitialUe | Signal::BearersReady(_) | Signal::ContextRelease => {}
        }
    }

    /// Takes the measurements and sends the reports that are due.
    pub(super) fn measure(&mut self, ran: &mut Ran, probe: &mut Probe) {
        for ue in self.measurer.measure_frames(ran, self.air) {
            self.fail_link(ran, ue, probe);
        }
        self.measurer.report(ran, self.epc);
    }
}
