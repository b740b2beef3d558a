//! The standard algorithm, exactly as in RFC 5681. It grows per ACK, however much the ACK covers.

use tapsim_core::engine::Time;

use super::{Ack, CongestionControl, Flow, Signal};

#[derive(Default)]
pub(super) struct NewReno;

impl CongestionControl for NewReno {
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if !flow.is_cwnd_limited() || ack.acked_bytes == 0 {
            return;
        }
        if flow.in_slow_start() {
            // Equation 2.
            flow.adjust((ack.acked_bytes as f64 / f64::from(flow.mss())).min(1.0));
        } else {
            // Equation 3.
            flow.adjust(1.0 / f64::from(flow.cwnd));
        }
    }

    /// Equation 4. What limited transmit sent beyond the window does not count (§3.2).
    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.outstanding().min(flow.cwnd) / 2
    }
}
