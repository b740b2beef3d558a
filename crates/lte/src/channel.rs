//! The names of a UE's bearers and logical channels.

use tapsim_core::define_id;
use tapsim_core::engine::Id;

define_id!(
    /// One of a UE's bearers.
    BearerId
);

impl BearerId {
    pub(super) const DEFAULT: Self = Self(0);
}

/// The most bearers of one UE, with the default bearer (TS 36.306 §4.3.3).
pub(crate) const MAX_BEARERS: usize = u8::BITS as usize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct BearerSet(pub(super) u8);

impl BearerSet {
    pub(super) fn contains(self, bearer: BearerId) -> bool {
        self.0 >> bearer.0 & 1 == 1
    }

    pub(super) fn iter(self) -> impl Iterator<Item = BearerId> {
        super::phy::bits(self.0.into()).map(BearerId::from_index)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Channel {
    /// The common control channel, in transparent mode.
    Common,
    /// SRB1, in acknowledged mode.
    Dedicated,
    Data(BearerId),
}
