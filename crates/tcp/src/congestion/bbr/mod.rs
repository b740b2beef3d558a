//! BBR version 1 (draft-cardwell-iccrg-bbr-congestion-control-00), with the allowance for bunched
//! ACKs and the 1 % margin that Linux has added. It paces at the bottleneck's bandwidth, and keeps
//! about one bandwidth-delay product in flight.

mod model;

use tapsim_core::engine::{Rate, Span, Time};

use self::model::Model;
use super::{Ack, CongestionControl, Event, Features, Flow, Phase, Signal, burst_for};

/// 2 / ln 2: the least gain that doubles the rate each round.
const HIGH_GAIN: f64 = 2.0 / std::f64::consts::LN_2;
const CYCLE: [f64; 8] = [1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
const WINDOW_GAIN: f64 = 2.0;
const PACING_MARGIN: f64 = 0.99;
/// The pipe is full when the bandwidth has failed to grow by so much for so many rounds.
const GROWTH: f64 = 1.25;
const FLAT_ROUNDS: u32 = 3;
const LEAST_WINDOW: u32 = 4;
const PROBE_RTT_TIME: Span = Span::from_millis(200);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Startup,
    Drain,
    ProbeBandwidth {
        step: usize,
        since: Time,
    },
    /// Once the data in flight is down: when the mode may end, and whether a round has passed too.
    ProbeRtt(Option<(Time, bool)>),
}

#[derive(Default)]
pub(super) struct Bbr {
    model: Model,
    mode: Mode,
    initial_window: u32,
    /// The bandwidth that Startup is trying to beat, and the rounds in which it has not.
    plateau: (Rate, u32),
    filled_pipe: bool,
    /// The window to restore after a recovery or ProbeRTT.
    saved_window: u32,
    recovering: bool,
    /// In the first round of a recovery, one segment leaves for each that arrives.
    conserving: bool,
    resumed: bool,
    random: u64,
}

impl Bbr {
    fn gains(&self) -> (f64, f64) {
        match self.mode {
            Mode::Startup => (HIGH_GAIN, HIGH_GAIN),
            Mode::Drain => (1.0 / HIGH_GAIN, HIGH_GAIN),
            Mode::ProbeBandwidth { step, .. } => (CYCLE[step], WINDOW_GAIN),
            Mode::ProbeRtt(_) => (1.0, 1.0),
        }
    }

    /// The target in flight for `gain`, plus `extra` and room for bursts in both hosts (§4.2.3.2).
    fn flight(&self, flow: &Flow, gain: f64, extra: u32) -> u32 {
        let product = self.model.product(gain, flow.mss()).unwrap_or(self.initial_window);
        let bursts = 3 * flow.pacing_rate.map_or(1, |rate| burst_for(rate, flow.mss()));
        let probing = matches!(self.mode, Mode::ProbeBandwidth { step: 0, .. });
        // An even number, so that no ACK is delayed.
        let even = product.saturating_add(extra + bursts + 1) & !1;
        even.saturating_add(if probing { 2 } else { 0 })
    }

    /// Starts the cycle at any step but the one that drains (§4.3.4.2).
    fn probe_bandwidth(&mut self, now: Time) {
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let step = (2 + (self.random >> 33) as usize % (CYCLE.len() - 1)) % CYCLE.len();
        self.mode = Mode::ProbeBandwidth { step, since: now };
    }

    /// §4.3.2.2.
    fn watch_plateau(&mut self) {
        let bandwidth = self.model.bandwidth();
        let growing = bandwidth >= self.plateau.0.mul_f64(GROWTH);
        self.plateau = if growing { (bandwidth, 0) } else { (self.plateau.0, self.plateau.1 + 1) };
        self.filled_pipe = self.plateau.1 >= FLAT_ROUNDS;
    }

    fn advance(&mut self, flow: &mut Flow, ack: &Ack, new_round: bool) {
        match self.mode {
            Mode::Startup if self.filled_pipe => {
                self.mode = Mode::Drain;
                flow.ssthresh = self.flight(flow, 1.0, 0);
            }
            Mode::Drain if flow.in_flight() <= self.flight(flow, 1.0, 0) => {
                self.probe_bandwidth(ack.now)
            }
            Mode::ProbeBandwidth { step, since } => {
                let round_passed = ack.now - since > self.model.rtt().unwrap_or_default();
                let done = match step {
                    0 => {
                        round_passed
                            && (ack.lost > 0
                                || ack.prior_in_flight >= self.flight(flow, CYCLE[0], 0))
                    }
                    1 => round_passed || ack.prior_in_flight <= self.flight(flow, 1.0, 0),
                    _ => round_passed,
                };
                if done {
                    self.mode =
                        Mode::ProbeBandwidth { step: (step + 1) % CYCLE.len(), since: ack.now };
                }
            }
            Mode::ProbeRtt(None) if flow.in_flight() <= LEAST_WINDOW => {
                self.mode = Mode::ProbeRtt(Some((ack.now + PROBE_RTT_TIME, false)));
                self.model.begin_round(ack);
            }
            Mode::ProbeRtt(Some((until, round_passed))) => {
                self.mode = Mode::ProbeRtt(Some((until, round_passed || new_round)));
                if round_passed || new_round {
                    self.leave_probe_rtt(ack.now, flow);
                }
            }
            _ => {}
        }
    }

