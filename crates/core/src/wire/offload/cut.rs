//! From the kernel's frames to packets.

use super::unfinished::{SCTP_FIELD, finish_crc};
use super::{
    CWR, FIN, PSH, TCP_FLAGS, TCP_SEQUENCE, VnetHeader, is_plain, pseudo_header, set_ip_len,
    tcp_header_end,
};
use crate::wire::ip::{TCP, UDP, UDP_HEADER_LEN, View};
use crate::wire::{
    Layer, Packet, PacketExt, Payload, PendingChecksum, be16, be32, checksum, put16, put32,
};

/// The packet in a frame that needs no segmentation. `None` if the header does not fit the frame.
#[inline]
pub fn whole(header: VnetHeader, frame: &[u8]) -> Option<Packet> {
    let mut packet = Packet::from_bytes(frame);
    if header.needs_checksum() {
        let covered = u16::try_from(frame.len().checked_sub(header.checksum_start.into())?).ok()?;
        let field = header.checksum_field;
        covered.checked_sub(field).filter(|&room| room >= 2)?;
        // The header does not say which kind of sum is wanted, but only SCTP has its field here.
        if usize::from(field) == SCTP_FIELD {
            return finish_crc(&mut packet, frame, header.checksum_start.into()).then_some(packet);
        }
        packet.meta_mut().checksum = Some(PendingChecksum { covered, field });
    }
    Some(packet)
}

/// Cuts an oversized frame into the packets that a network card would have sent, which share its
/// payload. `None`, with nothing added, if the header does not fit the frame.
pub fn cut(
    header: VnetHeader,
    frame: &Payload,
    layer: Layer,
    into: &mut Vec<Packet>,
) -> Option<()> {
    let bytes = frame.as_slice();
    let view = View::parse(bytes, layer).filter(|view| view.fragment.is_none())?;
    let (ip, transport, is_v4) =
        (view.ip_offset, view.transport_offset, view.flow.source.is_ipv4());
    let (data, field) = match (header.gso_type & !VnetHeader::ECN, view.flow.protocol, is_v4) {
        (VnetHeader::TCP_V4, TCP, true) | (VnetHeader::TCP_V6, TCP, false) => {
            (tcp_header_end(bytes, transport)?, checksum::TCP_FIELD)
        }
        (VnetHeader::UDP_L4, UDP, _) => (transport + UDP_HEADER_LEN, checksum::UDP_FIELD),
        _ => return None,
    };
    let size = usize::from(header.segment_size);
    // A checksum that starts elsewhere belongs to a tunnel's inner packet.
    let is_outermost = !header.needs_checksum() || usize::from(header.checksum_start) == transport;
    let end = ip + view.ip_len;
    if size == 0 || !is_outermost || data > Packet::HEADROOM || data >= end || end > bytes.len() {
        return None;
    }
    let lengthless_pseudo = if header.needs_checksum() && !is_plain(&view) {
        // With a source route, only the sender's sum knows the final destination (RFC 8200 §8.1).
        checksum::add(be16(bytes, transport + field), !((end - transport) as u16))
    } else {
        pseudo_header(&view, 0)
    };

    let mut template = [0; Packet::HEADROOM];
    let template = &mut template[..data];
    template.copy_from_slice(&bytes[..data]);
    let (first_id, mut template_len) = (be16(bytes, ip + 4), 0);
    for (index, start) in (data..end).step_by(size).enumerate() {
        let len = size.min(end - start);
        let covered = (data - transport + len) as u16;
        if len != template_len {
            template_len = len;
            set_ip_len(template, &view, data + len);
            put16(template, transport + field, checksum::add(lengthless_pseudo, covered));
        }
        let mut packet = Packet::new(frame.slice(start..start + len));
        packet.meta_mut().checksum = Some(PendingChecksum { covered, field: field as u16 });
        let head = packet.prepend(data);
        head.copy_from_slice(template);
        if is_v4 {
            let id = first_id.wrapping_add(index as u16);
            put16(head, ip + 4, id);
            put16(head, ip + 10, checksum::update(be16(template, ip + 10), first_id, id));
        }
        if view.flow.protocol == TCP {
            let first_sequence = be32(template, transport + TCP_SEQUENCE);
            let sequence = first_sequence.wrapping_add((start - data) as u32);
            put32(head, transport + TCP_SEQUENCE, sequence);
            if start + len < end {
                head[transport + TCP_FLAGS] &= !(FIN | PSH);
            }
            if index > 0 && header.gso_type & VnetHeader::ECN != 0 {
                head[transport + TCP_FLAGS] &= !CWR;
            }
        } else {
            put16(head, transport + 4, covered);
        }
        into.push(packet);
    }
    Some(())
}
