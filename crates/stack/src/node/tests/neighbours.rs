use etherparse::{ArpHardwareId, ArpOperation, ArpPacket, EtherType};
use tapsim_core::wire::PacketExt;

use super::*;

pub(super) fn arp_request(from: Mac, sender: [u8; 4], target: [u8; 4]) -> Vec<u8> {
    let (hardware, operation) = (ArpHardwareId::ETHERNET, ArpOperation::REQUEST);
    let request =
        ArpPacket::new(hardware, EtherType::IPV4, operation, &from.0, &sender, &[0; 6], &target);
    let mut frame = Vec::new();
    PacketBuilder::ethernet2(from.0, [0xff; 6]).arp(request.unwrap()).write(&mut frame).unwrap();
    frame
}

#[test]
fn packets_wait_in_order_for_one_arp_request() {
    let mut lab = Lab::line(&[1500]);
    let sockets = [lab.listen(0), lab.listen(1)];
    (0..100).for_each(|number| lab.send(0, sockets[0], address("10.0.0.2"), &[number]).unwrap());
    lab.run_until(10.0);
    assert_eq!(lab.received(1), (0..100).map(|number| vec![number]).collect::<Vec<_>>());
    assert_eq!(lab.world.log[0].bytes, arp_request(mac((0, 0)), [10, 0, 0, 1], [10, 0, 0, 2]));
    // The target has learned the sender's address from the ARP request.
    lab.send(1, sockets[1], address("10.0.0.1"), b"x").unwrap();
    assert_eq!(lab.world.log.iter().filter(|sent| sent.is_arp()).count(), 2);
}

#[test]
fn two_hosts_that_ask_for_each_other_at_once_both_get_through() {
    for targets in [["10.0.0.2", "10.0.0.1"], ["fd00::2", "fd00::1"]] {
        let mut lab = Lab::line(&[1500]);
        for (node, target) in targets.into_iter().enumerate() {
            let socket = lab.listen(node);
            lab.send(node, socket, address(target), b"x").unwrap();
        }
        // Each request tells the peer the address: one delay for it, and one for the datagram.
        lab.run_until(0.002);
        assert_eq!((lab.received(0).len(), lab.received(1).len()), (1, 1));
    }
}

#[test]
fn three_unanswered_questions_make_a_host_unreachable() {
    for (target, router) in [("10.0.1.9", "10.0.1.1"), ("fd00:1::9", "fd00:1::1")] {
        let mut lab = Lab::line(&[1500, 1500]);
        let socket = lab.listen(0);
        lab.send(0, socket, address(target), b"x").unwrap();
        lab.run_until(3.0);
        let asked: Vec<Time> = lab.sent_by((1, 1)).map(|sent| sent.time).collect();
        assert_eq!(asked, [0.003, 1.003, 2.003].map(seconds));
        assert_eq!(lab.errors(0), []);
        lab.run_until(3.01);
        let [(from, error)] = lab.errors(0)[..] else { panic!("no error") };
        assert_eq!((error, lab.drops(1, "no_neighbour")), (IcmpError::HostUnreachable, 1));
        assert!(lab.stacks[1].owns(from) && lab.stacks[1].owns(address(router)));
    }
}

#[test]
fn a_stale_neighbour_is_used_while_it_is_asked_again() {
    for target in ["10.0.0.2", "fd00::2"] {
        let mut lab = Lab::line(&[1500]);
        let socket = lab.listen(0);
        lab.listen(1);
        let mut frames_for_one_datagram = |time| {
            lab.run_until(time);
            lab.world.log.clear();
            lab.send(0, socket, address(target), b"x").unwrap();
            let is_unicast = |sent: &Sent| sent.bytes[..6] == mac((1, 0)).0;
            lab.world.log.iter().map(is_unicast).collect::<Vec<_>>()
        };
        assert_eq!(frames_for_one_datagram(0.0), [false]);
        assert_eq!(frames_for_one_datagram(119.0), [true]);
        assert_eq!(frames_for_one_datagram(121.0), [true, true]);
        assert_eq!(frames_for_one_datagram(130.0), [true]);
    }
}

#[test]
fn a_neighbour_that_announces_a_new_address_gets_the_next_packet_there() {
    let mut lab = Lab::line(&[1500]);
    let socket = lab.listen(0);
    for end in [1.0, 2.0] {
        lab.send(0, socket, address("10.0.0.2"), b"x").unwrap();
        lab.run_until(end);
    }
    lab.receive(
        (0, 0),
        Packet::from_bytes(&arp_request(mac((7, 7)), [10, 0, 0, 2], [10, 0, 0, 2])),
    );
    lab.send(0, socket, address("10.0.0.2"), b"x").unwrap();
    assert_eq!(lab.world.log.last().unwrap().bytes[..6], mac((7, 7)).0);
}

#[test]
fn discovery_that_has_crossed_a_router_is_ignored() {
    for (hop_limit, answers) in [(254, 0), (255, 1)] {
        let mut lab = Lab::line(&[1500]);
        let IpAddr::V6(target) = address("fd00::2") else { unreachable!() };
        let body = [&target.octets()[..], &[1, 1], &mac((0, 0)).0].concat();
        let mut question = Vec::new();
        let packet = ip_packet("fd00::1", "ff02::1:ff00:2", hop_limit).icmpv6_raw(135, 0, [0; 4]);
        packet.write(&mut question, &body).unwrap();
        lab.inject(&question);
        assert_eq!(lab.sent_by((1, 0)).count(), answers);
    }
}
