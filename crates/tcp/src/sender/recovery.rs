//! Transitions between the congestion phases: on loss, on an ECN echo, on a timeout, and back.

use tapsim_core::engine::Time;

use super::prr::{Progress, Prr};
use super::scoreboard::DUP_THRESH;
use super::undo::Undo;
use super::{Feedback, ForcedSend, Sender};
use crate::LossDetection;
use crate::congestion::{Event, Phase, Signal};

/// What a timer needs the connection to do, beyond sending what is now allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Alarm {
    /// The retransmission timer expired, so the path may have changed.
    Timeout,
    ProbeWindow,
    GiveUp,
}

impl Sender {
    /// Handles an ACK that is out of the ordinary, and says how many losses it revealed.
    pub(super) fn respond(
        &mut self,
        now: Time,
        feedback: &Feedback<'_>,
        dsack: Option<(u64, u64)>,
        advanced: bool,
        duplicate: bool,
    ) -> u32 {
        if let Some((start, end)) = dsack {
            self.on_dsack(now, start, end);
        }
        self.settle_probe(now, duplicate && feedback.blocks.is_empty());
        if feedback.ecn_echo {
            // An ECN echo shows real congestion, so the reduction must not be undone.
            self.undo = None;
        }
        if advanced && self.was_only_delayed(feedback.echoed) {
            self.undo_reduction(now);
        }
        self.finish_phase(now);
        if feedback.ecn_echo && self.flow.phase == Phase::Open {
            self.totals.ecn_reductions += 1;
            self.begin_reduction(now, Signal::Ecn);
            self.flow.phase = Phase::Reducing;
        }
        self.detect_losses(now, advanced)
    }

    fn on_dsack(&mut self, now: Time, start: u64, end: u64) {
        if self.probe.take_if(|probe| probe.retransmission && probe.end == end).is_some() {
            return;
        }
        // The network duplicates packets too, and that says nothing about our timing.
        if self.totals.retransmits > 0 {
            self.rack.on_dsack(self.acknowledged, self.next);
        }
        if self.undo.as_mut().is_some_and(|undo| undo.on_dsack(start, end, self.flow.mss)) {
            self.undo_reduction(now);
        }
    }

    /// A probe that was not reported as a duplicate has repaired a real loss (RFC 8985 §7.4).
    fn settle_probe(&mut self, now: Time, bare_duplicate: bool) {
        let Some(probe) = self.probe.filter(|probe| self.acknowledged >= probe.end) else { return };
        if !probe.retransmission || (bare_duplicate && self.acknowledged == probe.end) {
            self.probe = None;
        } else if self.acknowledged > probe.end {
            self.probe = None;
            if self.flow.phase == Phase::Open {
                self.undo = None;
                self.begin_reduction(now, Signal::Loss);
                self.end_reduction(now);
            }
        }
    }

    fn was_only_delayed(&self, echoed: Option<Time>) -> bool {
        let settled = match self.flow.phase {
            Phase::Loss => true,
            // Other retransmissions may yet prove to have been needed.
            Phase::Recovery => self.board.resent() == 0,
            Phase::Open | Phase::Reducing => false,
        };
        settled
            && self.undo.as_ref().zip(echoed).is_some_and(|(undo, echoed)| undo.predates(echoed))
    }

    fn undo_reduction(&mut self, now: Time) {
        let Some(undo) = self.undo.take() else { return };
        self.board.unmark_lost();
        if !self.features.owns_window {
            self.flow.cwnd = self.flow.cwnd.max(undo.cwnd);
            self.flow.ssthresh = self.flow.ssthresh.max(undo.ssthresh);
        }
        (self.flow.phase, self.duplicates) = (Phase::Open, 0);
        self.tell(now, Event::Undone);
    }

    fn finish_phase(&mut self, now: Time) {
        let phase = self.flow.phase;
        // ECE stops only when the receiver has seen the new segment that carries CWR.
        let needed = self.recover + u64::from(phase == Phase::Reducing);
        if phase == Phase::Open || self.acknowledged < needed {
            return;
        }
        (self.flow.phase, self.duplicates) = (Phase::Open, 0);
        if phase != Phase::Reducing {
            self.rack.on_recovered();
        }
        if phase != Phase::Loss {
            self.end_reduction(now);
        }
    }

    /// Marks losses, starts recovery if there are any, and says how many are new.
    fn detect_losses(&mut self, now: Time, advanced: bool) -> u32 {
        let (before, resent) = (self.board.lost(), self.board.resent());
        let recovering = matches!(self.flow.phase, Phase::Recovery | Phase::Loss);
        if self.uses_rack() {
            self.deadlines.reordering =
                self.rack.detect(now, &mut self.board, &self.rtt, recovering);
        } else if self.sack {
            self.board.lose_below_sacks();
        } else {
            self.detect_by_duplicates(advanced);
        }
        // A lost retransmission ends the slow start after a timeout (RFC 5681 §4.3).
        let relapsed = self.flow.phase == Phase::Loss && self.board.resent() < resent;
        if relapsed || (!recovering && self.board.lost() > 0) {
            self.begin_recovery(now);
        }
        self.board.lost() - before
    }

    fn uses_rack(&self) -> bool {
        self.sack && self.config.loss_detection == LossDetection::Rack
    }

