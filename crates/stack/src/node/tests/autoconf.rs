use super::*;

/// RFC 4291 appendix A, for the Ethernet address 02:00:00:00:00:00.
const STATELESS: &str = "fd00::ff:fe00:0";

/// A host with no IPv6 configuration, a router that advertises, and a server.
pub(super) fn advertised(advertising: Advertising) -> Lab {
    let mut lab = Lab::line(&[1500, 1500]);
    let host = &mut lab.stacks[0];
    host.remove_address(IfaceId(0), address("fd00::1"));
    host.remove_route(&Route::new(net("fd00:1::/64"), IfaceId(0), Some(address("fd00::2"))));
    host.autoconfigure(IfaceId(0));
    lab.stacks[1].advertise(IfaceId(0), advertising);
    lab
}

#[test]
fn a_host_takes_an_address_and_a_route_after_a_second_of_detection() {
    let mut lab = advertised(Advertising::default());
    let socket = lab.listen(0);
    lab.listen(2);
    lab.run_until(1.0);
    assert_eq!(lab.send(0, socket, address("fd00:1::2"), b"early"), Err(SocketError::NoRoute));
    lab.run_until(1.01);
    lab.send(0, socket, address("fd00:1::2"), b"x").unwrap();
    lab.run_until(2.0);
    let [SocketEventKind::Datagram(datagram)] = &lab.events(2)[..] else { panic!("nothing came") };
    assert_eq!(datagram.from.ip(), address(STATELESS));
}

#[test]
fn an_address_that_is_taken_is_given_up() {
    let mut lab = advertised(Advertising::default());
    lab.stacks[1].add_address(IfaceId(0), net(&format!("{STATELESS}/64")));
    lab.run_until(100.0);
    assert!(!lab.stacks[0].owns(address(STATELESS)));
    assert!(lab.world.probe.warnings()[0].contains(STATELESS));
}

#[test]
fn two_hosts_that_want_one_address_at_once_both_give_it_up() {
    let mut lab = Lab::line(&[1500]);
    lab.stacks
        .iter_mut()
        .for_each(|stack| stack.add_tentative_address(IfaceId(0), net("fd00::9/64")));
    lab.run_until(5.0);
    assert!(lab.stacks.iter().all(|stack| !stack.owns(address("fd00::9"))));
}

#[test]
fn what_was_advertised_lasts_only_while_it_is_repeated() {
    let (interval, usual) = (Span::from_secs(4), Advertising::default());
    let short = Advertising {
        interval,
        router_lifetime: 12,
        valid_lifetime: 30,
        preferred_lifetime: 30,
        ..usual
    };
    let mut lab = advertised(short);
    lab.run_until(100.0);
    let times: Vec<Time> =
        lab.sent_by((1, 0)).filter(|sent| sent.bytes[0] == 0x33).map(|sent| sent.time).collect();
    // RFC 4861 §6.2.1: between a third of the interval and the whole of it.
    assert!(
        times.len() > 25
            && times
                .windows(2)
                .all(|pair| (interval.mul_f64(0.33)..=interval).contains(&(pair[1] - pair[0])))
    );

    lab.world.wires.clear();
    let mut state_at = |time| {
        lab.run_until(time);
        let has_route = lab
            .on(0, |stack, now, world| {
                stack.ip_layer.egress.source_for(now, address("fd00:1::2"), world)
            })
            .is_some();
        (has_route, lab.stacks[0].owns(address(STATELESS)))
    };
    assert_eq!(
        [107.0, 113.0, 131.0].map(&mut state_at),
        [(true, true), (false, true), (false, false)]
    );
}

#[test]
fn an_advertised_mtu_holds_for_ipv6_alone_and_can_rise_again() {
    let mut lab =
        advertised(Advertising { interval: Span::from_secs(4), ..Advertising::default() });
    let socket = lab.listen(0);
    let largest_packet = |lab: &mut Lab, target, until| {
        let before = lab.sent_by((0, 0)).count();
        lab.send(0, socket, address(target), &pattern(1_452)).unwrap();
        lab.run_until(until);
        lab.sent_by((0, 0)).skip(before).map(|sent| sent.bytes.len() - 14).max().unwrap()
    };
    lab.stacks[1].set_mtu(IfaceId(0), 1_280);
    lab.run_until(5.0);
    assert_eq!(largest_packet(&mut lab, "fd00:1::2", 5.5), 1_280);
    assert_eq!(largest_packet(&mut lab, "10.0.1.2", 6.0), 1_480);
    lab.stacks[1].set_mtu(IfaceId(0), 1_500);
    lab.run_until(11.0);
    assert_eq!(largest_packet(&mut lab, "fd00:1::2", 12.0), 1_500);
}
