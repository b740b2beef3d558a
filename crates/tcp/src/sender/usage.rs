//! Whether the congestion window is in use, and its decay when it is not (RFC 2861).

use tapsim_core::engine::{Span, Time};

use crate::congestion::{Flow, Phase};

#[derive(Debug, Default)]
pub(super) struct Usage {
    /// The window was filled at some time in the present round trip.
    filled: bool,
    /// The most segments that were outstanding in the present round trip.
    max_outstanding: u32,
    /// The two fields above are reset once this offset is acknowledged.
    until: u64,
    /// When the window was last full or last decayed, and the most of it used since.
    validated: Time,
    used: u32,
}

impl Usage {
    /// Called when the sender has sent all it may.
    #[inline]
    pub(super) fn note(&mut self, flow: &Flow, acknowledged: u64, next: u64) {
        let filled = flow.in_flight() >= flow.cwnd;
        let record = !self.filled && flow.outstanding() > self.max_outstanding;
        if filled || record || acknowledged >= self.until {
            (self.filled, self.max_outstanding, self.until) = (filled, flow.outstanding(), next);
        }
    }

    /// Whether the window limits the sender, and so may grow.
    #[inline]
    pub(super) fn is_limiting(&self, flow: &Flow, half_suffices: bool) -> bool {
        self.filled
            || (half_suffices && flow.in_slow_start() && flow.cwnd / 2 < self.max_outstanding)
    }

    /// Once per RTO, a window that the application leaves unused falls halfway to what it uses.
    #[inline]
    pub(super) fn decay(
        &mut self,
        now: Time,
        flow: &mut Flow,
        starved: bool,
        rto: Span,
        least: u32,
    ) {
        if !starved || self.is_limiting(flow, true) || flow.phase() != Phase::Open {
            (self.validated, self.used) = (now, 0);
            return;
        }
        self.used = self.used.max(flow.outstanding());
        if now - self.validated >= rto {
            let used = self.used.max(least);
            if used < flow.cwnd {
                flow.ssthresh = flow.remembered_threshold();
                flow.cwnd = flow.cwnd.midpoint(used);
            }
            (self.validated, self.used) = (now, 0);
        }
    }

    /// After an idle period the window halves for each RTO that has passed.
    pub(super) fn restart(
        &mut self,
        now: Time,
        flow: &mut Flow,
        idle: Span,
        rto: Span,
        least: u32,
    ) {
        if idle > rto {
            let halvings = ((idle.as_nanos() - 1) / rto.as_nanos().max(1)).min(31);
            flow.ssthresh = flow.remembered_threshold();
            flow.cwnd = (flow.cwnd >> halvings).max(least.min(flow.cwnd));
            (self.validated, self.used) = (now, 0);
        }
    }
}
