//! DCTCP (RFC 8257): the window falls in proportion to the share of segments that were marked.

use tapsim_core::engine::Time;

use super::{Ack, CongestionControl, Features, Flow, Signal};

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    /// The weight of the latest round trip.
    pub g: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { g: 1.0 / 16.0 }
    }
}

pub(super) struct Dctcp {
    parameters: Parameters,
    alpha: f64,
    delivered: u64,
    marked: u64,
}

impl Dctcp {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self { parameters, alpha: 1.0, delivered: 0, marked: 0 }
    }
}

impl CongestionControl for Dctcp {
    fn features(&self) -> Features {
        Features { precise_ecn: true, ..Features::default() }
    }

    /// §3.3.
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        self.delivered += u64::from(ack.delivered);
        self.marked += if ack.ecn_echo { u64::from(ack.delivered) } else { 0 };
        if ack.round_ended && self.delivered > 0 {
            let share = self.marked as f64 / self.delivered as f64;
            self.alpha += self.parameters.g * (share - self.alpha);
            (self.delivered, self.marked) = (0, 0);
        }
    }

    /// A loss is answered as by Reno (§3.5).
    fn threshold(&mut self, _now: Time, flow: &Flow, signal: Signal) -> u32 {
        if signal == Signal::Ecn { flow.cwnd - flow.share(self.alpha / 2.0) } else { flow.cwnd / 2 }
    }
}
