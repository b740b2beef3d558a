//! Delivery rate estimation (draft-cheng-iccrg-delivery-rate-estimation).

use tapsim_core::engine::{Span, Time};

use crate::congestion::DeliverySample;

/// The state of delivery when a segment left.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stamp {
    /// The low bits of the count, which is all that a difference needs.
    delivered: u32,
    app_limited: bool,
    delivered_at: Time,
    flight_began: Time,
}

#[derive(Debug, Default)]
pub(super) struct Delivery {
    /// Segments, whether acknowledged or SACKed.
    delivered: u64,
    delivered_at: Time,
    /// When the segment that was delivered last had been sent.
    flight_began: Time,
    /// Samples are application-limited until more than this has been delivered.
    app_limited_until: Option<u64>,
}

impl Delivery {
    #[inline]
    pub(super) fn total(&self) -> u64 {
        self.delivered
    }

    #[inline]
    pub(super) fn is_app_limited(&self) -> bool {
        self.app_limited_until.is_some()
    }

    pub(super) fn mark_app_limited(&mut self, in_flight: u32) {
        self.app_limited_until = Some(self.delivered + u64::from(in_flight));
    }

    #[inline]
    pub(super) fn stamp(&mut self, now: Time, from_idle: bool) -> Stamp {
        if from_idle {
            (self.delivered_at, self.flight_began) = (now, now);
        }
        Stamp {
            delivered: self.delivered as u32,
            app_limited: self.is_app_limited(),
            delivered_at: self.delivered_at,
            flight_began: self.flight_began,
        }
    }

    /// Counts `segments` as delivered. `newest` is the one of them that was sent last, and when.
    #[inline]
    pub(super) fn on_ack(
        &mut self,
        now: Time,
        segments: u32,
        newest: Option<(Stamp, Time)>,
        mss: u32,
        min_rtt: Span,
    ) -> Option<DeliverySample> {
        if segments == 0 {
            return None;
        }
        self.delivered += u64::from(segments);
        self.delivered_at = now;
        self.app_limited_until.take_if(|until| self.delivered > *until);
        let (stamp, sent_at) = newest?;
        self.flight_began = sent_at;
        // ACKs can bunch up, but data cannot arrive faster than it was sent (§2.2.2).
        let interval = (sent_at - stamp.flight_began).max(now - stamp.delivered_at);
        let segments = (self.delivered as u32).wrapping_sub(stamp.delivered);
        (interval >= min_rtt && !interval.is_zero()).then(|| DeliverySample {
            segments,
            bytes: u64::from(segments) * u64::from(mss),
            interval,
            app_limited: stamp.app_limited,
        })
    }
}
