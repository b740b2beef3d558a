//! Makes one station outside appear inside with the MAC address that the scenario gave it.

use tapsim_core::wire::ip::{ICMPV6, View};
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt, be16, checksum, ethernet, put16};

use super::arp;

pub(crate) struct Translation {
    inside: Mac,
    /// The station's MAC. It is the interface's own until one is learnt from a frame.
    outside: Option<Mac>,
    changes: u8,
}

impl Translation {
    /// Changes of the outside MAC before a warning: one is learning, two may be a replaced station.
    const SUSPICIOUS: u8 = 3;

    pub(super) fn new(inside: Mac, outside: Option<Mac>) -> Self {
        Self { inside, outside, changes: 0 }
    }

    pub(super) fn inward(&mut self, frame: &mut Packet) {
        let Some(header) = ethernet::Header::peek(frame) else { return };
        if self.outside.replace(header.source) != Some(header.source) {
            self.changes += u8::from(self.changes < Self::SUSPICIOUS);
        }
        replace(frame, 6, arp::SENDER_MAC, header.source, self.inside);
    }

    pub(super) fn outward(&self, frame: &mut Packet) {
        if let Some(outside) = self.outside {
            replace(frame, 0, arp::TARGET_MAC, self.inside, outside);
        }
    }

    pub(super) fn take_warning(&mut self) -> Option<&'static str> {
        (self.changes == Self::SUSPICIOUS).then(|| {
            self.changes += 1;
            "several stations are sending, and `use-local` serves one; use `mode = \"use-bridge\"`"
        })
    }
}

/// Replaces `old` at `in_header`, at `in_arp`, and in neighbour discovery's options.
fn replace(frame: &mut Packet, in_header: usize, in_arp: usize, old: Mac, new: Mac) -> Option<()> {
    let front = frame.front(frame.len().min(64))?;
    let (ethertype, inner) = ethernet::inner_type(front)?;
    let places = [Some(in_header), (ethertype == ethernet::ARP).then_some(inner + in_arp)];
    for at in places.into_iter().flatten() {
        if let Some(field) = front.get_mut(at..at + 6).filter(|field| **field == old.0) {
            field.copy_from_slice(&new.0);
        }
    }
    let view = (ethertype == ethernet::IPV6).then(|| View::of(frame, Layer::Ethernet))??;
    if view.flow.protocol == ICMPV6 && view.is_discovery(frame) {
        let mut bytes = frame.to_vec();
        replace_options(bytes.get_mut(view.transport_offset..)?, old, new)?;
        *frame = Packet::from_bytes(&bytes);
    }
    Some(())
}

/// RFC 4861 §4.
fn replace_options(message: &mut [u8], old: Mac, new: Mac) -> Option<()> {
    let mut at = match message.first()? {
        133 => 8,
        134 => 16,
        135 | 136 => 24,
        137 => 40,
        _ => return None,
    };
    while let Some(&[kind, units @ 1..=255, ref address @ ..]) = message.get(at..at + 8) {
        if matches!(kind, 1 | 2) && address == old.0 {
            let stored = be16(message, checksum::ICMP_FIELD);
            let updated = checksum::update(stored, checksum::sum(&old.0), checksum::sum(&new.0));
            put16(message, checksum::ICMP_FIELD, updated);
            message[at + 2..at + 8].copy_from_slice(&new.0);
        }
        at += usize::from(units) * 8;
    }
    Some(())
}
