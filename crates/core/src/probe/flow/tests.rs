use etherparse::PacketBuilder;

use super::*;
use crate::engine::Span;
use crate::wire::PacketExt;

const SENDER: NodeId = NodeId(0);
const RECEIVER: NodeId = NodeId(1);

fn at(millis: u64) -> Time {
    Time::ZERO + Span::from_millis(millis)
}

/// An IPv4 UDP datagram of 128 bytes.
fn datagram(to: [u8; 4], port: u16) -> Packet {
    let mut bytes = Vec::new();
    PacketBuilder::ipv4([10, 0, 0, 1], to, 64).udp(7, port).write(&mut bytes, &[0; 100]).unwrap();
    Packet::from_bytes(&bytes)
}

fn send(monitor: &mut FlowMonitor, millis: u64, port: u16) -> Packet {
    let mut packet = datagram([10, 0, 0, 2], port);
    monitor.originated(at(millis), SENDER, &mut packet, Layer::Ip);
    packet
}

#[test]
fn every_packet_is_received_lost_or_in_flight() {
    let mut monitor = FlowMonitor::default();
    let [mut first, mut second, mut third, lost, _in_flight] =
        [0, 1, 2, 3, 4].map(|millis| send(&mut monitor, millis, 9));
    monitor.will_copy(Place::Node(SENDER), &mut third, 2);
    let (flooded, mut copy) = (third.clone(), third.clone());
    monitor.ended(Place::Node(SENDER), Some(DropReason::QUEUE_FULL), &flooded);
    monitor.arrived(at(10), RECEIVER, &mut first, Layer::Ip);
    for packet in [&mut third, &mut copy] {
        monitor.arrived(at(14), RECEIVER, packet, Layer::Ip);
    }
    monitor.arrived(at(1001), RECEIVER, &mut second, Layer::Ip);
    monitor.ended(Place::Node(SENDER), Some(DropReason::QUEUE_FULL), &lost);

    let [flow] = monitor.flows().collect::<Vec<_>>()[..] else { panic!("expected one flow") };
    assert_eq!(flow.sent, Volume { packets: 5, bytes: 640 });
    assert_eq!(flow.received, Volume { packets: 3, bytes: 384 });
    assert_eq!((flow.lost_packets(), flow.packets_in_flight()), (1, 1));
    assert_eq!((flow.reordered, flow.duplicates), (1, 1));
    assert_eq!(flow.delay.sum_nanos(), (10 + 12 + 1000) * 1_000_000);
    assert_eq!(flow.jitter.sum_nanos(), (2 + 988) * 1_000_000);
    assert_eq!(flow.interruptions, [(3, 1)].into());
    assert_eq!(flow.sizes(), [(6, 3)].into());
}

#[test]
fn a_tag_passes_through_a_tunnel() {
    let mut monitor = FlowMonitor::default();
    let mut packet = send(&mut monitor, 0, 9);
    packet.prepend(28).copy_from_slice(&datagram([10, 9, 9, 9], 2152).head()[..28]);
    monitor.originated(at(1), NodeId(2), &mut packet, Layer::Ip);
    monitor.arrived(at(2), NodeId(3), &mut packet, Layer::Ip);
    packet.strip(28);
    monitor.arrived(at(7), RECEIVER, &mut packet, Layer::Ip);

    let [flow] = monitor.flows().collect::<Vec<_>>()[..] else { panic!("expected one flow") };
    assert_eq!((flow.to, flow.last_delay), (Some(RECEIVER), Span::from_millis(7)));
    assert_eq!(flow.received, Volume { packets: 1, bytes: 128 });
}

#[test]
fn the_table_is_bounded_and_holds_only_unicast() {
    let mut monitor = FlowMonitor::with_limit(2);
    for group in [[224, 0, 0, 9], [255; 4]] {
        monitor.originated(at(0), SENDER, &mut datagram(group, 520), Layer::Ip);
    }
    for port in [1, 2, 3, 4, 1] {
        send(&mut monitor, 0, port);
    }
    let sent = monitor.flows().map(|flow| (flow.key.destination_port, flow.sent.packets));
    assert_eq!(sent.collect::<Vec<_>>(), [(1, 2), (2, 1)]);
    assert_eq!(monitor.untracked_packets(), 2);
}

#[test]
fn flows_of_one_instant_are_numbered_and_cut_off_by_node_whichever_is_seen_first() {
    for nodes in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let mut monitor = FlowMonitor::with_limit(2);
        for (millis, node) in [0, 1].into_iter().flat_map(|millis| nodes.map(|node| (millis, node)))
        {
            monitor.originated(
                at(millis),
                NodeId(node),
                &mut datagram([10, 0, 0, 2], 9),
                Layer::Ip,
            );
        }
        let sent: Vec<_> = monitor.flows().map(|flow| (flow.from.0, flow.sent.packets)).collect();
        assert_eq!((sent, monitor.untracked_packets()), (vec![(0, 2), (1, 2)], 2), "{nodes:?}");
    }
}
