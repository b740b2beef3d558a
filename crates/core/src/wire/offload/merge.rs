//! From packets to frames for the kernel.

use std::iter;

use super::{
    ACK, ECE, PSH, TCP_FLAGS, TCP_SEQUENCE, VnetHeader, is_plain, pseudo_header, set_ip_len,
    tcp_header_end,
};
use crate::wire::ip::{TCP, View};
use crate::wire::{Layer, Packet, PacketExt, PendingChecksum, be16, be32, checksum, put16};

/// Two VLAN tags, IPv6, and TCP with all its options.
const MAX_HEADERS: usize = 128;
const DONT_FRAGMENT: u8 = 0x40;

/// One frame that stands for the packets at the front of a queue. The kernel would cut it into the
/// same packets, but for the IPv4 identification of those that cannot be fragmented, which has no
/// meaning (RFC 6864 §4.1).
pub struct Merged {
    header: VnetHeader,
    /// What replaces the first `head_len` bytes of every packet.
    head: [u8; MAX_HEADERS],
    head_len: usize,
    count: usize,
}

impl Merged {
    /// The most packets in one frame.
    pub(crate) const MAX_PACKETS: usize = 128;

    /// Merges as many as possible of `packets`, which must not be empty, and never waits for more.
    #[inline]
    pub fn front(packets: &mut [Packet], layer: Layer) -> Self {
        let might_merge = packets.len() > 1 && packets[0].len() >= packets[1].len();
        let run = might_merge.then(|| Self::run(packets, layer)).flatten();
        run.unwrap_or_else(|| Self::single(&mut packets[0]))
    }

    /// One packet with its checksum computed, for a receiver that supports no offloads.
    #[inline]
    pub fn finished(packet: &mut Packet) -> Self {
        packet.finish_checksum();
        Self { header: VnetHeader::default(), head: [0; MAX_HEADERS], head_len: 0, count: 1 }
    }

    /// Only TCP's checksum stays pending: DHCP clients and their like read UDP from packet sockets
    /// and would take an unfinished one for damage.
    #[inline]
    fn single(packet: &mut Packet) -> Self {
        let pending = packet.meta().checksum.filter(|it| it.field == checksum::TCP_FIELD as u16);
        let start = pending.and_then(|it| packet.len().checked_sub(it.covered.into()));
        let Some(start) = start.and_then(|start| u16::try_from(start).ok()) else {
            return Self::finished(packet);
        };
        Self { header: tcp_checksum_from(start), head: [0; MAX_HEADERS], head_len: 0, count: 1 }
    }

    fn run(packets: &mut [Packet], layer: Layer) -> Option<Self> {
        let (first, rest) = packets.split_first_mut()?;
        let mut run = Run::start(first, layer)?;
        let mut count = 1;
        while count < Self::MAX_PACKETS && rest.get_mut(count - 1).is_some_and(|it| run.extend(it))
        {
            if let Some(soon) = rest.get(count + 3) {
                soon.prefetch();
            }
            count += 1;
        }
        (count > 1).then(|| run.finish(count))
    }

    #[inline]
    pub fn header(&self) -> VnetHeader {
        self.header
    }

    /// How many packets the frame stands for.
    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The frame's bytes in pieces, given the packets that it was made from.
    #[inline]
    pub fn pieces<'a>(&'a self, packets: &'a [Packet]) -> impl Iterator<Item = &'a [u8]> {
        let data = |packet: &'a Packet| [&packet.head()[self.head_len..], packet.parts()[1]];
        let pieces = packets[..self.count].iter().flat_map(data);
        iter::once(&self.head[..self.head_len]).chain(pieces).filter(|piece| !piece.is_empty())
    }
}

fn tcp_checksum_from(start: u16) -> VnetHeader {
    VnetHeader {
        flags: VnetHeader::NEEDS_CHECKSUM,
        checksum_start: start,
        checksum_field: checksum::TCP_FIELD as u16,
        ..VnetHeader::default()
    }
}

/// Consecutive segments of one TCP flow.
struct Run {
    view: View,
    head: [u8; MAX_HEADERS],
    /// A mask of the header bits in which every segment must equal the first.
    shared: [u8; MAX_HEADERS],
    head_len: usize,
    segment_size: usize,
    data_len: usize,
    next_id: u16,
    /// Whether another segment may follow. A short or pushed segment ends the run.
    is_open: bool,
}

