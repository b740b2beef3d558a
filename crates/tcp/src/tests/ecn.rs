//! ECN as in RFC 3168, and as DCTCP changes it.

use tapsim_core::wire::ip::{CE, ECT_0};

use super::algorithm;
use super::script::{Script, plain};
use crate::header::Flags;
use crate::{Config, Ecn};

fn asking() -> Config {
    Config { ecn: Ecn::Request, ..plain() }
}

fn dctcp() -> Config {
    Config { congestion: algorithm("dctcp"), ..plain() }
}

fn classes(s: &mut Script) -> Vec<u8> {
    s.sent().iter().map(|sent| sent.class).collect()
}

#[test]
fn ecn_is_used_only_if_both_ends_agree() {
    let both = Flags::ECE | Flags::CWR;
    for (ecn, flags, answer) in [
        (Ecn::Accept, both, "S.E -1 ack 0"),
        (Ecn::Request, both, "S.E -1 ack 0"),
        (Ecn::Off, both, "S. -1 ack 0"),
        (Ecn::Request, Flags::ECE, "S. -1 ack 0"),
    ] {
        let mut s = Script::listening(Config { ecn, ..plain() });
        s.input(s.syn(flags), 0);
        s.expect(&[answer]);
    }
    for (flags, class) in [(Flags::ECE, ECT_0), (both, 0), (Flags::ACK, 0)] {
        let mut s = Script::connecting(asking());
        s.wait(1000);
        s.expect(&["SEW -1", "S -1"]);
        s.input(s.syn(Flags::ACK | flags), 0);
        s.write(10);
        assert_eq!(classes(&mut s), [0, class]);
    }
}

#[test]
fn only_new_data_is_capable_except_under_dctcp() {
    for (config, others) in [(asking(), 0), (dctcp(), ECT_0)] {
        let mut s = Script::connecting(config);
        assert_eq!(classes(&mut s), [others]);
        s.input(s.syn(Flags::ACK | Flags::ECE), 0);
        s.write(10);
        s.wait(250);
        assert_eq!(classes(&mut s), [others, ECT_0, others]);
    }
}

#[test]
fn a_mark_is_echoed_until_the_sender_says_that_it_has_reduced() {
    let mut s = Script::connected(asking());
    s.class = CE;
    s.data(1 << 24, 1000);
    s.peer_next = 0;
    s.data(0, 1000);
    s.class = ECT_0;
    s.data(1000, 1000);
    s.data_with(2000, 1000, Flags::CWR);
    s.expect(&[". 0 ack 0", ".E 0 ack 1000", ".E 0 ack 2000", ". 0 ack 3000"]);
}

#[test]
fn the_window_halves_once_a_round_with_nothing_resent() {
    let mut s = Script::streaming(asking());
    (1..=10).for_each(|segment| s.ack_with(segment * 1000, Flags::ECE));
    let announced: Vec<_> = s.sent().iter().map(|sent| sent.header.flags.has(Flags::CWR)).collect();
    assert_eq!(announced, [true, false, false, false, false]);
    assert_eq!(
        (s.windows(), s.stats().retransmits, s.stats().ecn_reductions),
        ((5, Some(5)), 0, 1)
    );
    s.ack_with(11_000, Flags::ECE);
    assert_eq!((s.windows().1, s.stats().ecn_reductions), (Some(2), 2));
}

#[test]
fn a_loss_in_the_same_window_as_a_mark_costs_nothing_more() {
    let mut s = Script::streaming(asking());
    s.ack_with(1000, Flags::ECE);
    s.sent();
    s.sack(1000, &[(2000, 5000)]);
    let resent = s.sent()[0].header;
    assert_eq!(
        (resent.seq.since(s.origin), resent.flags, s.windows().1),
        (1000, Flags::ACK, Some(5))
    );
}

#[test]
fn dctcp_echoes_exactly_the_marked_segments() {
    // RFC 8257 §3.2.
    let mut s = Script::connected(Config { quick_acks: 0, ..dctcp() });
    for (segment, class) in (0..).zip([ECT_0, CE, CE, CE, CE, ECT_0]) {
        s.class = class;
        s.data(segment * 1000, 1000);
    }
    s.expect(&[". 0 ack 1000", ".E 0 ack 2000", ".E 0 ack 4000", ".E 0 ack 5000", ". 0 ack 6000"]);
}
