//! What the IP layer tells a protocol that finds routes only when they are needed.

use std::cell::RefCell;
use std::rc::Rc;

use super::*;
use crate::routing::{Incoming, NextHop, Requests, Router, Unrouted};

const SEARCH: Span = Span::from_millis(500);
const LIFETIME: Span = Span::from_secs(3);

/// Holds a packet, and after `SEARCH` has a route by `answer`, which lasts while it is used.
struct Oracle {
    answer: Option<NextHop>,
    distance: u8,
    held: Vec<Unrouted>,
    answer_at: Time,
    route: Option<(IpAddr, Time)>,
    requests: Requests,
    failures: Rc<RefCell<Vec<IpAddr>>>,
}

fn oracle(iface: u32, via: Option<&str>) -> Oracle {
    let answer = via.map(|via| NextHop { iface: IfaceId(iface), via: Some(address(via)) });
    let (held, requests, failures) = Default::default();
    Oracle { answer, distance: 1, held, answer_at: Time::NEVER, route: None, requests, failures }
}

impl RoutingProtocol for Oracle {
    fn group(&self) -> SocketAddr {
        "224.0.0.109:269".parse().unwrap()
    }

    fn distance(&self) -> u8 {
        self.distance
    }

    fn next_hop(&self, destination: IpAddr) -> Option<(NextHop, u8)> {
        self.route.filter(|route| route.0 == destination).and(self.answer).map(|hop| (hop, 32))
    }

    fn receive(&mut self, _: Time, _: &Incoming<'_>, _: &mut dyn Router) {}

    fn deadline(&self) -> Time {
        self.answer_at.min(self.route.map_or(Time::NEVER, |route| route.1))
    }

    fn wake(&mut self, now: Time, _: &mut dyn Router) {
        let expired = self.route.take_if(|route| route.1 <= now);
        self.requests.changed.extend(expired.map(|route| IpNet::from(route.0)));
        if self.answer_at <= now {
            let destination = self.held[0].destination;
            (self.answer_at, self.route) = (Time::NEVER, Some((destination, now + LIFETIME)));
            self.requests.changed.push(destination.into());
            self.requests.released.append(&mut self.held);
        }
    }

    fn poll(&mut self, _: Time, _: &mut dyn Router, requests: &mut Requests) {
        requests.changed.append(&mut self.requests.changed);
        requests.released.append(&mut self.requests.released);
    }

    fn transmission_failed(&mut self, _: Time, _: IfaceId, neighbour: IpAddr) {
        self.failures.borrow_mut().push(neighbour);
    }

    fn is_on_demand(&self) -> bool {
        true
    }

    fn no_route(&mut self, now: Time, packet: Unrouted) -> Option<Unrouted> {
        self.answer_at = self.answer_at.min(now + SEARCH);
        self.held.push(packet);
        None
    }

    fn route_used(&mut self, now: Time, _: IpAddr, destination: IpAddr) {
        if let Some(route) = self.route.as_mut().filter(|route| route.0 == destination) {
            route.1 = now + LIFETIME;
        }
    }
}

/// Four nodes in a row with no routes, of which the first two run `protocols`.
fn row(protocols: [Oracle; 2]) -> (Lab, SocketId) {
    let mut lab = Lab::new(4);
    (1..4).for_each(|node| lab.join(node - 1, node, 1500));
    for (stack, protocol) in lab.stacks.iter_mut().zip(protocols) {
        stack.run_protocol(Box::new(protocol));
    }
    let [socket, _] = [0, 3].map(|node| lab.listen(node));
    (lab, socket)
}

/// How long a datagram sent at `start` takes to reach the last node, to a tenth of a second.
fn tenths_to_arrive(lab: &mut Lab, socket: SocketId, start: f64) -> Option<u8> {
    lab.run_until(start);
    lab.send(0, socket, address("10.0.2.2"), b"hello").unwrap();
    (0..15).find(|&tenths| {
        lab.run_until(start + f64::from(tenths + 1) / 10.0);
        !lab.received(3).is_empty()
    })
}

#[test]
fn own_and_forwarded_packets_wait_for_routes_that_then_last_while_they_are_used() {
    let (mut lab, socket) = row([oracle(0, Some("10.0.0.2")), oracle(1, Some("10.0.1.2"))]);
    let waits = [0.0, 2.0, 4.0, 6.0, 10.0].map(|start| tenths_to_arrive(&mut lab, socket, start));
    assert_eq!(waits, [10, 0, 0, 0, 10].map(Some));
}

#[test]
fn a_packet_that_is_released_with_no_route_is_counted_and_its_sender_told() {
    let (mut lab, socket) = row([oracle(0, Some("10.0.0.2")), oracle(1, None)]);
    assert_eq!(tenths_to_arrive(&mut lab, socket, 0.0), None);
    assert_eq!(lab.drops(1, "no_route"), 1);
    assert_eq!(lab.errors(0), [(address("10.0.0.2"), IcmpError::HostUnreachable)]);
}

#[test]
fn the_protocol_with_the_least_distance_has_its_way() {
    for (distance, wait) in [(0, None), (2, Some(10))] {
        let (mut lab, socket) = row([oracle(0, Some("10.0.0.2")), oracle(1, Some("10.0.1.2"))]);
        lab.stacks[0].run_protocol(Box::new(Oracle { distance, ..oracle(0, Some("10.0.0.99")) }));
        assert_eq!(tenths_to_arrive(&mut lab, socket, 0.0), wait);
    }
}

#[test]
fn a_protocol_hears_of_a_silent_neighbour_and_of_a_frame_that_the_medium_gave_up() {
    let (first, second) = (oracle(0, Some("10.0.0.2")), oracle(1, Some("10.0.1.99")));
    let failures = [&first, &second].map(|oracle| Rc::clone(&oracle.failures));
    let (mut lab, socket) = row([first, second]);
    assert_eq!(tenths_to_arrive(&mut lab, socket, 0.0), None);
    lab.run_until(5.0);
    lab.on(0, |stack, now, world| stack.transmission_failed(now, IfaceId(0), mac((1, 0)), world));
    assert_eq!(failures.map(|it| it.take()), [[address("10.0.0.2")], [address("10.0.1.99")]]);
}
