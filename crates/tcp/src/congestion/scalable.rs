//! Scalable TCP (Kelly, 2003): up by a hundredth for each segment, down by an eighth.

use tapsim_core::engine::Time;

use super::{Ack, CongestionControl, Flow, Signal};

const SEGMENTS_PER_INCREASE: u32 = 100;

#[derive(Default)]
pub(super) struct Scalable;

impl CongestionControl for Scalable {
    /// Small windows grow as Reno's do, which is faster there.
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if let Some(left) = flow.beyond_slow_start(ack.delivered) {
            flow.additive_increase(flow.cwnd.min(SEGMENTS_PER_INCREASE), left);
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd - flow.cwnd / 8
    }
}
