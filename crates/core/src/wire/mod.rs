//! Packets and the bytes in them: headers, checksums, segmentation and merging.

pub mod checksum;
pub mod ethernet;
pub mod ip;
pub mod offload;
mod packet;
mod payload;

pub use ethernet::Mac;
pub use packet::{Layer, Meta, Packet, PacketExt, PendingChecksum, Trail};
pub use payload::{Buffer, Payload};

/// The big-endian number at `at`. The caller has checked the length.
#[inline]
pub fn be16(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(array(bytes, at))
}

#[inline]
pub fn be32(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(array(bytes, at))
}

#[inline]
pub fn array<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut out = [0; N];
    out.copy_from_slice(&bytes[at..at + N]);
    out
}

#[inline]
pub fn put16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}

#[inline]
pub fn put32(bytes: &mut [u8], at: usize, value: u32) {
    bytes[at..at + 4].copy_from_slice(&value.to_be_bytes());
}
