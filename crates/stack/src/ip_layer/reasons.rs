//! Why a node drops a packet, beyond the reasons that links share.

use tapsim_core::probe::DropReason;

pub const NO_ROUTE: DropReason = DropReason("no_route");
pub const TTL_EXPIRED: DropReason = DropReason("ttl_expired");
pub const NOT_FORWARDING: DropReason = DropReason("not_forwarding");
pub const BAD_ADDRESS: DropReason = DropReason("bad_address");
pub const NO_LISTENER: DropReason = DropReason("no_listener");
pub const UNSUPPORTED: DropReason = DropReason("unsupported");
pub const NO_NEIGHBOUR: DropReason = DropReason("no_neighbour");
pub const NEIGHBOUR_QUEUE_FULL: DropReason = DropReason("neighbour_queue_full");
pub const REASSEMBLY_FAILED: DropReason = DropReason("reassembly_failed");
