//! Linux's Reno. It counts the segments delivered, so delayed ACKs do not slow its growth.

use tapsim_core::engine::Time;

use super::{CongestionControl, Flow, Signal};

#[derive(Default)]
pub(super) struct Reno;

impl CongestionControl for Reno {
    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }
}