impl Run {
    fn start(first: &mut Packet, layer: Layer) -> Option<Self> {
        let view = View::of(first, layer)?;
        if view.flow.protocol != TCP || view.fragment.is_some() || !is_plain(&view) {
            return None;
        }
        let (ip, transport) = (view.ip_offset, view.transport_offset);
        let head_len = tcp_header_end(first.front(transport + TCP_FLAGS)?, transport)?;
        let segment_size = first.len().checked_sub(head_len).filter(|&size| size > 0)?;
        let bytes = first.front(head_len)?;
        if bytes[transport + TCP_FLAGS] & !ECE != ACK {
            return None;
        }
        let mut head = [0; MAX_HEADERS];
        head[..head_len].copy_from_slice(bytes);
        let mut shared = [0xff; MAX_HEADERS];
        if view.flow.source.is_ipv4() {
            shared[ip + 2..ip + 6].fill(0);
            shared[ip + 10..ip + 12].fill(0);
        } else {
            shared[ip + 4..ip + 6].fill(0);
        }
        shared[transport + TCP_SEQUENCE..][..4].fill(0);
        shared[transport + checksum::TCP_FIELD..][..2].fill(0);
        shared[transport + TCP_FLAGS] = !PSH;
        let next_id = be16(&head, ip + 4);
        let mut run = Self {
            view,
            head,
            shared,
            head_len,
            segment_size,
            data_len: 0,
            next_id,
            is_open: true,
        };
        run.extend(first).then_some(run)
    }

    /// Takes `next` if it carries on from the segments so far.
    #[inline]
    fn extend(&mut self, next: &mut Packet) -> bool {
        let (ip, transport) = (self.view.ip_offset, self.view.transport_offset);
        let len = next.len().saturating_sub(self.head_len);
        let fits = self.head_len + self.data_len + len <= usize::from(u16::MAX);
        if !self.is_open || !fits || len == 0 || len > self.segment_size {
            return false;
        }
        let Some(head) = next.front(self.head_len) else { return false };
        let pairs = head.iter().zip(&self.head).zip(&self.shared);
        let differences = pairs.fold(0, |seen, ((new, old), shared)| seen | (new ^ old) & shared);
        let sequence = |head: &[u8]| be32(head, transport + TCP_SEQUENCE);
        let follows = sequence(head) == sequence(&self.head).wrapping_add(self.data_len as u32);
        let ip_is_sound = if self.view.flow.source.is_ipv4() {
            usize::from(be16(head, ip + 2)) == self.head_len - ip + len
                && (head[ip + 6] & DONT_FRAGMENT != 0 || be16(head, ip + 4) == self.next_id)
                && checksum::sum(&head[ip..transport]) == 0xffff
        } else {
            usize::from(be16(head, ip + 4)) == self.head_len - transport + len
        };
        let pushed = head[transport + TCP_FLAGS] & PSH;
        if differences != 0 || !follows || !ip_is_sound || !self.checksum_is_good(next) {
            return false;
        }
        self.head[transport + TCP_FLAGS] |= pushed;
        self.is_open = pushed == 0 && len == self.segment_size;
        self.data_len += len;
        self.next_id = self.next_id.wrapping_add(1);
        true
    }

    /// The kernel does not verify a merged frame, so a corrupt segment must not be merged.
    #[inline]
    fn checksum_is_good(&self, segment: &Packet) -> bool {
        let transport = self.view.transport_offset;
        let len = segment.len() - transport;
        let ours = PendingChecksum { covered: len as u16, field: checksum::TCP_FIELD as u16 };
        match segment.meta().checksum {
            Some(pending) => pending == ours,
            None => {
                checksum::add(segment.sum_from(transport), pseudo_header(&self.view, len)) == 0xffff
            }
        }
    }

    fn finish(self, count: usize) -> Merged {
        let Self { view, mut head, head_len, .. } = self;
        let (transport, len) = (view.transport_offset, head_len + self.data_len);
        set_ip_len(&mut head, &view, len);
        put16(&mut head, transport + checksum::TCP_FIELD, pseudo_header(&view, len - transport));
        let is_v4 = view.flow.source.is_ipv4();
        let header = VnetHeader {
            gso_type: if is_v4 { VnetHeader::TCP_V4 } else { VnetHeader::TCP_V6 },
            header_len: head_len as u16,
            segment_size: self.segment_size as u16,
            ..tcp_checksum_from(transport as u16)
        };
        Merged { header, head, head_len, count }
    }
}
