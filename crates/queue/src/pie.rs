//! PIE (RFC 8033): drops arrivals with a probability that a PI controller steers by the delay.

use tapsim_config::units::Probability;
use tapsim_config::{Checked, above, positive, refuse, table};
use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::Packet;

use super::aqm::{self, Aqm, MarkingKeys};
use super::flows::FlowKeys;
use super::kind::Nesting;
use super::packets::LimitKey;
use super::{Backlog, Config, Context, Limit, Marking, PacketQueue};

/// The bytes over which one sample of the departure rate is taken (RFC 8033 §5.2).
const RATE_SAMPLE_BYTES: u64 = 1 << 14;
/// After this many updates with no new input, the controller has settled.
const MAX_UPDATES_AT_ONCE: u32 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PieConfig {
    pub target: Span,
    pub update_every: Span,
    pub max_burst: Span,
    pub alpha: f64,
    pub beta: f64,
    pub marking: Marking,
    /// From this probability on, even ECN-capable packets are dropped (§5.1).
    pub mark_up_to: f64,
    /// Estimate the delay from the departure rate instead of from timestamps (§5.2).
    pub rate_estimator: bool,
    /// Stay off until the delay reaches this (§5.3).
    pub active_threshold: Option<Span>,
    /// §5.4.
    pub derandomize: bool,
    /// §5.5.
    pub cap_adjustment: bool,
}

