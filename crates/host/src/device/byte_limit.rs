//! Keeps no more bytes in a transmit ring than the driver needs to stay busy, so that a backlog
//! forms in the node's own queue. Linux calls the idea byte queue limits.

const LOWEST: u64 = 16 * 1_024;
const HIGHEST: u64 = 2 << 20;
/// How many completions in a row must leave bytes unsent before the limit comes down.
const COMPLETIONS_TO_SHRINK: u32 = 1_000;

pub(super) struct ByteLimit {
    limit: u64,
    in_flight: u64,
    is_stopped: bool,
    /// The fewest bytes left in the ring after a completion, and the number of completions seen.
    slack: (u64, u32),
}

impl ByteLimit {
    pub(super) fn new() -> Self {
        Self { limit: LOWEST, in_flight: 0, is_stopped: false, slack: (u64::MAX, 0) }
    }

    /// Accounts for a frame, unless the queue has to stop.
    #[inline]
    pub(super) fn admit(&mut self, bytes: u64) -> bool {
        self.is_stopped = self.in_flight >= self.limit;
        if !self.is_stopped {
            self.in_flight += bytes;
        }
        !self.is_stopped
    }

    pub(super) fn complete(&mut self, bytes: u64) {
        if bytes == 0 {
            return;
        }
        self.in_flight -= bytes;
        self.slack = (self.slack.0.min(self.in_flight), self.slack.1 + 1);
        if self.is_stopped && self.in_flight == 0 {
            // The ring emptied while packets were held back, so the limit is too low.
            self.limit = (self.limit * 2).min(HIGHEST);
        } else if self.slack.1 >= COMPLETIONS_TO_SHRINK {
            self.limit = self.limit.saturating_sub(self.slack.0 / 2).max(LOWEST);
        } else {
            return;
        }
        self.slack = (u64::MAX, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keeps the ring as full as allowed while the driver sends `burst` bytes a round. Returns the
    /// bytes sent in the last round, and those that were in the ring before it.
    fn saturate(limit: &mut ByteLimit, burst: u64, rounds: u32) -> (u64, u64) {
        let round = |_| {
            while limit.admit(1_500) {}
            let (sent, queued) = (burst.min(limit.in_flight), limit.in_flight);
            limit.complete(sent);
            (sent, queued)
        };
        (0..rounds).map(round).fold((0, 0), |_, latest| latest)
    }

    #[test]
    fn the_limit_follows_what_the_driver_takes_at_a_time() {
        let mut limit = ByteLimit::new();
        let (sent, queued) = saturate(&mut limit, 300_000, 10);
        assert_eq!(sent, 300_000);
        assert!(queued < 600_000, "{queued}");
        let (sent, queued) = saturate(&mut limit, 30_000, 10 * COMPLETIONS_TO_SHRINK);
        assert_eq!(sent, 30_000);
        assert!(queued < 62_000, "{queued}");
    }
}
