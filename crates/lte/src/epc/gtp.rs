//! The GTP-U header (TS 29.281 §5).

use tapsim_core::engine::Id;
use tapsim_core::wire::{Packet, PacketExt, Payload, be16, be32, put16, put32};

use crate::UeId;
use crate::channel::BearerId;

pub(super) const PORT: u16 = 2152;

pub(super) const ECHO_REQUEST: u8 = 1;
const ECHO_RESPONSE: u8 = 2;
pub(super) const END_MARKER: u8 = 254;
pub(super) const G_PDU: u8 = 255;

/// Version 1, and GTP rather than GTP'.
const VERSION: u8 = 0x30;
const HAS_EXTENSION: u8 = 0x04;
const HAS_SEQUENCE: u8 = 0x02;
const HAS_OPTIONS: u8 = 0x07;
const PDCP_NUMBER: u8 = 0xc0;
const RECOVERY: u8 = 14;
const FIXED_LEN: usize = 8;

/// The part of a bearer's path that a tunnel covers, named after its receiving end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Leg {
    SgwFromPgw,
    CellFromSgw,
    CellFromCell,
    SgwFromCell,
    PgwFromSgw,
}

/// What a tunnel endpoint identifier stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tunnel {
    pub(super) ue: UeId,
    pub(super) bearer: BearerId,
    pub(super) leg: Leg,
}

impl Tunnel {
    /// The last hexadecimal digit is the EPS bearer identity, which starts at 5.
    fn teid(self) -> u32 {
        (self.ue.0 + 1) << 8 | (self.leg as u32) << 4 | (self.bearer.0 + 5)
    }

    fn from_teid(teid: u32) -> Option<Self> {
        use Leg::*;
        let leg = *[SgwFromPgw, CellFromSgw, CellFromCell, SgwFromCell, PgwFromSgw]
            .get(teid as usize >> 4 & 15)?;
        let bearer = BearerId::from_index((teid as usize & 15).checked_sub(5)?);
        Some(Self { ue: UeId((teid >> 8).checked_sub(1)?), bearer, leg })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub(super) kind: u8,
    pub(super) tunnel: Option<Tunnel>,
    pub(super) sequence: u16,
    pub(super) pdcp_number: Option<u16>,
}

pub(super) fn wrap(packet: &mut Packet, kind: u8, tunnel: Tunnel, pdcp_number: Option<u16>) {
    if let Some(number) = pdcp_number {
        let [high, low] = number.to_be_bytes();
        packet.prepend(8).copy_from_slice(&[0, 0, 0, PDCP_NUMBER, 1, high, low, 0]);
    }
    let len = packet.len() as u16;
    let header = packet.prepend(FIXED_LEN);
    header[..2]
        .copy_from_slice(&[VERSION | if pdcp_number.is_some() { HAS_EXTENSION } else { 0 }, kind]);
    put16(header, 2, len);
    put32(header, 4, tunnel.teid());
}

pub(super) fn end_marker() -> Packet {
    Packet::new(Payload::EMPTY)
}

pub(super) fn echo_response(sequence: u16) -> Packet {
    let [high, low] = sequence.to_be_bytes();
    Packet::from_bytes(&[
        VERSION | HAS_SEQUENCE,
        ECHO_RESPONSE,
        0,
        6,
        0,
        0,
        0,
        0,
        high,
        low,
        0,
        0,
        RECOVERY,
        0,
    ])
}

/// Takes the header off, unless it is malformed.
pub(super) fn unwrap(packet: &mut Packet) -> Option<Header> {
    let fixed = packet.front(FIXED_LEN)?;
    let (flags, end) = (fixed[0], FIXED_LEN + usize::from(be16(fixed, 2)));
    let tunnel = Tunnel::from_teid(be32(fixed, 4));
    let mut header = Header { kind: fixed[1], tunnel, sequence: 0, pdcp_number: None };
    if flags & 0xf0 != VERSION || end > packet.len() {
        return None;
    }
    let mut len = FIXED_LEN;
    if flags & HAS_OPTIONS != 0 {
        len += 4;
        let options = packet.front(len)?;
        header.sequence = be16(options, FIXED_LEN);
        let mut next = if flags & HAS_EXTENSION != 0 { options[len - 1] } else { 0 };
        while next != 0 {
            let start = len;
            len +=
                4 * usize::from(Some(packet.front(start + 1)?[start]).filter(|&words| words > 0)?);
            let bytes = packet.front(len)?;
            if next == PDCP_NUMBER {
                header.pdcp_number = Some(be16(bytes, start + 1));
            }
            next = bytes[len - 1];
        }
    }
    (len <= end).then(|| {
        packet.truncate(end);
        packet.strip(len);
        header
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_header_is_that_of_ts_29_281() {
        let tunnel = Tunnel { ue: UeId(2), bearer: BearerId(1), leg: Leg::CellFromCell };
        let mut packet = Packet::from_bytes(b"ip");
        wrap(&mut packet, G_PDU, tunnel, Some(0x1234));
        assert_eq!(
            packet.to_vec(),
            b"\x34\xff\x00\x0a\x00\x00\x03\x26\x00\x00\x00\xc0\x01\x12\x34\x00ip"
        );
        let header =
            Header { kind: G_PDU, tunnel: Some(tunnel), sequence: 0, pdcp_number: Some(0x1234) };
        assert_eq!(unwrap(&mut packet), Some(header));
        assert_eq!(packet.to_vec(), b"ip");
    }

    proptest! {
        #[test]
        fn any_bytes_are_parsed_or_refused(flags in 0x30u8..0x38, len in 0u8..40, rest in prop::collection::vec(0u8..4, 0..40)) {
            let bytes = [&[flags, G_PDU, 0, len], &rest[..]].concat();
            let mut packet = Packet::from_bytes(&bytes);
            if unwrap(&mut packet).is_some() {
                prop_assert!(bytes[..FIXED_LEN + usize::from(len)].ends_with(&packet.to_vec()));
            }
        }
    }
}
