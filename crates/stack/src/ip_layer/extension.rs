//! IPv6 extension headers (RFC 8200 §4).

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, V6_HEADER_LEN};
use tapsim_core::wire::{Layer, Packet, PacketExt};

use super::header::Arrival;
use super::icmp::Message;
use super::input::Delivery;
use super::{IpLayer, reasons};
use crate::NodeContext;

const NO_NEXT_HEADER: u8 = 59;
const PAD_1: u8 = 0;

/// Why a header cannot be accepted.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    Truncated,
    /// It asks for something that is not supported, and perhaps for word of that.
    Unsupported(Option<Message>),
}

/// Checks the hop-by-hop or destination options header at `at`, and returns its length.
pub(super) fn check_options(packet: &Packet, at: usize) -> Result<usize, Fault> {
    let len = length(packet, at)?;
    let mut header = vec![0; len];
    packet.read_at(at, &mut header);
    let mut offset = 2;
    while let Some(&kind) = header.get(offset) {
        // No option with either high bit set is implemented; the bits say what to do (§4.2).
        let complaint = Message::unknown_option(at + offset);
        match kind >> 6 {
            0 => {}
            1 => return Err(Fault::Unsupported(None)),
            2 => return Err(Fault::Unsupported(Some(complaint.even_about_groups()))),
            _ => return Err(Fault::Unsupported(Some(complaint))),
        }
        offset += match kind {
            PAD_1 => 1,
            _ => 2 + usize::from(*header.get(offset + 1).ok_or(Fault::Truncated)?),
        };
    }
    if offset == len { Ok(len) } else { Err(Fault::Truncated) }
}

/// Checks the routing header at `at`, and returns its length. No type is implemented, so one is
/// acceptable only when it has no segments left (§4.4, RFC 5095).
fn check_routing(packet: &Packet, at: usize) -> Result<usize, Fault> {
    let len = length(packet, at)?;
    match byte(packet, at + 3)? {
        0 => Ok(len),
        _ => Err(Fault::Unsupported(Some(Message::bad_field(at + 2)))),
    }
}

fn length(packet: &Packet, at: usize) -> Result<usize, Fault> {
    let len = (usize::from(byte(packet, at + 1)?) + 1) * 8;
    if at + len <= packet.len() { Ok(len) } else { Err(Fault::Truncated) }
}

fn byte(packet: &Packet, at: usize) -> Result<u8, Fault> {
    let mut byte = [0];
    if packet.read_at(at, &mut byte) { Ok(byte[0]) } else { Err(Fault::Truncated) }
}

impl IpLayer {
    /// Walks the headers of a datagram for this node as far as its upper-layer protocol.
    pub(super) fn follow_extensions(
        &mut self,
        now: Time,
        mut arrival: Arrival,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        let iface = arrival.iface?;
        let mut reassembled = false;
        loop {
            let at = arrival.header_len;
            let len = match arrival.envelope.protocol {
                ip::HOP_BY_HOP if at == V6_HEADER_LEN => length(&packet, at),
                ip::DESTINATION_OPTIONS => check_options(&packet, at),
                ip::ROUTING => check_routing(&packet, at),
                ip::FRAGMENT if !reassembled => {
                    (arrival, packet) = self.reassemble_v6(now, arrival, packet, out)?;
                    reassembled = true;
                    continue;
                }
                NO_NEXT_HEADER => {
                    out.probe().arrived(now, self.node, &mut packet, Layer::Ip);
                    return None;
                }
                _ => return Some((arrival, packet)),
            };
            match len.and_then(|len| Ok((len, byte(&packet, at)?))) {
                Ok((len, next)) => {
                    arrival.envelope.protocol = next;
                    (arrival.protocol_field, arrival.header_len) = (at, at + len);
                }
                Err(fault) => {
                    self.refuse_extension(now, iface, packet, fault, out);
                    return None;
                }
            }
        }
    }

    pub(super) fn refuse_extension(
        &mut self,
        now: Time,
        iface: IfaceId,
        packet: Packet,
        fault: Fault,
        out: &mut dyn NodeContext,
    ) {
        match fault {
            Fault::Truncated => self.drop(now, DropReason::MALFORMED, &packet, out),
            Fault::Unsupported(None) => self.drop(now, reasons::UNSUPPORTED, &packet, out),
            Fault::Unsupported(Some(message)) => {
                self.refuse(now, Some(iface), packet, (reasons::UNSUPPORTED, message), out);
            }
        }
    }
}
