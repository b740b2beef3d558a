//! Westwood+ (Grieco and Mascolo, 2004), which is what Linux calls `westwood`. After a loss, the
//! window becomes what the measured bandwidth needs on an empty path.

use tapsim_core::engine::{Span, Time};

use super::{Ack, CongestionControl, Event, Flow, Signal};

/// The bandwidth is sampled once a round trip, but no more often than this.
const SHORTEST_SAMPLE: Span = Span::from_millis(50);
const SMOOTHING: f64 = 1.0 / 8.0;

#[derive(Default)]
pub(super) struct WestwoodPlus {
    /// When the present sample began, and how much had been delivered.
    sample: Option<(Time, u64)>,
    /// Segments a second, after the first and the second stage of the filter.
    estimate: Option<(f64, f64)>,
}

impl WestwoodPlus {
    fn fitting_window(&self, flow: &Flow) -> Option<u32> {
        Some(((self.estimate?.1 * flow.min_rtt()?.as_secs_f64()) as u32).max(2))
    }
}

impl CongestionControl for WestwoodPlus {
    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        let before_ack = ack.total_delivered - u64::from(ack.delivered);
        let (start, before) = *self.sample.get_or_insert((ack.now, before_ack));
        if ack.now - start > flow.smoothed_rtt().unwrap_or_default().max(SHORTEST_SAMPLE) {
            let rate = (before_ack - before) as f64 / (ack.now - start).as_secs_f64();
            let (first, second) = self.estimate.unwrap_or((rate, rate));
            let first = first + SMOOTHING * (rate - first);
            self.estimate = Some((first, second + SMOOTHING * (first - second)));
            self.sample = Some((ack.now, before_ack));
        }
    }

    /// Like Linux, it recovers at half its window, and applies the estimate afterwards.
    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }

    fn on_event(&mut self, _now: Time, flow: &mut Flow, event: Event) {
        match (event, self.fitting_window(flow)) {
            (Event::Recovered, Some(window)) => (flow.cwnd, flow.ssthresh) = (window, window),
            (Event::Timeout, Some(window)) => flow.ssthresh = window,
            _ => {}
        }
    }
}
