//! COBALT: CoDel for flows that respond, and BLUE beside it for those that do not.
//!
//! Unlike CoDel it forgets its signalling rate gradually, by running the control law backwards.

use tapsim_config::units::Probability;
use tapsim_config::{Checked, positive, table};
use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::Packet;

use super::aqm::{self, Aqm, EARLY_DROP, MarkingKeys};
use super::codel::CodelKeys;
use super::flows::FlowKeys;
use super::kind::Nesting;
use super::packets::LimitKey;
use super::{Backlog, CodelConfig, Config, Context, Limit, PacketQueue};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CobaltConfig {
    pub codel: CodelConfig,
    /// BLUE's step up, when the queue overflows or its delay passes `blue_threshold`.
    pub increment: f64,
    /// BLUE's step down, when the queue is found empty.
    pub decrement: f64,
    pub blue_threshold: Span,
}

impl Default for CobaltConfig {
    fn default() -> Self {
        Self {
            codel: CodelConfig::default(),
            increment: 1.0 / 256.0,
            decrement: 1.0 / 4096.0,
            blue_threshold: Span::from_millis(400),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct CobaltState {
    next_signal: Time,
    count: u32,
    signalling: bool,
    pub(super) blue_probability: f64,
    blue_frozen_until: Time,
}

impl CobaltConfig {
    /// Moves BLUE's probability, at most once in each `target`.
    fn step_blue(&self, state: &mut CobaltState, now: Time, step: f64) {
        if now >= state.blue_frozen_until {
            state.blue_probability = (state.blue_probability + step).clamp(0.0, 1.0);
            state.blue_frozen_until = now + self.codel.target;
        }
    }

    /// Decrements the count for every signal that fell due while the delay was below the target.
    fn relax(&self, state: &mut CobaltState, now: Time) {
        state.signalling = false;
        while state.count > 0 && now >= state.next_signal {
            state.count -= 1;
            state.next_signal += self.codel.spacing(state.count);
        }
    }

    fn signal_is_due(&self, state: &mut CobaltState, late: bool, now: Time) -> bool {
        if !late {
            self.relax(state, now);
        } else if !state.signalling {
            self.relax(state, now);
            state.signalling = true;
            state.count = state.count.max(1);
            state.next_signal = now + self.codel.spacing(state.count);
        } else if now >= state.next_signal {
            state.count = state.count.saturating_add(1);
            state.next_signal += self.codel.spacing(state.count);
            return true;
        }
        false
    }
}

impl Aqm for CobaltConfig {
    type State = CobaltState;

    fn dequeue(
        &self,
        state: &mut CobaltState,
        queue: &mut PacketQueue,
        _others: Backlog,
        context: &mut Context<'_>,
    ) -> Option<Packet> {
        let (now, marking) = (context.now, &self.codel.marking);
        while let Some(mut packet) = queue.pop() {
            if context.sojourn(&packet) > self.blue_threshold {
                self.step_blue(state, now, self.increment);
            }
            let late = self.codel.is_late(&packet, queue.backlog(), context);
            let due = self.signal_is_due(state, late, now);
            // BLUE never marks: the flows that it is for ignore marks.
            let blue = context.rng.chance(state.blue_probability);
            if !blue && (!due || marking.signal(&mut packet, context)) {
                return Some(marking.release(packet, context));
            }
            context.discard(packet, EARLY_DROP);
        }
        if state.blue_probability > 0.0 {
            self.step_blue(state, now, -self.decrement);
        }
        self.relax(state, now);
        None
    }

    fn overflowed(&self, state: &mut CobaltState, now: Time) {
        self.step_blue(state, now, self.increment);
        if !state.signalling {
            self.relax(state, now);
            (state.signalling, state.count) = (true, state.count.max(1));
        }
        state.next_signal = now;
    }
}

table!(BlueKeys {
    /// How much BLUE's probability rises.
    increment: Option<Probability>,
    /// How much BLUE's probability falls.
    decrement: Option<Probability>,
    /// The delay above which BLUE's probability rises.
    blue_threshold: Option<Span>,
});

impl BlueKeys {
    fn resolve(&self, codel: &CodelKeys, marking: &MarkingKeys) -> Checked<CobaltConfig> {
        let usual = CobaltConfig::default();
        Ok(CobaltConfig {
            codel: codel.resolve(marking.resolve(true)?)?,
            increment: self.increment.map_or(usual.increment, |step| step.0),
            decrement: self.decrement.map_or(usual.decrement, |step| step.0),
            blue_threshold: positive("blue_threshold", self.blue_threshold)?
                .unwrap_or(usual.blue_threshold),
        })
    }
}

pub(super) fn read(
    (blue, codel, marking, limit): (BlueKeys, CodelKeys, MarkingKeys, LimitKey),
    _: &mut Nesting<'_>,
) -> Checked<Config> {
    Ok(aqm::single("cobalt", blue.resolve(&codel, &marking)?, limit.or(Limit::DEFAULT)?))
}

pub(super) fn read_fq(
    (blue, codel, marking, flows, limit): (BlueKeys, CodelKeys, MarkingKeys, FlowKeys, LimitKey),
    _: &mut Nesting<'_>,
) -> Checked<Config> {
    flows.resolve("fq_cobalt", blue.resolve(&codel, &marking)?, &limit)
}
