//! Point-to-point links and shared segments.

use crate::engine::Rate;

/// How busy one end of a link is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Load {
    pub(crate) queued_bytes: u64,
    pub(crate) queued_packets: u32,
    pub(crate) rate: Rate,
}
