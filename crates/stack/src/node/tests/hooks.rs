use std::net::Ipv4Addr;

use tapsim_core::wire::{checksum, put16};

use super::*;
use crate::Verdict;

const FILTERED: DropReason = DropReason("filtered");
const SOURCE: usize = 12;
const DESTINATION: usize = 16;

/// One-to-one NAT for IPv4. It leaves UDP without a checksum, as RFC 768 allows.
struct Nat {
    inside: Ipv4Addr,
    outside: Ipv4Addr,
}

fn rewrite(packet: &mut Packet, field: usize, from: Ipv4Addr, to: Ipv4Addr) {
    packet.finish_checksum();
    let datagram = packet.front(28).unwrap();
    if datagram[field..][..4] == from.octets() {
        datagram[field..][..4].copy_from_slice(&to.octets());
        put16(datagram, 26, 0);
        put16(datagram, 10, 0);
        put16(datagram, 10, !checksum::sum(&datagram[..20]));
    }
}

impl IpHook for Nat {
    fn before_routing(&mut self, _: Time, _: IfaceId, packet: &mut Packet) -> Verdict {
        rewrite(packet, DESTINATION, self.outside, self.inside);
        Verdict::Accept
    }

    fn after_routing(
        &mut self,
        _: Time,
        _: IfaceId,
        packet: &mut Packet,
    ) -> Result<(), DropReason> {
        rewrite(packet, SOURCE, self.inside, self.outside);
        Ok(())
    }
}

/// Gives its verdict on what is forwarded from the first interface, after letting so many pass.
struct Firewall(usize, Verdict);

impl IpHook for Firewall {
    fn forwarding(&mut self, _: Time, from: IfaceId, to: IfaceId, _: &mut Packet) -> Verdict {
        let is_due = (from, to) == (IfaceId(0), IfaceId(1)) && self.0 == 0;
        self.0 = self.0.saturating_sub(1);
        if is_due { self.1 } else { Verdict::Accept }
    }
}

fn senders(lab: &mut Lab, node: usize) -> Vec<IpAddr> {
    let sender = |event| match event {
        SocketEventKind::Datagram(datagram) => datagram.from.ip(),
        other => panic!("{other:?}"),
    };
    lab.events(node).into_iter().map(sender).collect()
}

#[test]
fn hooks_translate_the_destination_before_routing_and_the_source_after() {
    let mut lab = Lab::line(&[1500, 1500]);
    let (inside, outside) = (Ipv4Addr::new(10, 0, 0, 1), Ipv4Addr::new(10, 0, 1, 1));
    lab.stacks[1].add_hook(Box::new(Nat { inside, outside }));
    let (client, server) = (lab.listen(0), lab.listen(2));
    // The later rounds would take the fast path, if the hook allowed it.
    for round in 1..=3 {
        lab.send(0, client, address("10.0.1.2"), b"out").unwrap();
        lab.send(2, server, outside.into(), b"back").unwrap();
        lab.run_until(round.into());
        assert_eq!(senders(&mut lab, 2), [IpAddr::from(outside)]);
        assert_eq!(senders(&mut lab, 0), [address("10.0.1.2")]);
    }
}

#[test]
fn a_hook_drops_or_rejects_what_is_forwarded_but_not_what_is_delivered() {
    for (target, router) in [("10.0.1.2", "10.0.0.2"), ("fd00:1::2", "fd00::2")] {
        for error in [None, Some(IcmpError::Prohibited)] {
            let mut lab = Lab::line(&[1500, 1500]);
            let verdict = error.map_or(Verdict::Drop(FILTERED), |it| Verdict::Reject(FILTERED, it));
            lab.stacks[1].add_hook(Box::new(Firewall(2, verdict)));
            let [socket, ..] = [0, 1, 2].map(|node| lab.listen(node));
            for round in 1..=3 {
                lab.send(0, socket, address(target), b"through").unwrap();
                lab.send(0, socket, address(router), b"to").unwrap();
                lab.run_until(round.into());
            }
            assert_eq!((lab.received(1).len(), lab.received(2).len()), (3, 2));
            assert_eq!(lab.drops(1, "filtered"), 1);
            assert_eq!(lab.errors(0), Vec::from_iter(error.map(|it| (address(router), it))));
        }
    }
}
