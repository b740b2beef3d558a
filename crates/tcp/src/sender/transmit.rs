//! What to send next, and whether it may go yet.

use tapsim_core::engine::{Rate, Span, Time};
use tapsim_core::wire::Payload;

use super::scoreboard::Index;
use super::{ForcedSend, Probe, Sender};
use crate::congestion::{Event, Phase, burst_for};

/// So many segments go out unpaced at the start, as in Linux.
const UNPACED_SEGMENTS: u64 = 10;
/// What the probe timeout allows for the receiver to answer.
const PROBE_SLACK: Span = Span::from_millis(2);

/// A segment that the windows allow.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Choice {
    /// New data of this length, in which a FIN counts as one.
    New(u32),
    Again(Index),
}

#[derive(Debug)]
pub(crate) struct Outgoing {
    pub(crate) start: u64,
    pub(crate) bytes: Payload,
    pub(crate) fin: bool,
    pub(crate) push: bool,
    pub(crate) retransmission: bool,
    pub(crate) window_reduced: bool,
}

/// Why a burst ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StopReason {
    /// A window is full, or there is nothing to send.
    Exhausted,
    Pacing,
    BackPressure,
}

impl Sender {
    /// False for a connection that only receives, which then skips the rest of this file.
    #[inline]
    pub(crate) fn has_work(&self) -> bool {
        let fin_waits = self.closing && self.next == self.written;
        !self.is_idle() || fin_waits || self.deadline() != Time::NEVER
    }

    #[inline]
    pub(crate) fn begin_burst(&mut self, now: Time) {
        if std::mem::take(&mut self.wrote_while_idle) && self.validates_window() {
            let (idle, least) = (now - self.last_sent, self.config.initial_window);
            self.usage.restart(now, &mut self.flow, idle, self.rtt.rto(), least);
        }
    }

    #[inline]
    fn validates_window(&self) -> bool {
        self.config.slow_start_after_idle && !self.features.owns_window
    }

    /// Retransmissions come before new data (RFC 6675 §4, NextSeg).
    #[inline]
    pub(crate) fn choose(&mut self) -> Option<Choice> {
        let has_room = self.in_flight() < self.flow.cwnd;
        if self.forced_send == ForcedSend::Probe {
            return self.new_segment().or_else(|| self.board.tail().map(Choice::Again));
        }
        if self.board.lost() == 0 {
            return if has_room { self.new_segment() } else { None };
        }
        if !has_room && self.forced_send != ForcedSend::Retransmit {
            return None;
        }
        let index = self.board.next_lost()?;
        // If the window has shrunk, the first segment serves as its probe.
        let edge = self.acknowledged + u64::from(self.window.max(1));
        (self.board.get(index)?.start < edge).then_some(Choice::Again(index))
    }

    #[inline]
    fn new_segment(&self) -> Option<Choice> {
        let (unsent, mss) = (self.unsent(), u64::from(self.flow.mss));
        let limit = self.acknowledged + u64::from(self.window.min(self.config.send_buffer.max));
        let usable = limit.saturating_sub(self.next);
        if unsent > mss && usable >= mss {
            return Some(Choice::New(mss as u32));
        }
        let len = unsent.min(usable);
        if len == unsent && self.closing {
            return (self.next <= self.written).then_some(Choice::New(len as u32 + 1));
        }
        let allowed = if len == unsent {
            // Nagle's rule in Minshall's form: only a short segment holds back another.
            let held = self.config.nagle && len < mss && self.last_small > self.acknowledged;
            !held || self.forced_send == ForcedSend::Probe
        } else {
            // RFC 1122 §4.2.3.4.
            let largest = self.largest_window.min(self.config.send_buffer.max);
            len >= u64::from(largest / 2) || self.forced_send == ForcedSend::SmallSegment
        };
        (allowed && len > 0).then_some(Choice::New(len as u32))
    }

    /// The algorithm's own rate; or, if pacing was asked for, Linux's: twice the window per round
    /// trip in early slow start, and 1.2 times otherwise.
    #[inline]
    pub(super) fn pacing_rate(&self) -> Option<Rate> {
        if self.flow.pacing_rate.is_some() || !self.config.pacing {
            return self.flow.pacing_rate;
        }
        let window = u64::from(self.flow.cwnd.max(self.board.len())) * u64::from(self.flow.mss);
        let early = self.flow.cwnd < self.flow.ssthresh / 2;
        Some(Rate::of(if early { window * 2 } else { window * 6 / 5 }, self.rtt.smoothed()?))
    }

