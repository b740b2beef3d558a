//! RACK: a segment is lost once one sent later has arrived and some time has passed (RFC 8985 §6).

use tapsim_core::engine::{Span, Time};

use super::rtt::Rtt;
use super::scoreboard::{DUP_THRESH, Scoreboard, Segment};

/// For how many recoveries a widened reordering window is kept.
const PERSISTENCE: u8 = 16;

#[derive(Debug, Default)]
pub(super) struct Rack {
    /// The serial of the latest transmission known to have arrived, and its round trip.
    serial: u64,
    rtt: Span,
    reordering_seen: bool,
    /// Quarters of the least RTT that D-SACKs have added to the reordering window.
    extra_quarters: u8,
    persist: u8,
    /// The window is not widened again until this is acknowledged.
    widened_until: u64,
}

impl Rack {
    /// Steps 2 and 3. `highest_sacked` is as it was before this ACK.
    #[inline]
    pub(super) fn on_delivered(
        &mut self,
        now: Time,
        segment: &Segment,
        rtt: &Rtt,
        highest_sacked: u64,
    ) {
        let round_trip = now - segment.sent_at;
        // An ACK faster than the least RTT must be for the earlier transmission.
        let ambiguous = segment.retransmitted && round_trip < rtt.minimum();
        if segment.serial > self.serial && !ambiguous {
            (self.serial, self.rtt) = (segment.serial, round_trip);
        }
        self.reordering_seen |= !segment.retransmitted && segment.end() < highest_sacked;
    }

    /// A retransmission turned out to be needless.
    pub(super) fn on_dsack(&mut self, acknowledged: u64, next: u64) {
        self.reordering_seen = true;
        if acknowledged >= self.widened_until {
            self.extra_quarters = self.extra_quarters.saturating_add(1);
            (self.persist, self.widened_until) = (PERSISTENCE, next);
        }
    }

    pub(super) fn on_recovered(&mut self) {
        self.persist = self.persist.saturating_sub(1);
        if self.persist == 0 {
            self.extra_quarters = 0;
        }
    }

    pub(super) fn has_seen_reordering(&self) -> bool {
        self.reordering_seen
    }

    /// How long after it was sent a segment counts as lost (step 4).
    fn loss_delay(&self, rtt: &Rtt, recovering: bool, sacked: u32) -> Span {
        if !self.reordering_seen && (recovering || sacked >= DUP_THRESH) {
            return self.rtt;
        }
        let window = rtt.minimum() / 4 * (1 + u64::from(self.extra_quarters));
        self.rtt + window.min(rtt.smoothed().unwrap_or_default())
    }

    /// Marks losses (step 5), and says when to look again.
    pub(super) fn detect(
        &self,
        now: Time,
        board: &mut Scoreboard,
        rtt: &Rtt,
        recovering: bool,
    ) -> Time {
        let loss_delay = self.loss_delay(rtt, recovering, board.sacked());
        let mut again = Time::NEVER;
        board.lose_oldest_while(|segment| {
            let (overtaken, limit) = (segment.serial < self.serial, segment.sent_at + loss_delay);
            if overtaken && limit > now {
                again = again.min(limit);
            }
            overtaken && limit <= now
        });
        again
    }

    /// After a timeout, marks as lost all but what was sent within the last round trip (§6.3).
    pub(super) fn on_timeout(&self, now: Time, board: &mut Scoreboard, rtt: &Rtt) {
        let loss_delay = self.loss_delay(rtt, true, board.sacked());
        board.lose_oldest_while(|segment| segment.sent_at + loss_delay <= now);
    }
}
