//! Tahoe (Jacobson, 1988): fast retransmit, and then slow start from one segment.

use tapsim_core::engine::Time;

use super::newreno::NewReno;
use super::{Ack, CongestionControl, Features, Flow, Signal};

#[derive(Default)]
pub(super) struct Tahoe;

impl CongestionControl for Tahoe {
    fn features(&self) -> Features {
        Features { fast_recovery: false, ..Features::default() }
    }

    /// RFC 5681 kept Tahoe's growth.
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        NewReno.increase(flow, ack);
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }
}