    /// NewReno (RFC 6582 §3.2): three duplicates, or a partial ACK, show the first segment lost.
    fn detect_by_duplicates(&mut self, advanced: bool) {
        let trusted = self.distrust_until.is_none_or(|until| self.acknowledged > until);
        let lost = match self.flow.phase {
            Phase::Open | Phase::Reducing => self.duplicates >= DUP_THRESH && trusted,
            Phase::Recovery => advanced,
            Phase::Loss => false,
        };
        if lost {
            self.board.lose(self.board.first());
            self.forced_send = ForcedSend::Retransmit;
        }
    }

    fn begin_recovery(&mut self, now: Time) {
        self.totals.recoveries += 1;
        // One reduction for each window of data, whether for marks or losses (RFC 3168 §6.1.2).
        if self.flow.phase != Phase::Reducing {
            self.remember_window();
            self.begin_reduction(now, Signal::Loss);
        }
        (self.flow.phase, self.recover) = (Phase::Recovery, self.next);
        (self.probe, self.deadlines.tail_probe) = (None, Time::NEVER);
        self.forced_send = ForcedSend::Retransmit;
        if !self.features.fast_recovery {
            if !self.sack {
                self.board.lose_oldest_while(|_| true);
            }
            self.restart_from(1);
        }
    }

    fn remember_window(&mut self) {
        let (cwnd, ssthresh) = (self.flow.cwnd, self.flow.remembered_threshold());
        self.undo =
            self.config.undo.then(|| Box::new(Undo::new(cwnd, ssthresh, self.acknowledged)));
    }

    fn begin_reduction(&mut self, now: Time, signal: Signal) {
        self.refresh_flow();
        self.flow.ssthresh = self.control.threshold(now, &self.flow, signal).max(2);
        self.flow.forget_credit();
        self.prr = Prr::new(self.flow.cwnd);
        (self.recover, self.announce_reduction) = (self.next, true);
    }

    pub(super) fn reduce(&mut self, progress: Progress) {
        if progress.delivered > 0 {
            let (kind, pipe) = (self.config.recovery, self.in_flight());
            self.flow.cwnd = self.prr.window(kind, progress, pipe, self.flow.ssthresh);
        }
    }

    fn end_reduction(&mut self, now: Time) {
        if !self.features.owns_window {
            self.flow.cwnd = self.flow.ssthresh;
        }
        self.tell(now, Event::Recovered);
    }

    /// Goes back to slow start.
    fn restart_from(&mut self, cwnd: u32) {
        (self.flow.phase, self.flow.cwnd, self.duplicates) = (Phase::Loss, cwnd, 0);
        (self.recover, self.distrust_until) = (self.next, Some(self.next));
        self.flow.forget_credit();
    }

    /// Runs the timers that are due.
    pub(crate) fn on_timer(&mut self, now: Time) -> Option<Alarm> {
        if self.deadlines.reordering <= now {
            let was_recovering = self.flow.phase == Phase::Recovery;
            self.detect_losses(now, false);
            if self.flow.phase == Phase::Recovery && !was_recovering && !self.features.owns_window {
                self.reduce(Progress { delivered: 1, healthy: false });
                self.bound_window();
            }
        }
        if self.deadlines.tail_probe <= now {
            (self.forced_send, self.deadlines.tail_probe) = (ForcedSend::Probe, Time::NEVER);
            self.deadlines.retransmit = now + self.rtt.rto();
        }
        let (timeout, persist) = (self.deadlines.retransmit <= now, self.deadlines.persist <= now);
        if !timeout && !persist {
            return None;
        }
        if self.unanswered >= self.config.retries {
            return Some(Alarm::GiveUp);
        }
        if timeout {
            self.on_timeout(now);
            return Some(Alarm::Timeout);
        }
        (self.deadlines.persist, self.forced_send) = (Time::NEVER, ForcedSend::SmallSegment);
        self.persist_backoff = self.persist_backoff.saturating_add(1);
        self.unanswered += u32::from(self.window == 0);
        (self.window == 0).then_some(Alarm::ProbeWindow)
    }

    /// RFC 5681 §3.1 and RFC 6298 §5.4 to §5.6.
    fn on_timeout(&mut self, now: Time) {
        self.totals.timeouts += 1;
        if self.flow.phase == Phase::Open {
            self.remember_window();
        }
        // The threshold falls once for a window, however often the same segment times out.
        if self.flow.phase == Phase::Open
            || (self.flow.phase == Phase::Loss && self.unanswered == 0)
        {
            self.begin_reduction(now, Signal::Timeout);
        }
        self.board.forget_sacks_if_reneged();
        self.board.lose(self.board.first());
        if self.uses_rack() {
            self.rack.on_timeout(now, &mut self.board, &self.rtt);
        } else {
            self.board.lose_oldest_while(|_| true);
        }
        self.restart_from(self.board.in_flight() + 1);
        self.tell(now, Event::Timeout);
        self.unanswered += 1;
        self.rtt.back_off(&self.config);
        (self.probe, self.forced_send, self.next_departure) = (None, ForcedSend::Retransmit, now);
        (self.deadlines.reordering, self.deadlines.tail_probe) = (Time::NEVER, Time::NEVER);
        self.deadlines.retransmit = now + self.rtt.rto();
    }
}
