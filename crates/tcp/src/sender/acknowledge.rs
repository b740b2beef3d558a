//! Reading an ACK: what arrived, how long it took, and what the window should do about it.

use tapsim_core::engine::{Span, Time};

use super::delivery::Stamp;
use super::prr::Progress;
use super::scoreboard::Segment;
use super::{ForcedSend, Sender};
use crate::congestion::{Ack, Phase};

/// What a segment says about our stream, in offsets.
pub(crate) struct Feedback<'a> {
    /// Never beyond what has been sent.
    pub(crate) ack: u64,
    pub(crate) window: u32,
    /// The segment's own place in the peer's stream.
    pub(crate) position: i64,
    /// The segment has neither data nor a FIN.
    pub(crate) bare: bool,
    pub(crate) ecn_echo: bool,
    /// SACK blocks. None is empty, and all lie within what has been sent.
    pub(crate) blocks: &'a [(u64, u64)],
    /// The start of the millisecond that the echoed timestamp names.
    pub(crate) echoed: Option<Time>,
    pub(crate) one_way_delay_ms: Option<i32>,
}

impl Feedback<'_> {
    /// The first block, if it reports a duplicate (RFC 2883 §4).
    #[inline]
    fn dsack(&self) -> Option<(u64, u64)> {
        let (&first, rest) = self.blocks.split_first()?;
        let within_second = rest.first().is_some_and(|next| next.0 <= first.0 && first.1 <= next.1);
        (first.0 < self.ack || within_second).then_some(first)
    }
}

/// The segments that one ACK delivered.
#[derive(Default)]
struct Counters {
    count: u32,
    any_retransmitted: bool,
    /// The serial of the segment that was sent last, and its stamp and time.
    newest_serial: u64,
    newest: Option<(Stamp, Time)>,
    /// The send times of the first and the last segment that were never retransmitted.
    timed: Option<(Time, Time)>,
}

impl Counters {
    #[inline]
    fn add(&mut self, segment: &Segment) {
        self.count += 1;
        if segment.serial > self.newest_serial {
            (self.newest_serial, self.newest) =
                (segment.serial, Some((segment.stamp, segment.sent_at)));
        }
        if segment.retransmitted {
            self.any_retransmitted = true;
        } else {
            let (first, last) = self.timed.unwrap_or((segment.sent_at, segment.sent_at));
            self.timed = Some((first.min(segment.sent_at), last.max(segment.sent_at)));
        }
    }
}

impl Sender {
    #[inline]
    pub(crate) fn on_ack(&mut self, now: Time, feedback: &Feedback<'_>) {
        let window_changed = self.update_window(feedback);
        if self.board.is_empty() || self.window == 0 {
            // A peer that answers probes is alive, however long its window stays shut.
            self.unanswered = 0;
            if self.board.is_empty() && feedback.blocks.is_empty() {
                return;
            }
        }
        let advanced = feedback.ack > self.acknowledged;
        let duplicate = feedback.ack == self.acknowledged && feedback.bare && !window_changed;
        let mut ack = Ack {
            now,
            acked_bytes: feedback.ack.saturating_sub(self.acknowledged),
            prior_in_flight: self.in_flight(),
            ecn_echo: feedback.ecn_echo,
            one_way_delay_ms: feedback.one_way_delay_ms,
            round_ended: advanced && feedback.ack > self.round_end,
            ..Ack::default()
        };
        let counters = self.update_scoreboard(now, feedback, &mut ack);
        ack.delivered =
            if self.sack { counters.count } else { self.count_duplicates(ack.acked, duplicate) };
        ack.rtt = self.measure(now, &counters, feedback.echoed.filter(|_| advanced));
        let (mss, min_rtt) = (self.flow.mss, self.rtt.minimum());
        ack.delivery = self.delivery.on_ack(now, ack.delivered, counters.newest, mss, min_rtt);
        ack.total_delivered = self.delivery.total();
        self.totals.delivery = ack.delivery.or(self.totals.delivery);
        if ack.round_ended {
            self.round_end = self.next;
        }

        let dsack = feedback.dsack();
        let troubled = self.board.sacked() + self.duplicates > 0 || self.probe.is_some();
        if troubled || self.flow.phase != Phase::Open || feedback.ecn_echo || dsack.is_some() {
            ack.lost = self.respond(now, feedback, dsack, advanced, duplicate);
        } else {
            self.deadlines.reordering = Time::NEVER;
        }
        self.adjust_window(&ack, advanced);
        if advanced {
            self.restart_timers(now);
        } else if self.board.sacked() > 0 {
            self.deadlines.tail_probe = Time::NEVER;
            self.await_repair(now, &counters);
        }
    }

