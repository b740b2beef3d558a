//! Floods and mangled frames.

use tapsim_core::engine::Rng;
use tapsim_core::wire::{PacketExt, Payload, PendingChecksum, checksum};

use super::neighbours::arp_request;
use super::*;

#[test]
fn floods_fill_the_tables_only_so_far_and_traffic_still_passes() {
    let mut lab = Lab::line(&[1500, 1500]);
    lab.stacks[1].add_address(IfaceId(1), net("172.16.0.1/12"));
    let wires = std::mem::take(&mut lab.world.wires);
    let mut most = [0; 3];
    for number in 0..20_000_u32 {
        let [_, _, high, low] = number.to_be_bytes();
        let mut fragment = udp_packet(&format!("10.9.{high}.{low}"), "10.0.0.2", 9, &[0; 8]);
        fragment[6] = 0x20;
        reseal(&mut fragment);
        let scan = udp_packet("10.0.0.1", &format!("172.17.{high}.{low}"), 9, b"x");
        let arp = arp_request(Mac([2, 9, 9, 9, high, low]), [10, 8, high, low], [10, 0, 0, 2]);
        for frame in [framed((0, 0), (1, 0), &fragment), framed((0, 0), (1, 0), &scan), arp] {
            lab.receive((1, 0), Packet::from_bytes(&frame));
        }
        let held = lab.stacks[1].ip_layer.table_sizes();
        most = [0, 1, 2].map(|table| most[table].max(held[table]));
        lab.world.log.clear();
    }
    assert!(most[0] == 16_388 && most[1] <= 16_384 && most[2] == 4096, "{most:?}");
    lab.world.wires = wires;
    let socket = lab.listen(0);
    lab.listen(2);
    lab.send(0, socket, address("10.0.1.2"), b"x").unwrap();
    lab.run_until(31.0);
    assert_eq!(lab.received(2), [b"x"]);
    assert_eq!(lab.stacks[1].ip_layer.table_sizes()[1..], [0, 0]);
}

fn reseal(datagram: &mut [u8]) {
    let len = datagram.first().map_or(0, |first| usize::from(first & 15) * 4);
    if let Some(header) = datagram.get_mut(..len).filter(|header| len >= 20 && header[0] >> 4 == 4)
    {
        header[10..12].fill(0);
        let sum = !checksum::sum(header);
        header[10..12].copy_from_slice(&sum.to_be_bytes());
    }
}

/// A network in which every protocol is at work, with node 1 in the middle of it.
fn busy(protocol: crate::routing::vector::VectorSettings) -> Lab {
    let mut lab = autoconf::advertised(Advertising::default());
    lab.stacks[1].autoconfigure(IfaceId(0));
    lab.stacks[0].advertise(IfaceId(0), Advertising::default());
    lab.stacks[1].set_mtu(IfaceId(1), 1280);
    protocols::start(&mut lab, protocol);
    let route = MulticastRoute {
        groups: net("239.0.0.0/8"),
        sources: Vec::new(),
        from: None,
        out: vec![IfaceId(1)],
    };
    lab.stacks[1].add_multicast_route(route);
    lab.stacks[1].tcp_mut().listen(80, None, 0).unwrap();
    let sockets = [lab.listen(0), lab.listen(1)];
    let ping = lab.stacks[0].ping_open(0).unwrap();
    lab.run_until(2.0);
    for target in ["10.0.0.2", "10.0.1.2", "fd00::2", "fd00:1::2", "239.1.1.1"].map(address) {
        lab.send(0, sockets[0], target, &pattern(3000)).unwrap();
        lab.on(0, |stack, now, world| {
            let payload = Packet::from_bytes(&pattern(20));
            stack.ping_send(now, ping, target, 1, payload, &SendOptions::default(), world).unwrap();
            if !target.is_multicast() {
                stack.tcp_connect(now, SocketAddr::new(target, 80), None, 0, world).unwrap();
                stack.tcp_flush(now, world);
            }
        });
    }
    lab.stacks[0].close(sockets[0]);
    for target in ["10.0.0.1", "fd00::ff:fe00:0"] {
        lab.send(1, sockets[1], address(target), b"to a closed port").unwrap();
    }
    lab.run_until(3.0);
    lab
}

fn mangle(rng: &mut Rng, mut frame: Vec<u8>) -> Packet {
    for _ in 0..rng.below(4) {
        let at = rng.below(frame.len().min(130) as u64) as usize;
        let value =
            [0, 1, 8, 43, 44, 60, 0x46, 0x4f, 0xff, rng.next_u64() as u8][rng.below(10) as usize];
        match rng.below(10) {
            0 => frame.truncate(at + 1),
            1 => frame.resize(frame.len() + at, value),
            2 => frame[at] ^= 1 << rng.below(8),
            _ => frame[at] = value,
        }
    }
    if frame.len() > 54 && rng.chance(0.8) {
        // Most get past the checks of lengths and checksums, to reach the parsers behind them.
        let (field, len) =
            if frame[14] >> 4 == 4 { (16, frame.len() - 14) } else { (18, frame.len() - 54) };
        frame[field..field + 2].copy_from_slice(&(len as u16).to_be_bytes());
        reseal(&mut frame[14..]);
    }
    let mut packet = if rng.chance(0.5) {
        Packet::from_bytes(&frame)
    } else {
        Packet::new(Payload::copy_of(&frame))
    };
    if rng.chance(0.8) {
        let (covered, field) = (rng.below(frame.len() as u64 + 9) as u16, rng.below(20) as u16);
        packet.meta_mut().checksum = Some(PendingChecksum { covered, field });
    }
    packet
}

#[test]
fn no_mangled_frame_causes_a_panic() {
    for (seed, protocol) in [(1, protocols::RIP), (2, protocols::LOAD_AWARE)] {
        let mut lab = busy(protocol);
        let mut corpus: Vec<Vec<u8>> = lab.sent_by((0, 0)).map(|sent| sent.bytes.clone()).collect();
        let plain = udp_packet("fd00::1", "fd00::2", 9, &pattern(200));
        let chain = [60, 43, 44, 60, 0]
            .iter()
            .fold(plain, |inner, &kind| with_extension(&inner, kind, &[0; 8]));
        corpus.extend(std::iter::repeat_n(framed((0, 0), (1, 0), &chain), 5));
        let mut rng = Seed::new(seed).stream("mangling");
        for round in 0..30_000 {
            let frame = corpus[rng.below(corpus.len() as u64) as usize].clone();
            lab.receive((1, 0), mangle(&mut rng, frame));
            if round % 100 == 0 {
                lab.run_until(lab.now.as_secs_f64() + 0.7);
                (0..3).for_each(|node| drop(lab.events(node)));
                lab.world.log.clear();
            }
        }
        for reason in [
            "malformed",
            "bad_checksum",
            "bad_address",
            "unsupported",
            "reassembly_failed",
            "no_route",
        ] {
            assert!(lab.drops(1, reason) > 0, "nothing was dropped as {reason}");
        }
    }
}
