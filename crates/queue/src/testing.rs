//! Frames and queues for the tests of this crate and of links.

use etherparse::PacketBuilder;
use tapsim_config::Registry;
use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::{Packet, PacketExt, Payload, array, checksum, ip, put16};

use crate::{Config, QueueSpec, register};

/// A UDP frame of `len` bytes from port `flow`, whose checksum is pending.
pub fn frame(flow: u16, len: usize, traffic_class: u8) -> Packet {
    let (source, destination) = ([10, 0, 0, 1], [10, 0, 0, 2]);
    let mut headers = Vec::with_capacity(42);
    let builder = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(source, destination, 64);
    builder.udp(flow, 9).write(&mut headers, &[]).unwrap();
    headers[15] = traffic_class;
    for (at, value) in [(16, len - 14), (24, 0), (38, len - 34)] {
        put16(&mut headers, at, value as u16);
    }
    let sum = !checksum::sum(&headers[14..34]);
    put16(&mut headers, 24, sum);
    let mut packet = Packet::new(Payload::zeros(len - 42));
    packet.prepend(8).copy_from_slice(&headers[34..]);
    let pseudo = checksum::pseudo_header(source.into(), destination.into(), ip::UDP, len - 34);
    packet.defer_checksum(checksum::UDP_FIELD, pseudo);
    packet.prepend(34).copy_from_slice(&headers[..34]);
    packet
}

pub fn flow_of(frame: &Packet) -> u16 {
    u16::from_be_bytes(array(frame.head(), 34))
}

pub fn ms(millis: u64) -> Time {
    Time::ZERO + Span::from_millis(millis)
}

/// Reads what a scenario would give as `queue`.
pub fn queue(text: &str) -> Config {
    let mut registry = Registry::default();
    register(&mut registry);
    let spec: QueueSpec = tapsim_config::read(&text.parse().unwrap()).unwrap();
    spec.resolve(&registry).unwrap()
}
