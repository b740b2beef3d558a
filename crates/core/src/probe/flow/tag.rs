//! What the flow monitor writes on a packet, packed into two words of its metadata.

use crate::wire::Meta;

const FLOW_BITS: u32 = 20;
const SEQUENCE_BITS: u32 = 27;
const SHARED: u32 = 1 << FLOW_BITS;
/// The length is split: its low bits lie above the sequence number, the rest above `SHARED`.
const LOW_LENGTH_BITS: u32 = u32::BITS - SEQUENCE_BITS;

/// The most flows that tags can tell apart.
pub const MAX_FLOWS: usize = (1 << FLOW_BITS) - 1;

/// A flow's index, and a datagram's place in that flow.
pub(super) type DatagramId = (u32, u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tag {
    /// An index into the flow table.
    pub(super) flow: usize,
    /// The packet's place in its flow, which wraps: compare with [`Tag::lead_over`].
    pub(super) sequence: u32,
    /// The datagram's length when it was sent, whatever has been wrapped around it since.
    pub(super) ip_len: u16,
    /// Whether the datagram has been copied, by a flood, a shared segment or a duplicating link.
    pub(super) is_shared: bool,
}

impl Tag {
    #[inline]
    pub(super) fn read(meta: &Meta) -> Option<Self> {
        let high_length = meta.flow >> (FLOW_BITS + 1);
        Some(Self {
            flow: (meta.flow as usize & MAX_FLOWS).checked_sub(1)?,
            sequence: meta.sequence & ((1 << SEQUENCE_BITS) - 1),
            ip_len: (high_length << LOW_LENGTH_BITS | meta.sequence >> SEQUENCE_BITS) as u16,
            is_shared: meta.flow & SHARED != 0,
        })
    }

    #[inline]
    pub(super) fn write(self, meta: &mut Meta) {
        let length = u32::from(self.ip_len);
        let shared = if self.is_shared { SHARED } else { 0 };
        meta.flow =
            (length >> LOW_LENGTH_BITS) << (FLOW_BITS + 1) | shared | (self.flow as u32 + 1);
        meta.sequence = length << SEQUENCE_BITS | self.sequence & ((1 << SEQUENCE_BITS) - 1);
    }

    #[inline]
    pub(super) fn datagram(self) -> DatagramId {
        (self.flow as u32, self.sequence & ((1 << SEQUENCE_BITS) - 1))
    }

    /// How many packets after number `other` this one was sent; negative if before.
    #[inline]
    pub(super) fn lead_over(self, other: u32) -> i32 {
        (self.sequence.wrapping_sub(other) << LOW_LENGTH_BITS) as i32 >> LOW_LENGTH_BITS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extremes_survive_packing_and_the_sequence_wraps() {
        let last = (1 << SEQUENCE_BITS) - 1;
        let full = Tag { flow: MAX_FLOWS - 1, sequence: last, ip_len: u16::MAX, is_shared: true };
        let empty = Tag { flow: 0, sequence: 0, ip_len: 0, is_shared: false };
        let mut meta = Meta::default();
        assert_eq!(Tag::read(&meta), None);
        for tag in [full, empty, Tag { ip_len: 1500, ..empty }] {
            tag.write(&mut meta);
            assert_eq!(Tag::read(&meta), Some(tag));
        }
        assert_eq!((empty.lead_over(last), full.lead_over(0)), (1, -1));
    }
}
