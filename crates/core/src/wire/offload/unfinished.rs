//! Checksums that a sender left for hardware to finish, in frames that do not say so.

use super::pseudo_header;
use crate::wire::ip::{TCP, UDP, UDP_HEADER_LEN, View};
use crate::wire::{Layer, Packet, PacketExt, PendingChecksum, be16, checksum};

const IP_IN_IP: u8 = 4;
const IPV6_IN_IP: u8 = 41;
const GRE: u8 = 47;
const SCTP: u8 = 132;
/// RFC 9260 §3.1.
pub(super) const SCTP_FIELD: usize = 8;
/// The most tunnels inside each other that are looked into.
const MAX_DEPTH: usize = 3;

/// Where an unfinished sum starts in a frame.
#[derive(Clone, Copy)]
enum Unfinished {
    Internet { start: usize, field: usize },
    Crc { start: usize },
}

/// The packet in an Ethernet frame that came with no offload header.
#[inline]
pub fn without_header(frame: &[u8]) -> Packet {
    let mut packet = Packet::from_bytes(frame);
    let Some(view) = whole_datagram(frame, 0, Layer::Ethernet) else { return packet };
    match own_sum(frame, &view) {
        Some(unfinished) => adopt(&mut packet, frame, unfinished),
        None if view.flow.protocol == TCP => {}
        None => return tunnelled(frame, &view).unwrap_or(packet),
    }
    packet
}

/// The datagram whose frame or header is at `at`, if it runs to the end of `frame`.
#[inline]
fn whole_datagram(frame: &[u8], at: usize, layer: Layer) -> Option<View> {
    let mut view = View::parse(frame.get(at..)?, layer).filter(|view| view.fragment.is_none())?;
    (view.ip_offset, view.transport_offset) = (at + view.ip_offset, at + view.transport_offset);
    (view.ip_offset + view.ip_len == frame.len()).then_some(view)
}

/// An unfinished field holds the pseudo-header's sum, or zero in SCTP. Should a finished one have
/// that value by chance, finishing it again changes nothing.
#[inline]
fn own_sum(frame: &[u8], view: &View) -> Option<Unfinished> {
    let start = view.transport_offset;
    let covered = frame.get(start..).filter(|covered| covered.len() <= u16::MAX.into())?;
    let field = match view.flow.protocol {
        TCP => checksum::TCP_FIELD,
        UDP => checksum::UDP_FIELD,
        SCTP => {
            return (covered.get(SCTP_FIELD..SCTP_FIELD + 4)? == [0; 4])
                .then_some(Unfinished::Crc { start });
        }
        _ => return None,
    };
    let is_unfinished =
        be16(covered.get(field..field + 2)?, 0) == pseudo_header(view, covered.len());
    is_unfinished.then_some(Unfinished::Internet { start, field })
}

#[inline]
fn adopt(packet: &mut Packet, frame: &[u8], unfinished: Unfinished) {
    match unfinished {
        Unfinished::Internet { start, field } => {
            let (covered, field) = ((frame.len() - start) as u16, field as u16);
            packet.meta_mut().checksum = Some(PendingChecksum { covered, field });
        }
        Unfinished::Crc { start } => drop(finish_crc(packet, frame, start)),
    }
}

/// Computes SCTP's CRC32c (RFC 9260 §6.8). False if the frame ends before its field does.
#[cold]
pub(super) fn finish_crc(packet: &mut Packet, frame: &[u8], start: usize) -> bool {
    let field = start + SCTP_FIELD;
    let Some(rest) = frame.get(field + 4..) else { return false };
    let crc = [&frame[start..field], &[0; 4], rest].into_iter().fold(0, crc32c::crc32c_append);
    packet.write_at(field, &crc.to_le_bytes())
}

/// The packet with the checksum finished that is inside its tunnels, if there is such a one.
fn tunnelled(frame: &[u8], outer: &View) -> Option<Packet> {
    let inner = std::iter::successors(payload(frame, outer), |view| payload(frame, view));
    let unfinished = inner.take(MAX_DEPTH).find_map(|view| own_sum(frame, &view))?;
    let mut packet = Packet::from_bytes(frame);
    adopt(&mut packet, frame, unfinished);
    packet.finish_checksum();
    // Linux computes a tunnel's own checksum as if the inner one were finished. If it fits the
    // frame as it came, these bytes are some program's data, and only look like a tunnel's.
    let start = outer.transport_offset;
    let pseudo = pseudo_header(outer, frame.len() - start);
    let is_right = outer.flow.protocol != UDP
        || be16(frame, start + checksum::UDP_FIELD) == 0
        || checksum::add(packet.sum_from(start), pseudo) == 0xffff;
    is_right.then_some(packet)
}

/// The datagram that a tunnel's datagram carries. Any UDP port may be a tunnel's.
#[inline]
fn payload(frame: &[u8], outer: &View) -> Option<View> {
    let start = outer.transport_offset;
    let at = |offset, layer| whole_datagram(frame, offset, layer);
    match outer.flow.protocol {
        IP_IN_IP | IPV6_IN_IP => at(start, Layer::Ip),
        // A word each for the checksum, the key and the sequence number (RFC 2890 §2).
        GRE => {
            let end = start + 4 + 4 * (frame.get(start)? & 0xb0).count_ones() as usize;
            at(end, Layer::Ip).or_else(|| at(end, Layer::Ethernet))
        }
        // VXLAN (RFC 7348), Geneve with its options (RFC 8926), and IP with FOU's or GUE's header.
        UDP => {
            let data = start + UDP_HEADER_LEN;
            let options = 4 * usize::from(frame.get(data)? & 0x3f);
            at(data + 8, Layer::Ethernet)
                .or_else(|| at(data + 8 + options, Layer::Ethernet))
                .or_else(|| [0, 4, 8].into_iter().find_map(|header| at(data + header, Layer::Ip)))
        }
        _ => None,
    }
}
