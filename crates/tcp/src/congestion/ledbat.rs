//! LEDBAT (RFC 6817): a background flow that adds no more than a target to the one-way delay.

use std::collections::VecDeque;

use tapsim_core::engine::{Span, Time};

use super::{Ack, CongestionControl, Flow, Signal};

/// The base delay is a minimum over this many minutes, and the current one over this many samples.
const BASE_HISTORY: usize = 10;
const CURRENT_FILTER: usize = 4;
const LEAST_WINDOW: u32 = 2;

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub target: Span,
    pub gain: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { target: Span::from_millis(100), gain: 1.0 }
    }
}

pub(super) struct Ledbat {
    parameters: Parameters,
    /// The first delay seen. Later ones are stored relative to it, so that they do not wrap.
    origin: Option<i32>,
    /// Minutes, and the least delay in each.
    base: VecDeque<(u64, i32)>,
    current: VecDeque<i32>,
}

impl Ledbat {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self { parameters, origin: None, base: VecDeque::new(), current: VecDeque::new() }
    }

    fn queuing_delay(&self) -> Option<Span> {
        let base = self.base.iter().map(|minute| minute.1).min()?;
        let current = *self.current.iter().min()?;
        Some(Span::from_millis(current.max(base).abs_diff(base).into()))
    }
}

impl CongestionControl for Ledbat {
    /// §3.4.2.
    fn on_ack(&mut self, _flow: &mut Flow, ack: &Ack) {
        let Some(delay) = ack.one_way_delay_ms else { return };
        let delay = delay.wrapping_sub(*self.origin.get_or_insert(delay));
        let minute = ack.now.since_start().as_millis() / 60_000;
        match self.base.back_mut() {
            Some(last) if last.0 == minute => last.1 = last.1.min(delay),
            _ => {
                self.base.retain(|old| minute - old.0 < BASE_HISTORY as u64);
                self.base.push_back((minute, delay));
            }
        }
        if self.current.len() == CURRENT_FILTER {
            self.current.pop_front();
        }
        self.current.push_back(delay);
    }

    /// Without timestamps there is no one-way delay, and the window grows as Reno's does.
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        let Parameters { target, gain } = self.parameters;
        let Some(delay) = self.queuing_delay() else { return flow.grow_like_reno(ack.delivered) };
        // The queue doubles during the round trip that its delay takes to be measured.
        if flow.in_slow_start() && delay < target / 2 {
            return flow.grow_like_reno(ack.delivered);
        }
        let off_target = 1.0 - delay.as_secs_f64() / target.as_secs_f64();
        if off_target < 0.0 || flow.is_cwnd_limited() {
            flow.adjust(gain * off_target * f64::from(ack.delivered) / f64::from(flow.cwnd));
        }
        flow.cwnd = flow.cwnd.max(LEAST_WINDOW);
        flow.ssthresh = flow.ssthresh.min(flow.cwnd);
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }
}
