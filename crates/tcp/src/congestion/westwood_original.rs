//! The first Westwood (Mascolo, Casetti, Gerla, Sanadidi and Wang, 2001), which samples the
//! bandwidth at every ACK, and so overrates it when ACKs bunch up.

use tapsim_core::engine::{Span, Time};

use super::{Ack, CongestionControl, Flow, Signal};

/// The time constant of the filter.
const TAU: Span = Span::from_millis(500);

#[derive(Default)]
pub(super) struct Westwood {
    last_ack: Option<Time>,
    /// Segments delivered since `last_ack`.
    pending: u32,
    /// Segments a second.
    last_sample: f64,
    estimate: f64,
}

impl Westwood {
    /// A low-pass filter, made discrete by Tustin's method.
    fn filter(&mut self, sample: f64, gap: Span) {
        let (tau, gap) = (TAU.as_secs_f64(), gap.as_secs_f64());
        let keep = (2.0 * tau - gap) / (2.0 * tau + gap);
        self.estimate = keep * self.estimate + (1.0 - keep) * sample.midpoint(self.last_sample);
        self.last_sample = sample;
    }
}

impl CongestionControl for Westwood {
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        let Some(last) = self.last_ack.replace(ack.now) else { return };
        self.pending = self.pending.saturating_add(ack.delivered);
        let mut gap = (ack.now - last).min(TAU * 20);
        if gap.is_zero() {
            return;
        }
        // The filter needs a sample every τ/2, so silence gives it samples of zero.
        while gap > TAU / 2 {
            self.filter(0.0, TAU / 2);
            gap -= TAU / 2;
        }
        let delivered = std::mem::take(&mut self.pending);
        self.filter(f64::from(delivered) / gap.as_secs_f64(), gap);
    }

    /// The window is only ever lowered to the threshold.
    fn threshold(&mut self, _now: Time, flow: &Flow, signal: Signal) -> u32 {
        let fitting = (self.estimate * flow.min_rtt().unwrap_or_default().as_secs_f64()) as u32;
        if signal == Signal::Timeout { fitting } else { fitting.min(flow.cwnd) }
    }
}
