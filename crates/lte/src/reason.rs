//! Why the LTE network drops packets.

use tapsim_core::probe::DropReason;

pub(super) const BUFFER_FULL: DropReason = DropReason("rlc_buffer_full");
pub(super) const RADIO_LOSS: DropReason = DropReason("radio_loss");
pub(super) const HANDOVER: DropReason = DropReason("handover");
pub(super) const LINK_FAILURE: DropReason = DropReason("link_failure");
pub(super) const NOT_CONNECTED: DropReason = DropReason("not_connected");
pub(super) const BEARER_RELEASED: DropReason = DropReason("bearer_released");
pub(super) const SATURATION_MODE: DropReason = DropReason("saturation_mode");
pub(super) const MULTICAST: DropReason = DropReason("multicast");
pub(super) const UNKNOWN_UE: DropReason = DropReason("unknown_ue");
pub(super) const UNKNOWN_TUNNEL: DropReason = DropReason("unknown_tunnel");
