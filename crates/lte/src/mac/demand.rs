//! What a UE has to send or to receive.

use tapsim_core::engine::Span;

/// A UE's backlog in bytes. `total` includes the signalling and the guaranteed bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    pub(super) total: u32,
    pub(super) signalling: u32,
    pub(super) guaranteed: u32,
    /// The part of `guaranteed` that is within the guaranteed rates.
    pub(super) conforming: u32,
    /// The guaranteed rates, in bytes per subframe.
    pub(super) guarantee: f32,
    pub(super) head_delay: Span,
}
