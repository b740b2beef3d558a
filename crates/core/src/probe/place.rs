//! Where things happen, and why packets are dropped there.

use crate::engine::{AppId, End, LinkId, MediumId, NodeId, PortId};

/// Why a packet was dropped, as the summary spells it. Each model declares its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DropReason(pub &'static str);

impl DropReason {
    pub const QUEUE_FULL: Self = Self("queue_full");
    pub const MALFORMED: Self = Self("malformed");
    pub const BAD_CHECKSUM: Self = Self("bad_checksum");
    pub const TOO_BIG: Self = Self("too_big");
    pub const LINK_DOWN: Self = Self("link_down");
    /// In a flow's drops only: no station took the frame.
    pub const NO_STATION: Self = Self("no_station");
}

/// Where something happened, or what a series describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// The traffic that one end of a link sends.
    Link(LinkId, End),
    Node(NodeId),
    Port(PortId),
    Medium(MediumId),
    App(AppId),
}
