//! The packet: private, writable headers in front of a shared payload.

use std::cell::Cell;
use std::fmt;

use branches::prefetch_read_data;

use super::{Buffer, Payload, checksum, put16};
use crate::engine::{NodeId, Time};

/// What a packet's first byte is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layer {
    #[default]
    Ethernet,
    Ip,
}

/// A transport checksum whose computation is deferred. As in Linux and virtio, the field holds the
/// sum of the pseudo-header meanwhile. Its position is counted from the packet's end, so that
/// adding and removing outer headers does not move it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PendingChecksum {
    /// How many of the packet's last bytes the sum covers.
    pub covered: u16,
    /// Where the field is within those bytes.
    pub field: u16,
}

/// What travels with a packet but is not on the wire.
#[derive(Clone, Copy, Debug, Default)]
pub struct Meta {
    /// When it joined the queue that holds it.
    pub enqueued: Time,
    /// When the flow monitor first saw it.
    pub born: Time,
    /// Its flow in the flow monitor, or 0 for none.
    pub flow: u32,
    /// Its place in that flow.
    pub sequence: u32,
    /// How often it has been forwarded.
    pub hops: u8,
    /// While set, the transport checksum counts as good; otherwise it is verified from the bytes.
    pub checksum: Option<PendingChecksum>,
    /// Set while it counts against the host buffer of the simulated TCP that sent it.
    pub in_host_buffer: bool,
}

/// What switches that form a loop know a frame and its copies by. It is not on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trail {
    /// The first switch that the frame met.
    pub origin: NodeId,
    /// Its place among the frames that began there. It wraps.
    pub serial: u32,
    pub hops_left: u16,
    pub was_flooded: bool,
}

/// A packet in flight leaves the cache, so all that forwarding touches is in one aligned pair of
/// cache lines: the last 70 bytes of `room`, which the headers fill from the back, and what follows.
#[repr(C, align(128))]
struct Body {
    trail: Trail,
    room: [u8; Packet::HEADROOM],
    head_len: u8,
    has_trail: bool,
    payload: Payload,
    meta: Meta,
}

const _: () = assert!(size_of::<Body>() == 256);

thread_local! {
    /// The bodies of freed packets, kept for reuse.
    #[expect(clippy::vec_box, reason = "a body never moves")]
    static SPARES: Cell<Vec<Box<Body>>> = const { Cell::new(Vec::new()) };
}

impl Body {
    #[inline]
    fn prefetch(&self) {
        const FIRST_LEVEL: i32 = 0;
        prefetch_read_data::<_, FIRST_LEVEL>(&self.room[128 - size_of::<Trail>()]);
        prefetch_read_data::<_, FIRST_LEVEL>(&self.meta);
    }
}

/// One packet, with its real headers.
pub struct Packet(Option<Box<Body>>);

/// The operations that models need on a packet. They are in a trait to keep them out of tapsim's
/// public interface, which includes [`Packet`].
#[doc(hidden)]
pub trait PacketExt: Sized {
    /// The most header bytes that can be held apart from the payload.
    const HEADROOM: usize = 186;

    /// The longest packet.
    const MAX_LEN: usize = Buffer::LARGEST;

    /// A packet with no headers yet.
    fn new(payload: Payload) -> Self;

    /// A copy of `bytes`. Short packets lie wholly in the head; in others, the head covers any
    /// ordinary set of headers.
    fn from_bytes(bytes: &[u8]) -> Self;

    /// Prefetches into the CPU cache the headers of a waiting packet that is about to be handled.
    fn prefetch(&self);

    fn meta(&self) -> &Meta;

    fn meta_mut(&mut self) -> &mut Meta;

    fn trail(&self) -> Option<Trail>;

    fn set_trail(&mut self, trail: Option<Trail>);

    /// The bytes in front of the payload. They may end before or after the last header does: a
    /// parser calls [`Self::front`].
    fn head(&self) -> &[u8];

    fn head_mut(&mut self) -> &mut [u8];

    fn payload(&self) -> &Payload;

    /// The first `len` bytes, moved into the head if they were not there. `None` if the packet is
    /// shorter, or if `len` exceeds [`Self::HEADROOM`].
    fn front(&mut self, len: usize) -> Option<&mut [u8]>;

    /// Adds `len` bytes, at most [`Self::HEADROOM`], at the front. The caller must fill them all.
    fn prepend(&mut self, len: usize) -> &mut [u8];

