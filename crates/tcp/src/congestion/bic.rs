//! BIC (Xu, Harfoush and Rhee, 2004): a binary search for the window at which the last loss came.

use tapsim_core::engine::Time;

use super::{Ack, CongestionControl, Event, Flow, Phase, Signal};

/// Windows up to this behave as Reno's.
const LOW_WINDOW: u32 = 14;
const BETA: f64 = 819.0 / 1024.0;
/// Each round trip covers this share of the distance, within these bounds in segments.
const SEARCH: f64 = 0.25;
const MAX_STEP: f64 = 16.0;
const LEAST_STEP: f64 = 0.2;
/// Until the first loss, the window grows by at least this share a round trip.
const FIRST_PROBE: f64 = 0.05;

pub(super) struct Bic {
    last_max: u32,
    /// The mean segments in an ACK. Linux scales the search by it although it also counts
    /// segments, so with delayed ACKs its BIC searches twice as fast as the paper's.
    stretch: f64,
}

impl Default for Bic {
    fn default() -> Self {
        Self { last_max: 0, stretch: 1.0 }
    }
}

impl Bic {
    /// The growth in one round trip.
    fn step(&self, cwnd: u32) -> f64 {
        let distance = f64::from(cwnd.abs_diff(self.last_max));
        let step = match (cwnd < self.last_max, distance) {
            (true, ..8.0) | (false, ..4.0) => LEAST_STEP,
            (true, _) => distance * SEARCH,
            // Beyond the old maximum the search runs backwards: slowly, and then ever faster.
            (false, _) => distance * SEARCH / (1.0 - SEARCH),
        };
        let least = if self.last_max == 0 { f64::from(cwnd) * FIRST_PROBE } else { 0.0 };
        step.min(MAX_STEP).max(least)
    }
}

impl CongestionControl for Bic {
    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.phase() == Phase::Open && ack.acked > 0 {
            self.stretch += (f64::from(ack.acked) - self.stretch) / 16.0;
        }
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if let Some(left) = flow.beyond_slow_start(ack.delivered) {
            let step =
                if flow.cwnd <= LOW_WINDOW { 1.0 } else { self.step(flow.cwnd) * self.stretch };
            flow.additive_increase((f64::from(flow.cwnd) / step) as u32, left);
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        let shrinking = flow.cwnd < self.last_max;
        self.last_max = if shrinking { flow.share((1.0 + BETA) / 2.0) } else { flow.cwnd };
        flow.share(if flow.cwnd <= LOW_WINDOW { 0.5 } else { BETA })
    }

    fn on_event(&mut self, _now: Time, _flow: &mut Flow, event: Event) {
        if event == Event::Timeout {
            self.last_max = 0;
        }
    }
}
