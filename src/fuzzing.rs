//! Entry points for the fuzz targets that cannot use the public API. Not part of any release.

use std::collections::VecDeque;
use std::path::Path;

use tapsim_core::engine::{PortId, Span, Time};
use tapsim_core::probe::Place;
use tapsim_core::wire::offload::{self, Merged, VnetHeader};
use tapsim_core::wire::{
    Layer, Packet, PacketExt, Payload, array, be32, checksum, ethernet, ip, put16, put32,
};
use tapsim_sim::network::Network;

use crate::report::html;
use crate::scenario::Blueprint;
use crate::{Error, Scenario, Summary};

const TCP_SYN_ACK: u8 = 0x12;

/// Values that a peer learns from the network's frames, and that random mutation would not find.
#[derive(Default)]
pub struct Heard {
    /// The sender of the latest unicast frame.
    mac: [u8; 6],
    initial_sequence: u32,
}

/// Runs the first moments of a scenario in virtual time. Its real nodes are never started.
pub fn scenario(scenario: &Scenario) -> Result<(), Error> {
    let mut built = scenario.build()?;
    let length = built.blueprint.spec.duration.unwrap_or(Span::MAX).min(Span::from_secs(2));
    run(&mut built.network, Time::ZERO + length, &mut Heard::default());
    check_results(&mut built.network, &built.blueprint);
    Ok(())
}

/// Builds the report of the results in `folder`.
pub fn report(folder: &Path) -> Result<(), Error> {
    html::write(&[folder], &folder.join("report.html"))
}

/// Plays the records of `input` into the first port of `scenario`, in virtual time.
pub fn frames(scenario: &Scenario, mut input: &[u8]) {
    let built = scenario.build().expect("the target's scenario is valid");
    let (mut network, mut now, mut heard) = (built.network, Time::ZERO, Heard::default());
    while let Some((pause, packets)) = next_record(&mut input, &heard) {
        network.take_input(now, PortId(0), packets);
        now += Span::from_millis(u64::from(pause).pow(2));
        run(&mut network, now, &mut heard);
    }
    run(&mut network, now + Span::from_millis(300), &mut heard);
    check_accounts(&mut network, &built.blueprint);
}

/// Takes a record from `input`, and returns a number below 32 and the packets.
///
/// A record is a byte of flags and that number, a length of two bytes, and a frame. With flag 0x80
/// the frame follows an offload header, and with 0x40 it is mended first.
pub fn next_record(input: &mut &[u8], heard: &Heard) -> Option<(u8, Vec<Packet>)> {
    let (&[flags, high, low], rest) = input.split_first_chunk()?;
    let record;
    (record, *input) = rest.split_at(usize::from(u16::from_be_bytes([high, low])).min(rest.len()));
    let mend = |frame: &[u8]| match flags & 0x40 {
        0 => frame.to_vec(),
        _ => mended(frame.to_vec(), heard),
    };
    let mut packets = Vec::new();
    match record.split_first_chunk().filter(|_| flags & 0x80 != 0) {
        Some((header, frame)) => {
            with_offloads(VnetHeader::parse(header), &mend(frame), &mut packets)
        }
        None => packets.push(offload::without_header(&mend(record))),
    }
    Some((flags & 0x1f, packets))
}

fn check_results(network: &mut Network, blueprint: &Blueprint) {
    check_accounts(network, blueprint);
    let summary = Summary::of(network, blueprint, None);
    assert!(!summary.to_string().contains("NaN"), "{summary}");
    serde_json::from_str::<Summary>(&summary.to_json()).expect("a summary can be read back");
}

fn check_accounts(network: &mut Network, blueprint: &Blueprint) {
    for link in blueprint.layout.links.ids() {
        for end in blueprint.layout.links[link].ends.ids() {
            let account = network.account(link, end);
            let dropped: u64 = network.probe().drops_at(Place::Link(link, end)).values().sum();
            assert_eq!(
                account.offered + account.duplicated,
                account.delivered + account.held + dropped
            );
        }
    }
}

/// Whatever comes out of a port is merged, as it would be on its way to a TAP.
fn run(network: &mut Network, until: Time, heard: &mut Heard) {
    let mut write = |_, queue: &mut VecDeque<Packet>| {
        while let Some(first) = queue.front() {
            heard.note(first.head());
            let count = Merged::front(queue.make_contiguous(), Layer::Ethernet).count();
            queue.drain(..count);
        }
    };
    // A frame may ask the web server for terabytes.
    for _ in 0..10 {
        let is_done = network.run_until(until, 200);
        if !network.write_ports(&mut write) && is_done {
            return;
        }
    }
}

impl Heard {
    fn note(&mut self, frame: &[u8]) {
        if frame.len() >= ethernet::HEADER_LEN && frame[0] & 1 == 0 {
            self.mac = array(frame, 6);
        }
        if let Some(view) = ip::View::parse(frame, Layer::Ethernet)
            && view.flow.protocol == ip::TCP
            && frame.get(view.transport_offset + 13) == Some(&TCP_SYN_ACK)
        {
            self.initial_sequence = be32(frame, view.transport_offset + 4);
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

/// Mends lengths and checksums, fills in a destination of zeros, and takes TCP's acknowledgement
/// number as relative.
fn mended(mut frame: Vec<u8>, heard: &Heard) -> Vec<u8> {
    if let Some(destination @ [0, 0, 0, 0, 0, 0]) = frame.first_chunk_mut() {
        *destination = heard.mac;
    }
    let view = ip::View::parse(&frame, Layer::Ethernet)
        .filter(|view| view.transport_offset <= frame.len());
    let Some(view) = view else { return frame };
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
        match protocol {
            ip::TCP => put32(segment, 8, be32(segment, 8).wrapping_add(heard.initial_sequence)),
            ip::UDP => put16(segment, 4, segment.len() as u16),
            _ => {}
        }
        put16(segment, field, pseudo);
        put16(segment, field, !checksum::sum(segment));
    }
    frame
}
