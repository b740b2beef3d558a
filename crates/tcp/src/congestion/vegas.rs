//! Vegas (Brakmo and Peterson, 1995), as Linux has it: once a round trip, the window moves so as to
//! keep between `alpha` and `beta` segments queued.

use tapsim_core::engine::Time;

use super::round::Delays;
use super::{Ack, CongestionControl, Event, Flow, Phase, Signal};

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub alpha: u32,
    pub beta: u32,
    /// Slow start ends when more than this is queued.
    pub gamma: u32,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { alpha: 2, beta: 4, gamma: 1 }
    }
}

pub(super) struct Vegas {
    parameters: Parameters,
    delays: Delays,
}

impl Vegas {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self { parameters, delays: Delays::default() }
    }

    fn steer(&self, flow: &mut Flow, delivered: u32) {
        let Parameters { alpha, beta, gamma } = self.parameters;
        // (expected − actual) × RTT.
        let excess = flow.share(self.delays.stretch());
        if !flow.in_slow_start() {
            if excess > beta {
                flow.cwnd = flow.cwnd.saturating_sub(1).max(2);
                flow.ssthresh = flow.ssthresh.min(flow.cwnd);
            } else if excess < alpha && flow.is_cwnd_limited() {
                flow.cwnd += 1;
            }
        } else if excess > gamma {
            let fitting = f64::from(flow.cwnd) - self.delays.backlog(flow.cwnd);
            flow.cwnd = flow.cwnd.min(fitting as u32 + 1).max(2);
            flow.ssthresh = flow.cwnd;
        } else {
            flow.beyond_slow_start(delivered);
        }
        flow.ssthresh = flow.remembered_threshold();
    }
}

impl CongestionControl for Vegas {
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        self.delays.add(ack.rtt);
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.phase() != Phase::Open || (ack.round_ended && !self.delays.are_enough()) {
            flow.grow_like_reno(ack.delivered);
        } else if ack.round_ended {
            self.steer(flow, ack.delivered);
        } else {
            flow.beyond_slow_start(ack.delivered);
        }
        if ack.round_ended {
            self.delays.restart();
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }

    fn on_event(&mut self, _now: Time, _flow: &mut Flow, event: Event) {
        match event {
            // The route may have changed meanwhile.
            Event::Resumed { .. } => self.delays = Delays::default(),
            _ => self.delays.restart(),
        }
    }
}
