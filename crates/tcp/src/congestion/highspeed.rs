//! HighSpeed TCP (RFC 3649): the larger the window, the faster it grows and the less it falls.

use tapsim_core::engine::Time;
use tapsim_core::math;

use super::{Ack, CongestionControl, Flow, Signal};

const LOW_WINDOW: f64 = 38.0;
const HIGH_WINDOW: f64 = 83_000.0;
const HIGH_DECREASE: f64 = 0.1;

#[derive(Default)]
pub(super) struct HighSpeed {
    /// The last window that [`increment`] was worked out for, and the result.
    cached: (u32, f64),
}

/// b(w) of §7.
pub(super) fn decrement(window: u32) -> f64 {
    let way = math::ln(f64::from(window) / LOW_WINDOW) / math::ln(HIGH_WINDOW / LOW_WINDOW);
    0.5 + (HIGH_DECREASE - 0.5) * way.clamp(0.0, 1.0)
}

/// a(w) of §7, in whole segments as in the table of appendix B.
pub(super) fn increment(window: u32) -> f64 {
    let (w, b) = (f64::from(window), decrement(window));
    let loss_rate = 1.0 / (12.8 * math::powf(w, 1.2));
    (w * w * loss_rate * 2.0 * b / (2.0 - b)).floor().max(1.0)
}

impl CongestionControl for HighSpeed {
    /// For each ACK, as §7 has it.
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.beyond_slow_start(ack.delivered).is_some() {
            if self.cached.0 != flow.cwnd {
                self.cached = (flow.cwnd, increment(flow.cwnd));
            }
            flow.adjust(self.cached.1 / f64::from(flow.cwnd));
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd - flow.share(decrement(flow.cwnd))
    }
}
