//! Passive opens, the backlog and SYN floods.

use tapsim_core::engine::Time;
use tapsim_core::probe::DropReason;

use super::PORT;
use super::script::{Script, plain};
use crate::header::{Flags, Header};
use crate::{Config, Error, Event};

const BACKLOG_FULL: DropReason = DropReason("listen_backlog_full");

fn knock(s: &mut Script, port: u16) {
    s.peer_port = port;
    s.input(s.syn(Flags::SYN), 0);
}

#[test]
fn what_came_before_accept_is_announced_after_it() {
    let mut s = Script::listening(plain());
    assert_eq!(s.tcp.listen(PORT, None, 1), Err(Error::PortInUse));
    knock(&mut s, 1);
    s.expect(&["S. -1 ack 0"]);
    assert!(!s.accept());
    // The third segment of the handshake is lost, and a data segment completes it instead.
    s.data_with(0, 10, Flags::FIN);
    s.expect(&[". 0 ack 11"]);
    assert_eq!(s.events(), [Event::Incoming(PORT)]);
    assert!(s.accept());
    assert_eq!(s.events(), [Event::Readable(s.socket()), Event::PeerClosed(s.socket())]);
}

#[test]
fn a_closed_port_resets_everything_but_a_reset() {
    let mut s = Script::new(plain());
    s.input(s.syn(Flags::SYN), 5);
    s.expect(&["R. 0 ack 5"]);
    s.ack(40);
    s.expect(&["R 40"]);
    s.ack_with(40, Flags::RST);
    s.expect(&[]);
}

#[test]
fn a_listener_resets_acks_and_ignores_other_strays() {
    let mut s = Script::listening(plain());
    for flags in [Flags::FIN, Flags::SYN | Flags::FIN, Flags::SYN | Flags::RST, Flags::default()] {
        s.input(s.header(flags), 0);
    }
    s.expect(&[]);
    s.input(s.syn(Flags::ACK), 0);
    s.expect(&["R 0"]);
    knock(&mut s, 1);
    s.only();
    s.ack(9);
    s.expect(&["R 9"]);
    s.ack(0);
    assert!(s.accept());
}

#[test]
fn a_syn_ack_is_repeated_on_request_and_five_times_by_the_clock() {
    let mut s = Script::listening(plain());
    knock(&mut s, 1);
    s.wait(500);
    knock(&mut s, 1);
    s.wait(63_000);
    assert_eq!(s.times(Time::ZERO), [0, 500, 1000, 3000, 7000, 15_000, 31_000]);
    assert_eq!((s.tcp.connections(), s.tcp.deadline()), (0, Time::NEVER));
}

#[test]
fn a_reset_frees_a_half_open_connection_in_silence() {
    let mut s = Script::listening(plain());
    knock(&mut s, 1);
    s.input(s.header(Flags::RST), 0);
    assert_eq!((s.tcp.connections(), s.events()), (0, vec![]));
}

#[test]
fn a_full_backlog_drops_syns_and_acks_until_accept() {
    let mut s = Script::listening(Config { backlog: 2, ..plain() });
    knock(&mut s, 9);
    s.only();
    let late_ack = s.header(Flags::ACK);
    for port in [1, 2] {
        knock(&mut s, port);
        s.only();
        s.ack(0);
    }
    knock(&mut s, 3);
    s.input(late_ack, 0);
    s.expect(&[]);
    assert_eq!((s.ip.drops[&BACKLOG_FULL], s.events().len()), (2, 2));
    assert!(s.accept());
    s.input(late_ack, 0);
    assert_eq!(s.events(), [Event::Incoming(PORT)]);
}

#[test]
fn a_flood_takes_bounded_memory_and_keeps_nobody_out() {
    let mut s = Script::listening(Config { backlog: 50, ..plain() });
    (1..=5000).for_each(|port| knock(&mut s, port));
    assert_eq!((s.sent().len(), s.tcp.connections()), (5000, 50));

    s.peer_port = 6000;
    s.input(Header { mss: Some(1460), ..s.syn(Flags::SYN) }, 0);
    s.only();
    s.ack(1 << 9);
    s.expect(&["R 512"]);
    s.wait(100_000);
    s.ip.sent.clear();
    s.ack(0);
    assert!(s.accept());
    // The cookie kept the segment size and SACK.
    s.write(2000);
    s.data(100, 100);
    s.expect(&[". 0:1460 ack 0", "P. 1460:2000 ack 0", ". 2000 ack 0 {100:200}"]);
}

#[test]
fn without_cookies_a_flood_is_dropped() {
    let mut s = Script::listening(Config { backlog: 50, syn_cookies: false, ..plain() });
    (1..=500).for_each(|port| knock(&mut s, port));
    assert_eq!((s.sent().len(), s.tcp.connections(), s.ip.drops[&BACKLOG_FULL]), (50, 50, 450));
}

#[test]
fn closing_the_listener_resets_those_that_wait() {
    let mut s = Script::listening(plain());
    knock(&mut s, 1);
    s.only();
    s.ack(0);
    s.tcp.unlisten(PORT);
    s.flush();
    s.expect(&["R. 0 ack 0"]);
    assert_eq!((s.tcp.connections(), s.events()), (0, vec![]));
}

#[test]
fn a_later_syn_replaces_a_connection_in_time_wait() {
    let mut s = Script::listening(plain());
    knock(&mut s, 1);
    s.only();
    s.ack(0);
    s.accept();
    s.call(|tcp, socket| tcp.close(socket));
    s.ack_with(1, Flags::FIN);
    s.expect(&["F. 0 ack 0", ". 1 ack 1"]);
    knock(&mut s, 1);
    s.expect(&[". 1 ack 1"]);
    s.input(s.header_at(5000, Flags::SYN), 0);
    s.expect(&["S. -1 ack 5001"]);
    assert_eq!(s.tcp.connections(), 1);
}
