//! The virtio-net header, which lists a frame's pending offloads (Virtio 1.2 §5.1.6).

/// TAPs and packet sockets use the legacy layout, which is in the machine's byte order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VnetHeader {
    pub(super) flags: u8,
    pub(super) gso_type: u8,
    pub(super) header_len: u16,
    pub(super) segment_size: u16,
    pub(super) checksum_start: u16,
    pub(super) checksum_field: u16,
}

impl VnetHeader {
    pub const LEN: usize = 10;

    pub(super) const NEEDS_CHECKSUM: u8 = 1;
    pub(super) const TCP_V4: u8 = 1;
    pub(super) const TCP_V6: u8 = 4;
    pub(super) const UDP_L4: u8 = 5;
    /// Added to a TCP type: CWR belongs to the first segment only.
    pub(super) const ECN: u8 = 0x80;

    #[inline]
    pub fn parse(bytes: &[u8; Self::LEN]) -> Self {
        let word = |at: usize| u16::from_ne_bytes([bytes[at], bytes[at + 1]]);
        Self {
            flags: bytes[0],
            gso_type: bytes[1],
            header_len: word(2),
            segment_size: word(4),
            checksum_start: word(6),
            checksum_field: word(8),
        }
    }

    #[inline]
    pub fn to_bytes(self) -> [u8; Self::LEN] {
        let words = [self.header_len, self.segment_size, self.checksum_start, self.checksum_field];
        let [[a, b], [c, d], [e, f], [g, h]] = words.map(u16::to_ne_bytes);
        [self.flags, self.gso_type, a, b, c, d, e, f, g, h]
    }

    /// Whether the frame stands for several packets, and so has to be [`cut`](super::cut).
    #[inline]
    pub fn is_oversized(self) -> bool {
        self.gso_type != 0
    }

    #[inline]
    pub(super) fn needs_checksum(self) -> bool {
        self.flags & Self::NEEDS_CHECKSUM != 0
    }
}
