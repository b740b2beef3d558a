//! The way in for the fuzz targets that cannot go through the public API. Not part of any release.

use std::collections::VecDeque;

use crate::Scenario;
use crate::engine::{PortId, Span, Time};
use crate::network::Network;
use crate::wire::offload::{self, Merged, VnetHeader};
use crate::wire::{Layer, Packet, Payload, checksum, ethernet, ip, put16};

/// Plays `input` into the first port of `scenario`, in virtual time.
///
/// Each record is a byte of flags and pause, a length of two bytes, and a frame. Whatever comes out
/// of a port is merged, as it would be on its way to a TAP.
pub fn frames(scenario: &Scenario, mut input: &[u8]) {
    let built = scenario.build().expect("the target's scenario is valid");
    let (mut network, mut now, mut frames) = (built.network, Time::ZERO, Vec::new());
    while let Some((&[flags, high, low], rest)) = input.split_first_chunk() {
        let record;
        (record, input) =
            rest.split_at(usize::from(u16::from_be_bytes([high, low])).min(rest.len()));
        match record.split_first_chunk().filter(|_| flags & 0x80 != 0) {
            Some((header, frame)) => with_offloads(VnetHeader::parse(header), frame, &mut frames),
            None if flags & 0x40 != 0 => frames.push(with_good_checksums(record)),
            None => frames.push(Packet::from_bytes(record)),
        }
        now += Span::from_millis(u64::from(flags & 0x1f).pow(2));
        network.take_input(now, PortId(0), frames.drain(..));
        run(&mut network, now);
    }
    run(&mut network, now + Span::from_secs(2));
    for link in built.blueprint.layout.links.ids() {
        for end in built.blueprint.layout.links[link].ends.ids() {
            let account = network.account(link, end);
            let dropped: u64 =
                network.probe().drops_at(crate::probe::Place::Link(link, end)).values().sum();
            assert_eq!(
                account.offered + account.duplicated,
                account.delivered + account.held + dropped
            );
        }
    }
}

fn run(network: &mut Network, until: Time) {
    let write = |_, queue: &mut VecDeque<Packet>| {
        while !queue.is_empty() {
            let count = Merged::front(queue.make_contiguous(), Layer::Ethernet).count();
            queue.drain(..count);
        }
    };
    // A frame may ask the web server for terabytes.
    for _ in 0..50 {
        let is_done = network.run(until, 200);
        if !network.write_ports(write) && is_done {
            return;
        }
    }
}

fn with_offloads(header: VnetHeader, frame: &[u8], into: &mut Vec<Packet>) {
    if header.is_oversized() {
        offload::cut(header, &Payload::copy_of(frame), Layer::Ethernet, into);
    } else {
        into.extend(offload::whole(header, frame));
    }
}

/// Mends the lengths and checksums that random changes would never get right.
fn with_good_checksums(frame: &[u8]) -> Packet {
    let mut frame = frame.to_vec();
    let view = ip::View::parse(&frame, Layer::Ethernet)
        .filter(|view| view.transport_offset <= frame.len());
    let Some(view) = view else { return Packet::from_bytes(&frame) };
    let (front, segment) = frame.split_at_mut(view.transport_offset);
    let header = &mut front[view.ip_offset.max(ethernet::HEADER_LEN)..];
    let len = header.len() + segment.len();
    if view.flow.source.is_ipv4() {
        put16(header, 2, len as u16);
        put16(header, 10, 0);
        put16(header, 10, !checksum::sum(header));
    } else {
        put16(header, 4, (len - ip::V6_HEADER_LEN) as u16);
    }
    let ip::FlowKey { source, destination, protocol, .. } = view.flow;
    let pseudo = checksum::pseudo_header(source, destination, protocol, segment.len());
    let (field, pseudo) = match protocol {
        ip::TCP => (checksum::TCP_FIELD, pseudo),
        ip::UDP => (checksum::UDP_FIELD, pseudo),
        ip::ICMP => (checksum::ICMP_FIELD, 0),
        _ => (checksum::ICMP_FIELD, pseudo),
    };
    if segment.len() >= field + 2 && view.fragment.is_none() {
        put16(segment, field, pseudo);
        put16(segment, field, !checksum::sum(segment));
    }
    Packet::from_bytes(&frame)
}