    /// Removes the first `len` bytes, or all of them if there are fewer.
    fn strip(&mut self, len: usize);

    /// Cuts off everything after `len` bytes, such as Ethernet padding.
    fn truncate(&mut self, len: usize);

    /// The head and the payload. Call [`Self::finish_checksum`] first if anybody will check them.
    fn parts(&self) -> [&[u8]; 2];

    /// Fills `out` from offset `at`. False if the packet ends before that is done.
    fn read_at(&self, at: usize, out: &mut [u8]) -> bool;

    /// Overwrites bytes from offset `at`, copying the payload if they reach into it. False if the
    /// packet is too short.
    fn write_at(&mut self, at: usize, bytes: &[u8]) -> bool;

    /// All the bytes as one slice, copied only if some are in the head.
    fn into_payload(self) -> Payload;

    /// The bytes as they would be on a wire, with the checksum computed.
    fn to_vec(&self) -> Vec<u8>;

    /// The one's-complement sum of everything from offset `at`.
    fn sum_from(&self, at: usize) -> u16;

    /// Defers the checksum of the transport header now at the front until it is needed. The field
    /// is at offset `field`, and `pseudo` is the sum of the pseudo-header.
    fn defer_checksum(&mut self, field: usize, pseudo: u16);

    /// Computes the transport checksum if it is still pending.
    fn finish_checksum(&mut self);

    /// Whether the checksum of the transport header now at the front is good. `pseudo` gives the
    /// sum of the pseudo-header, and is called only if the bytes have to be checked.
    fn checksum_is_good(&self, pseudo: impl FnOnce() -> u16) -> bool;
}

impl Packet {
    #[cold]
    fn allocate() -> Box<Body> {
        Box::new(Body {
            trail: Trail::default(),
            room: [0; Self::HEADROOM],
            head_len: 0,
            has_trail: false,
            payload: Payload::EMPTY,
            meta: Meta::default(),
        })
    }

    #[inline]
    fn body(&self) -> &Body {
        self.0.as_deref().expect("only `drop` takes the body")
    }

    #[inline]
    fn body_mut(&mut self) -> &mut Body {
        self.0.as_deref_mut().expect("only `drop` takes the body")
    }

    /// The length in bytes, with every header and no frame check sequence.
    #[inline]
    #[expect(clippy::len_without_is_empty, reason = "a packet on a link always has headers")]
    pub fn len(&self) -> usize {
        usize::from(self.body().head_len) + self.body().payload.len()
    }

    #[cold]
    fn pull_up(&mut self, len: usize) -> bool {
        if len > self.len().min(Self::HEADROOM) {
            return false;
        }
        let body = self.body_mut();
        let held = usize::from(body.head_len);
        let missing = len - held;
        body.room.copy_within(Self::HEADROOM - held.., Self::HEADROOM - len);
        body.room[Self::HEADROOM - missing..].copy_from_slice(&body.payload.as_slice()[..missing]);
        body.payload.advance(missing);
        body.head_len = len as u8;
        true
    }

    /// `read_at` for bytes that are not all in the head.
    fn read_across(&self, at: usize, out: &mut [u8]) -> bool {
        if at.saturating_add(out.len()) > self.len() {
            return false;
        }
        let [head, payload] = self.parts();
        let in_head = head.get(at..).unwrap_or_default();
        let (first, second) = out.split_at_mut(in_head.len().min(out.len()));
        first.copy_from_slice(&in_head[..first.len()]);
        second.copy_from_slice(&payload[at.saturating_sub(head.len())..][..second.len()]);
        true
    }

    /// Makes room by moving the head into a copy of the payload.
    #[cold]
    fn spill(&mut self) {
        self.finish_checksum();
        let whole = Payload::concat(&self.parts());
        let body = self.body_mut();
        (body.head_len, body.payload) = (0, whole);
    }

    fn cut(&mut self, len: usize) {
        self.finish_checksum();
        let body = self.body_mut();
        let held = usize::from(body.head_len);
        body.payload.truncate(len.saturating_sub(held));
        if len < held {
            let start = Self::HEADROOM - held;
            body.room.copy_within(start..start + len, Self::HEADROOM - len);
            body.head_len = len as u8;
        }
    }
}

