//! CoDel (RFC 8289): drops at the head, ever faster, while the least delay stays above a target.

use tapsim_config::{Checked, positive, table};
use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::Packet;

use super::aqm::{self, Aqm, EARLY_DROP, MarkingKeys};
use super::flows::FlowKeys;
use super::kind::Nesting;
use super::packets::LimitKey;
use super::{Backlog, Config, Context, Limit, Marking, PacketQueue};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CodelConfig {
    pub target: Span,
    pub interval: Span,
    pub marking: Marking,
}

impl Default for CodelConfig {
    /// RFC 8289 §4.2 and §4.3.
    fn default() -> Self {
        let (target, interval) = (Span::from_millis(5), Span::from_millis(100));
        Self { target, interval, marking: Marking::default() }
    }
}

#[derive(Debug, Default)]
pub(super) struct CodelState {
    /// When the delay will have been too high for a whole interval.
    persistent_at: Option<Time>,
    next_signal: Time,
    count: u32,
    count_on_entry: u32,
    signalling: bool,
}

impl CodelConfig {
    /// The control law: the time from one signal to the next (RFC 8289 §3.3).
    pub(super) fn spacing(&self, count: u32) -> Span {
        self.interval.mul_f64(f64::from(count.max(1)).sqrt().recip())
    }

    /// Whether `packet` waited too long. With no more than one frame `behind` it, a drop could
    /// only idle the link (RFC 8289 §4.1).
    pub(super) fn is_late(&self, packet: &Packet, behind: Backlog, context: &Context<'_>) -> bool {
        context.sojourn(packet) >= self.target && behind.bytes > context.max_frame as u64
    }

    /// Takes the head, and tells whether the delay has been too high for a whole interval.
    fn take(
        &self,
        state: &mut CodelState,
        queue: &mut PacketQueue,
        others: Backlog,
        context: &Context<'_>,
    ) -> (Option<Packet>, bool) {
        let head = queue.pop();
        // Any flow's packets keep the link busy, so as in Linux all of them count.
        let behind = queue.backlog() + others;
        if !head.as_ref().is_some_and(|packet| self.is_late(packet, behind, context)) {
            (state.persistent_at, state.signalling) = (None, false);
            return (head, false);
        }
        let persistent_at = *state.persistent_at.get_or_insert(context.now + self.interval);
        (head, context.now >= persistent_at)
    }

    /// Starts to signal, at the rate that last controlled the queue if that was recent (§5.5).
    fn enter(&self, state: &mut CodelState, now: Time) {
        let last_needed = state.count - state.count_on_entry;
        let recent = now - state.next_signal < self.interval * 16;
        state.count = if last_needed > 1 && recent { last_needed } else { 1 };
        state.count_on_entry = state.count;
        state.next_signal = now + self.spacing(state.count);
        state.signalling = true;
    }
}

impl Aqm for CodelConfig {
    type State = CodelState;

    fn dequeue(
        &self,
        state: &mut CodelState,
        queue: &mut PacketQueue,
        others: Backlog,
        context: &mut Context<'_>,
    ) -> Option<Packet> {
        loop {
            let (head, persistent) = self.take(state, queue, others, context);
            let mut packet = head?;
            if persistent && (!state.signalling || context.now >= state.next_signal) {
                if state.signalling {
                    state.count = state.count.saturating_add(1);
                    state.next_signal += self.spacing(state.count);
                } else {
                    self.enter(state, context.now);
                }
                if !self.marking.signal(&mut packet, context) {
                    context.discard(packet, EARLY_DROP);
                    continue;
                }
            }
            return Some(self.marking.release(packet, context));
        }
    }
}

table!(CodelKeys {
    /// The delay to aim at.
    target: Option<Span>,
    /// How long the delay must stay above the target.
    interval: Option<Span>,
});

impl CodelKeys {
    pub(super) fn resolve(&self, marking: Marking) -> Checked<CodelConfig> {
        let usual = CodelConfig::default();
        Ok(CodelConfig {
            target: positive("target", self.target)?.unwrap_or(usual.target),
            interval: positive("interval", self.interval)?.unwrap_or(usual.interval),
            marking,
        })
    }
}

pub(super) fn read(
    (keys, marking, limit): (CodelKeys, MarkingKeys, LimitKey),
    _: &mut Nesting<'_>,
) -> Checked<Config> {
    Ok(aqm::single("codel", keys.resolve(marking.resolve(false)?)?, limit.or(Limit::DEFAULT)?))
}

pub(super) fn read_fq(
    (keys, marking, flows, limit): (CodelKeys, MarkingKeys, FlowKeys, LimitKey),
    _: &mut Nesting<'_>,
) -> Checked<Config> {
    flows.resolve("fq_codel", keys.resolve(marking.resolve(true)?)?, &limit)
}
