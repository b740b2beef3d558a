//! Carries a link of bare IP, such as a phone's, to one station on Ethernet. To that station,
//! every other address lives at [`OURS`].

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv6Addr};

use etherparse::{Icmpv6Type, PacketBuilder};
use tapsim_core::probe::{DropReason, Drops};
use tapsim_core::wire::ethernet::{self, HEADER_LEN, Header};
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt, array};

use super::{arp, count};

const OURS: Mac = Mac([0x02, 0x74, 0x61, 0x70, 0x00, 0x01]);
const NOT_FOR_US: DropReason = DropReason("not_unicast_ip");

const ARP_REQUEST: [u8; 8] = [0, 1, 8, 0, 6, 4, 0, 1];
const ARP_REPLY: [u8; 8] = [0, 1, 8, 0, 6, 4, 0, 2];
const SOLICITATION: u8 = 135;
const ADVERTISEMENT: u8 = 136;
/// The Router, Solicited and Override flags of a neighbour advertisement (RFC 4861 §4.4).
const ANSWER_FLAGS: u8 = 0xe0;

pub(crate) struct Proxy {
    peer: Option<Mac>,
}

impl Proxy {
    pub(super) fn new(peer: Option<Mac>) -> Self {
        Self { peer }
    }

    pub(super) fn inward(
        &mut self,
        frame: &mut Packet,
        answers: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) -> bool {
        let Some(header) = Header::peek(frame) else { return false };
        let view = View::of(frame, Layer::Ethernet).filter(|view| view.ip_offset == HEADER_LEN);
        // A bridge in between sends multicast of its own, which must not be taken for the station's.
        if header.destination == OURS {
            self.peer = Some(header.source);
        }
        match view {
            Some(view) if view.is_discovery(frame) => {
                answers.extend(answer_solicitation(frame, &view, header.source));
            }
            Some(view) if header.destination == OURS => {
                frame.strip(HEADER_LEN);
                frame.truncate(view.ip_len);
                return true;
            }
            None if header.ethertype == ethernet::ARP => answers.extend(answer_arp(frame)),
            _ => count(drops, NOT_FOR_US, 1),
        }
        false
    }

    /// Until the station's MAC is learnt, packets are broadcast and its address is requested.
    pub(super) fn outward(
        &self,
        packet: &mut Packet,
        out: &mut VecDeque<Packet>,
    ) -> Result<(), DropReason> {
        let flow = View::of(packet, Layer::Ip).ok_or(DropReason::MALFORMED)?.flow;
        if self.peer.is_none() {
            out.extend(match (flow.source, flow.destination) {
                (IpAddr::V6(from), IpAddr::V6(to)) => {
                    discovery(SOLICITATION, Mac::BROADCAST, from, to, to)
                }
                (_, IpAddr::V4(to)) => Some(arp(ARP_REQUEST, [0; 4], Mac::BROADCAST, to.octets())),
                _ => None,
            });
        }
        let ethertype = if flow.source.is_ipv4() { ethernet::IPV4 } else { ethernet::IPV6 };
        let destination = self.peer.unwrap_or(Mac::BROADCAST);
        Header { destination, source: OURS, ethertype }.prepend_to(packet);
        Ok(())
    }
}

/// Probes and announcements are about the station's own address (RFC 5227), and get no answer.
fn answer_arp(frame: &mut Packet) -> Option<Packet> {
    let request = &frame.front(HEADER_LEN + arp::LEN)?[HEADER_LEN..];
    let (asker, wanted) = (array(request, arp::SENDER_IP), array(request, arp::TARGET_IP));
    (request.starts_with(&ARP_REQUEST) && asker != [0; 4] && asker != wanted)
        .then(|| arp(ARP_REPLY, wanted, Mac(array(request, arp::SENDER_MAC)), asker))
}

fn arp(operation: [u8; 8], sender: [u8; 4], destination: Mac, target: [u8; 4]) -> Packet {
    let body = [&operation[..], &OURS.0, &sender, &destination.0, &target].concat();
    let mut frame = Packet::from_bytes(&body);
    Header { destination, source: OURS, ethertype: ethernet::ARP }.prepend_to(&mut frame);
    frame
}

/// A solicitation from the unspecified address is duplicate address detection: it gets no answer.
fn answer_solicitation(frame: &Packet, view: &View, asker_mac: Mac) -> Option<Packet> {
    let mut message = [0; 24];
    let IpAddr::V6(asker) = view.flow.source else { return None };
    frame.read_at(view.transport_offset, &mut message);
    let wanted = Ipv6Addr::from(array::<16>(&message, 8));
    (message[0] == SOLICITATION && !asker.is_unspecified())
        .then(|| discovery(ADVERTISEMENT, asker_mac, wanted, asker, wanted))?
}

fn discovery(kind: u8, mac: Mac, from: Ipv6Addr, to: Ipv6Addr, target: Ipv6Addr) -> Option<Packet> {
    let (flags, option) = if kind == SOLICITATION { (0, 1) } else { (ANSWER_FLAGS, 2) };
    let message = Icmpv6Type::Unknown { type_u8: kind, code_u8: 0, bytes5to8: [flags, 0, 0, 0] };
    let body = [&target.octets()[..], &[option, 1], &OURS.0].concat();
    let builder = PacketBuilder::ethernet2(OURS.0, mac.0).ipv6(from.octets(), to.octets(), 255);
    let mut bytes = Vec::new();
    builder.icmpv6(message).write(&mut bytes, &body).ok()?;
    Some(Packet::from_bytes(&bytes))
}
