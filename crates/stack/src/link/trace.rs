//! Links paced by a Mahimahi trace: a list of delivery opportunities, each of 1504 bytes.

use std::sync::Arc;

use tapsim_core::engine::{Rate, Span, Time};

use super::Playback;

const CHANCE_BYTES: u32 = 1504;

#[derive(Debug, PartialEq, Eq)]
pub struct Trace {
    /// The millisecond of each opportunity, ascending.
    chances: Vec<u32>,
    period_ms: u64,
    /// The most opportunities in one millisecond.
    largest_burst: usize,
}

impl Trace {
    /// Added to a frame's length to give its cost, which is its IP length plus 4 bytes.
    pub(super) const FRAME_OVERHEAD: i32 = 4 - tapsim_core::wire::ethernet::HEADER_LEN as i32;

    /// `chances` must ascend. `None` if they span no time, which could not repeat.
    pub fn new(chances: Vec<u32>) -> Option<Self> {
        let period_ms = chances.last().copied().filter(|&last| last > 0)?.into();
        let longest_run = chances.chunk_by(u32::eq).map(<[u32]>::len).max()?;
        // Opportunities at 0 coincide with the last ones of the round before.
        let largest_burst = longest_run + chances.partition_point(|&at| at == 0);
        Some(Self { chances, period_ms, largest_burst })
    }

    pub fn length(&self) -> Span {
        Span::from_millis(self.period_ms)
    }

    pub(crate) fn first_chance(&self) -> Span {
        Span::from_millis(self.chances[0].into())
    }

    /// The mean rate as Mahimahi states it: 1500 bytes of IP for each opportunity.
    pub(crate) fn mean_rate(&self) -> Rate {
        Rate::of(self.chances.len() as u64 * 1500, self.length())
    }

    /// The round and the index of the first opportunity after `elapsed`.
    fn first_after(&self, elapsed: Span) -> (u64, usize) {
        let (round, offset) =
            (elapsed.as_millis() / self.period_ms, elapsed.as_millis() % self.period_ms);
        (round, self.chances.partition_point(|&at| u64::from(at) <= offset))
    }

    pub(super) fn largest_burst(&self) -> usize {
        self.largest_burst
    }
}

/// A place in a trace that repeats for ever.
#[derive(Debug)]
pub(super) struct TracePlayer {
    pub(super) trace: Arc<Trace>,
    /// `None` until playback starts; meanwhile frames take no time.
    pub(super) origin: Option<Time>,
    /// Where in the trace `origin` lies.
    offset: Span,
    round: u64,
    index: usize,
    /// The unused bytes of the current opportunity.
    left: u32,
}

impl TracePlayer {
    pub(super) fn new(now: Time, playback: &Playback<Trace>) -> Self {
        let origin = (!playback.on_first_packet).then_some(now);
        let trace = Arc::clone(&playback.recording);
        let offset = Span::from_nanos(playback.offset.as_nanos() % trace.length().as_nanos());
        let (round, index) = if offset.is_zero() { (0, 0) } else { trace.first_after(offset) };
        Self { trace, origin, offset, round, index, left: CHANCE_BYTES }
    }

    fn current(&self, origin: Time) -> Time {
        let chance = Span::from_millis(self.trace.chances[self.index].into());
        origin + (self.trace.length() * self.round + chance - self.offset)
    }

    /// What the opportunities up to `now` could have carried, used or not.
    pub(super) fn bits_offered(&self, now: Time) -> u64 {
        let Some(origin) = self.origin else { return 0 };
        let up_to = |elapsed| {
            let (round, index) = self.trace.first_after(elapsed);
            round.saturating_mul(self.trace.chances.len() as u64).saturating_add(index as u64)
        };
        let skipped = if self.offset.is_zero() { 0 } else { up_to(self.offset) };
        let chances = up_to(now - origin + self.offset) - skipped;
        chances.saturating_mul(u64::from(CHANCE_BYTES) * 8)
    }

    /// Skips every opportunity up to and including `now`, and gives the time of the next.
    pub(super) fn next_chance(&mut self, now: Time) -> Time {
        let Some(origin) = self.origin else { return now };
        if self.current(origin) <= now {
            (self.round, self.index) = self.trace.first_after(now - origin + self.offset);
            self.left = CHANCE_BYTES;
        }
        self.current(origin)
    }

    /// Spends `cost` bytes from `start` on. Gives when the last byte leaves, and when more can.
    pub(super) fn spend(&mut self, start: Time, mut cost: u32) -> (Time, Time) {
        let Some(origin) = self.origin else { return (start, start) };
        if self.current(origin) < start {
            self.next_chance(start);
        }
        loop {
            let (at, spent) = (self.current(origin), cost.min(self.left));
            (cost, self.left) = (cost - spent, self.left - spent);
            if self.left == 0 {
                self.left = CHANCE_BYTES;
                self.index += 1;
                if self.index == self.trace.chances.len() {
                    (self.round, self.index) = (self.round + 1, 0);
                }
            }
            if cost == 0 {
                return (at, self.current(origin));
            }
        }
    }
}
