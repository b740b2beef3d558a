//! LTE: the radio interface subframe by subframe, and the core network behind it.

pub(crate) mod mobile;

use crate::engine::define_id;

define_id!(
    /// A cell, with all its carriers.
    CellId
);
define_id!(
    /// A UE.
    UeId
);