    fn leave_probe_rtt(&mut self, now: Time, flow: &mut Flow) {
        if !matches!(self.mode, Mode::ProbeRtt(Some((until, _))) if now > until) {
            return;
        }
        self.model.renew_rtt(now);
        flow.cwnd = flow.cwnd.max(self.saved_window);
        self.mode = Mode::Startup;
        if self.filled_pipe {
            self.probe_bandwidth(now);
        }
    }

    fn save_window(&mut self, flow: &Flow) {
        let reduced = self.recovering || matches!(self.mode, Mode::ProbeRtt(_));
        self.saved_window = if reduced { self.saved_window.max(flow.cwnd) } else { flow.cwnd };
    }

    /// §4.2.1.
    fn set_pacing(&self, flow: &mut Flow, gain: f64) {
        let rate = Some(self.model.bandwidth().mul_f64(gain * PACING_MARGIN));
        flow.pacing_rate = if self.filled_pipe { rate } else { rate.max(flow.pacing_rate) };
    }

    /// §4.2.3.
    fn set_window(&mut self, flow: &mut Flow, ack: &Ack, gain: f64) {
        let (conserved, phase) = (flow.in_flight() + ack.delivered, flow.phase());
        let was_recovering = self.recovering;
        self.recovering = matches!(phase, Phase::Recovery | Phase::Loss);
        flow.cwnd = flow.cwnd.saturating_sub(ack.lost).max(1);
        if phase == Phase::Recovery && !was_recovering {
            (self.conserving, flow.cwnd) = (true, conserved);
            self.model.begin_round(ack);
        } else if was_recovering && !self.recovering {
            (self.conserving, flow.cwnd) = (false, flow.cwnd.max(self.saved_window));
        }

        if self.conserving {
            flow.cwnd = flow.cwnd.max(conserved);
        } else {
            let extra = if self.filled_pipe { self.model.aggregation(flow.mss()) } else { 0 };
            let target = self.flight(flow, gain, extra);
            if self.filled_pipe {
                flow.cwnd = (flow.cwnd + ack.delivered).min(target);
            } else if flow.cwnd < target || ack.total_delivered < u64::from(self.initial_window) {
                flow.cwnd += ack.delivered;
            }
            flow.cwnd = flow.cwnd.max(LEAST_WINDOW);
        }
    }
}

impl CongestionControl for Bbr {
    fn features(&self) -> Features {
        Features { owns_window: true, ..Features::default() }
    }

    fn start(&mut self, now: Time, flow: &mut Flow, seed: u64) {
        (self.model, self.random) = (Model::new(now, flow.min_rtt()), seed);
        self.initial_window = flow.cwnd;
        let window = u64::from(flow.cwnd) * u64::from(flow.mss());
        let rtt = flow.smoothed_rtt().unwrap_or(Span::from_millis(1));
        flow.pacing_rate = Some(Rate::of(window, rtt).mul_f64(HIGH_GAIN * PACING_MARGIN));
    }

    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        let new_round = self.model.update_bandwidth(ack);
        self.conserving &= !new_round;
        if let Some(sample) = ack.delivery {
            self.model.update_aggregation(flow, ack);
            if new_round && !self.filled_pipe && !sample.app_limited {
                self.watch_plateau();
            }
        }
        self.advance(flow, ack, new_round);
        // A sender that has just been idle has drained the queue already (§4.3.5).
        if self.model.update_rtt(ack) && !self.resumed && !matches!(self.mode, Mode::ProbeRtt(_)) {
            self.save_window(flow);
            self.mode = Mode::ProbeRtt(None);
        }
        self.resumed &= ack.delivered == 0;

        let (pacing_gain, window_gain) = self.gains();
        self.set_pacing(flow, pacing_gain);
        if ack.delivered > 0 {
            self.set_window(flow, ack, window_gain);
        }
        if matches!(self.mode, Mode::ProbeRtt(_)) {
            (flow.cwnd, flow.withholding) = (flow.cwnd.min(LEAST_WINDOW), true);
        }
    }

    /// Neither losses nor marks change the model.
    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        self.save_window(flow);
        flow.ssthresh
    }

    fn on_event(&mut self, now: Time, flow: &mut Flow, event: Event) {
        match event {
            Event::Timeout => {
                (self.recovering, self.conserving, self.plateau.0) = (true, false, Rate::ZERO)
            }
            Event::Undone => self.plateau = (Rate::ZERO, 0),
            // §4.3.4.4.
            Event::Resumed { .. } if flow.app_limited => {
                self.resumed = true;
                self.model.restart_burst(now);
                self.leave_probe_rtt(now, flow);
                if matches!(self.mode, Mode::ProbeBandwidth { .. }) {
                    self.set_pacing(flow, 1.0);
                }
            }
            _ => {}
        }
    }
}
