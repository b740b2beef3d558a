//! Cell selection, connection set-up, bearer set-up and release, and the loss of a connection.

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::Probe;

use super::{Message, Rrc, State, rsrp_dbm_of};
use crate::channel::BearerSet;
use crate::counters::EventKind;
use crate::epc::Signal;
use crate::mac::{CarrierLink, UplinkLink};
use crate::mobile::UplinkPower;
use crate::ran::Ran;
use crate::timer_queue::Task;
use crate::{CellId, UeId, reason};

/// The time to find the synchronisation signals and read the master information block.
const FIRST_SEARCH: Span = Span::from_millis(10);
const SEARCH_PERIOD: Span = Span::from_millis(200);
/// When a cell first broadcasts its random access settings, and how often.
const SYSTEM_INFORMATION: (Span, Span) = (Span::from_millis(16), Span::from_millis(80));
/// T300, which here runs until the cell has the UE's confirmation.
const CONNECTION_TIMEOUT: Span = Span::from_millis(1000);
/// What is left of the contention resolution timer when HARQ gives up. The back-off is up to as
/// long again.
const CONTENTION_WAIT: Span = Span::from_millis(20);
const MAX_RESTARTS: u8 = 10;
const ATTACH_TIMEOUT: Span = Span::from_secs(15);
/// The grant in a random access response. The confirmation of a handover needs twice as much.
const MESSAGE_3_BYTES: u32 = 7;

