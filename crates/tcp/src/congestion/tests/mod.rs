//! Each algorithm against figures worked out from its paper or RFC.

mod bbr;
mod delay_based;
mod loss_based;

use tapsim_core::engine::{Span, Time};

use super::{Ack, Algorithm, CongestionControl, DeliverySample, Event, Flow, Signal, Tuning};

/// An algorithm whose window is always full, fed one ACK for each segment.
struct Rig {
    control: Box<dyn CongestionControl>,
    flow: Flow,
    now: Time,
    delivered: u64,
}

impl Rig {
    /// In congestion avoidance, on a path of `base_ms` without a queue.
    fn new(name: &str, cwnd: u32, base_ms: u64) -> Self {
        Self::tuned(name, Tuning::default(), cwnd, base_ms)
    }

    fn tuned(name: &str, tuning: Tuning, cwnd: u32, base_ms: u64) -> Self {
        let mut flow = Flow::new(cwnd, cwnd);
        (flow.mss, flow.cwnd_limited, flow.outstanding) = (1000, true, cwnd);
        flow.min_rtt = Some(Span::from_millis(base_ms));
        flow.smoothed_rtt = flow.min_rtt;
        let mut control = Algorithm::built_in(name, tuning).unwrap().create();
        control.start(Time::ZERO, &mut flow, 1);
        Self { control, flow, now: Time::ZERO, delivered: 0 }
    }

    fn in_slow_start(mut self) -> Self {
        self.flow.ssthresh = u32::MAX;
        self
    }

    fn feed(&mut self, ack: Ack) {
        self.delivered += u64::from(ack.delivered);
        let ack = Ack { now: self.now, total_delivered: self.delivered, ..ack };
        self.control.on_ack(&mut self.flow, &ack);
        if !self.control.features().owns_window {
            self.control.increase(&mut self.flow, &ack);
        }
    }

    /// An ACK of one segment after `rtt_ms`. Its one-way delay is `rtt_ms` plus a constant.
    fn sample(rtt_ms: u64) -> Ack {
        Ack {
            acked: 1,
            acked_bytes: 1000,
            delivered: 1,
            rtt: Some(Span::from_millis(rtt_ms)),
            one_way_delay_ms: Some((i32::MAX - 120).wrapping_add(rtt_ms as i32)),
            ..Ack::default()
        }
    }

    /// Spreads the ACKs of one window over a round trip, and gives the window afterwards.
    fn round_with(&mut self, rtt_ms: u64, change: impl Fn(u32, &mut Ack)) -> u32 {
        let (segments, interval) = (self.flow.cwnd, Span::from_millis(rtt_ms));
        let delivery = DeliverySample {
            segments,
            bytes: u64::from(segments) * 1000,
            interval,
            app_limited: false,
        };
        for index in 0..segments {
            self.now += interval / u64::from(segments);
            let mut ack = Ack {
                round_ended: index + 1 == segments,
                delivery: Some(delivery),
                ..Self::sample(rtt_ms)
            };
            change(index, &mut ack);
            self.feed(ack);
        }
        self.flow.cwnd
    }

    fn round(&mut self, rtt_ms: u64) -> u32 {
        self.round_with(rtt_ms, |_, _| {})
    }

    fn rounds(&mut self, count: u32, rtt_ms: u64) -> u32 {
        (0..count).fold(0, |_, _| self.round(rtt_ms))
    }

    /// Shows the algorithm the empty path once, and leaves the window as it was.
    fn knowing_base(mut self) -> Self {
        let cwnd = self.flow.cwnd;
        self.round(self.flow.min_rtt.unwrap().as_millis());
        (self.flow.cwnd, self.flow.ssthresh) = (cwnd, cwnd);
        self.flow.forget_credit();
        self
    }

    /// A whole reduction. Gives the window afterwards.
    fn suffer(&mut self, signal: Signal) -> u32 {
        self.flow.ssthresh = self.control.threshold(self.now, &self.flow, signal);
        self.flow.cwnd = self.flow.ssthresh;
        self.flow.forget_credit();
        self.control.on_event(self.now, &mut self.flow, Event::Recovered);
        self.flow.cwnd
    }

    fn lose(&mut self) -> u32 {
        self.suffer(Signal::Loss)
    }
}

#[track_caller]
fn assert_near(found: u32, expected: f64, tolerance: f64) {
    assert!(
        (f64::from(found) - expected).abs() <= tolerance,
        "{found}, not {expected} ± {tolerance}"
    );
}

#[test]
fn no_algorithm_grows_a_window_that_is_not_in_use() {
    for name in Algorithm::built_in_names().filter(|&name| name != "bbr") {
        for mut rig in [Rig::new(name, 50, 100), Rig::new(name, 50, 100).in_slow_start()] {
            rig.flow.cwnd_limited = false;
            assert_eq!(rig.rounds(5, 100), 50, "{name}");
        }
    }
}
