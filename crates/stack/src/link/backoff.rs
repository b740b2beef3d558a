//! Binary exponential back-off.

use tapsim_core::engine::{Rng, Span};

/// How a station that finds the bus busy waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backoff {
    /// Never zero.
    pub slot: Span,
    /// The attempt from which the window stops doubling; at most 32.
    pub ceiling: u32,
    /// The frame is dropped when it has backed off this often.
    pub retries: u32,
}

impl Default for Backoff {
    fn default() -> Self {
        Self { slot: Span::from_micros(1), ceiling: 10, retries: 1000 }
    }
}

impl Backoff {
    /// From 1 to 2^attempt - 1 slots.
    pub(super) fn draw(&self, attempt: u32, rng: &mut Rng) -> Span {
        self.slot * (1 + rng.below((1 << attempt.min(self.ceiling)) - 1))
    }
}