impl Default for PieConfig {
    /// RFC 8033 appendix B.
    fn default() -> Self {
        Self {
            target: Span::from_millis(15),
            update_every: Span::from_millis(15),
            max_burst: Span::from_millis(150),
            alpha: 0.125,
            beta: 1.25,
            marking: Marking::default(),
            mark_up_to: 0.1,
            rate_estimator: false,
            active_threshold: None,
            derandomize: false,
            cap_adjustment: true,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct PieState {
    pub(super) probability: f64,
    accumulated: f64,
    pub(super) delay: Span,
    pub(super) previous_delay: Span,
    burst_allowance: Span,
    next_update: Time,
    active: bool,
    departures: DepartureRate,
}

#[derive(Debug, Default)]
struct DepartureRate {
    /// When the sample under way began, and the bytes that have left since.
    sample: Option<(Time, u64)>,
    seconds_per_byte: f64,
}

impl DepartureRate {
    fn observe(&mut self, now: Time, len: usize, left_behind: u64) {
        if let Some((start, bytes)) = &mut self.sample {
            *bytes += len as u64;
            if *bytes >= RATE_SAMPLE_BYTES {
                let measured = (now - *start).as_secs_f64() / *bytes as f64;
                let weight = if self.seconds_per_byte == 0.0 { 1.0 } else { 0.25 };
                self.seconds_per_byte += weight * (measured - self.seconds_per_byte);
                self.sample = None;
            }
        }
        if self.sample.is_none() && left_behind >= RATE_SAMPLE_BYTES {
            self.sample = Some((now, 0));
        }
    }
}

impl PieConfig {
    /// Runs the periodic updates that have fallen due. The queue has not changed since the first.
    fn advance(&self, state: &mut PieState, queue: &PacketQueue, now: Time) {
        if now < state.next_update {
            return;
        }
        if self.rate_estimator {
            let seconds = queue.backlog().bytes as f64 * state.departures.seconds_per_byte;
            state.delay = Span::from_secs_f64(seconds);
        }
        let due = (now - state.next_update).as_nanos() / self.update_every.as_nanos() + 1;
        state.next_update += self.update_every * due;
        for _ in 0..due.min(MAX_UPDATES_AT_ONCE.into()) {
            self.update(state);
            if state.probability == 0.0 && state.delay.is_zero() {
                state.active = false;
                break;
            }
        }
    }

    /// One step of the controller (§4.2).
    pub(super) fn update(&self, state: &mut PieState) {
        let (delay, previous) = (state.delay.as_secs_f64(), state.previous_delay.as_secs_f64());
        let step =
            self.alpha * (delay - self.target.as_secs_f64()) + self.beta * (delay - previous);
        let step = match state.probability {
            ..0.000_001 => step / 2048.0,
            ..0.000_01 => step / 512.0,
            ..0.000_1 => step / 128.0,
            ..0.001 => step / 32.0,
            ..0.01 => step / 8.0,
            ..0.1 => step / 2.0,
            _ if self.cap_adjustment => step.min(0.02),
            _ => step,
        };
        let idle = state.delay.is_zero() && state.previous_delay.is_zero();
        let decay = if idle { 0.98 } else { 1.0 };
        state.probability = ((state.probability + step) * decay).clamp(0.0, 1.0);
        state.previous_delay = state.delay;
        state.burst_allowance -= self.update_every;
    }

    /// Whether to drop or mark an arriving packet (§4.1, §4.4).
    fn chooses(
        &self,
        state: &mut PieState,
        queue: &PacketQueue,
        context: &mut Context<'_>,
    ) -> bool {
        let low = |delay: Span| delay < self.target / 2;
        if state.probability == 0.0 {
            state.accumulated = 0.0;
            if low(state.delay) && low(state.previous_delay) {
                state.burst_allowance = self.max_burst;
            }
        }
        if let Some(threshold) = self.active_threshold
            && !state.active
        {
            state.active = state.delay >= threshold;
            (state.probability, state.burst_allowance) = (0.0, self.max_burst);
            return false;
        }
        let uncongested = low(state.previous_delay) && state.probability < 0.2;
        let nearly_empty = queue.backlog().bytes <= 2 * context.max_frame as u64;
        if !state.burst_allowance.is_zero() || uncongested || nearly_empty {
            return false;
        }
        state.accumulated += state.probability;
        match state.accumulated {
            ..0.85 if self.derandomize => false,
            8.5.. if self.derandomize => true,
            _ => context.rng.chance(state.probability),
        }
    }
}

impl Aqm for PieConfig {
    type State = PieState;

    fn admit(
        &self,
        state: &mut PieState,
        queue: &PacketQueue,
        packet: &mut Packet,
        context: &mut Context<'_>,
    ) -> bool {
        self.advance(state, queue, context.now);
        if self.marking.spares(packet, context) || !self.chooses(state, queue, context) {
            return true;
        }
        state.accumulated = 0.0;
        state.probability < self.mark_up_to && self.marking.signal(packet, context)
    }

    fn dequeue(
        &self,
        state: &mut PieState,
        queue: &mut PacketQueue,
        _others: Backlog,
        context: &mut Context<'_>,
    ) -> Option<Packet> {
        self.advance(state, queue, context.now);
        let packet = queue.pop()?;
        if self.rate_estimator {
            state.departures.observe(context.now, packet.len(), queue.backlog().bytes);
        } else {
            state.delay = if queue.is_empty() { Span::ZERO } else { context.sojourn(&packet) };
        }
        Some(self.marking.release(packet, context))
    }

    fn overflowed(&self, state: &mut PieState, _: Time) {
        state.accumulated = 0.0;
    }
}

table!(PieKeys {
    /// The delay to aim at.
    target: Option<Span>,
    /// The time between updates of the probability.
    tupdate: Option<Span>,
    /// How long a burst may pass untouched.
    max_burst: Option<Span>,
    /// The weight of the delay's distance from the target.
    alpha: Option<f64>,
    /// The weight of the delay's trend.
    beta: Option<f64>,
    /// The probability above which it drops instead of marking.
    ecn_prob: Option<Probability>,
    /// Works the delay out from the rate of departures.
    dq_rate_estimator: Option<bool>,
    /// The delay at which it begins to act.
    active_threshold: Option<Span>,
    /// Spaces the drops more evenly.
    derandomize: Option<bool>,
    /// Limits each rise of a high probability.
    cap_adjustment: Option<bool>,
});

impl PieKeys {
    fn resolve(&self, marking: &MarkingKeys) -> Checked<PieConfig> {
        let (usual, marking) = (PieConfig::default(), marking.resolve(false)?);
        refuse(self.ecn_prob.is_some() && !marking.ecn, "ecn_prob", "`ecn = true`")?;
        Ok(PieConfig {
            target: positive("target", self.target)?.unwrap_or(usual.target),
            update_every: positive("tupdate", self.tupdate)?.unwrap_or(usual.update_every),
            max_burst: self.max_burst.unwrap_or(usual.max_burst),
            alpha: above("alpha", self.alpha, 0.0, 1e6)?.unwrap_or(usual.alpha),
            beta: above("beta", self.beta, 0.0, 1e6)?.unwrap_or(usual.beta),
            marking,
            mark_up_to: self.ecn_prob.map_or(usual.mark_up_to, |probability| probability.0),
            rate_estimator: self.dq_rate_estimator.unwrap_or(usual.rate_estimator),
            active_threshold: positive("active_threshold", self.active_threshold)?,
            derandomize: self.derandomize.unwrap_or(usual.derandomize),
            cap_adjustment: self.cap_adjustment.unwrap_or(usual.cap_adjustment),
        })
    }
}

pub(super) fn read(
    (keys, marking, limit): (PieKeys, MarkingKeys, LimitKey),
    _: &mut Nesting<'_>,
) -> Checked<Config> {
    Ok(aqm::single("pie", keys.resolve(&marking)?, limit.or(Limit::DEFAULT)?))
}

pub(super) fn read_fq(
    (keys, marking, flows, limit): (PieKeys, MarkingKeys, FlowKeys, LimitKey),
    _: &mut Nesting<'_>,
) -> Checked<Config> {
    flows.resolve("fq_pie", keys.resolve(&marking)?, &limit)
}
