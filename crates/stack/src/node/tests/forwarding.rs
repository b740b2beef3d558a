use tapsim_core::wire::PacketExt;

use super::*;

/// A sender, the router that it meets, and a target beyond, in each family.
const PATHS: [[&str; 3]; 2] =
    [["10.0.0.1", "10.0.0.2", "10.0.1.2"], ["fd00::1", "fd00::2", "fd00:1::2"]];

#[test]
fn an_idle_network_is_silent_and_sets_no_timer() {
    let mut lab = Lab::line(&[1500, 1500]);
    assert!(lab.stacks.iter().all(|stack| stack.deadline() == Time::NEVER));
    lab.run_until(3600.0);
    assert!(lab.world.log.is_empty());
}

#[test]
fn a_router_changes_only_the_time_to_live_and_drops_padding() {
    for [source, _, target] in PATHS {
        let mut lab = Lab::line(&[1500, 1500]);
        lab.listen(2);
        lab.inject(&[udp_packet(source, target, 9, b"odd"), vec![0; 15]].concat());
        let forwarded = lab.sent_by((1, 1)).next_back().unwrap();
        assert_eq!(forwarded.bytes, framed((1, 1), (2, 0), &udp_packet(source, target, 8, b"odd")));
        assert_eq!(lab.received(2), [b"odd"]);
    }
}

#[test]
fn datagrams_and_echo_replies_are_the_bytes_that_etherparse_makes() {
    for [source, router, _] in PATHS {
        let mut lab = Lab::line(&[1500]);
        let socket = lab.stacks[0].udp_bind(1000, 0).unwrap();
        lab.send(0, socket, address(router), b"hello").unwrap();
        lab.run_until(0.0025);
        let sent = lab.sent_by((0, 0)).next_back().unwrap();
        assert_eq!(sent.bytes, framed((0, 0), (1, 0), &udp_packet(source, router, 64, b"hello")));

        let (mut request, mut reply) = (Vec::new(), Vec::new());
        let (there, back) = (ip_packet(source, router, 3), ip_packet(router, source, 64));
        if address(source).is_ipv4() {
            there.icmpv4_echo_request(7, 8).write(&mut request, b"abc").unwrap();
            back.icmpv4_echo_reply(7, 8).write(&mut reply, b"abc").unwrap();
        } else {
            there.icmpv6_echo_request(7, 8).write(&mut request, b"abc").unwrap();
            back.icmpv6_echo_reply(7, 8).write(&mut reply, b"abc").unwrap();
        }
        lab.inject(&request);
        assert!(lab.answers().contains(&&reply[reply.len() - 11..]));
    }
}

#[test]
fn errors_have_the_rfcs_numbers_and_quote_the_packet() {
    // RFC 792 and RFC 4443 §3.
    for (datagram, kind_and_code) in [
        (udp_packet("10.0.0.1", "10.0.1.2", 1, b"x"), [11, 0]),
        (udp_packet("fd00::1", "fd00:1::2", 1, b"x"), [3, 0]),
        (udp_packet("10.0.0.1", "192.0.2.1", 9, b"x"), [3, 0]),
        (udp_packet("fd00::1", "2001:db8::1", 9, b"x"), [1, 0]),
        (udp_packet("10.0.0.1", "10.0.0.2", 9, b"x"), [3, 3]),
        (udp_packet("fd00::1", "fd00::2", 9, b"x"), [1, 4]),
    ] {
        let mut lab = Lab::line(&[1500, 1500]);
        lab.inject(&datagram);
        let [answer] = lab.answers()[..] else { panic!("{:?}", lab.answers()) };
        assert_eq!((&answer[..2], &answer[8..]), (&kind_and_code[..], &datagram[..]));
    }
}

#[test]
fn no_error_is_sent_about_an_error_a_broadcast_or_a_bad_checksum() {
    let mut lab = Lab::line(&[1500, 1500]);
    let mut error = Vec::new();
    ip_packet("10.0.0.1", "10.0.1.2", 1)
        .icmpv4_raw(3, 1, [0; 4])
        .write(&mut error, &[0; 28])
        .unwrap();
    lab.inject(&error);
    for everyone in ["255.255.255.255", "10.0.0.255", "224.0.0.1"] {
        lab.inject(&udp_packet("10.0.0.1", everyone, 1, b"x"));
    }
    for [source, router, _] in PATHS {
        let mut corrupt = udp_packet(source, router, 9, b"x");
        *corrupt.last_mut().unwrap() ^= 1;
        lab.inject(&corrupt);
    }
    assert!(lab.world.log.is_empty());
    assert_eq!((lab.drops(1, "ttl_expired"), lab.drops(1, "bad_checksum")), (1, 2));
}

#[test]
fn errors_are_limited_to_a_burst_of_fifty() {
    let mut lab = Lab::line(&[1500, 1500]);
    let frame = framed((0, 0), (1, 0), &udp_packet("10.0.0.1", "10.0.1.2", 1, b"x"));
    (0..200).for_each(|_| lab.receive((1, 0), Packet::from_bytes(&frame)));
    lab.run_until(1.0);
    assert_eq!((lab.answers().len(), lab.drops(1, "ttl_expired")), (50, 200));
}

