//! The part of a connection that its congestion control sees.

use tapsim_core::engine::{Rate, Span};

use super::Phase;

/// A sender's windows, which an algorithm may set, and what TCP knows of the path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Flow {
    /// The congestion window, in segments.
    pub cwnd: u32,
    /// The slow-start threshold, in segments. It starts at `u32::MAX` unless the scenario sets it.
    pub ssthresh: u32,
    /// If set, payload leaves no faster than this.
    pub pacing_rate: Option<Rate>,
    pub(crate) mss: u32,
    pub(crate) phase: Phase,
    pub(crate) in_flight: u32,
    pub(crate) outstanding: u32,
    pub(crate) smoothed_rtt: Option<Span>,
    pub(crate) min_rtt: Option<Span>,
    pub(crate) cwnd_limited: bool,
    pub(crate) app_limited: bool,
    pub(crate) paced: bool,
    /// The algorithm is holding back on purpose, so rate samples will understate the path.
    pub(crate) withholding: bool,
    /// Segments delivered towards the next additive increase.
    credit: u32,
    /// The part of a segment that [`Self::adjust`] has left over.
    fraction: f64,
}

impl Flow {
    pub(crate) fn new(cwnd: u32, ssthresh: u32) -> Self {
        Self {
            cwnd,
            ssthresh,
            pacing_rate: None,
            mss: 536,
            phase: Phase::Open,
            in_flight: 0,
            outstanding: 0,
            smoothed_rtt: None,
            min_rtt: None,
            cwnd_limited: false,
            app_limited: false,
            paced: false,
            withholding: false,
            credit: 0,
            fraction: 0.0,
        }
    }

    /// The payload of a full segment, in bytes.
    #[inline]
    pub fn mss(&self) -> u32 {
        self.mss
    }

    /// The connection's congestion state.
    #[inline]
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// The segments thought to be in the network.
    #[inline]
    pub fn in_flight(&self) -> u32 {
        self.in_flight
    }

    /// The segments sent and not cumulatively acknowledged: RFC 5681's FlightSize.
    #[inline]
    pub fn outstanding(&self) -> u32 {
        self.outstanding
    }

    /// RFC 6298's SRTT.
    #[inline]
    pub fn smoothed_rtt(&self) -> Option<Span> {
        self.smoothed_rtt
    }

    /// The least round trip of the last five minutes.
    #[inline]
    pub fn min_rtt(&self) -> Option<Span> {
        self.min_rtt
    }

    /// Whether the window is what holds the sender back. If not, it should not grow (RFC 2861).
    #[inline]
    pub fn is_cwnd_limited(&self) -> bool {
        self.cwnd_limited
    }

    /// Whether the window is below the threshold.
    #[inline]
    pub fn in_slow_start(&self) -> bool {
        self.cwnd < self.ssthresh
    }

    /// Adds a segment for each one delivered, up to the threshold, and gives those left over.
    /// Outside slow start, that is all of them.
    #[inline]
    pub fn slow_start(&mut self, delivered: u32) -> u32 {
        let used = delivered.min(self.ssthresh.saturating_sub(self.cwnd));
        self.cwnd += used;
        delivered - used
    }

    /// Adds one segment for every `per` delivered, and carries the remainder to the next call.
    #[inline]
    pub fn additive_increase(&mut self, per: u32, delivered: u32) {
        let per = per.max(1);
        // Credit saved at a slower rate of growth adds one segment, and not a burst.
        self.credit = self.credit.min(per).saturating_add(delivered);
        if self.credit >= per {
            self.cwnd = self.cwnd.saturating_add(self.credit / per);
            self.credit %= per;
        }
    }

    /// Moves the window up or down by any fraction of a segment, and carries the remainder.
    #[inline]
    pub fn adjust(&mut self, segments: f64) {
        let exact =
            (f64::from(self.cwnd) + self.fraction + segments).max(1.0).min(f64::from(u32::MAX));
        // Allows for rounding error: ten steps of 0.1 must add a whole segment.
        self.cwnd = (exact + 1e-9) as u32;
        self.fraction = exact - f64::from(self.cwnd);
    }

    /// Slow start, and then one segment a round trip, as long as the window is in use.
    #[inline]
    pub fn grow_like_reno(&mut self, delivered: u32) {
        if let Some(left) = self.beyond_slow_start(delivered) {
            self.additive_increase(self.cwnd, left);
        }
    }

    /// Does slow start if the window is in use, and gives what is left for congestion avoidance.
    #[inline]
    pub(super) fn beyond_slow_start(&mut self, delivered: u32) -> Option<u32> {
        self.cwnd_limited.then(|| self.slow_start(delivered)).filter(|&left| left > 0)
    }

    /// This share of the window, rounded down.
    pub(super) fn share(&self, factor: f64) -> u32 {
        (f64::from(self.cwnd) * factor) as u32
    }

    /// A slow-start threshold that preserves a record of the present window (RFC 2861 §3).
    pub(crate) fn remembered_threshold(&self) -> u32 {
        match self.phase {
            Phase::Reducing | Phase::Recovery => self.ssthresh,
            Phase::Open | Phase::Loss => self.ssthresh.max(self.cwnd / 2 + self.cwnd / 4),
        }
    }

    pub(crate) fn forget_credit(&mut self) {
        (self.credit, self.fraction) = (0, 0.0);
    }
}