impl Rrc<'_> {
    pub(crate) fn switch_on(&mut self, ran: &mut Ran, id: UeId) {
        let ue = &ran.ues[id];
        ue.show_carrier(false, &mut ran.outputs);
        ran.timer_queue.add(ue.config.start + FIRST_SEARCH, id, Task::SelectCell, None);
        for change in ue.config.bearers.iter().flat_map(|bearer| [bearer.start, bearer.stop]) {
            if change > Time::ZERO && change < Time::NEVER {
                ran.timer_queue.add(change, id, Task::ReviewBearers, None);
            }
        }
    }

    /// Camps on the strongest suitable cell (TS 36.304 §5.2.3), and waits for its broadcast.
    pub(crate) fn select_cell(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        self.epc.gateways.expire_waiting(ran, id, probe);
        let ue = &ran.ues[id];
        let suitable = ran.cells.entries().filter_map(|(cell_id, cell)| {
            let rsrp_dbm = rsrp_dbm_of(self.air, id, cell_id);
            let is_open =
                cell.is_open_to(ue.config.closed_group) && !ue.refused_by.contains(&cell_id);
            (is_open && rsrp_dbm > cell.config.min_rsrp_dbm).then_some((cell_id, rsrp_dbm))
        });
        let strongest = suitable.reduce(|best, other| if other.1 > best.1 { other } else { best });
        let forced = ue.config.first_cell.filter(|_| ue.record.count(EventKind::Attach) == 0);
        let ue = &mut ran.ues[id];
        let Some(cell) = forced.or(strongest.map(|(cell, _)| cell)) else {
            ue.refused_by.clear();
            ue.record.has_failed = true;
            return ran.after(SEARCH_PERIOD, id, Task::SelectCell);
        };
        ue.enter(ran.now, State::Connecting { cell, restarts: 0 });
        let (first, period) = SYSTEM_INFORMATION;
        let periods = (ran.now.since_start() - first).as_nanos().div_ceil(period.as_nanos());
        let wait = first + period * periods - ran.now.since_start();
        ran.after(wait, id, Task::Preamble { cell, attempt: 1 });
    }

    /// Random access has succeeded: the cell's MAC takes the UE on.
    pub(crate) fn gain_access(&mut self, ran: &mut Ran, id: UeId, cell: CellId) {
        let (ue, config) = (&mut ran.ues[id], &ran.cells[cell].config);
        (ue.serving, ue.boost, ue.reported_at) = (Some(cell), 1.0, None);
        ue.carriers = vec![CarrierLink::new(ran.now)];
        ue.uplink = UplinkLink::new(UplinkPower::new(
            config.mobile.power.uplink,
            ue.config.radio.power_dbm,
        ));
        let is_handover = ue.state.has_dedicated_preamble();
        ue.uplink.grant_access(ran.now, MESSAGE_3_BYTES * if is_handover { 2 } else { 1 });
        if is_handover {
            ran.signal(id, Message::HandoverComplete);
        } else {
            ran.signal(id, Message::ConnectionRequest);
            ran.after(CONNECTION_TIMEOUT, id, Task::GiveUp);
        }
    }

    /// The request or its answer was lost, so contention resolution times out (TS 36.321 §5.1.5).
    pub(crate) fn restart_access(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        let State::Connecting { cell, restarts } = ran.ues[id].state else { return };
        if restarts >= MAX_RESTARTS {
            return self.give_up(ran, id, probe);
        }
        self.leave_the_air(ran, id);
        let ue = &mut ran.ues[id];
        ue.enter(ran.now, State::Connecting { cell, restarts: restarts + 1 });
        let wait = CONTENTION_WAIT + CONTENTION_WAIT.mul_f64(ue.rng.uniform());
        ran.after(wait, id, Task::Preamble { cell, attempt: 1 });
    }

    pub(super) fn begin_attach(&mut self, ran: &mut Ran, id: UeId, cell: CellId) {
        let ue = &mut ran.ues[id];
        ue.anchor = Some(cell);
        ue.refused_by.clear();
        ue.enter(ran.now, State::Attaching);
        ran.after(ATTACH_TIMEOUT, id, Task::GiveUp);
        self.measurer.start(ran, id, cell);
        self.epc.send_signal(ran, id, cell, Signal::InitialUe);
    }

    /// The core has told the cell which bearers the UE is to have.
    pub(crate) fn order_bearers(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        cell: CellId,
        bearers: BearerSet,
    ) {
        if ran.ues[id].serving == Some(cell) {
            ran.signal(id, Message::Reconfiguration(bearers));
        }
    }

    pub(super) fn reconfigure(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        bearers: BearerSet,
        probe: &mut Probe,
    ) {
        let ue = &mut ran.ues[id];
        for released in ue.channels.bearers.ids().filter(|&bearer| !bearers.contains(bearer)) {
            if ue.established.contains(released)
                || ue.config.bearers[released.0 as usize].stop <= ran.now
            {
                ue.flush(ran.now, released, reason::BEARER_RELEASED, probe);
            }
        }
        ue.established = bearers;
        ue.open_bearers(ran.now);
        ue.offer_room(&mut ran.outputs);
        ran.signal(id, Message::ReconfigurationComplete);
    }

    pub(super) fn confirm_bearers(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        cell: CellId,
        probe: &mut Probe,
    ) {
        if ran.ues[id].state == State::Attaching {
            self.resume_data(ran, id, cell, State::Connected);
            self.note(ran, id, EventKind::Attach, None, cell, probe);
        }
        self.epc.send_signal(ran, id, cell, Signal::BearersReady(ran.ues[id].established));
    }

    /// Opens the UE's bearers, and adds the cell's further carriers.
    pub(super) fn resume_data(&mut self, ran: &mut Ran, id: UeId, cell: CellId, state: State) {
        let ue = &mut ran.ues[id];
        ue.enter(ran.now, state);
        let carriers = ran.cells[cell].carriers.len().min(ue.config.max_carriers);
        ue.carriers.resize_with(carriers, || CarrierLink::new(ran.now));
        ue.reported_at = None;
        ran.wake(id);
    }

    /// Takes the UE out of its cell's MAC.
    pub(super) fn leave_the_air(&mut self, ran: &mut Ran, id: UeId) {
        let ue = &mut ran.ues[id];
        if let Some(cell) = ue.serving.take() {
            ran.cells[cell].unschedule(id);
            ran.cells[cell].dismiss(id);
        }
        ue.is_awake = false;
        self.measurer.stop(id);
        ue.channels.reset_signalling();
    }

    pub(super) fn take_rejection(
        &mut self,
        ran: &mut Ran,
        id: UeId,
        cell: CellId,
        probe: &mut Probe,
    ) {
        let refused_by = &mut ran.ues[id].refused_by;
        if !refused_by.contains(&cell) {
            refused_by.push(cell);
        }
        self.give_up(ran, id, probe);
    }

    /// A procedure has run out of time, or RLC out of retransmissions.
    pub(crate) fn give_up(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        let ue = &ran.ues[id];
        match ue.state {
            State::Idle => {}
            State::Connecting { .. } => {
                self.leave_the_air(ran, id);
                let ue = &mut ran.ues[id];
                ue.record.has_failed = true;

                ue.enter(ran.now, State::Idle);
                ran.after(FIRST_SEARCH, id, Task::SelectCell);
            }
            State::Preparing { target } => self.cancel_handover(ran, id, target, probe),
            State::Switching => self.finish_switch(ran, id, probe),
            State::Attaching => {
                probe.warn(format!(
                    "`{}` reached a cell but was not attached in {ATTACH_TIMEOUT}: check the links between the cells and the gateway",
                    ue.config.name
                ));
                self.fail_link(ran, id, probe);
            }
            State::Connected | State::Leaving { .. } | State::Joining { .. } => {
                self.fail_link(ran, id, probe)
            }
        }
    }

    /// Radio link failure: the UE goes back to idle and starts again (§5.3.11.3).
    pub(crate) fn fail_link(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        let ue = &ran.ues[id];
        let Some(cell) = ue.serving.or(ue.anchor) else { return };
        if let State::Preparing { target } | State::Leaving { target } = ue.state {
            ran.cells[target].dismiss(id);
        }
        self.leave_the_air(ran, id);
        ran.cells[cell].dismiss(id);
        self.epc.send_signal(ran, id, cell, Signal::ContextRelease);
        let ue = &mut ran.ues[id];
        for bearer in ue.channels.bearers.ids() {
            ue.flush(ran.now, bearer, reason::LINK_FAILURE, probe);
        }
        (ue.anchor, ue.established, ue.record.has_failed) = (None, BearerSet::default(), true);
        self.epc.end_connection(id);
        ue.enter(ran.now, State::Idle);
        ue.offer_room(&mut ran.outputs);
        self.note(ran, id, EventKind::LinkFailure, None, cell, probe);
        ran.after(SEARCH_PERIOD, id, Task::SelectCell);
    }
}
