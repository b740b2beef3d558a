//! Reassembly of fragments (RFC 791 §3.2, RFC 8200 §4.5). An overlap discards the whole datagram,
//! as RFC 5722 requires for IPv6 and Linux does for both.

use std::collections::BTreeMap;
use std::net::IpAddr;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::V6_HEADER_LEN;
use tapsim_core::wire::{Buffer, Layer, Packet, PacketExt, be16, be32, put16};

use super::fragment::V6_FRAGMENT_HEADER_LEN;
use super::header::{self, Arrival, Delivery, FRAGMENT_FIELD, MORE_FRAGMENTS, OFFSET_MASK};
use super::node::Node;
use super::reasons;
use crate::NodeContext;

/// Linux's `ipfrag_time`.
const TIMEOUT: Span = Span::from_secs(30);
const MAX_FRAGMENTS: usize = 4096;
/// Linux's `ipfrag_high_thresh`.
const MAX_BYTES: usize = 4 << 20;
/// A datagram is given up once this many later ones have begun, well before a 16-bit
/// identification can come round again and join it to the wrong fragments (RFC 4963).
const MAX_LATER_DATAGRAMS: u64 = 16_384;

/// Source, destination, protocol (for IPv4) and identification.
type Key = (IpAddr, IpAddr, u8, u32);

#[derive(Default)]
pub(super) struct Reassembly {
    serials: FxHashMap<Key, u64>,
    /// By serial number, and so oldest first.
    partials: BTreeMap<u64, Partial>,
    begun: u64,
    fragments: usize,
    bytes: usize,
}

struct Partial {
    key: Key,
    expires: Time,
    /// In order of offset, with no overlap.
    pieces: Vec<Piece>,
    data_len: usize,
    /// Known once the last fragment is here.
    total_len: Option<usize>,
}

struct Piece {
    arrival: Arrival,
    /// The whole fragment. Its data starts at `data_at`.
    packet: Packet,
    data_at: usize,
    offset: usize,
    more: bool,
}

impl Piece {
    fn end(&self) -> usize {
        self.offset + self.packet.len() - self.data_at
    }
}

enum Fit {
    At(usize),
    Duplicate,
    Conflict,
}

impl Partial {
    fn fit(&self, piece: &Piece) -> Fit {
        let index = self.pieces.partition_point(|held| held.offset < piece.offset);
        let next = self.pieces.get(index);
        if next.is_some_and(|next| (next.offset, next.end()) == (piece.offset, piece.end())) {
            return Fit::Duplicate;
        }
        let conflict = next.is_some_and(|next| !piece.more || next.offset < piece.end())
            || self.pieces[..index].last().is_some_and(|before| before.end() > piece.offset)
            || self.total_len.is_some_and(|total| piece.end() > total);
        if conflict { Fit::Conflict } else { Fit::At(index) }
    }
}

impl Reassembly {
    fn take(&mut self, serial: u64) -> Vec<Piece> {
        let Some(partial) = self.partials.remove(&serial) else { return Vec::new() };
        self.serials.remove(&partial.key);
        self.fragments -= partial.pieces.len();
        self.bytes -= partial.pieces.iter().map(|piece| piece.packet.len()).sum::<usize>();
        partial.pieces
    }

    /// The oldest datagram, if the table's limits require its eviction.
    fn surplus(&self) -> Option<u64> {
        let (&serial, _) = self.partials.first_key_value()?;
        let full = self.fragments >= MAX_FRAGMENTS || self.bytes >= MAX_BYTES;
        (full || self.begun - serial > MAX_LATER_DATAGRAMS).then_some(serial)
    }

    #[cfg(test)]
    pub(super) fn held(&self) -> usize {
        self.fragments
    }

    #[inline(never)]
    pub(super) fn add_v4(
        &mut self,
        node: &mut Node,
        now: Time,
        arrival: Arrival,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        let (envelope, field) = (arrival.envelope, be16(packet.head(), FRAGMENT_FIELD));
        let identification = u32::from(be16(packet.head(), 4));
        let key = (envelope.source, envelope.destination, envelope.protocol, identification);
        let (offset, more) = (usize::from(field & OFFSET_MASK) * 8, field & MORE_FRAGMENTS != 0);
        let piece = Piece { arrival, packet, data_at: arrival.header_len, offset, more };
        let pieces = self.collect(node, now, key, piece, out)?;
        join(node, now, pieces, out)
    }

