//! What a discipline may ask of the link that it serves.

use tapsim_core::engine::{Rate, Rng, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, View};
use tapsim_core::wire::{Layer, Packet, PacketExt};

/// The link as a [`Discipline`](super::Discipline) sees it during one call.
pub struct Context<'a> {
    pub(crate) now: Time,
    pub(crate) rate: Rate,
    pub(crate) max_frame: usize,
    pub(crate) salt: u64,
    pub(crate) rng: &'a mut Rng,
    pub(crate) marked: &'a mut u64,
    pub(crate) on_drop: &'a mut dyn FnMut(Packet, DropReason),
}

impl Context<'_> {
    /// The current time.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// The rate at which the queue drains: the link's, or that of a shaper around the queue.
    #[inline]
    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// The length of a full-size frame: the MTU and the Ethernet header.
    #[inline]
    pub fn max_frame(&self) -> usize {
        self.max_frame
    }

    /// The queue's own random stream, derived from the run's seed.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        self.rng
    }

    /// How long `packet` has been waiting.
    #[inline]
    pub fn sojourn(&self, packet: &Packet) -> Span {
        self.now - packet.meta().enqueued
    }

    /// A hash of the packet's addresses, protocol and ports. All frames that are not IP share one.
    #[inline]
    pub fn flow_hash(&self, packet: &Packet) -> u64 {
        View::of(packet, Layer::Ethernet).map_or(self.salt, |view| view.flow.hash_with(self.salt))
    }

    /// The packet's DSCP and ECN bits, or 0 if it is not IP.
    #[inline]
    pub fn traffic_class(&self, packet: &Packet) -> u8 {
        View::of(packet, Layer::Ethernet).map_or(0, |view| view.traffic_class)
    }

    /// Marks congestion experienced (RFC 3168 §5). False if the packet is not ECN-capable.
    pub fn mark(&mut self, packet: &mut Packet) -> bool {
        if self.traffic_class(packet) & ip::ECN_MASK == ip::CE {
            return true;
        }
        let marked = ip::mark_congestion(packet, Layer::Ethernet);
        *self.marked += u64::from(marked);
        marked
    }

    /// Drops a packet. The summary counts it under `reason`; a full queue says `"queue_full"`.
    pub fn drop_packet(&mut self, packet: Packet, reason: &'static str) {
        self.discard(packet, DropReason(reason));
    }

    pub(super) fn discard(&mut self, packet: Packet, reason: DropReason) {
        (self.on_drop)(packet, reason);
    }
}

/// Not a method of [`Context`], since those are promised to programs.
#[inline(always)]
pub fn context<'a>(
    now: Time,
    rate: Rate,
    max_frame: usize,
    salt: u64,
    rng: &'a mut Rng,
    marked: &'a mut u64,
    on_drop: &'a mut dyn FnMut(Packet, DropReason),
) -> Context<'a> {
    Context { now, rate, max_frame, salt, rng, marked, on_drop }
}