impl PacketExt for Packet {
    #[inline]
    fn new(payload: Payload) -> Self {
        let spare = SPARES.try_with(|spares| {
            let mut bodies = spares.take();
            let body = bodies.pop();
            if let [.., soon, _] = &bodies[..] {
                soon.prefetch();
            }
            spares.set(bodies);
            body
        });
        let mut body = spare.ok().flatten().unwrap_or_else(Self::allocate);
        (body.head_len, body.has_trail) = (0, false);
        body.payload = payload;
        body.meta = Meta::default();
        Self(Some(body))
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        let (head, rest) = bytes.split_at(bytes.len().min(128));
        let mut packet = Self::new(Payload::copy_of(rest));
        packet.prepend(head.len()).copy_from_slice(head);
        packet
    }

    #[inline]
    fn prefetch(&self) {
        self.body().prefetch();
    }

    #[inline]
    fn meta(&self) -> &Meta {
        &self.body().meta
    }

    #[inline]
    fn meta_mut(&mut self) -> &mut Meta {
        &mut self.body_mut().meta
    }

    #[inline]
    fn trail(&self) -> Option<Trail> {
        self.body().has_trail.then(|| self.body().trail)
    }

    #[inline]
    fn set_trail(&mut self, trail: Option<Trail>) {
        let body = self.body_mut();
        body.has_trail = trail.is_some();
        if let Some(trail) = trail {
            body.trail = trail;
        }
    }

    #[inline]
    fn head(&self) -> &[u8] {
        let body = self.body();
        &body.room[Self::HEADROOM - usize::from(body.head_len)..]
    }

    #[inline]
    fn head_mut(&mut self) -> &mut [u8] {
        let body = self.body_mut();
        &mut body.room[Self::HEADROOM - usize::from(body.head_len)..]
    }

    #[inline]
    fn payload(&self) -> &Payload {
        &self.body().payload
    }

    #[inline]
    fn front(&mut self, len: usize) -> Option<&mut [u8]> {
        if len > usize::from(self.body().head_len) && !self.pull_up(len) {
            return None;
        }
        Some(&mut self.head_mut()[..len])
    }

    #[inline(always)]
    fn prepend(&mut self, len: usize) -> &mut [u8] {
        if usize::from(self.body().head_len) + len > Self::HEADROOM {
            assert!(len <= Self::HEADROOM);
            self.spill();
        }
        self.body_mut().head_len += len as u8;
        &mut self.head_mut()[..len]
    }

    #[inline]
    fn strip(&mut self, len: usize) {
        let body = self.body_mut();
        let from_head = len.min(usize::from(body.head_len));
        body.head_len -= from_head as u8;
        if len > from_head {
            body.payload.advance(len - from_head);
        }
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        if len < self.len() {
            self.cut(len);
        }
    }

    #[inline]
    fn parts(&self) -> [&[u8]; 2] {
        [self.head(), self.payload().as_slice()]
    }

    #[inline]
    fn read_at(&self, at: usize, out: &mut [u8]) -> bool {
        match self.head().get(at..).and_then(|rest| rest.get(..out.len())) {
            Some(bytes) => out.copy_from_slice(bytes),
            None => return self.read_across(at, out),
        }
        true
    }

    fn write_at(&mut self, at: usize, bytes: &[u8]) -> bool {
        let end = at.saturating_add(bytes.len());
        if end > self.len() {
            return false;
        }
        if let Some(front) = self.front(end) {
            front[at..].copy_from_slice(bytes);
            return true;
        }
        let held = self.head().len();
        let (first, second) = bytes.split_at(held.saturating_sub(at));
        self.head_mut()[held - first.len()..].copy_from_slice(first);
        let old = self.payload().as_slice();
        let new = Payload::concat(&[&old[..end - held - second.len()], second, &old[end - held..]]);
        self.body_mut().payload = new;
        true
    }

    #[inline]
    fn into_payload(mut self) -> Payload {
        if self.head().is_empty() {
            std::mem::take(&mut self.body_mut().payload)
        } else {
            Payload::concat(&self.parts())
        }
    }

    fn to_vec(&self) -> Vec<u8> {
        let mut finished = self.clone();
        finished.finish_checksum();
        finished.parts().concat()
    }

    fn sum_from(&self, at: usize) -> u16 {
        let [head, payload] = self.parts();
        let in_head = head.get(at..).unwrap_or_default();
        let in_payload = payload.get(at.saturating_sub(head.len())..).unwrap_or_default();
        let tail = if self.payload().is_zeros() { 0 } else { checksum::sum(in_payload) };
        let tail = if in_head.len() % 2 == 1 { tail.swap_bytes() } else { tail };
        checksum::add(checksum::sum(in_head), tail)
    }

