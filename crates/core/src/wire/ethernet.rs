//! Ethernet addresses and headers.

use std::fmt;
use std::str::FromStr;

use super::{Packet, PacketExt, array, be16, put16};

pub const HEADER_LEN: usize = 14;
pub const VLAN_TAG_LEN: usize = 4;

pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const VLAN: u16 = 0x8100;
pub const IPV6: u16 = 0x86dd;
pub const QINQ: u16 = 0x88a8;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    pub const BROADCAST: Self = Self([0xff; 6]);

    /// A locally administered unicast address made from the low 40 bits of `bits`.
    pub fn local(bits: u64) -> Self {
        let [.., a, b, c, d, e] = bits.to_be_bytes();
        Self([0x02, a, b, c, d, e])
    }

    /// Whether this is a group address, which includes broadcast.
    #[inline]
    pub fn is_multicast(self) -> bool {
        self.0[0] & 1 == 1
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

impl fmt::Debug for Mac {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Mac {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let octet = |part: &str| {
            let two_digits = part.len() == 2 && part.bytes().all(|digit| digit.is_ascii_hexdigit());
            u8::from_str_radix(part, 16).ok().filter(|_| two_digits)
        };
        let octets: Option<Vec<u8>> = text.split([':', '-']).map(octet).collect();
        let mac = octets.and_then(|octets| octets.try_into().ok()).map(Self);
        mac.ok_or_else(|| {
            format!("`{text}` is not a MAC address; write one like `02:00:00:00:00:01`")
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub destination: Mac,
    pub source: Mac,
    pub ethertype: u16,
}

impl Header {
    /// Reads the header at the front of `frame` and leaves it there.
    #[inline]
    pub fn peek(frame: &mut Packet) -> Option<Self> {
        let bytes = frame.front(HEADER_LEN)?;
        let (destination, source) = (Mac(array(bytes, 0)), Mac(array(bytes, 6)));
        Some(Self { destination, source, ethertype: be16(bytes, 12) })
    }

    #[inline(always)]
    pub fn prepend_to(self, packet: &mut Packet) {
        let bytes = packet.prepend(HEADER_LEN);
        bytes[..6].copy_from_slice(&self.destination.0);
        bytes[6..12].copy_from_slice(&self.source.0);
        put16(bytes, 12, self.ethertype);
    }
}

/// The EtherType behind up to two VLAN tags, and the offset of the payload.
#[inline]
pub fn inner_type(frame: &[u8]) -> Option<(u16, usize)> {
    let mut offset = HEADER_LEN;
    loop {
        let ethertype = be16(frame.get(offset - 2..offset)?, 0);
        if !matches!(ethertype, VLAN | QINQ) || offset == HEADER_LEN + 2 * VLAN_TAG_LEN {
            return Some((ethertype, offset));
        }
        offset += VLAN_TAG_LEN;
    }
}
