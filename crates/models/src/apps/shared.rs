//! The state that a node's applications share.

use super::counters::Counters;
use super::streams::Streams;

#[derive(Debug, Default)]
pub(super) struct Shared {
    pub(super) streams: Streams,
    pub(super) counters: Counters,
    pub(super) unfinished: u32,
}
