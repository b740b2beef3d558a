//! TCP-LP (Kuzmanovic and Knightly, 2003): a flow that takes only the capacity that others leave.
//! It halves its window when the one-way delay passes 15 % of its range, and then watches: if the
//! delay stays there, somebody else is filling the queue, and the window goes to one.

use tapsim_core::engine::Time;

use super::{Ack, CongestionControl, Flow, Phase, Signal};

const THRESHOLD: f64 = 0.15;
const SMOOTHING: f64 = 1.0 / 8.0;
/// The inference phase lasts for so many round trips.
const INFERENCE_ROUNDS: u64 = 3;
/// Timestamps tick in milliseconds, so a smaller rise in the delay may be none at all.
const RESOLUTION_MS: f64 = 1.0;

#[derive(Default)]
pub(super) struct LowPriority {
    delays: Option<OneWay>,
    inference_ends: Time,
    /// Until this time, ACKs show the queue as it was before the last reduction drained it.
    blind_until: Time,
}

/// Milliseconds, relative to the first sample.
struct OneWay {
    origin: i32,
    least: f64,
    most: f64,
    smoothed: f64,
}

impl CongestionControl for LowPriority {
    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        let Some(sample) = ack.one_way_delay_ms else { return };
        let delays = self.delays.get_or_insert(OneWay {
            origin: sample,
            least: 0.0,
            most: 0.0,
            smoothed: 0.0,
        });
        let delay = f64::from(sample.wrapping_sub(delays.origin));
        (delays.least, delays.most) = (delays.least.min(delay), delays.most.max(delay));
        delays.smoothed += SMOOTHING * (delay - delays.smoothed);
        let early = delays.smoothed - delays.least
            > (THRESHOLD * (delays.most - delays.least)).max(RESOLUTION_MS);
        // The first slow start measures the range of delays.
        let calibrated = flow.ssthresh != u32::MAX;
        if early && calibrated && flow.phase() == Phase::Open && ack.now >= self.blind_until {
            let rtt = flow.smoothed_rtt().unwrap_or_default();
            flow.cwnd = if ack.now < self.inference_ends { 1 } else { flow.cwnd / 2 };
            flow.ssthresh = flow.ssthresh.min(flow.cwnd.max(2));
            (self.blind_until, self.inference_ends) =
                (ack.now + rtt * 2, ack.now + rtt * INFERENCE_ROUNDS);
        }
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if ack.now >= self.inference_ends {
            flow.grow_like_reno(ack.delivered);
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }
}
