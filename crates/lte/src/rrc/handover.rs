//! X2 handover (TS 36.300 §10.1.2.1). Acknowledged bearers lose nothing: the source forwards
//! what was not acknowledged, and PDCP discards what arrives twice.

use std::collections::VecDeque;

use tapsim_core::engine::Span;
use tapsim_core::probe::Probe;

use super::{Message, Rrc, State};
use crate::counters::EventKind;
use crate::epc::{self, Signal};
use crate::mobile::Report;
use crate::ran::Ran;
use crate::timer_queue::Task;
use crate::{CellId, Direction, UeId, reason};

/// TRELOCprep, T304, and the wait for the old path to drain.
const PREPARATION_TIMEOUT: Span = Span::from_millis(2000);
const EXECUTION_TIMEOUT: Span = Span::from_millis(1000);
const SWITCH_TIMEOUT: Span = Span::from_millis(2000);
/// The UE's time to process the command and tune to the target (§11.2).
const RETUNING: Span = Span::from_millis(15);

/// An order to hand a UE over to a cell.
#[derive(Clone, Debug)]
pub(crate) struct Handover {
    pub ue: UeId,
    pub cell: CellId,
}

impl Rrc<'_> {
    pub(crate) fn handover(
        &mut self,
        ran: &mut Ran,
        &Handover { ue: id, cell: target }: &Handover,
    ) -> Result<(), String> {
        let ue = &ran.ues[id];
        let obstacle = match ue.serving.filter(|_| ue.state == State::Connected) {
            None if matches!(
                ue.state,
                State::Idle | State::Connecting { .. } | State::Attaching
            ) =>
            {
                "it was not connected"
            }
            None => "another handover was under way",
            Some(source) if source == target => "it was there already",
            Some(source) if !ran.cells[source].config.neighbours.contains(&target) => {
                "that is not among its cell's `neighbours`"
            }
            Some(source) => {
                self.request_handover(ran, id, source, target);
                return Ok(());
            }
        };
        let (now, ue, cell) = (ran.now, &ue.config.name, &ran.cells[target].config.name);
        Err(format!("`{ue}` was not handed over to `{cell}` at {now}: {obstacle}"))
    }

    pub(super) fn take_report(&mut self, ran: &mut Ran, id: UeId, cell: CellId, report: &Report) {
        let ue = &mut ran.ues[id];
        if report.is_for_user() {
            ue.record.note_report(ran.now, report);
        }
        let target = ran.cells[cell].control.report(id, report);
        self.measurer.look_at_cells(ran.cells[cell].control.deadline());
        if let (Some(target), State::Connected) = (target, ue.state) {
            self.request_handover(ran, id, cell, target);
        }
    }

    fn request_handover(&mut self, ran: &mut Ran, id: UeId, source: CellId, target: CellId) {
        ran.ues[id].enter(ran.now, State::Preparing { target });
        ran.after(PREPARATION_TIMEOUT, id, Task::GiveUp);
        self.epc.send_signal(ran, id, source, Signal::HandoverRequest { target });
    }

    /// The target's admission control.
    pub(crate) fn consider_handover(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        source: CellId,
        target: CellId,
    ) {
        let (ue, cell) = (&ran.ues[id], &mut ran.cells[target]);
        if ue.state == (State::Preparing { target }) {
            let is_admitted = cell.config.admit_handover
                && cell.is_open_to(ue.config.closed_group)
                && cell.admit(id);
            self.epc.send_signal(ran, id, target, Signal::HandoverAnswer { source, is_admitted });
        }
    }

    pub(super) fn cancel_handover(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        target: CellId,
        probe: &mut Probe,
    ) {
        ran.cells[target].dismiss(id);
        ran.ues[id].enter(ran.now, State::Connected);
        self.note(ran, id, EventKind::HandoverFailure, ran.ues[id].serving, target, probe);
    }

    /// The source has the target's answer. It commands the UE, and forwards its downlink buffers.
    pub(crate) fn command_handover(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        [source, target]: [CellId; 2],
        is_admitted: bool,
        probe: &mut Probe,
    ) {
        let ue = &mut ran.ues[id];
        if ue.state != (State::Preparing { target }) {
            return;
        }
        if !is_admitted {
            return self.cancel_handover(ran, id, target, probe);
        }
        ue.anchor = Some(target);
        ue.enter(ran.now, State::Leaving { target });
        for bearer_id in ue.established.iter() {
            let bearer = &mut ran.ues[id].channels.bearers[bearer_id];
            bearer.early = Some(VecDeque::new());
            let is_lossless = bearer.is_lossless();
            for (packet, count) in bearer.flows[Direction::Down].reestablish() {
                if count.is_some() && !is_lossless {
                    ran.ues[id].drop_packet(
                        ran.now,
                        Direction::Down,
                        reason::HANDOVER,
                        &packet,
                        probe,
                    );
                } else {
                    epc::forward(ran, (id, bearer_id), [source, target], count, packet);
                }
            }
        }
        ran.after(EXECUTION_TIMEOUT, id, Task::GiveUp);
        ran.signal(id, Message::HandoverCommand);
    }

    /// The UE has the command. It will send again what the source did not acknowledge.
    pub(super) fn leave(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        source: CellId,
        target: CellId,
        probe: &mut Probe,
    ) {
        self.leave_the_air(ran, id);
        let ue = &mut ran.ues[id];
        for bearer in ue.established.iter() {
            for (packet, count) in ue.channels.bearers[bearer].flows[Direction::Up].reestablish() {
                if count.is_some() && !ue.channels.bearers[bearer].is_lossless() {
                    ue.drop_packet(ran.now, Direction::Up, reason::HANDOVER, &packet, probe);
                } else {
                    ue.channels.bearers[bearer].flows[Direction::Up].push(ran.now, packet, count);
                }
            }
        }
        ue.enter(ran.now, State::Joining { source });
        ran.after(RETUNING, id, Task::Preamble { cell: target, attempt: 1 });
        ran.after(EXECUTION_TIMEOUT, id, Task::GiveUp);
    }

    /// The target has heard the UE, and asks the core to switch the path.
    pub(super) fn arrive(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        source: CellId,
        target: CellId,
        probe: &mut Probe,
    ) {
        self.resume_data(ran, id, target, State::Switching);
        self.note(ran, id, EventKind::Handover, Some(source), target, probe);
        ran.after(SWITCH_TIMEOUT, id, Task::GiveUp);
        self.measurer.start(ran, id, target);
        self.epc.send_signal(ran, id, target, Signal::BearersReady(ran.ues[id].established));
    }

    /// Every end marker has arrived, or the wait for them is over.
    pub(crate) fn finish_switch(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        for bearer in ran.ues[id].channels.bearers.ids() {
            epc::release_early(ran, (id, bearer), probe);
        }
        ran.ues[id].enter(ran.now, State::Connected);
    }
}