    #[inline]
    fn defer_checksum(&mut self, field: usize, pseudo: u16) {
        if self.meta().checksum.is_some() {
            self.finish_checksum();
        }
        put16(self.head_mut(), field, pseudo);
        let pending = PendingChecksum { covered: self.len() as u16, field: field as u16 };
        self.meta_mut().checksum = Some(pending);
    }

    fn finish_checksum(&mut self) {
        let Some(pending) = self.meta_mut().checksum.take() else { return };
        let Some(start) = self.len().checked_sub(usize::from(pending.covered)) else { return };
        // Zero means "no checksum" in UDP (RFC 768); elsewhere its two forms are equivalent.
        let value = match !self.sum_from(start) {
            0 if pending.field == checksum::UDP_FIELD as u16 => 0xffff,
            value => value,
        };
        self.write_at(start + usize::from(pending.field), &value.to_be_bytes());
    }

    #[inline]
    fn checksum_is_good(&self, pseudo: impl FnOnce() -> u16) -> bool {
        self.meta().checksum.is_some() || checksum::add(self.sum_from(0), pseudo()) == 0xffff
    }
}

impl Clone for Packet {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.payload().clone());
        copy.prepend(self.head().len()).copy_from_slice(self.head());
        *copy.meta_mut() = *self.meta();
        copy.set_trail(self.trail());
        copy
    }
}

impl Drop for Packet {
    #[inline]
    fn drop(&mut self) {
        let Some(mut body) = self.0.take() else { return };
        body.payload = Payload::EMPTY;
        // While the thread is ending there is no list, and the body is simply freed.
        let _ = SPARES.try_with(|spares| {
            let mut bodies = spares.take();
            bodies.push(body);
            spares.set(bodies);
        });
    }
}

impl fmt::Debug for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Packet({:02x?} + {:?})", self.head(), self.payload())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Seed;

    #[test]
    fn any_sequence_of_edits_matches_a_plain_vector() {
        let mut rng = Seed::new(1).stream("edits");
        for _ in 0..500 {
            let mut plain: Vec<u8> = (0..rng.below(600)).map(|_| rng.next_u64() as u8).collect();
            let mut packet = Packet::from_bytes(&plain);
            for _ in 0..20 {
                let (at, len) = (rng.below(300) as usize, rng.below(100) as usize);
                let fill = vec![rng.next_u64() as u8; len];
                match rng.below(6) {
                    0 => {
                        packet.prepend(len).copy_from_slice(&fill);
                        plain.splice(..0, fill);
                    }
                    1 => {
                        packet.strip(len);
                        plain.drain(..len.min(plain.len()));
                    }
                    2 => {
                        packet.truncate(at + len);
                        plain.truncate(at + len);
                    }
                    3 => {
                        let expected = plain.get(..at).filter(|_| at <= Packet::HEADROOM);
                        assert_eq!(packet.front(at).as_deref(), expected);
                    }
                    4 => {
                        let target = plain.get_mut(at..at + len).map(|t| t.copy_from_slice(&fill));
                        assert_eq!(packet.write_at(at, &fill), target.is_some());
                    }
                    _ => {
                        let mut out = fill;
                        let read = packet.read_at(at, &mut out).then_some(&out[..]);
                        assert_eq!(read, plain.get(at..at + len));
                    }
                }
                assert_eq!(packet.to_vec(), plain);
                assert_eq!(packet.sum_from(at), checksum::sum(plain.get(at..).unwrap_or_default()));
            }
        }
    }

    #[test]
    fn a_deferred_checksum_is_the_one_etherparse_computes() {
        let (source, destination, data) = ([10, 0, 0, 1], [10, 0, 0, 2], b"odd length.");
        let mut expected = Vec::new();
        let builder = etherparse::PacketBuilder::ipv4(source, destination, 64).udp(1, 2);
        builder.write(&mut expected, data).unwrap();

        let mut packet = Packet::new(Payload::copy_of(data));
        packet.prepend(8).copy_from_slice(&expected[20..28]);
        let pseudo = checksum::pseudo_header(source.into(), destination.into(), 17, packet.len());
        packet.defer_checksum(checksum::UDP_FIELD, pseudo);
        packet.prepend(20).copy_from_slice(&expected[..20]);
        assert_eq!(packet.to_vec(), expected);

        packet.finish_checksum();
        packet.strip(20);
        assert!(packet.checksum_is_good(|| pseudo));
        packet.write_at(9, b"x");
        assert!(!packet.checksum_is_good(|| pseudo));
    }
}
