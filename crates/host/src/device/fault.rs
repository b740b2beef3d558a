//! What the kernel's errors mean for a packet.

use std::collections::VecDeque;

use nix::errno::Errno;
use tapsim_core::probe::{DropReason, Drops};
use tapsim_core::wire::Packet;

/// The kernel had no room to keep the frame until we read it.
pub const NOT_READ_IN_TIME: DropReason = DropReason("kernel_queue_full");
pub(super) const BAD_OFFLOAD: DropReason = DropReason("bad_offload");
pub(super) const INTERFACE_DOWN: DropReason = DropReason("interface_down");
pub(super) const INTERFACE_GONE: DropReason = DropReason("interface_gone");
pub(super) const KERNEL_REFUSED: DropReason = DropReason("kernel_refused");
pub(super) const NO_BUFFER: DropReason = DropReason("no_buffer");
pub(super) const TRUNCATED: DropReason = DropReason("truncated");

/// The interface was deleted, or the other end was closed.
#[derive(Debug)]
pub(crate) struct Disconnected;

#[cold]
pub(super) fn count(drops: &mut Drops, reason: DropReason, packets: usize) {
    if packets > 0 {
        *drops.entry(reason).or_default() += packets as u64;
    }
}

/// Why a write that failed has lost its frame. `None` if the frame is to wait for room.
pub(super) fn of_write(error: Errno) -> Result<Option<DropReason>, Disconnected> {
    use Errno::*;
    Ok(Some(match error {
        EAGAIN | EINTR => return Ok(None),
        // The interface's own queue dropped it. No wake-up follows, so waiting would hang.
        ENOBUFS | ENOMEM => NO_BUFFER,
        // A TAP that is down gives EIO.
        EIO | ENETDOWN => INTERFACE_DOWN,
        EMSGSIZE => DropReason::TOO_BIG,
        // A TAP that was deleted gives EBADFD, and a packet socket ENXIO.
        EBADFD | ENXIO | ENODEV | EPIPE | ENOTCONN | ECONNRESET => return Err(Disconnected),
        _ => KERNEL_REFUSED,
    }))
}

/// Removes the first `count` packets.
#[inline]
pub(super) fn release(queue: &mut VecDeque<Packet>, count: usize) {
    if count == queue.len() {
        // `clear` also resets the ring's head, so the next run of segments is contiguous.
        queue.clear();
    } else {
        queue.drain(..count);
    }
}
