//! IPv6 extension headers (RFC 8200 §4).

use tapsim_core::wire::ip::{self, V6_HEADER_LEN};
use tapsim_core::wire::{Packet, PacketExt};

use super::header::Arrival;
use super::icmp_message::Message;

pub(super) const NO_NEXT_HEADER: u8 = 59;
const PAD_1: u8 = 0;

/// Why a header cannot be accepted.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    Truncated,
    /// The header asks for something unsupported. Holds the ICMPv6 error to send, if one is due.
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
        let error = Message::unknown_option(at + offset);
        match kind >> 6 {
            0 => {}
            1 => return Err(Fault::Unsupported(None)),
            2 => return Err(Fault::Unsupported(Some(error.even_about_groups()))),
            _ => return Err(Fault::Unsupported(Some(error))),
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

/// Moves `arrival` past each header that can be passed over. It stops at a fragment header too.
pub(super) fn skip_headers(arrival: &mut Arrival, packet: &Packet) -> Result<(), Fault> {
    loop {
        let at = arrival.header_len;
        let len = match arrival.envelope.protocol {
            ip::HOP_BY_HOP if at == V6_HEADER_LEN => length(packet, at)?,
            ip::DESTINATION_OPTIONS => check_options(packet, at)?,
            ip::ROUTING => check_routing(packet, at)?,
            _ => return Ok(()),
        };
        arrival.envelope.protocol = byte(packet, at)?;
        (arrival.protocol_field, arrival.header_len) = (at, at + len);
    }
}
