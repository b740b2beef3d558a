//! What a UE has to send or to receive.

use tapsim_core::engine::Span;

/// In bytes. `total` includes the other two.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::lte) struct Demand {
    pub(super) total: u32,
    pub(super) signalling: u32,
    pub(super) guaranteed: u32,
    /// The part of `guaranteed` that is within the guaranteed rates.
    pub(super) conforming: u32,
    /// Those rates, in bytes per subframe.
    pub(super) guarantee: f32,
    pub(super) head_delay: Span,
}
