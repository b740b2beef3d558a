//! CUBIC (RFC 8312, RFC 9438), with Linux's constants and its HyStart.

use tapsim_core::engine::{Span, Time};
use tapsim_core::math;

use super::hystart::HyStart;
use super::{Ack, CongestionControl, Event, Flow, Signal};

/// Until the first loss, the window grows by at least one segment in so many.
const FIRST_PROBE: f64 = 20.0;

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub hystart: bool,
    /// The share of the window that is kept at a loss.
    pub beta: f64,
    pub c: f64,
    pub fast_convergence: bool,
    /// Idle time is left out of the curve's clock.
    pub skip_idle: bool,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            hystart: true,
            beta: 717.0 / 1024.0,
            c: 0.4,
            fast_convergence: true,
            skip_idle: true,
        }
    }
}

/// One period of congestion avoidance.
struct Epoch {
    start: Time,
    /// The curve is flat at this window, `k` seconds after the start.
    plateau: f64,
    k: f64,
    /// The window that Reno would have (RFC 9438 §4.3).
    reno: f64,
}

pub(super) struct Cubic {
    parameters: Parameters,
    /// The window at the last loss, or zero.
    last_max: u32,
    epoch: Option<Epoch>,
    hystart: HyStart,
}

impl Cubic {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self { parameters, last_max: 0, epoch: None, hystart: HyStart::default() }
    }

    /// How many segments must be delivered for the window to grow by one.
    fn pace(&mut self, now: Time, flow: &Flow, delivered: u32) -> f64 {
        let (Parameters { beta, c, .. }, cwnd) = (self.parameters, f64::from(flow.cwnd));
        let epoch = self.epoch.get_or_insert_with(|| {
            let plateau = cwnd.max(f64::from(self.last_max));
            Epoch { start: now, plateau, k: math::cbrt((plateau - cwnd) / c), reno: cwnd }
        });
        epoch.reno += 3.0 * (1.0 - beta) / (1.0 + beta) * f64::from(delivered) / cwnd;
        // The aim is where the curve will be one round trip from now.
        let t = (now - epoch.start + flow.min_rtt().unwrap_or(Span::ZERO)).as_secs_f64() - epoch.k;
        let curve = epoch.plateau + (c * t * t * t) as i64 as f64;
        let ahead = curve.max(epoch.reno as i64 as f64) - cwnd;
        let pace = if ahead > 0.0 { cwnd / ahead } else { 100.0 * cwnd };
        // Growth is at most a factor of 1.5 in a round trip (RFC 9438 §4.2).
        if self.last_max == 0 { pace.clamp(2.0, FIRST_PROBE) } else { pace.max(2.0) }
    }
}

impl CongestionControl for Cubic {
    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        if flow.in_slow_start() && self.parameters.hystart && self.hystart.should_leave(flow, ack) {
            flow.ssthresh = flow.cwnd;
        }
    }

    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        if let Some(left) = flow.beyond_slow_start(ack.delivered) {
            let pace = self.pace(ack.now, flow, left);
            flow.additive_increase(pace as u32, left);
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        let Parameters { beta, fast_convergence, .. } = self.parameters;
        // Fast convergence: a flow that did not regain its old window yields (RFC 9438 §4.7).
        let yielding = fast_convergence && flow.cwnd < self.last_max;
        self.last_max = if yielding { flow.share((1.0 + beta) / 2.0) } else { flow.cwnd };
        self.epoch = None;
        flow.share(beta)
    }

    fn on_event(&mut self, now: Time, _flow: &mut Flow, event: Event) {
        match (event, &mut self.epoch) {
            (Event::Timeout, _) => *self = Self::new(self.parameters),
            (Event::Resumed { idle }, Some(epoch)) if self.parameters.skip_idle => {
                epoch.start = (epoch.start + idle).min(now);
            }
            _ => {}
        }
    }
}
