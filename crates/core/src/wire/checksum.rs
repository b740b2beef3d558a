//! The Internet checksum (RFC 1071). Sums are returned folded but not complemented.

use std::net::IpAddr;

/// Where the checksum lies in a TCP header.
pub const TCP_FIELD: usize = 16;
/// Where the checksum lies in a UDP header.
pub const UDP_FIELD: usize = 6;
/// Where the checksum lies in an ICMP or ICMPv6 header.
pub const ICMP_FIELD: usize = 2;

#[inline]
fn fold(wide: u64) -> u16 {
    let wide = (wide >> 32) + (wide & 0xffff_ffff);
    let wide = (wide >> 16) + (wide & 0xffff);
    let wide = (wide >> 16) + (wide & 0xffff);
    ((wide >> 16) + (wide & 0xffff)) as u16
}

#[inline(always)]
pub fn sum(bytes: &[u8]) -> u16 {
    // The sum does not depend on byte order (RFC 1071 §2 B), so add native words and swap once.
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last.iter_mut().zip(rest).for_each(|(to, from)| *to = *from);
    let wide = |word: &[u8; 4]| u64::from(u32::from_ne_bytes(*word));
    u16::from_be(fold(words.iter().map(wide).fold(wide(&last), u64::wrapping_add)))
}

#[inline]
pub fn add(left: u16, right: u16) -> u16 {
    let (sum, carry) = left.overflowing_add(right);
    sum + u16::from(carry)
}

/// A stored checksum after one 16-bit word under it changed (RFC 1624 equation 3).
#[inline]
pub fn update(stored: u16, old: u16, new: u16) -> u16 {
    !add(add(!stored, !old), new)
}

/// The sum of the pseudo-header for `len` bytes of `protocol` (RFC 9293 §3.1, RFC 8200 §8.1).
#[inline]
pub fn pseudo_header(source: IpAddr, destination: IpAddr, protocol: u8, len: usize) -> u16 {
    let wide = |address| match address {
        IpAddr::V4(v4) => u64::from(v4.to_bits()),
        IpAddr::V6(v6) => u64::from(sum(&v6.octets())),
    };
    fold(wide(source) + wide(destination) + u64::from(protocol) + len as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rfcs_examples() {
        // RFC 1071 §3, whole and with an odd length.
        assert_eq!(sum(&[0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7]), 0xddf2);
        assert_eq!(sum(&[0x00, 0x01, 0xf2]), 0xf201);
        // RFC 1624 §4.
        assert_eq!(update(0xdd2f, 0x5555, 0x3285), 0x0000);
    }
}