    /// How many segments pacing lets go now.
    #[inline]
    pub(crate) fn allowance(&self, now: Time) -> u32 {
        match self.pacing_rate() {
            None => u32::MAX,
            Some(_) if now < self.next_departure => 0,
            Some(rate) => burst_for(rate, self.flow.mss),
        }
    }

    /// Records that the chosen segment is leaving, and gives its content.
    #[inline]
    pub(crate) fn take(&mut self, now: Time, choice: Choice) -> Outgoing {
        let from_idle = self.board.is_empty();
        if from_idle {
            self.tell(now, Event::Resumed { idle: now - self.last_sent });
        }
        let stamp = self.delivery.stamp(now, from_idle);
        let (start, end, retransmission) = match choice {
            Choice::New(len) => {
                self.board.push(now, self.next, len, stamp);
                self.next += u64::from(len);
                if len < self.flow.mss {
                    self.last_small = self.next;
                }
                (self.next - u64::from(len), self.next, false)
            }
            Choice::Again(index) => {
                let (start, end) = self.board.resend(now, index, stamp);
                self.totals.retransmits += 1;
                if let Some(undo) =
                    self.undo.as_mut().filter(|_| self.forced_send != ForcedSend::Probe)
                {
                    undo.on_retransmission(now, end);
                }
                (start, end, true)
            }
        };
        if start == self.acknowledged {
            self.deadlines.retransmit = now + self.rtt.rto();
        }
        if std::mem::replace(&mut self.forced_send, ForcedSend::None) == ForcedSend::Probe {
            self.probe = Some(Probe { end: self.next, retransmission });
            self.deadlines.retransmit = now + self.rtt.rto();
        }
        if let Some(rate) = self.pacing_rate().filter(|_| self.totals.segments >= UNPACED_SEGMENTS)
        {
            let gap = rate.time_for(end - start).min(self.config.max_rto);
            self.next_departure = self.next_departure.max(now) + gap;
        }
        self.prr.on_sent();
        self.totals.segments += 1;
        self.last_sent = now;
        let len = (end.min(self.written) - start) as usize;
        Outgoing {
            start,
            bytes: self.stream.segment(start, len),
            fin: end > self.written,
            push: len > 0 && end >= self.written,
            retransmission,
            window_reduced: !retransmission && std::mem::take(&mut self.announce_reduction),
        }
    }

    /// Sets the timers after a burst, which may have been empty.
    #[inline]
    pub(crate) fn end_burst(&mut self, now: Time, sent: bool, stop_reason: StopReason) {
        self.deadlines.pacing =
            if stop_reason == StopReason::Pacing { self.next_departure } else { Time::NEVER };
        if stop_reason == StopReason::Exhausted {
            self.forced_send = ForcedSend::None;
        }
        self.refresh_flow();
        if sent || self.flow.in_flight >= self.flow.cwnd {
            self.usage.note(&self.flow, self.acknowledged, self.next);
        }
        if sent {
            self.arm_tail_probe(now);
            if self.validates_window() {
                let (starved, least) = (self.unsent() == 0, self.config.initial_window);
                self.usage.decay(now, &mut self.flow, starved, self.rtt.rto(), least);
            }
        }
        // With nothing outstanding, no ACK will come to say that the window has opened.
        if !self.board.is_empty() || self.unsent() == 0 || stop_reason != StopReason::Exhausted {
            (self.deadlines.persist, self.persist_backoff) = (Time::NEVER, 0);
        } else if self.deadlines.persist == Time::NEVER {
            let wait = self.rtt.rto() * (1 << self.persist_backoff.min(31));
            self.deadlines.persist = now + wait.min(self.config.max_rto);
        }
    }

    /// RFC 8985 §7.2.
    #[inline]
    pub(super) fn arm_tail_probe(&mut self, now: Time) {
        let possible = self.config.tail_loss_probe && self.sack && self.probe.is_none();
        let calm =
            matches!(self.flow.phase, Phase::Open | Phase::Reducing) && self.board.sacked() == 0;
        self.deadlines.tail_probe = if possible && calm && !self.board.is_empty() {
            // The ACK of a lone segment may be delayed.
            let slack = if self.board.len() == 1 { self.config.min_rto } else { PROBE_SLACK };
            let wait = self.rtt.smoothed().map_or(self.config.initial_rto, |rtt| rtt * 2 + slack);
            (now + wait).min(self.deadlines.retransmit)
        } else {
            Time::NEVER
        };
    }
}
