//! What models record into: drop reasons, series, marks, flows and capture taps.

use std::collections::BTreeMap;

use crate::engine::{AppId, End, LinkId, NodeId, PortId, Time};
use crate::wire::{Layer, Packet};

/// Why a packet was dropped, as the summary spells it. Each model declares its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DropReason(pub(crate) &'static str);

impl DropReason {
    pub(crate) const QUEUE_FULL: Self = Self("queue_full");
    pub(crate) const MALFORMED: Self = Self("malformed");
    pub(crate) const BAD_CHECKSUM: Self = Self("bad_checksum");
    pub(crate) const TOO_BIG: Self = Self("too_big");
    pub(crate) const LINK_DOWN: Self = Self("link_down");
}

/// Where something happened, or what a series describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Place {
    /// The traffic that one end of a link sends.
    Link(LinkId, End),
    Node(NodeId),
    Port(PortId),
    App(AppId),
}

/// Counts of dropped packets by reason.
pub(crate) type Drops = BTreeMap<DropReason, u64>;

/// Takes one round of samples from the models, which are asked at a fixed interval.
pub(crate) trait Sampler {
    /// A level as it is now. The name ends in its unit, as in `cwnd_bytes` or `sinr_db`.
    fn gauge(&mut self, place: Place, metric: &'static str, value: f64);
    /// A running total, recorded as its change per second: pass bits for `rate_bps`.
    fn rate(&mut self, place: Place, metric: &'static str, total: u64);
}

#[derive(Debug, Default)]
pub(crate) struct Probe {
    drops: BTreeMap<Place, Drops>,
    warnings: Vec<String>,
}

impl Probe {
    /// A packet is dropped. Every drop anywhere comes through here.
    pub(crate) fn dropped(
        &mut self,
        _now: Time,
        place: Place,
        reason: DropReason,
        _packet: &Packet,
    ) {
        self.count_drops(place, reason, 1);
    }

    /// Drops whose packets are not at hand, such as the kernel's.
    pub(crate) fn count_drops(&mut self, place: Place, reason: DropReason, count: u64) {
        *self.drops.entry(place).or_default().entry(reason).or_default() += count;
    }

    pub(crate) fn drops_at(&self, place: Place) -> Drops {
        self.drops.get(&place).cloned().unwrap_or_default()
    }

    /// An IP packet enters the network: a simulated node made it, or a real one sent it.
    #[inline]
    pub(crate) fn originated(
        &mut self,
        _now: Time,
        _node: NodeId,
        _packet: &mut Packet,
        _layer: Layer,
    ) {
    }

    /// An IP packet leaves the network: it reached its simulated target, or a real node.
    #[inline]
    pub(crate) fn arrived(
        &mut self,
        _now: Time,
        _node: NodeId,
        _packet: &mut Packet,
        _layer: Layer,
    ) {
    }

    /// A link made a second copy of a packet.
    #[inline]
    pub(crate) fn duplicated(&mut self, _copy: &mut Packet) {}

    /// Shows a frame to the capture of `place`, a link or a port, if there is one.
    #[inline]
    pub(crate) fn capture(&mut self, _now: Time, _place: Place, _frame: &Packet) {}

    /// Notes something rare that plots should show, such as a handover or a route change.
    pub(crate) fn mark(&mut self, _now: Time, _place: Place, _kind: &'static str, _detail: String) {
    }

    /// Tells the user something, once.
    pub(crate) fn warn(&mut self, message: String) {
        if self.warnings.len() < 100 && !self.warnings.contains(&message) {
            self.warnings.push(message);
        }
    }
}
