//! Finding out that a reduction was needless: by D-SACK (RFC 3708) or by timestamps (RFC 3522).

use tapsim_core::engine::{Span, Time};

/// The window as it was before a reduction, and the evidence for going back to it.
#[derive(Debug)]
pub(super) struct Undo {
    pub(super) cwnd: u32,
    pub(super) ssthresh: u32,
    /// All that was retransmitted in this episode lies between these offsets.
    from: u64,
    to: u64,
    /// Retransmissions that have not been reported as duplicates.
    unexplained: u32,
    first_retransmission: Time,
}

impl Undo {
    pub(super) fn new(cwnd: u32, ssthresh: u32, from: u64) -> Self {
        Self { cwnd, ssthresh, from, to: from, unexplained: 0, first_retransmission: Time::NEVER }
    }

    pub(super) fn on_retransmission(&mut self, now: Time, end: u64) {
        self.to = self.to.max(end);
        self.unexplained = self.unexplained.saturating_add(1);
        self.first_retransmission = self.first_retransmission.min(now);
    }

    /// Whether, with this report, every retransmission has proved to be a duplicate.
    pub(super) fn on_dsack(&mut self, start: u64, end: u64, mss: u32) -> bool {
        if start < self.from || end > self.to || self.unexplained == 0 {
            return false;
        }
        // A FIN adds one to the last segment's length.
        let segments = (end - start - 1).div_ceil(u64::from(mss)).max(1) as u32;
        self.unexplained = self.unexplained.saturating_sub(segments);
        self.unexplained == 0
    }

    /// Whether an ACK answers a segment from before the first retransmission. `echoed` is the
    /// start of the millisecond that its timestamp names.
    pub(super) fn predates(&self, echoed: Time) -> bool {
        self.first_retransmission != Time::NEVER
            && echoed + Span::from_millis(1) <= self.first_retransmission
    }
}
