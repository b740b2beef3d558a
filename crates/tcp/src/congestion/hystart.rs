//! HyStart (Ha and Rhee, 2011): leaves slow start when the path is full, before anything is lost.

use tapsim_core::engine::{Span, Time};

use super::{Ack, Flow};

/// Smaller windows stay in slow start.
const LEAST_WINDOW: u32 = 16;
/// ACKs no further apart than this form a train.
const TRAIN_GAP: Span = Span::from_millis(2);
/// How much of an ACK train's length may be due to batching in the hosts.
const TRAIN_ALLOWANCE: Span = Span::from_millis(1);
const SAMPLES: u32 = 8;
const LEAST_RISE: Span = Span::from_millis(4);
const MAX_RISE: Span = Span::from_millis(16);

#[derive(Default)]
pub(super) struct HyStart {
    found: bool,
    least_rtt: Option<Span>,
    round: Option<Round>,
}

struct Round {
    start: Time,
    train_end: Time,
    least_rtt: Span,
    samples: u32,
}

impl HyStart {
    pub(super) fn should_leave(&mut self, flow: &Flow, ack: &Ack) -> bool {
        if ack.round_ended {
            self.round = None;
        }
        let Some(rtt) = ack.rtt.filter(|_| !self.found) else { return false };
        let base = *self.least_rtt.insert(self.least_rtt.map_or(rtt, |least| least.min(rtt)));
        let fresh = Round { start: ack.now, train_end: ack.now, least_rtt: Span::MAX, samples: 0 };
        let round = self.round.get_or_insert(fresh);
        if ack.now - round.train_end <= TRAIN_GAP {
            round.train_end = ack.now;
        }
        if flow.cwnd < LEAST_WINDOW {
            return false;
        }
        (round.least_rtt, round.samples) =
            (round.least_rtt.min(rtt), round.samples.saturating_add(1));
        // An unpaced window that takes half a round trip to arrive will fill the path next round.
        let train = (base + TRAIN_ALLOWANCE) / if flow.paced { 1 } else { 2 };
        let rise = (base / 8).clamp(LEAST_RISE, MAX_RISE);
        self.found = round.train_end - round.start > train
            || (round.samples > SAMPLES && round.least_rtt > base + rise);
        self.found
    }
}
