//! IEEE 802.3 frames with an LLC/SNAP header (RFC 1042).

use tapsim_core::probe::DropReason;
use tapsim_core::wire::ethernet::HEADER_LEN;
use tapsim_core::wire::{Packet, PacketExt, be16, put16};

/// The LLC/SNAP bytes that precede the EtherType.
const SNAP: [u8; 6] = [0xaa, 0xaa, 0x03, 0, 0, 0];
const OVERHEAD: usize = SNAP.len() + 2;
/// Anything larger in the length field would read as an EtherType.
const MAX_LEN: u16 = 1_500;

pub(super) fn mtu(outer: u16) -> u16 {
    outer.min(MAX_LEN).saturating_sub(OVERHEAD as u16)
}

pub(super) fn insert(frame: &mut Packet) -> Result<(), DropReason> {
    let len = frame.len().checked_sub(HEADER_LEN).ok_or(DropReason::MALFORMED)? + OVERHEAD;
    if len > usize::from(MAX_LEN) {
        return Err(DropReason::TOO_BIG);
    }
    // The kernel cannot finish a checksum behind a header that it does not expect.
    frame.finish_checksum();
    frame.prepend(OVERHEAD);
    let front = frame.front(HEADER_LEN + OVERHEAD).ok_or(DropReason::MALFORMED)?;
    front.copy_within(OVERHEAD..OVERHEAD + 12, 0);
    put16(front, 12, len as u16);
    front[HEADER_LEN..][..SNAP.len()].copy_from_slice(&SNAP);
    Ok(())
}

/// Leaves other frames as they are: a host that sends RFC 1042 must take both (RFC 1122 §2.3.3).
pub(super) fn remove(frame: &mut Packet) {
    let Some(front) = frame.front(HEADER_LEN + OVERHEAD) else { return };
    let len = be16(front, 12);
    if (OVERHEAD as u16..=MAX_LEN).contains(&len) && front[HEADER_LEN..].starts_with(&SNAP) {
        front.copy_within(..12, OVERHEAD);
        frame.truncate(HEADER_LEN + usize::from(len));
        frame.strip(OVERHEAD);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_that_of_rfc_1042_and_padding_is_dropped() {
        let dix = [&[1; 6][..], &[2; 6], &[0x08, 0x06], b"data"].concat();
        let snap = [&dix[..12], &[0, 12, 170, 170, 3, 0, 0, 0, 0x08, 0x06], b"data"].concat();
        let mut frame = Packet::from_bytes(&dix);
        insert(&mut frame).unwrap();
        assert_eq!(frame.to_vec(), snap);
        for received in [[&snap[..], &[0; 30]].concat(), dix.clone()] {
            let mut frame = Packet::from_bytes(&received);
            remove(&mut frame);
            assert_eq!(frame.to_vec(), dix);
        }
        assert!(insert(&mut Packet::from_bytes(&[0; 14 + 1_492])).is_ok());
        assert_eq!(insert(&mut Packet::from_bytes(&[0; 14 + 1_493])), Err(DropReason::TOO_BIG));
    }
}
