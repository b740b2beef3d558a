//! The round-trip time and the retransmission timeout (RFC 6298).

use tapsim_core::engine::{Span, Time};

use crate::Config;

/// How long a minimum is trusted, since the route may have changed.
const MINIMUM_LIFETIME: Span = Span::from_secs(300);

#[derive(Debug)]
pub(super) struct Rtt {
    smoothed: Option<Span>,
    variation: Span,
    minimum: Span,
    minimum_seen: Time,
    rto: Span,
}

impl Rtt {
    pub(super) fn new(initial_rto: Span) -> Self {
        Self {
            smoothed: None,
            variation: Span::ZERO,
            minimum: Span::ZERO,
            minimum_seen: Time::ZERO,
            rto: initial_rto,
        }
    }

    #[inline]
    pub(super) fn smoothed(&self) -> Option<Span> {
        self.smoothed
    }

    /// Zero until there is a sample.
    #[inline]
    pub(super) fn minimum(&self) -> Span {
        self.minimum
    }

    #[inline]
    pub(super) fn rto(&self) -> Span {
        self.rto
    }

    /// `oldest` feeds the timeout, which has to outlast delayed ACKs; `newest` feeds the minimum.
    #[inline]
    pub(super) fn sample(&mut self, now: Time, oldest: Span, newest: Span, config: &Config) {
        let expired = now - self.minimum_seen > MINIMUM_LIFETIME;
        if self.smoothed.is_none() || newest <= self.minimum || expired {
            (self.minimum, self.minimum_seen) = (newest, now);
        }
        let (smoothed, variation) = match self.smoothed {
            None => (oldest, oldest / 2),
            Some(smoothed) => {
                let error = (smoothed - oldest).max(oldest - smoothed);
                ((smoothed * 7 + oldest) / 8, (self.variation * 3 + error) / 4)
            }
        };
        (self.smoothed, self.variation) = (Some(smoothed), variation);
        // Linux uses its minimum RTO where §2.3 has the clock's granularity.
        self.rto = (smoothed + (variation * 4).max(config.min_rto)).min(config.max_rto);
    }

    /// §5.5. The next sample cancels it.
    pub(super) fn back_off(&mut self, config: &Config) {
        self.rto = (self.rto * 2).min(config.max_rto);
    }
}
