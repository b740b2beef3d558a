//! Illinois (Liu, Başar and Srikant, 2006), with Linux's parameters: loss decides the direction of
//! the window, and the queuing delay the size of the step.

use tapsim_core::engine::{Span, Time};

use super::round::Delays;
use super::{Ack, CongestionControl, Event, Flow, Signal};

const LEAST_ALPHA: f64 = 0.3;
const MAX_ALPHA: f64 = 10.0;
const LEAST_BETA: f64 = 0.125;
const MAX_BETA: f64 = 0.5;
/// Smaller windows behave as Reno's.
const LEAST_WINDOW: u32 = 15;
/// After a high delay, the delay must stay low for this many rounds before alpha is reset.
const THETA: u32 = 5;
/// Shares of the largest queuing delay.
const ETA_1: f64 = 0.01;
const ETA_2: f64 = 0.1;
const ETA_3: f64 = 0.8;

pub(super) struct Illinois {
    delays: Delays,
    largest_rtt: Span,
    alpha: f64,
    beta: f64,
    rounds_to_wait: u32,
}

impl Default for Illinois {
    fn default() -> Self {
        Self {
            delays: Delays::default(),
            largest_rtt: Span::ZERO,
            alpha: MAX_ALPHA,
            beta: MAX_BETA,
            rounds_to_wait: 0,
        }
    }
}

impl Illinois {
    fn end_round(&mut self, cwnd: u32) {
        if cwnd < LEAST_WINDOW {
            (self.alpha, self.beta) = (1.0, MAX_BETA);
            return;
        }
        let largest = (self.largest_rtt - self.delays.base).as_nanos().max(1);
        let delay = (self.delays.mean() - self.delays.base).as_nanos() as f64 / largest as f64;
        if delay > ETA_1 {
            // κ1 / (κ2 + delay), which runs from the most at η1 to the least at the largest delay.
            let way = (delay - ETA_1) / (1.0 - ETA_1);
            self.alpha = MAX_ALPHA / (1.0 + way * (MAX_ALPHA / LEAST_ALPHA - 1.0));
            self.rounds_to_wait = THETA;
        } else {
            self.rounds_to_wait = self.rounds_to_wait.saturating_sub(1);
            if self.rounds_to_wait == 0 {
                self.alpha = MAX_ALPHA;
            }
        }
        let way = ((delay - ETA_2) / (ETA_3 - ETA_2)).clamp(0.0, 1.0);
        self.beta = LEAST_BETA + way * (MAX_BETA - LEAST_BETA);
    }
}

impl CongestionControl for Illinois {
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        self.delays.add(ack.rtt);
        self.largest_rtt = self.largest_rtt.max(ack.rtt.unwrap_or_default());
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if ack.round_ended && self.delays.samples > 0 {
            self.end_round(flow.cwnd);
            self.delays.restart();
        }
        if let Some(left) = flow.beyond_slow_start(ack.delivered) {
            flow.adjust(self.alpha * f64::from(left) / f64::from(flow.cwnd));
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd - flow.share(self.beta)
    }

    fn on_event(&mut self, _now: Time, _flow: &mut Flow, event: Event) {
        if event == Event::Timeout {
            (self.alpha, self.beta, self.rounds_to_wait) = (1.0, MAX_BETA, 0);
            self.delays.restart();
        }
    }
}
