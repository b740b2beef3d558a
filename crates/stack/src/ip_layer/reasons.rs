//! Why a node drops a packet, beyond the reasons that links share.

use tapsim_core::probe::DropReason;

pub(crate) const NO_ROUTE: DropReason = DropReason("no_route");
pub(crate) const TTL_EXPIRED: DropReason = DropReason("ttl_expired");
pub(crate) const NOT_FORWARDING: DropReason = DropReason("not_forwarding");
pub(crate) const BAD_ADDRESS: DropReason = DropReason("bad_address");
pub(crate) const NO_LISTENER: DropReason = DropReason("no_listener");
pub(crate) const UNSUPPORTED: DropReason = DropReason("unsupported");
pub(crate) const NO_NEIGHBOUR: DropReason = DropReason("no_neighbour");
pub(crate) const NEIGHBOUR_QUEUE_FULL: DropReason = DropReason("neighbour_queue_full");
pub(crate) const REASSEMBLY_FAILED: DropReason = DropReason("reassembly_failed");
