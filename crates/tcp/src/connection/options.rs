//! What the two ends agreed on, and the state that timestamps and ECN need from then on.

use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::ip;

use crate::header::{Flags, Timestamps};

/// A remembered timestamp means nothing after this long (RFC 7323 §5.5).
const TIMESTAMP_LIFETIME: Span = Span::from_secs(24 * 24 * 3600);

/// Timestamps (RFC 7323), on a clock of one millisecond.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    offset: u32,
    /// The peer's timestamp that we echo, and when it came.
    recent: u32,
    recent_at: Time,
}

impl Clock {
    pub(super) fn new(offset: u32) -> Self {
        Self { offset, recent: 0, recent_at: Time::ZERO }
    }

    #[inline]
    fn reading(&self, now: Time) -> u32 {
        (now.since_start().as_millis() as u32).wrapping_add(self.offset)
    }

    #[inline]
    pub(super) fn stamp(&self, now: Time) -> Timestamps {
        Timestamps { value: self.reading(now), echo: self.recent }
    }

    #[inline]
    pub(super) fn remember(&mut self, now: Time, value: u32) {
        (self.recent, self.recent_at) = (value, now);
    }

    /// How many ticks `value` is ahead of the remembered timestamp.
    #[inline]
    pub(super) fn lead(&self, now: Time, value: u32) -> i32 {
        if now - self.recent_at > TIMESTAMP_LIFETIME {
            1
        } else {
            value.wrapping_sub(self.recent) as i32
        }
    }

    /// The start of the millisecond in which we sent `echo`, if we can have sent it.
    #[inline]
    pub(super) fn time_of(&self, now: Time, echo: u32) -> Option<Time> {
        let age = u64::try_from(self.reading(now).wrapping_sub(echo) as i32).ok()?;
        let millis = now.since_start().as_millis().checked_sub(age)?;
        (echo != 0).then(|| Time::ZERO + Span::from_millis(millis))
    }
}

/// The receiver's side of ECN.
#[derive(Clone, Copy, Debug)]
pub(super) struct Echo {
    /// Echo each segment's own mark (RFC 8257 §3.2), rather than set ECE on every ACK until CWR
    /// arrives (RFC 3168 §6.1.3).
    pub(super) precise: bool,
    pub(super) echoing: bool,
}

impl Echo {
    /// What `echoing` becomes when a data segment arrives.
    #[inline]
    pub(super) fn after(&self, flags: Flags, traffic_class: u8) -> bool {
        let marked = traffic_class & ip::ECN_MASK == ip::CE;
        marked || (self.echoing && !self.precise && !flags.has(Flags::CWR))
    }
}
