//! Owns the nodes and links, and dispatches events to them.

use crate::engine::{End, LinkId, PortId, Time};

/// What a node's interface is plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attachment {
    Link(LinkId, End),
    /// A `[[port]]`.
    Port(PortId),
    /// The LTE network, which gives the number its meaning.
    Lte(u32),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PortSettings {
    /// The most frames that wait while the descriptor is full.
    pub(crate) queue_limit: usize,
    pub(crate) start: Time,
    pub(crate) stop: Time,
}

impl Default for PortSettings {
    fn default() -> Self {
        Self { queue_limit: 1000, start: Time::ZERO, stop: Time::NEVER }
    }
}
