//! H-TCP (Leith and Shorten, 2004; draft-leith-tcp-htcp): growth quickens with the time since the
//! last congestion, and the window falls just far enough to empty the queue.

use tapsim_core::engine::{Span, Time};
use tapsim_core::math;

use super::{Ack, CongestionControl, Event, Flow, Phase, Signal};

/// For this long after congestion, growth is Reno's.
const LOW_SPEED_SECONDS: f64 = 1.0;
/// Growth is scaled so that every flow gains rate like a flow with this round trip.
const REFERENCE_RTT_SECONDS: f64 = 0.1;
const LEAST_BETA: f64 = 0.5;
const MAX_BETA: f64 = 0.8;
/// Shorter round trips say too little about the queue.
const LEAST_ADAPTIVE_RTT: Span = Span::from_millis(10);
/// A sample this far above the largest so far is taken for noise.
const SPIKE: Span = Span::from_millis(20);

#[derive(Default)]
pub(super) struct Htcp {
    state: State,
    before_reduction: State,
    /// When the present round began, and how much had been delivered.
    round: Option<(Time, u64)>,
}

#[derive(Clone, Copy)]
struct State {
    last_congestion: Time,
    beta: f64,
    /// The last two congestion epochs had much the same throughput.
    steady: bool,
    largest_rtt: Span,
    /// Segments a second: smoothed, the most in this epoch, and the most in the last.
    throughput: Option<f64>,
    best: f64,
    previous_best: f64,
}

impl Default for State {
    fn default() -> Self {
        Self {
            last_congestion: Time::ZERO,
            beta: LEAST_BETA,
            steady: false,
            largest_rtt: Span::ZERO,
            throughput: None,
            best: 0.0,
            previous_best: 0.0,
        }
    }
}

impl Htcp {
    /// The growth in one round trip.
    fn alpha(&self, now: Time, base_rtt: Span) -> f64 {
        let late = ((now - self.state.last_congestion).as_secs_f64() - LOW_SPEED_SECONDS).max(0.0);
        let scale = (base_rtt.as_secs_f64() / REFERENCE_RTT_SECONDS).clamp(0.1, 2.0);
        let gain = ((1.0 + 10.0 * late + math::powi(late / 2.0, 2)) * scale).max(1.0);
        2.0 * (1.0 - self.state.beta) * gain
    }

    fn measure_throughput(&mut self, ack: &Ack) {
        let Some((start, before)) = self.round.replace((ack.now, ack.total_delivered)) else {
            return;
        };
        if ack.now > start {
            let sample = (ack.total_delivered - before) as f64 / (ack.now - start).as_secs_f64();
            let smoothed = self.state.throughput.map_or(sample, |old| 0.75 * old + 0.25 * sample);
            (self.state.throughput, self.state.best) =
                (Some(smoothed), self.state.best.max(smoothed));
        }
    }
}

impl CongestionControl for Htcp {
    fn start(&mut self, now: Time, _flow: &mut Flow, _seed: u64) {
        self.state.last_congestion = now;
    }

    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.phase() != Phase::Open {
            (self.round, self.state.last_congestion) = (None, ack.now);
            return;
        }
        let largest = self.state.largest_rtt.max(flow.min_rtt().unwrap_or_default());
        self.state.largest_rtt =
            ack.rtt.filter(|&rtt| rtt <= largest + SPIKE).map_or(largest, |rtt| rtt.max(largest));
        if ack.round_ended {
            self.measure_throughput(ack);
        }
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if let Some(left) = flow.beyond_slow_start(ack.delivered) {
            let alpha = self.alpha(ack.now, flow.min_rtt().unwrap_or_default());
            flow.adjust(alpha * f64::from(left) / f64::from(flow.cwnd));
        }
    }

    fn threshold(&mut self, now: Time, flow: &Flow, _signal: Signal) -> u32 {
        self.before_reduction = self.state;
        let (state, base) = (&mut self.state, flow.min_rtt().unwrap_or_default());
        // A change of a fifth means that flows came or went, and halving converges fastest.
        let alike = (state.best - state.previous_best).abs() <= 0.2 * state.previous_best;
        state.beta = if alike && state.steady && base > LEAST_ADAPTIVE_RTT {
            (base.as_secs_f64() / state.largest_rtt.as_secs_f64()).clamp(LEAST_BETA, MAX_BETA)
        } else {
            LEAST_BETA
        };
        (state.steady, state.previous_best, state.best, state.throughput) =
            (alike, state.best, 0.0, None);
        // The largest round trip fades, in case the route has changed.
        state.largest_rtt = base + (state.largest_rtt - base).mul_f64(0.95);
        state.last_congestion = now;
        flow.share(state.beta)
    }

    fn on_event(&mut self, _now: Time, _flow: &mut Flow, event: Event) {
        if event == Event::Undone {
            self.state = self.before_reduction;
        }
    }
}