    /// While segments sent before the first segment's retransmission are still arriving, that
    /// retransmission is queued behind them. Linux restarts the timer, so that a queue which grows
    /// during recovery causes no timeout.
    fn await_repair(&mut self, now: Time, counters: &Counters) {
        let first = self.board.get(self.board.first());
        if counters.timed.zip(first).is_some_and(|((oldest, _), first)| oldest < first.sent_at) {
            self.deadlines.retransmit = now + self.rtt.rto();
        }
    }

    /// Takes the window from any segment that is not older than the last one to set it.
    #[inline]
    fn update_window(&mut self, feedback: &Feedback<'_>) -> bool {
        let &Feedback { ack, position, window, .. } = feedback;
        let opens_or_shuts =
            position == self.window_set_by && (window > self.window || window == 0);
        let fresh = position > self.window_set_by || opens_or_shuts;
        if ack < self.acknowledged || (ack == self.acknowledged && !fresh) {
            return false;
        }
        self.window_set_by = position;
        self.largest_window = self.largest_window.max(window);
        std::mem::replace(&mut self.window, window) != window
    }

    #[inline]
    fn update_scoreboard(&mut self, now: Time, feedback: &Feedback<'_>, ack: &mut Ack) -> Counters {
        let mut counters = Counters::default();
        let highest_sacked = self.board.highest_sacked();
        let mut note = |counters: &mut Counters, segment: &Segment| {
            counters.add(segment);
            self.rack.on_delivered(now, segment, &self.rtt, highest_sacked);
        };
        if feedback.ack > self.acknowledged {
            ack.acked =
                self.board.acknowledge(feedback.ack, |segment| note(&mut counters, segment));
            if self.acknowledged < self.written {
                self.totals.last_acked = now;
            }
            self.acknowledged = feedback.ack;
            self.stream.release_before(feedback.ack);
            // Karn's rule. Data behind a repaired hole was acknowledged late, so is not timed.
            counters.timed.take_if(|_| counters.any_retransmitted);
        }
        for &(start, end) in feedback.blocks {
            self.board.sack(start, end, |segment| note(&mut counters, segment));
        }
        counters
    }

    /// Without SACK, works out how many segments this ACK shows to have arrived.
    fn count_duplicates(&mut self, acked: u32, duplicate: bool) -> u32 {
        let before = self.duplicates;
        // After a timeout, duplicates come from our own needless retransmissions.
        let counts = duplicate && self.flow.phase != Phase::Loss;
        let remaining = (before + u32::from(counts)).saturating_sub(acked.saturating_sub(1));
        self.duplicates = remaining.min(self.board.len().saturating_sub(1));
        match acked {
            0 => self.duplicates.saturating_sub(before),
            _ => acked.saturating_sub(before).max(1),
        }
    }

    /// Takes a round-trip sample if the ACK allows one, and gives it if it is exact.
    #[inline]
    fn measure(&mut self, now: Time, counters: &Counters, echoed: Option<Time>) -> Option<Span> {
        if let Some((first, last)) = counters.timed {
            self.sample_rtt(now, now - first, now - last);
            self.totals.rtt += now - last;
            self.totals.rtt_samples += 1;
            return Some(now - last);
        }
        // A timestamp says which transmission was answered (RFC 7323 §4.1).
        if let Some(echoed) = echoed.filter(|_| counters.count > 0) {
            self.sample_rtt(now, now - echoed, now - echoed);
        }
        None
    }

    #[inline]
    fn adjust_window(&mut self, ack: &Ack, advanced: bool) {
        self.refresh_flow();
        self.flow.cwnd_limited =
            self.usage.is_limiting(&self.flow, self.config.grow_when_half_used);
        self.control.on_ack(&mut self.flow, ack);
        if self.features.owns_window {
            if std::mem::take(&mut self.flow.withholding) {
                self.delivery.mark_app_limited(self.flow.in_flight);
            }
        } else if matches!(self.flow.phase, Phase::Reducing | Phase::Recovery) {
            self.reduce(Progress { delivered: ack.delivered, healthy: advanced && ack.lost == 0 });
        } else if ack.delivered > 0 && (advanced || (self.sack && self.rack.has_seen_reordering()))
        {
            self.control.increase(&mut self.flow, ack);
        }
        self.bound_window();
    }

    /// RFC 6298 §5.2 and §5.3.
    #[inline]
    fn restart_timers(&mut self, now: Time) {
        self.unanswered = 0;
        if self.forced_send == ForcedSend::Probe {
            self.forced_send = ForcedSend::None;
        }
        self.deadlines.retransmit =
            if self.board.is_empty() { Time::NEVER } else { now + self.rtt.rto() };
        self.arm_tail_probe(now);
        if self.is_idle() {
            self.board.shrink();
        }
    }
}
