//! The ids and the units that every layer of LTE shares.

use tapsim_core::define_id;
use tapsim_core::engine::{Span, Time};

define_id!(
    /// A cell, with all its carriers.
    CellId
);
define_id!(
    /// A UE.
    UeId
);

pub(crate) const SUBFRAME: Span = Span::from_millis(1);
/// The MTU of the UEs' and the gateway's interfaces.
pub(crate) const MTU: u16 = 1500;

/// The first subframe boundary at or after `time`.
pub(super) fn next_boundary(time: Time) -> Time {
    Time::ZERO + SUBFRAME * time.as_nanos().div_ceil(SUBFRAME.as_nanos())
}
