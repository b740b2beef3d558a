//! Cutting a datagram into fragments (RFC 791 §3.2, RFC 8200 §4.5).

use tapsim_core::wire::ip::{self, V4_HEADER_LEN, V6_HEADER_LEN};
use tapsim_core::wire::{Meta, Packet, PacketExt, be16, put16, put32};

use super::header::{self, FRAGMENT_FIELD, MORE_FRAGMENTS, NEXT_HEADER_FIELD, OFFSET_MASK};

pub(super) const V6_FRAGMENT_HEADER_LEN: usize = 8;

const END_OF_OPTIONS: u8 = 0;
const NO_OPERATION: u8 = 1;
const COPIED_OPTION: u8 = 0x80;

/// Cuts a datagram into fragments of at most `mtu` bytes, or gives it back if that cannot be done.
/// Its header must be in the head. An IPv6 datagram is always this node's own, and gets
/// `v6_identification`. The first fragment stands for the whole in the flow monitor.
pub(super) fn cut(
    mut packet: Packet,
    mtu: u16,
    v6_identification: u32,
    mut emit: impl FnMut(Packet),
) -> Result<(), Packet> {
    let v6 = packet.head()[0] >> 4 == 6;
    let old_len = if v6 { V6_HEADER_LEN } else { header::v4_header_len(packet.head()[0]) };
    let header_len = old_len + if v6 { V6_FRAGMENT_HEADER_LEN } else { 0 };
    let step = usize::from(mtu).saturating_sub(header_len) & !7;
    let mut header = [0; 60];
    let header = &mut header[..header_len];
    packet.read_at(0, &mut header[..old_len]);
    let field = if v6 { 0 } else { be16(header, FRAGMENT_FIELD) };
    let base = usize::from(field & OFFSET_MASK) * 8;
    if step == 0 || base + packet.len() - old_len > usize::from(u16::MAX) {
        return Err(packet);
    }
    if v6 {
        header[V6_HEADER_LEN] = std::mem::replace(&mut header[NEXT_HEADER_FIELD], ip::FRAGMENT);
        put32(header, V6_HEADER_LEN + 4, v6_identification);
    }
    packet.finish_checksum();
    packet.strip(old_len);
    let mut meta = *packet.meta();
    let data = packet.into_payload();
    for start in (0..data.len()).step_by(step) {
        let end = data.len().min(start + step);
        let more = end < data.len() || field & MORE_FRAGMENTS != 0;
        let offset = (base + start) as u16;
        if v6 {
            put16(header, 4, (V6_FRAGMENT_HEADER_LEN + end - start) as u16);
            put16(header, V6_HEADER_LEN + 2, offset | u16::from(more));
        } else {
            put16(header, 2, (header_len + end - start) as u16);
            put16(header, FRAGMENT_FIELD, (offset / 8) | if more { MORE_FRAGMENTS } else { 0 });
            header::seal_v4(header);
        }
        let mut piece = Packet::new(data.slice(start..end));
        piece.prepend(header_len).copy_from_slice(header);
        *piece.meta_mut() = meta;
        emit(piece);
        meta = Meta { hops: meta.hops, ..Meta::default() };
        if !v6 {
            blank_uncopied_options(&mut header[V4_HEADER_LEN..]);
        }
    }
    Ok(())
}

/// Only options with the copied flag belong in fragments after the first (RFC 791 §3.1).
fn blank_uncopied_options(mut options: &mut [u8]) {
    while let Some(&kind) = options.first().filter(|&&kind| kind != END_OF_OPTIONS) {
        let stated = options.get(1).map_or(1, |&len| usize::from(len));
        let len = if kind == NO_OPERATION { 1 } else { stated.clamp(1, options.len()) };
        let (option, rest) = options.split_at_mut(len);
        if kind & COPIED_OPTION == 0 {
            option.fill(NO_OPERATION);
        }
        options = rest;
    }
}
