//! The TCP header and its options, to and from bytes.

use std::fmt;
use std::ops::{BitOr, BitOrAssign};

use tapsim_core::wire::{Packet, PacketExt, array, be16, be32, put16, put32};

use super::sequence::Seq;

/// The length without options.
pub(super) const BASE_LEN: usize = 20;
/// What timestamps take from every segment, with their padding.
pub(super) const TIMESTAMPS_LEN: usize = 12;

const END: u8 = 0;
const NOP: u8 = 1;
const MSS: u8 = 2;
const WINDOW_SCALE: u8 = 3;
const SACK_PERMITTED: u8 = 4;
const SACK: u8 = 5;
const TIMESTAMPS: u8 = 8;
const TIMESTAMPS_PREFIX: [u8; 4] = [NOP, NOP, TIMESTAMPS, 10];

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Flags(u8);

impl Flags {
    pub(super) const FIN: Self = Self(0x01);
    pub(super) const SYN: Self = Self(0x02);
    pub(super) const RST: Self = Self(0x04);
    pub(super) const PSH: Self = Self(0x08);
    pub(super) const ACK: Self = Self(0x10);
    pub(super) const ECE: Self = Self(0x40);
    pub(super) const CWR: Self = Self(0x80);

    /// Whether all of `flags` are set.
    #[inline]
    pub(super) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 == flags.0
    }

    /// These flags if `condition` holds, and otherwise none.
    #[inline]
    pub(super) fn when(self, condition: bool) -> Self {
        Self(if condition { self.0 } else { 0 })
    }
}

impl BitOr for Flags {
    type Output = Self;
    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Flags {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// As tcpdump prints them, such as `S.` for a SYN-ACK.
impl fmt::Debug for Flags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let set = "FSRP.UEW".chars().enumerate().filter(|(bit, _)| self.0 >> bit & 1 == 1);
        f.write_str(&set.map(|(_, letter)| letter).collect::<String>())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Timestamps {
    pub(super) value: u32,
    pub(super) echo: u32,
}

/// SACK blocks, each from its first byte to just after its last (RFC 2018 §3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Blocks<T> {
    edges: [(T, T); 4],
    len: u8,
}

impl<T: Copy> Blocks<T> {
    /// Adds a block, unless there are four already.
    #[inline]
    pub(super) fn push(&mut self, block: (T, T)) {
        if let Some(slot) = self.edges.get_mut(usize::from(self.len)) {
            *slot = block;
            self.len += 1;
        }
    }

