//! The wall clock, in the run's own time.
#![expect(clippy::disallowed_types, reason = "this is the wall clock")]

use std::time::Instant;

use tapsim_core::engine::{Span, Time};

#[derive(Clone, Copy)]
pub(super) struct Clock {
    /// The instant that is time zero.
    pub(super) start: Instant,
}

impl Clock {
    #[inline]
    pub(super) fn now(self) -> Time {
        Time::ZERO + Span::from(self.start.elapsed())
    }
}
