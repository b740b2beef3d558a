//! The round-trip samples that the delay-based algorithms work from.

use tapsim_core::engine::Span;

#[derive(Clone, Copy, Debug)]
pub(super) struct Delays {
    /// The least sample of all: the round trip without a queue.
    pub(super) base: Span,
    /// This field and those below cover the samples since the last [`Self::restart`].
    pub(super) least: Span,
    pub(super) samples: u32,
    total: Span,
}

impl Default for Delays {
    fn default() -> Self {
        Self { base: Span::MAX, least: Span::MAX, samples: 0, total: Span::ZERO }
    }
}

impl Delays {
    #[inline]
    pub(super) fn add(&mut self, rtt: Option<Span>) {
        // At least 1 ns, to avoid a division by zero on a path without delay.
        let Some(rtt) = rtt.map(|rtt| rtt.max(Span::from_nanos(1))) else { return };
        (self.base, self.least) = (self.base.min(rtt), self.least.min(rtt));
        (self.samples, self.total) = (self.samples.saturating_add(1), self.total + rtt);
    }

    pub(super) fn restart(&mut self) {
        *self = Self { base: self.base, ..Self::default() };
    }

    /// One or two samples could both be of delayed ACKs.
    pub(super) fn are_enough(&self) -> bool {
        self.samples > 2
    }

    pub(super) fn mean(&self) -> Span {
        self.total / u64::from(self.samples)
    }

    /// How many segments of a window sit in queues: cwnd × (RTT − base) / RTT.
    pub(super) fn backlog(&self, cwnd: u32) -> f64 {
        f64::from(cwnd) * (self.least - self.base).as_nanos() as f64 / self.least.as_nanos() as f64
    }

    /// The queuing delay as a share of the base.
    pub(super) fn stretch(&self) -> f64 {
        (self.least - self.base).as_nanos() as f64 / self.base.as_nanos() as f64
    }
}
