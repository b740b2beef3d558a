//! Random early detection (Floyd and Jacobson, 1993) and its gentle, adaptive and nonlinear forms.

use std::cmp::Ordering;

use tapsim_core::engine::{Rate, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::aqm::EARLY_DROP;
use super::{Backlog, Context, Discipline, Limit};

/// The delay that adaptive RED's automatic thresholds aim at.
const TARGET_DELAY: Span = Span::from_millis(5);
const ADAPT_EVERY: Span = Span::from_millis(500);

/// How the top probability follows the load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adaptation {
    /// Floyd, Gummadi and Shenker (2001): steer the average to the middle of the thresholds.
    Floyd,
    /// Feng, Kandlur, Saha and Shin (1999): scale it whenever the average leaves them.
    Feng,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RedConfig {
    pub limit: Limit,
    /// The lower and upper threshold, in one unit. Automatic if `None`.
    pub thresholds: Option<(Limit, Limit)>,
    /// The probability at the upper threshold.
    pub probability: f64,
    /// The weight of a new sample in the average. Automatic if `None`.
    pub weight: Option<f64>,
    pub mean_packet: u32,
    /// Rise to certainty at twice the upper threshold instead of at once.
    pub gentle: bool,
    pub nonlinear: bool,
    pub adaptation: Option<Adaptation>,
    /// Leave at least 1/p packets between signals.
    pub wait: bool,
    pub ecn: bool,
    /// Drop even ECN-capable packets once a signal is certain.
    pub hard_drop: bool,
}

impl Default for RedConfig {
    fn default() -> Self {
        Self {
            limit: Limit::DEFAULT,
            thresholds: None,
            probability: 0.02,
            weight: None,
            mean_packet: 1000,
            gentle: false,
            nonlinear: false,
            adaptation: None,
            wait: false,
            ecn: false,
            hard_drop: false,
        }
    }
}

/// The settings that may depend on the rate, worked out.
#[derive(Clone, Copy, Debug)]
struct Tuning {
    rate: Rate,
    in_bytes: bool,
    min: f64,
    max: f64,
    weight: f64,
    packets_per_second: f64,
}

impl Tuning {
    fn new(config: &RedConfig, rate: Rate) -> Self {
        let mean_packet = f64::from(config.mean_packet);
        let packets_per_second = rate.as_bps() as f64 / 8.0 / mean_packet;
        let automatic = config.adaptation == Some(Adaptation::Floyd);
        let in_bytes = matches!(config.thresholds.map_or(config.limit, |t| t.0), Limit::Bytes(_));
        let quarter = config.limit.amount() as f64 / 4.0;
        let (min, max) = match config.thresholds {
            Some((min, max)) => (min.amount() as f64, max.amount() as f64),
            None if automatic => {
                let packets = (TARGET_DELAY.as_secs_f64() * packets_per_second / 2.0).max(5.0);
                let min = (packets * if in_bytes { mean_packet } else { 1.0 }).min(quarter);
                (min, 3.0 * min)
            }
            // The defaults of tc-red(8).
            None => (quarter / 3.0, quarter),
        };
        let one_second = -(-packets_per_second.recip()).exp_m1();
        let weight = config.weight.unwrap_or(if automatic { one_second } else { 0.002 });
        Self { rate, in_bytes, min, max, weight, packets_per_second }
    }
}

pub(super) struct Red {
    config: RedConfig,
    tuning: Tuning,
    inner: Box<dyn Discipline>,
    pub(super) average: f64,
    pub(super) top_probability: f64,
    /// Packets admitted since the last signal, or since the average passed the lower threshold.
    since_signal: u32,
    idle_since: Option<Time>,
    next_adaptation: Time,
    /// Where the average last lay against the thresholds.
    region: Ordering,
}

impl Red {
    pub(super) fn new(config: RedConfig, inner: Box<dyn Discipline>) -> Self {
        Self {
            config,
            tuning: Tuning::new(&config, Rate::UNLIMITED),
            inner,
            average: 0.0,
            top_probability: config.probability,
            since_signal: 0,
            idle_since: None,
            next_adaptation: Time::ZERO + ADAPT_EVERY,
            region: Ordering::Less,
        }
    }

    fn update_average(&mut self, backlog: Backlog, now: Time) {
        let Tuning { in_bytes, weight, packets_per_second, .. } = self.tuning;
        if let Some(since) = self.idle_since.take() {
            // As if the packets that the link could have sent meanwhile had found no queue.
            self.average *= (1.0 - weight).powf((now - since).as_secs_f64() * packets_per_second);
        }
        let length = if in_bytes { backlog.bytes as f64 } else { backlog.packets.into() };
        self.average += weight * (length - self.average);
    }

    fn adapt(&mut self, now: Time) {
        let (Tuning { min, max, .. }, top) = (self.tuning, &mut self.top_probability);
        match self.config.adaptation {
            Some(Adaptation::Floyd) if now >= self.next_adaptation => {
                self.next_adaptation = now + ADAPT_EVERY;
                if self.average > min + 0.6 * (max - min) && *top <= 0.5 {
                    *top += (*top / 4.0).min(0.01);
                } else if self.average < min + 0.4 * (max - min) && *top >= 0.01 {
                    *top *= 0.9;
                }
            }
            Some(Adaptation::Feng) => {
                let region = self.average.total_cmp(&self.average.clamp(min, max));
                match region {
                    _ if region == self.region => {}
                    Ordering::Less => *top /= 3.0,
                    Ordering::Greater => *top = (*top * 2.0).min(1.0),
                    Ordering::Equal => {}
                }
                self.region = region;
            }
            _ => {}
        }
    }

    /// The probability that the average calls for, or `None` if a signal is certain.
    pub(super) fn curve(&self) -> Option<f64> {
        let (Tuning { min, max, .. }, average) = (self.tuning, self.average);
        // The parabola ends half as high again, which keeps the area under the curve.
        let (exponent, scale) = if self.config.nonlinear { (2, 1.5) } else { (1, 1.0) };
        let top = (self.top_probability * scale).min(1.0);
        if average < min {
            Some(0.0)
        } else if average < max {
            Some(top * ((average - min) / (max - min)).powi(exponent))
        } else if self.config.gentle && average < 2.0 * max {
            Some(top + (1.0 - top) * (average - max) / max)
        } else {
            None
        }
    }

    /// Draws so that the gaps between signals are uniform instead of geometric.
    fn chooses(&mut self, probability: f64, context: &mut Context<'_>) -> bool {
        let used = f64::from(self.since_signal) * probability;
        let left = if self.config.wait { 2.0 } else { 1.0 } - used;
        let chosen = left <= 1.0 && (left <= probability || context.rng.chance(probability / left));
        self.since_signal =
            if chosen || probability == 0.0 { 0 } else { self.since_signal.saturating_add(1) };
        chosen
    }
}

impl Discipline for Red {
    fn enqueue(&mut self, mut packet: Packet, context: &mut Context<'_>) {
        if context.rate != self.tuning.rate {
            self.tuning = Tuning::new(&self.config, context.rate);
        }
        let backlog = self.inner.backlog();
        self.update_average(backlog, context.now);
        self.adapt(context.now);
        if !self.config.limit.admits(backlog, packet.len()) {
            return context.discard(packet, DropReason::QUEUE_FULL);
        }
        let (signal, may_mark) = match self.curve() {
            Some(probability) => (self.chooses(probability, context), self.config.ecn),
            None => {
                self.since_signal = 0;
                (true, self.config.ecn && !self.config.hard_drop)
            }
        };
        if !signal || (may_mark && context.mark(&mut packet)) {
            self.inner.enqueue(packet, context);
        } else {
            context.discard(packet, EARLY_DROP);
        }
    }

    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        let packet = self.inner.dequeue(context);
        if packet.is_none() && self.inner.backlog().packets == 0 {
            self.idle_since.get_or_insert(context.now);
        }
        packet
    }

    fn backlog(&self) -> Backlog {
        self.inner.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.inner.flush(into);
        self.average = 0.0;
    }

    fn ready_at(&self) -> Time {
        self.inner.ready_at()
    }

    fn has_room(&self, len: usize) -> bool {
        self.config.limit.admits(self.inner.backlog(), len) && self.inner.has_room(len)
    }
}
