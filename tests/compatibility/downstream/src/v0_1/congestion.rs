use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use tapsim::congestion::{
    Ack, CongestionControl, DeliverySample, Event, Features, Flow, Phase, Signal,
};
use tapsim::{Rate, Span, Time};

pub mod ack {
    use super::*;

    pub fn traits(
        it: Ack,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default
    {
        it
    }
    pub fn fields(it: &mut Ack) {
        let _: &mut u32 = &mut it.acked;
        let _: &mut u64 = &mut it.acked_bytes;
        let _: &mut u32 = &mut it.delivered;
        let _: &mut Option<DeliverySample> = &mut it.delivery;
        let _: &mut bool = &mut it.ecn_echo;
        let _: &mut u32 = &mut it.lost;
        let _: &mut Time = &mut it.now;
        let _: &mut Option<i32> = &mut it.one_way_delay_ms;
        let _: &mut u32 = &mut it.prior_in_flight;
        let _: &mut bool = &mut it.round_ended;
        let _: &mut Option<Span> = &mut it.rtt;
        let _: &mut u64 = &mut it.total_delivered;
    }
}

/// Only what is required, in a type that is neither `Send` nor `Sync`.
pub struct LeastCongestionControl(pub Rc<u8>);

impl CongestionControl for LeastCongestionControl {
    fn threshold(&mut self, _: Time, _: &Flow, _: Signal) -> u32 {
        unreachable!()
    }
}

/// Every method.
pub struct MostCongestionControl(pub Rc<u8>);

impl CongestionControl for MostCongestionControl {
    fn features(&self) -> Features {
        unreachable!()
    }
    fn increase(&mut self, _: &mut Flow, _: &Ack) {
        unreachable!()
    }
    fn on_ack(&mut self, _: &mut Flow, _: &Ack) {
        unreachable!()
    }
    fn on_event(&mut self, _: Time, _: &mut Flow, _: Event) {
        unreachable!()
    }
    fn start(&mut self, _: Time, _: &mut Flow, _: u64) {
        unreachable!()
    }
    fn threshold(&mut self, _: Time, _: &Flow, _: Signal) -> u32 {
        unreachable!()
    }
}

pub fn is_dyn_compatible_congestion_control(it: Box<dyn CongestionControl>) -> impl Sized {
    it
}

pub mod delivery_sample {
    use super::*;

    pub fn traits(
        it: DeliverySample,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default
    {
        it
    }
    pub fn fields(it: &mut DeliverySample) {
        let _: &mut bool = &mut it.app_limited;
        let _: &mut u64 = &mut it.bytes;
        let _: &mut Span = &mut it.interval;
        let _: &mut u32 = &mut it.segments;
    }
    pub fn rate(it: &DeliverySample) -> Rate {
        DeliverySample::rate(it)
    }
}

pub mod event {
    use super::*;

    pub fn traits(
        it: Event,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Eq + PartialEq
    {
        it
    }
    pub fn variants(it: Event) {
        match it {
            Event::Resumed { idle, .. } => {
                let _: Span = idle;
            }
            Event::Recovered => {}
            Event::Timeout => {}
            Event::Undone => {}
            _ => {}
        }
    }
}

pub mod features {
    use super::*;

    pub fn traits(
        it: Features,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Default
    + Eq
    + PartialEq {
        it
    }
    pub fn fields(it: &mut Features) {
        let _: &mut bool = &mut it.fast_recovery;
        let _: &mut bool = &mut it.owns_window;
        let _: &mut bool = &mut it.precise_ecn;
    }
}

pub mod flow {
    use super::*;

    pub fn traits(
        it: Flow,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug {
        it
    }
    pub fn fields(it: &mut Flow) {
        let _: &mut u32 = &mut it.cwnd;
        let _: &mut Option<Rate> = &mut it.pacing_rate;
        let _: &mut u32 = &mut it.ssthresh;
    }
    pub fn additive_increase(it: &mut Flow, per: u32, delivered: u32) {
        Flow::additive_increase(it, per, delivered)
    }
    pub fn adjust(it: &mut Flow, segments: f64) {
        Flow::adjust(it, segments)
    }
    pub fn grow_like_reno(it: &mut Flow, delivered: u32) {
        Flow::grow_like_reno(it, delivered)
    }
    pub fn in_flight(it: &Flow) -> u32 {
        Flow::in_flight(it)
    }
    pub fn in_slow_start(it: &Flow) -> bool {
        Flow::in_slow_start(it)
    }
    pub fn is_cwnd_limited(it: &Flow) -> bool {
        Flow::is_cwnd_limited(it)
    }
    pub fn min_rtt(it: &Flow) -> Option<Span> {
        Flow::min_rtt(it)
    }
    pub fn mss(it: &Flow) -> u32 {
        Flow::mss(it)
    }
    pub fn outstanding(it: &Flow) -> u32 {
        Flow::outstanding(it)
    }
    pub fn phase(it: &Flow) -> Phase {
        Flow::phase(it)
    }
    pub fn slow_start(it: &mut Flow, delivered: u32) -> u32 {
        Flow::slow_start(it, delivered)
    }
    pub fn smoothed_rtt(it: &Flow) -> Option<Span> {
        Flow::smoothed_rtt(it)
    }
}

pub mod phase {
    use super::*;

    pub fn traits(
        it: Phase,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Eq + PartialEq
    {
        it
    }
    pub fn variants(it: Phase) {
        match it {
            Phase::Loss => {}
            Phase::Open => {}
            Phase::Recovery => {}
            Phase::Reducing => {}
            _ => {}
        }
    }
}

pub mod signal {
    use super::*;

    pub fn traits(
        it: Signal,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Eq + PartialEq
    {
        it
    }
    pub fn variants(it: Signal) {
        match it {
            Signal::Ecn => {}
            Signal::Loss => {}
            Signal::Timeout => {}
            _ => {}
        }
    }
}
