//! What CoDel, COBALT and PIE share: each manages one queue, alone or as one flow among many.

use tapsim_config::{Checked, positive, require, table};
use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, ip};

use super::{Backlog, Config, Context, Discipline, Limit, PacketQueue};

/// A drop that a discipline chose as a congestion signal, before its queue was full.
pub const EARLY_DROP: DropReason = DropReason("aqm");

/// The settings of an active queue management algorithm, and its rules.
pub(super) trait Aqm: Copy + Send + Sync + 'static {
    /// The algorithm's state for one queue.
    type State: Default;

    /// Whether an arriving packet may join `queue`.
    fn admit(
        &self,
        _state: &mut Self::State,
        _queue: &PacketQueue,
        _packet: &mut Packet,
        _context: &mut Context<'_>,
    ) -> bool {
        true
    }

    /// `others` is what waits in the queues of the other flows.
    fn dequeue(
        &self,
        state: &mut Self::State,
        queue: &mut PacketQueue,
        others: Backlog,
        context: &mut Context<'_>,
    ) -> Option<Packet>;

    /// The queue lost a packet to its limit.
    fn overflowed(&self, _state: &mut Self::State, _now: Time) {}
}

/// When a packet is marked.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Marking {
    /// Mark an ECN-capable packet that the algorithm would drop.
    pub ecn: bool,
    /// Mark a packet that waited longer than this, whatever the algorithm says.
    pub ce_threshold: Option<Span>,
    /// Apply the threshold to L4S packets alone, and exempt them from the algorithm's signals.
    pub l4s: bool,
}

impl Marking {
    /// Signals congestion without a drop if it can. False: the caller must drop the packet.
    pub(super) fn signal(&self, packet: &mut Packet, context: &mut Context<'_>) -> bool {
        self.spares(packet, context) || (self.ecn && context.mark(packet))
    }

    /// ECT(1) and CE identify L4S (RFC 9331 §5.1).
    pub(super) fn spares(&self, packet: &Packet, context: &Context<'_>) -> bool {
        self.l4s && context.traffic_class(packet) & ip::ECT_1 != 0
    }

    /// Applies the threshold to a packet that is leaving (RFC 8290 §5.2.7).
    #[inline]
    pub(super) fn release(&self, mut packet: Packet, context: &mut Context<'_>) -> Packet {
        let late = self.ce_threshold.is_some_and(|threshold| context.sojourn(&packet) > threshold);
        if late && (!self.l4s || self.spares(&packet, context)) {
            context.mark(&mut packet);
        }
        packet
    }
}

/// One queue under an algorithm.
pub(super) struct Managed<A: Aqm> {
    aqm: A,
    pub(super) state: A::State,
    queue: PacketQueue,
    limit: Limit,
}

impl<A: Aqm> Managed<A> {
    pub(super) fn new(aqm: A, limit: Limit) -> Self {
        Self { aqm, state: A::State::default(), queue: PacketQueue::default(), limit }
    }
}

impl<A: Aqm> Discipline for Managed<A> {
    fn enqueue(&mut self, mut packet: Packet, context: &mut Context<'_>) {
        if !self.has_room(packet.len()) {
            self.aqm.overflowed(&mut self.state, context.now);
            context.discard(packet, DropReason::QUEUE_FULL);
        } else if self.aqm.admit(&mut self.state, &self.queue, &mut packet, context) {
            self.queue.push(packet);
        } else {
            context.discard(packet, EARLY_DROP);
        }
    }

    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        self.aqm.dequeue(&mut self.state, &mut self.queue, Backlog::default(), context)
    }

    fn backlog(&self) -> Backlog {
        self.queue.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.queue.flush(into);
        self.state = A::State::default();
    }

    fn has_room(&self, len: usize) -> bool {
        self.limit.admits(self.queue.backlog(), len)
    }
}

/// One queue under `aqm`, whose kind is `name`.
pub(super) fn single(name: &str, aqm: impl Aqm, limit: Limit) -> Config {
    Config::new(format!("{name} {limit}"), move || Managed::new(aqm, limit))
}

table!(MarkingKeys {
    /// Marks instead of dropping. If absent, as in Linux: on for fq_codel and COBALT.
    ecn: Option<bool>,
    /// Marks every packet that waited longer.
    ce_threshold: Option<Span>,
    /// Applies `ce_threshold` to ECT(1) packets alone.
    l4s: Option<bool>,
});

impl MarkingKeys {
    pub(super) fn resolve(&self, usual_ecn: bool) -> Checked<Marking> {
        let (ecn, l4s) = (self.ecn.unwrap_or(usual_ecn), self.l4s.unwrap_or(false));
        require(!l4s || self.ce_threshold.is_some(), "l4s", "given with a `ce_threshold`")?;
        Ok(Marking { ecn, ce_threshold: positive("ce_threshold", self.ce_threshold)?, l4s })
    }
}
