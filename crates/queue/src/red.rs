//! Random early detection (Floyd and Jacobson, 1993) and its gentle, adaptive and nonlinear forms.

use std::cmp::Ordering;
use std::mem::discriminant;

use tapsim_config::units::{Amount, Bytes, Probability};
use tapsim_config::{Checked, Problem, above, refuse, require, size, table};
use tapsim_core::engine::{Rate, Span, Time};
use tapsim_core::math;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::aqm::EARLY_DROP;
use super::kind::Nesting;
use super::packets::LimitKey;
use super::spec::ChildKey;
use super::{Backlog, Config, Context, Discipline, Limit, fifo};

/// The delay that adaptive RED's automatic thresholds aim at.
const TARGET_DELAY: Span = Span::from_millis(5);
const ADAPT_EVERY: Span = Span::from_millis(500);

/// How the probability at the upper threshold (max_p) adapts to the load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Adaptation {
    /// Floyd, Gummadi and Shenker (2001): steer the average to the middle of the thresholds.
    Floyd,
    /// Feng, Kandlur, Saha and Shin (1999): scale max_p whenever the average leaves the thresholds.
    Feng,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RedConfig {
    pub limit: Limit,
    /// The lower and upper threshold, in one unit. Automatic if `None`.
    pub thresholds: Option<(Limit, Limit)>,
    /// The probability at the upper threshold.
    pub probability: f64,
    /// The weight of a new sample in the average. Automatic if `None`.
    pub weight: Option<f64>,
    pub mean_packet: u32,
    /// Rise to a probability of 1 at twice the upper threshold, instead of jumping to it.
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

/// The settings that may depend on the link's rate, with their values resolved.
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
        let one_second = -math::exp_m1(-packets_per_second.recip());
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
            self.average *=
                math::powf(1.0 - weight, (now - since).as_secs_f64() * packets_per_second);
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
        // The parabola ends 1.5 times as high as the line, which keeps the area under the curve.
        let (exponent, scale) = if self.config.nonlinear { (2, 1.5) } else { (1, 1.0) };
        let top = (self.top_probability * scale).min(1.0);
        if average < min {
            Some(0.0)
        } else if average < max {
            Some(top * math::powi((average - min) / (max - min), exponent))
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

table!(RedKeys {
    /// The lower threshold.
    min: Option<Amount>,
    /// The upper threshold.
    max: Option<Amount>,
    /// The probability of a drop or mark at `max`.
    probability: Option<Probability>,
    /// The weight of each sample in the average.
    weight: Option<f64>,
    /// The mean packet size, for the decay while idle.
    avpkt: Option<Bytes>,
    /// The probability rises to 1 at twice `max`.
    gentle: Option<bool>,
    /// The probability follows a parabola.
    nonlinear: Option<bool>,
    /// True for Floyd's adaptive RED, or "feng".
    #[cfg_attr(feature = "schema", schemars(with = "Option<tapsim_config::Either<bool, String>>"))]
    adaptive: Option<toml::Value>,
    /// Leaves at least 1/p packets between drops or marks.
    wait: Option<bool>,
    /// Marks instead of dropping.
    ecn: Option<bool>,
    /// With `ecn`, drops once the probability reaches 1.
    harddrop: Option<bool>,
});

pub(super) fn read(
    (keys, limit, child): (RedKeys, LimitKey, ChildKey),
    nesting: &mut Nesting<'_>,
) -> Checked<Config> {
    let (usual, ecn) = (RedConfig::default(), keys.ecn == Some(true));
    refuse(keys.harddrop.is_some() && !ecn, "harddrop", "`ecn = true`")?;
    let red = RedConfig {
        limit: limit.or(usual.limit)?,
        thresholds: keys.thresholds()?,
        probability: keys.probability.map_or(usual.probability, |probability| probability.0),
        weight: above("weight", keys.weight, 0.0, 1.0)?,
        mean_packet: size("avpkt", keys.avpkt, 1..=65_535)?.unwrap_or(usual.mean_packet),
        gentle: keys.gentle == Some(true),
        nonlinear: keys.nonlinear == Some(true),
        adaptation: keys.adaptation()?,
        wait: keys.wait == Some(true),
        ecn,
        hard_drop: keys.harddrop == Some(true),
    };
    require(red.probability > 0.0, "probability", "more than zero")?;
    let is_reachable = |min: Limit| {
        discriminant(&min) != discriminant(&red.limit) || min.amount() < red.limit.amount()
    };
    let must_be = format!("below the `limit` of {}", red.limit);
    require(red.thresholds.is_none_or(|(min, _)| is_reachable(min)), "min", &must_be)?;
    let child = child.read(nesting)?;
    let inner = child.clone().unwrap_or_else(fifo::unbounded);
    let config = Config::new(format!("red {}", red.limit), move || Red::new(red, inner.build()));
    Ok(config.with_lint(move |frame| lint(&red, frame)).with_children(child.as_slice()))
}

fn lint(red: &RedConfig, frame: u64) -> Option<String> {
    /// An ARP message, with no padding.
    const SHORTEST_FRAME: u64 = 42;
    let is_out_of_reach = match (red.thresholds?.0, red.limit) {
        (Limit::Bytes(min), Limit::Packets(most)) => min >= u64::from(most) * frame,
        (Limit::Packets(min), Limit::Bytes(most)) => u64::from(min) * SHORTEST_FRAME >= most,
        _ => false,
    };
    is_out_of_reach.then(|| {
        format!("has a `red` queue that is full at {}, before it reaches `min`", red.limit)
    })
}

impl RedKeys {
    /// As in tc, a missing threshold is derived from the other: the upper is three times the lower.
    fn thresholds(&self) -> Checked<Option<(Limit, Limit)>> {
        let scaled = |limit, factor: f64| match limit {
            Limit::Packets(packets) => Limit::Packets((f64::from(packets) * factor).ceil() as u32),
            Limit::Bytes(bytes) => Limit::Bytes((bytes as f64 * factor).ceil() as u64),
        };
        let (min, max) = match (Limit::read("min", self.min)?, Limit::read("max", self.max)?) {
            (None, None) => return Ok(None),
            (Some(min), None) => (min, scaled(min, 3.0)),
            (None, Some(max)) => (scaled(max, 1.0 / 3.0), max),
            (Some(min), Some(max)) => (min, max),
        };
        require(discriminant(&min) == discriminant(&max), "max", "in the same unit as `min`")?;
        require(min.amount() <= max.amount(), "max", "at least `min`")?;
        Ok(Some((min, max)))
    }

    fn adaptation(&self) -> Checked<Option<Adaptation>> {
        match &self.adaptive {
            None | Some(toml::Value::Boolean(false)) => Ok(None),
            Some(toml::Value::Boolean(true)) => Ok(Some(Adaptation::Floyd)),
            Some(name) if name.as_str() == Some("feng") => Ok(Some(Adaptation::Feng)),
            Some(_) => {
                Err(Problem::new("`adaptive` must be true, false or \"feng\"").within("adaptive"))
            }
        }
    }
}
