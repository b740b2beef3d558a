//! YeAH (Baiocchi, Castellani and Vacirca, 2007): Scalable while the queue is short, and otherwise
//! Reno that drains its own backlog, unless it finds that it is competing with Reno.

use tapsim_core::engine::Time;

use super::round::Delays;
use super::scalable::Scalable;
use super::{Ack, CongestionControl, Event, Flow, Signal};

/// The paper's Q_max and 1/φ: the most backlog and the most queuing delay of the fast mode.
const MAX_BACKLOG: u32 = 80;
const MAX_STRETCH: f64 = 1.0 / 8.0;
/// This many slow rounds in a row mean that a Reno flow is filling the queue (ρ).
const COMPETITION_ROUNDS: u32 = 16;
/// This many fast rounds in a row mean that the Reno flow has gone (ζ).
const CALM_ROUNDS: u32 = 50;

#[derive(Default)]
pub(super) struct Yeah {
    delays: Delays,
    backlog: u32,
    slow_rounds: u32,
    fast_rounds: u32,
    /// The window that a competing Reno would have, below which ours is not drained.
    reno_window: Option<u32>,
}

impl Yeah {
    fn end_round(&mut self, flow: &mut Flow) {
        self.backlog = self.delays.backlog(flow.cwnd) as u32;
        if self.backlog <= MAX_BACKLOG && self.delays.stretch() <= MAX_STRETCH {
            (self.slow_rounds, self.fast_rounds) = (0, self.fast_rounds + 1);
            if self.fast_rounds > CALM_ROUNDS {
                (self.reno_window, self.fast_rounds) = (None, 0);
            }
            return;
        }
        let floor = self.reno_window.unwrap_or(2);
        if self.backlog > MAX_BACKLOG && flow.cwnd > floor {
            flow.cwnd = (flow.cwnd - self.backlog.min(flow.cwnd / 2)).max(floor);
            flow.ssthresh = flow.cwnd;
        }
        self.reno_window =
            Some(self.reno_window.map_or(flow.cwnd / 2, |window| window.saturating_add(1)));
        self.slow_rounds = self.slow_rounds.saturating_add(1);
    }
}

impl CongestionControl for Yeah {
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        self.delays.add(ack.rtt);
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if self.slow_rounds == 0 {
            Scalable.increase(flow, ack);
        } else {
            flow.grow_like_reno(ack.delivered);
        }
        if ack.round_ended {
            if self.delays.are_enough() && flow.is_cwnd_limited() {
                self.end_round(flow);
            }
            self.delays.restart();
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        let (least, most) = (flow.cwnd / 8, flow.cwnd / 2);
        let competing = self.slow_rounds >= COMPETITION_ROUNDS;
        self.fast_rounds = 0;
        self.reno_window = self.reno_window.map(|window| window / 2).filter(|&window| window > 2);
        flow.cwnd - if competing { most } else { self.backlog.clamp(least, most) }
    }

    fn on_event(&mut self, _now: Time, _flow: &mut Flow, _event: Event) {
        self.delays.restart();
    }
}