#[test]
fn a_socket_hears_of_errors_and_of_its_own_packets() {
    for [source, _, target] in PATHS.map(|path| path.map(address)) {
        let mut lab = Lab::line(&[1500, 1500]);
        let socket = lab.listen(0);
        lab.send(0, socket, target, b"x").unwrap();
        lab.run_until(1.0);
        assert_eq!(lab.errors(0), [(target, IcmpError::PortUnreachable)]);
        lab.send(0, socket, source, b"self").unwrap();
        assert_eq!(lab.send(0, socket, address("192.0.2.1"), b"x"), Err(SocketError::NoRoute));
        lab.run_until(2.0);
        assert_eq!(lab.received(0), [b"self"]);
    }
}

#[test]
fn extension_headers_are_skipped_or_refused_as_rfc_8200_says() {
    let plain = udp_packet("fd00::1", "fd00::2", 9, b"x");
    let option = |kind| [0, 0, kind, 4, 0, 0, 0, 0];
    let mut lab = Lab::line(&[1500]);
    lab.listen(1);
    let routed = with_extension(&plain, 43, &[0, 0, 200, 0, 0, 0, 0, 0]);
    let atomic = with_extension(&routed, 44, &[0, 0, 0, 0, 0, 0, 0, 1]);
    lab.inject(&with_extension(&with_extension(&atomic, 60, &option(0x1e)), 0, &option(1)));
    assert_eq!((lab.received(1), lab.answers().len()), (vec![b"x".to_vec()], 0));

    // The code and the pointer of the parameter problem, if one is due.
    let late_hop_by_hop = with_extension(&with_extension(&plain, 0, &option(1)), 60, &option(1));
    for (datagram, problem) in [
        (with_extension(&plain, 60, &option(0x5e)), None),
        (with_extension(&plain, 60, &option(0x9e)), Some((2, 42))),
        (with_extension(&plain, 0, &option(0xde)), Some((2, 42))),
        (with_extension(&plain, 43, &[0, 0, 0, 1, 0, 0, 0, 0]), Some((0, 42))),
        (with_extension(&plain, 200, &[0; 8]), Some((1, 6))),
        (late_hop_by_hop, Some((1, 40))),
    ] {
        lab.world.log.clear();
        lab.inject(&datagram);
        let answer = lab.answers().first().map(|answer| (answer[0], answer[1], answer[7]));
        assert_eq!(answer, problem.map(|(code, pointer)| (4, code, pointer)));
        assert!(lab.received(1).is_empty());
    }
}

#[test]
fn a_static_route_yields_to_its_spare_while_its_link_is_down() {
    let mut lab = Lab::new(3);
    lab.join(0, 1, 1500);
    lab.join(0, 2, 1500);
    for (iface, via) in [(0, "10.0.0.2"), (1, "10.0.1.2")] {
        let route = Route::new(net("192.0.2.0/24"), IfaceId(iface), Some(address(via)));
        lab.stacks[0].add_route(Route { metric: iface, ..route });
    }
    let socket = lab.listen(0);
    for (step, (up, expected)) in [(true, 0), (false, 1), (true, 0)].into_iter().enumerate() {
        lab.on(0, |stack, now, world| stack.set_carrier(now, IfaceId(0), up, world));
        lab.send(0, socket, address("192.0.2.1"), b"x").unwrap();
        lab.run_until(step as f64 + 1.0);
        let last = lab.world.log.iter().rfind(|sent| sent.udp_to(9).is_some()).unwrap();
        assert_eq!(last.from, (0, expected));
    }
}

#[test]
fn multicast_follows_its_route_and_only_from_the_named_side() {
    for (group, group_mac) in
        [("239.129.2.3", [1, 0, 0x5e, 1, 2, 3]), ("ff05::1:3", [0x33, 0x33, 0, 1, 0, 3])]
    {
        let mut lab = Lab::new(4);
        for (a, b) in [(0, 1), (1, 2), (1, 3)] {
            lab.join(a, b, 1500);
        }
        let (from, out) = (Some(IfaceId(0)), vec![IfaceId(1), IfaceId(2)]);
        let route =
            MulticastRoute { groups: address(group).into(), sources: Vec::new(), from, out };
        lab.stacks[1].add_multicast_route(route);
        let sockets = [0, 2, 3].map(|node| lab.listen(node));
        lab.stacks[2].join_group(address(group));
        lab.send(0, sockets[0], address(group), b"x").unwrap();
        lab.send(3, sockets[2], address(group), b"wrong side").unwrap();
        lab.run_until(1.0);
        assert_eq!((lab.received(2), lab.received(3).len()), (vec![b"x".to_vec()], 0));
        let copy = lab.sent_by((1, 2)).next().unwrap();
        assert_eq!(copy.bytes[..6], group_mac);
        assert_eq!(copy.udp_to(9), Some(&b"x"[..]));
    }
}