    /// Takes a packet whose fragment header is at `arrival.header_len`.
    pub(super) fn add_v6(
        &mut self,
        node: &mut Node,
        now: Time,
        mut arrival: Arrival,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        let mut header = [0; V6_FRAGMENT_HEADER_LEN];
        if !packet.read_at(arrival.header_len, &mut header) {
            node.drop(now, DropReason::MALFORMED, &packet, out);
            return None;
        }
        arrival.envelope.protocol = header[0];
        let key = (arrival.envelope.source, arrival.envelope.destination, 0, be32(&header, 4));
        let (offset, more) = (usize::from(be16(&header, 2) & !7), header[3] & 1 == 1);
        let data_at = arrival.header_len + V6_FRAGMENT_HEADER_LEN;
        let piece = Piece { arrival, packet, data_at, offset, more };
        // An atomic fragment is processed apart from all other fragments (RFC 6946).
        let pieces = if offset == 0 && !more {
            vec![piece]
        } else {
            self.collect(node, now, key, piece, out)?
        };
        join(node, now, pieces, out)
    }

    /// Stores a fragment, and returns all the fragments of its datagram once none is missing.
    fn collect(
        &mut self,
        node: &mut Node,
        now: Time,
        key: Key,
        piece: Piece,
        out: &mut dyn NodeContext,
    ) -> Option<Vec<Piece>> {
        let len = piece.end() - piece.offset;
        if len == 0 || (piece.more && !len.is_multiple_of(8)) || piece.end() > usize::from(u16::MAX)
        {
            node.drop(now, DropReason::MALFORMED, &piece.packet, out);
            return None;
        }
        while let Some(serial) = self.surplus() {
            let pieces = self.take(serial);
            abandon(node, now, &pieces, out);
        }
        let expires = now + TIMEOUT;
        node.arm(expires);
        let serial = *self.serials.entry(key).or_insert_with(|| {
            self.begun += 1;
            self.begun
        });
        let fresh = || Partial { key, expires, pieces: Vec::new(), data_len: 0, total_len: None };
        let partial = self.partials.entry(serial).or_insert_with(fresh);
        match partial.fit(&piece) {
            Fit::At(index) => {
                (self.fragments, self.bytes) =
                    (self.fragments + 1, self.bytes + piece.packet.len());
                partial.data_len += len;
                partial.total_len = partial.total_len.or((!piece.more).then(|| piece.end()));
                partial.pieces.insert(index, piece);
                return (partial.total_len == Some(partial.data_len)).then(|| self.take(serial));
            }
            Fit::Duplicate => abandon(node, now, &[piece], out),
            Fit::Conflict => {
                let mut pieces = self.take(serial);
                pieces.push(piece);
                abandon(node, now, &pieces, out);
            }
        }
        None
    }

    /// The fragments of the oldest datagram, if its time is up.
    pub(super) fn next_expired(
        &mut self,
        node: &mut Node,
        now: Time,
    ) -> Option<impl Iterator<Item = (Arrival, Packet)> + use<>> {
        let (&serial, partial) = self.partials.first_key_value()?;
        if partial.expires > now {
            node.arm(partial.expires);
            return None;
        }
        Some(self.take(serial).into_iter().map(|piece| (piece.arrival, piece.packet)))
    }
}

/// Makes the datagram that a full set of fragments came from.
fn join(node: &Node, now: Time, mut pieces: Vec<Piece>, out: &mut dyn NodeContext) -> Delivery {
    let (arrival, data_len) = (pieces.first()?.arrival, pieces.last()?.end());
    let v6 = arrival.envelope.source.is_ipv6();
    let total_len = arrival.header_len + data_len;
    let Ok(stated_len) = u16::try_from(total_len - if v6 { V6_HEADER_LEN } else { 0 }) else {
        abandon(node, now, &pieces, out);
        return None;
    };
    let mut buffer = Buffer::new(total_len);
    let (header, data) = buffer.bytes_mut().split_at_mut(arrival.header_len);
    pieces[0].packet.read_at(0, header);
    if v6 {
        put16(header, 4, stated_len);
        header[arrival.protocol_field] = arrival.envelope.protocol;
    } else {
        put16(header, 2, stated_len);
        put16(header, FRAGMENT_FIELD, 0);
        header::seal_v4(header);
    }
    for piece in &mut pieces {
        piece.packet.finish_checksum();
        piece.packet.read_at(piece.data_at, &mut data[piece.offset..piece.end()]);
        if piece.offset > 0 {
            out.probe().arrived(now, node.id, &mut piece.packet, Layer::Ip);
        }
    }
    let mut whole = Packet::new(buffer.freeze());
    *whole.meta_mut() = *pieces[0].packet.meta();
    Some((arrival, whole))
}

fn abandon(node: &Node, now: Time, pieces: &[Piece], out: &mut dyn NodeContext) {
    for piece in pieces {
        node.drop(now, reasons::REASSEMBLY_FAILED, &piece.packet, out);
    }
}
