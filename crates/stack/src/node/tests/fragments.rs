use etherparse::defrag::IpDefragPool;

use super::*;

/// What node 0 puts on the wire for one datagram of `len` bytes to node 1, without its frames.
fn fragments_of(target: &str, len: usize, mtu: u16) -> Vec<Vec<u8>> {
    let mut lab = Lab::line(&[mtu]);
    let socket = lab.listen(0);
    lab.send(0, socket, address(target), &pattern(len)).unwrap();
    lab.run_until(0.0025);
    lab.sent_by((0, 0)).skip(1).map(|sent| sent.bytes[14..].to_vec()).collect()
}

#[test]
fn fragments_have_the_sizes_that_linux_gives_them() {
    let sizes = |target| fragments_of(target, 4000, 1500).iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!(sizes("10.0.0.2"), [1500, 1500, 1068]);
    assert_eq!(sizes("fd00::2"), [1496, 1496, 1160]);
}

#[test]
fn a_router_cuts_fragments_again_and_etherparse_can_join_them() {
    let mut lab = Lab::line(&[1500, 576]);
    let socket = lab.listen(0);
    lab.listen(2);
    lab.send(0, socket, address("10.0.1.2"), &pattern(65_507)).unwrap();
    assert!(matches!(
        lab.send(0, socket, address("10.0.1.2"), &pattern(65_508)),
        Err(SocketError::TooBig { .. })
    ));
    lab.run_until(1.0);
    assert_eq!(lab.received(2), [pattern(65_507)]);

    let mut pool = IpDefragPool::<(), ()>::new();
    assert!(lab.sent_by((1, 1)).all(|sent| sent.bytes.len() <= 14 + 576));
    let mut joined = lab
        .sent_by((1, 1))
        .filter_map(|sent| pool.process_sliced_packet(&sent.sliced(), (), ()).unwrap());
    assert_eq!(joined.next().unwrap().payload[8..], pattern(65_507));
}

#[test]
fn ipv6_learns_the_path_mtu_and_forgets_it_after_ten_minutes() {
    let mut lab = Lab::line(&[1500, 1300]);
    let socket = lab.listen(0);
    lab.listen(2);
    for (end, is_known) in [(1.0, false), (599.0, true), (601.0, true), (602.0, false)] {
        lab.send(0, socket, address("fd00:1::2"), &pattern(1400)).unwrap();
        lab.run_until(end);
        let too_big = (address("fd00::2"), IcmpError::TooBig { mtu: 1300 });
        assert_eq!(lab.errors(0), Vec::from_iter((!is_known).then_some(too_big)));
        assert_eq!(lab.received(2), Vec::from_iter(is_known.then(|| pattern(1400))));
    }
}

#[test]
fn fragments_may_come_in_any_order_and_twice() {
    for target in ["10.0.0.2", "fd00::2"] {
        let fragments = fragments_of(target, 4000, 1500);
        for order in [&[0, 1, 2][..], &[2, 1, 0], &[1, 1, 2, 0], &[2, 0, 2, 1]] {
            let mut lab = Lab::line(&[1500]);
            lab.listen(1);
            order.iter().for_each(|&index| lab.inject(&fragments[index]));
            assert_eq!(lab.received(1), [pattern(4000)]);
            assert_eq!(lab.stacks[1].ip_layer.table_sizes()[2], 0);
        }
    }
}

#[test]
fn an_overlap_spoils_the_datagram() {
    for target in ["10.0.0.2", "fd00::2"] {
        let (fragments, smaller) =
            (fragments_of(target, 4000, 1500), fragments_of(target, 4000, 1400));
        let mut lab = Lab::line(&[1500]);
        lab.listen(1);
        for fragment in [&fragments[0], &smaller[1], &fragments[1], &fragments[2]] {
            lab.inject(fragment);
        }
        assert_eq!((lab.received(1).len(), lab.drops(1, "reassembly_failed")), (0, 2));
    }
}

#[test]
fn a_missing_fragment_is_reported_after_thirty_seconds() {
    for (target, kind) in [("10.0.0.2", 11), ("fd00::2", 3)] {
        let mut lab = Lab::line(&[1500]);
        fragments_of(target, 4000, 1500)[..2].iter().for_each(|fragment| lab.inject(fragment));
        lab.run_until(29.9);
        assert!(lab.answers().is_empty());
        lab.run_until(30.1);
        assert_eq!(
            lab.answers().iter().map(|answer| &answer[..2]).collect::<Vec<_>>(),
            [[kind, 1]]
        );
        assert_eq!(lab.drops(1, "reassembly_failed"), 2);
    }
}
