//! Veno (Fu and Liew, 2003): Reno, with Vegas's backlog to tell random loss from congestion.

use tapsim_core::engine::Time;

use super::round::Delays;
use super::{Ack, CongestionControl, Flow, Phase, Signal};

/// With this many segments queued, the path is full.
const BETA: f64 = 3.0;

#[derive(Default)]
pub(super) struct Veno {
    delays: Delays,
    congested: bool,
}

impl CongestionControl for Veno {
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        self.delays.add(ack.rtt);
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.phase() == Phase::Open && self.delays.samples > 0 {
            self.congested = self.delays.backlog(flow.cwnd) >= BETA;
            self.delays.restart();
        }
        if let Some(left) = flow.beyond_slow_start(ack.delivered) {
            flow.additive_increase(flow.cwnd * if self.congested { 2 } else { 1 }, left);
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        if self.congested { flow.cwnd / 2 } else { flow.cwnd * 4 / 5 }
    }
}