    #[inline]
    pub(super) fn as_slice(&self) -> &[(T, T)] {
        &self.edges[..usize::from(self.len)]
    }
}

impl<T: Copy + Default> FromIterator<(T, T)> for Blocks<T> {
    #[inline]
    fn from_iter<I: IntoIterator<Item = (T, T)>>(items: I) -> Self {
        let mut blocks = Self::default();
        items.into_iter().for_each(|block| blocks.push(block));
        blocks
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Header {
    pub(super) source_port: u16,
    pub(super) destination_port: u16,
    pub(super) seq: Seq,
    pub(super) ack: Seq,
    pub(super) flags: Flags,
    pub(super) window: u16,
    pub(super) mss: Option<u16>,
    pub(super) window_scale: Option<u8>,
    pub(super) sack_permitted: bool,
    pub(super) timestamps: Option<Timestamps>,
    pub(super) sack: Blocks<Seq>,
}

impl Header {
    /// Reads the header at the front of `segment`, and gives its length too.
    #[inline]
    pub(super) fn parse(segment: &mut Packet) -> Option<(Self, usize)> {
        let len = usize::from(segment.front(BASE_LEN)?[12] >> 4) * 4;
        let (base, options) = segment.front(len)?.split_at_checked(BASE_LEN)?;
        let mut header = Self {
            source_port: be16(base, 0),
            destination_port: be16(base, 2),
            seq: Seq(be32(base, 4)),
            ack: Seq(be32(base, 8)),
            flags: Flags(base[13]),
            window: be16(base, 14),
            ..Self::default()
        };
        if options.len() == TIMESTAMPS_LEN && array(options, 0) == TIMESTAMPS_PREFIX {
            header.timestamps =
                Some(Timestamps { value: be32(options, 4), echo: be32(options, 8) });
        } else {
            header.parse_options(options);
        }
        Some((header, len))
    }

    /// Like Linux, this skips an option of the wrong size and stops at one that cannot be skipped.
    fn parse_options(&mut self, mut options: &[u8]) {
        loop {
            let (kind, body) = match *options {
                [] | [END, ..] | [_] => return,
                [NOP, ..] => {
                    options = &options[1..];
                    continue;
                }
                [kind, len, ..] => match options.get(2..usize::from(len)) {
                    Some(body) => (kind, body),
                    None => return,
                },
            };
            match (kind, body.len()) {
                (MSS, 2) => self.mss = Some(be16(body, 0)),
                (WINDOW_SCALE, 1) => self.window_scale = Some(body[0]),
                (SACK_PERMITTED, 0) => self.sack_permitted = true,
                (TIMESTAMPS, 8) => {
                    self.timestamps =
                        Some(Timestamps { value: be32(body, 0), echo: be32(body, 4) });
                }
                (SACK, 8 | 16 | 24 | 32) => {
                    let edges = |block: &[u8]| (Seq(be32(block, 0)), Seq(be32(block, 4)));
                    self.sack = body.chunks_exact(8).map(edges).collect();
                }
                _ => {}
            }
            options = &options[2 + body.len()..];
        }
    }

    /// Puts the header, with no checksum yet, in front of `segment`. The options are in Linux's
    /// order, and the caller has seen to it that they fit.
    #[inline]
    pub(super) fn write(&self, segment: &mut Packet) {
        let before = segment.len();
        let blocks = self.sack.as_slice();
        if !blocks.is_empty() {
            let option = segment.prepend(4 + 8 * blocks.len());
            option[..4].copy_from_slice(&[NOP, NOP, SACK, 2 + 8 * blocks.len() as u8]);
            for (bytes, (start, end)) in option[4..].chunks_exact_mut(8).zip(blocks) {
                put32(bytes, 0, start.0);
                put32(bytes, 4, end.0);
            }
        }
        if let Some(shift) = self.window_scale {
            segment.prepend(4).copy_from_slice(&[NOP, WINDOW_SCALE, 3, shift]);
        }
        if let Some(Timestamps { value, echo }) = self.timestamps {
            let option = segment.prepend(TIMESTAMPS_LEN);
            option[..4].copy_from_slice(&TIMESTAMPS_PREFIX);
            if self.sack_permitted {
                option[..2].copy_from_slice(&[SACK_PERMITTED, 2]);
            }
            put32(option, 4, value);
            put32(option, 8, echo);
        } else if self.sack_permitted {
            segment.prepend(4).copy_from_slice(&[NOP, NOP, SACK_PERMITTED, 2]);
        }
        if let Some(mss) = self.mss {
            let [high, low] = mss.to_be_bytes();
            segment.prepend(4).copy_from_slice(&[MSS, 4, high, low]);
        }
        let words = (BASE_LEN + segment.len() - before) / 4;
        let base = segment.prepend(BASE_LEN);
        put16(base, 0, self.source_port);
        put16(base, 2, self.destination_port);
        put32(base, 4, self.seq.0);
        put32(base, 8, self.ack.0);
        (base[12], base[13]) = ((words as u8) << 4, self.flags.0);
        put16(base, 14, self.window);
        put32(base, 16, 0);
    }

    /// The sequence space that the segment takes with `payload` bytes.
    #[inline]
    pub(super) fn span(&self, payload: usize) -> u64 {
        payload as u64
            + u64::from(self.flags.has(Flags::SYN))
            + u64::from(self.flags.has(Flags::FIN))
    }

    /// The reset that answers this segment where no connection can (RFC 9293 §3.10.7.1).
    pub(super) fn reset(&self, payload: usize) -> Self {
        let reply = Self {
            source_port: self.destination_port,
            destination_port: self.source_port,
            ..Self::default()
        };
        if self.flags.has(Flags::ACK) {
            Self { seq: self.ack, flags: Flags::RST, ..reply }
        } else {
            Self { ack: self.seq.plus(self.span(payload)), flags: Flags::RST | Flags::ACK, ..reply }
        }
    }
}
