#![no_main]
//! Sends frames through the kernel, out of one mapped ring and into another. It needs root.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::process::Command;
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, unshare};
use tapsim::fuzzing::{Heard, next_record};
use tapsim_core::engine::PortId;
use tapsim_core::probe::Drops;
use tapsim_core::wire::{Packet, PacketExt, ethernet};
use tapsim_host::{Hosts, Kind, Plan, PortPlan, Request, Source};

/// The two ends of each veth pair. Only packet sockets carry frames longer than a ring's slot.
const PAIRS: [([Kind; 2], u16); 3] = [
    ([Kind::Raw, Kind::Raw], 9_000),
    ([Kind::Raw, Kind::Xdp], 1_500),
    ([Kind::Xdp, Kind::Xdp], 1_500),
];
/// Neither the kernel nor the offloads look into a frame of this type (IEEE 802, local experiments).
const OPAQUE: [u8; 2] = [0x88, 0xb5];
/// It follows each burst, which has all arrived when this has.
const MARKER: &[u8] = b"\xff\xff\xff\xff\xff\xff\x02\0\0\0\0\x01\x88\xb6 the end of a burst";
/// More than this in one burst could fill a veth's own ring of 256 frames, which drops unseen.
const BURST: usize = 128;

thread_local! {
    static HOSTS: RefCell<Hosts> = RefCell::new(open());
}

fn ip(arguments: &str) {
    assert!(Command::new("ip").args(arguments.split(' ')).status().unwrap().success());
}

fn open() -> Hosts {
    unshare(CloneFlags::CLONE_NEWNET).expect("this target makes a network namespace, as root");
    let mut plan = Plan::default();
    for (pair, (kinds, mtu)) in PAIRS.into_iter().enumerate() {
        let names = ["a", "b"].map(|end| format!("{end}{pair}"));
        ip(&format!("link add {} type veth peer name {}", names[0], names[1]));
        for (name, kind) in names.into_iter().zip(kinds) {
            ip(&format!("link set {name} mtu {mtu} arp off addrgenmode none"));
            ip(&format!("link set {name} up"));
            let request = Request { kind, interface: name.clone(), may_exist: true, create: None };
            let source = Source::Interface(request);
            let (node, mtu, conversion) = (None, None, None);
            plan.ports.push(PortPlan { name, node, source, mtu, conversion, shows_carrier: false });
        }
    }
    Hosts::open(plan).unwrap()
}

fn bytes(packet: &Packet) -> Vec<u8> {
    let mut bytes = vec![0; packet.len()];
    packet.read_at(0, &mut bytes);
    bytes
}

/// What arrives at the other end of the pair.
fn carry(hosts: &mut Hosts, from: u32, mut burst: VecDeque<Packet>) -> Vec<Vec<u8>> {
    let (start, mut arrived, mut drops) = (Instant::now(), Vec::new(), Drops::new());
    burst.push_back(Packet::from_bytes(MARKER));
    while arrived.last().is_none_or(|last| bytes(last) != MARKER) {
        assert!(start.elapsed() < Duration::from_secs(10), "the rings are stuck: {drops:?}");
        hosts.device(PortId(from)).transmit(&mut burst, &mut drops);
        hosts.device(PortId(from ^ 1)).receive(&mut arrived, 50, &mut drops);
    }
    arrived.pop();
    arrived.iter().map(bytes).collect()
}

// The first byte chooses the sender. A record's number says how often its packets are repeated.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, mut records)) = input.split_first() else { return };
    let from = usize::from(choice) % (2 * PAIRS.len());
    let fitting = ethernet::HEADER_LEN..=ethernet::HEADER_LEN + usize::from(PAIRS[from / 2].1);
    while let Some((repeats, packets)) = next_record(&mut records, &Heard::default()) {
        let count = BURST.min(packets.len() * usize::from(1 + repeats));
        let mut burst: VecDeque<_> = packets.iter().cycle().take(count).cloned().collect();
        let sent: Vec<_> = burst.iter().map(bytes).collect();
        if sent.iter().any(|frame| frame.ends_with(&MARKER[ethernet::HEADER_LEN..])) {
            continue;
        }
        let is_opaque = sent.iter().all(|it| fitting.contains(&it.len()) && it[12..14] == OPAQUE);
        if is_opaque {
            // Without the request for a checksum that an offload header may have made.
            burst = sent.iter().map(|frame| Packet::from_bytes(frame)).collect();
        }
        let arrived = HOSTS.with_borrow_mut(|hosts| carry(hosts, from as u32, burst));
        assert!(!is_opaque || arrived == sent, "a frame was changed, lost or repeated");
    }
});
