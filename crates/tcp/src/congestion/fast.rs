//! FAST (Jin, Wei and Low, 2004): at fixed intervals,
//! w ← min(2w, (1 − γ)w + γ(w_old × baseRTT / RTT + α)), which keeps α segments queued.

use tapsim_core::engine::{Span, Time};

use super::round::Delays;
use super::{Ack, CongestionControl, Event, Flow, Phase, Signal};

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub alpha: f64,
    pub gamma: f64,
    pub interval: Span,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { alpha: 20.0, gamma: 0.8, interval: Span::from_millis(20) }
    }
}

pub(super) struct Fast {
    parameters: Parameters,
    delays: Delays,
    /// The sum over the samples of w_old, the window that met each one's delay. With the present
    /// window in its place, a path much longer than the interval would oscillate.
    old_windows: f64,
    next_update: Time,
    /// The exact, fractional window, which `cwnd` approaches as ACKs come.
    target: Option<f64>,
}

impl Fast {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self {
            parameters,
            delays: Delays::default(),
            old_windows: 0.0,
            next_update: Time::ZERO,
            target: None,
        }
    }

    fn update(&mut self, now: Time, flow: &Flow) {
        let Parameters { alpha, gamma, interval } = self.parameters;
        let window = self.target.unwrap_or(f64::from(flow.cwnd));
        let old = self.old_windows / f64::from(self.delays.samples);
        let balanced =
            old * self.delays.base.as_secs_f64() / self.delays.mean().as_secs_f64() + alpha;
        self.target =
            Some(((1.0 - gamma) * window + gamma * balanced).min(2.0 * f64::from(flow.cwnd)));
        self.next_update = now + interval;
        self.forget_samples();
    }

    fn forget_samples(&mut self) {
        self.delays.restart();
        self.old_windows = 0.0;
    }
}

impl CongestionControl for Fast {
    fn start(&mut self, _now: Time, flow: &mut Flow, _seed: u64) {
        self.delays.add(flow.min_rtt());
        self.forget_samples();
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.phase() != Phase::Open {
            return flow.grow_like_reno(ack.delivered);
        }
        if let Some(delivery) = ack.delivery.filter(|_| ack.rtt.is_some()) {
            self.delays.add(ack.rtt);
            self.old_windows += f64::from(delivery.segments);
        }
        if ack.now >= self.next_update && self.delays.samples > 0 {
            self.update(ack.now, flow);
        }
        // Growing by no more than was delivered preserves the ACK clock, and so limits bursts.
        let most = flow.cwnd + if flow.is_cwnd_limited() { ack.delivered } else { 0 };
        flow.cwnd = self.target.map_or(most, |target| (target.round() as u32).max(2).min(most));
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }

    fn on_event(&mut self, _now: Time, _flow: &mut Flow, _event: Event) {
        self.target = None;
        self.forget_samples();
    }
}
