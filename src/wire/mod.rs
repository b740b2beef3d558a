//! Packets and the bytes in them: headers, checksums, segmentation and merging.

pub(crate) mod checksum;
pub(crate) mod ethernet;
pub(crate) mod ip;
pub(crate) mod offload;
mod packet;
mod payload;

pub(crate) use ethernet::Mac;
pub use packet::Packet;
pub(crate) use packet::{Layer, Meta, PendingChecksum};
pub(crate) use payload::{Buffer, Payload};

/// The big-endian number at `at`. The caller has checked the length.
#[inline]
pub(crate) fn be16(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(array(bytes, at))
}

#[inline]
pub(crate) fn be32(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(array(bytes, at))
}

#[inline]
pub(crate) fn array<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut out = [0; N];
    out.copy_from_slice(&bytes[at..at + N]);
    out
}

#[inline]
pub(crate) fn put16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}

#[inline]
pub(crate) fn put32(bytes: &mut [u8], at: usize, value: u32) {
    bytes[at..at + 4].copy_from_slice(&value.to_be_bytes());
}
