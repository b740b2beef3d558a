//! Hybla (Caini and Firrincieli, 2004): a long path gains rate as fast as one of 25 ms.

use tapsim_core::engine::Time;
use tapsim_core::math;

use super::{Ack, CongestionControl, Flow, Phase, Signal};

const REFERENCE_RTT_SECONDS: f64 = 0.025;
/// Slow start's exponent stops here, as in Linux.
const MAX_EXPONENT: f64 = 16.0;

#[derive(Default)]
pub(super) struct Hybla;

impl CongestionControl for Hybla {
    /// For each ACK: 2^ρ − 1 in slow start, and ρ²/cwnd afterwards.
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.phase() != Phase::Open || !flow.is_cwnd_limited() {
            return flow.grow_like_reno(ack.delivered);
        }
        let rho =
            (flow.min_rtt().unwrap_or_default().as_secs_f64() / REFERENCE_RTT_SECONDS).max(1.0);
        if flow.in_slow_start() {
            flow.adjust(
                (math::exp2(rho.min(MAX_EXPONENT)) - 1.0).min(f64::from(flow.ssthresh - flow.cwnd)),
            );
        } else {
            flow.adjust(rho * rho / f64::from(flow.cwnd));
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }
}
