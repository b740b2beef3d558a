//! Owns the nodes and links, and dispatches events to them.

use crate::engine::{End, LinkId, PortId};

/// What a node's interface is plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attachment {
    Link(LinkId, End),
    /// A `[[port]]`.
    Port(PortId),
    /// The LTE network, which gives the number its meaning.
    Lte(u32),
}
