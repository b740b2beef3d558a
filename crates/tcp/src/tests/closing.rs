//! Every way that a connection ends.

use tapsim_core::engine::Time;

use super::script::{Script, plain};
use crate::header::Flags;
use crate::{Error, Event, Tcp};

#[test]
fn closing_first_leads_to_a_minute_of_time_wait() {
    let mut s = Script::connected(plain());
    s.call(Tcp::shutdown);
    s.expect(&["F. 0 ack 0"]);
    s.ack(1);
    s.ack_with(1, Flags::FIN);
    s.expect(&[". 1 ack 1"]);
    assert_eq!(s.events(), [Event::PeerClosed(s.socket()), Event::Closed(s.socket(), None)]);
    s.call(Tcp::close);

    // A repeated FIN is answered, and starts the minute again.
    s.wait(50_000);
    s.data_with(0, 0, Flags::FIN);
    s.expect(&[". 1 ack 1"]);
    s.wait(59_999);
    assert_eq!(s.tcp.connections(), 1);
    s.wait(1);
    assert_eq!((s.tcp.connections(), s.tcp.deadline()), (0, Time::NEVER));
}

#[test]
fn closing_second_ends_with_the_last_ack() {
    let mut s = Script::connected(plain());
    s.ack_with(0, Flags::FIN);
    s.expect(&[". 0 ack 1"]);
    assert_eq!(s.events(), [Event::PeerClosed(s.socket())]);
    s.write(100);
    s.call(Tcp::close);
    s.expect(&["P. 0:100 ack 1", "F. 100 ack 1"]);
    s.ack(100);
    assert_eq!(s.tcp.connections(), 1);
    s.ack(101);
    assert_eq!((s.tcp.connections(), s.events()), (0, vec![]));
}

#[test]
fn both_ends_can_close_at_once() {
    // RFC 9293 figure 13.
    let mut s = Script::connected(plain());
    s.call(Tcp::shutdown);
    s.ack_with(0, Flags::FIN);
    s.expect(&["F. 0 ack 0", ". 1 ack 1"]);
    assert_eq!(s.events(), [Event::PeerClosed(s.socket())]);
    s.ack(1);
    assert_eq!(s.events(), [Event::Closed(s.socket(), None)]);
}

#[test]
fn a_half_closed_connection_receives_for_as_long_as_it_is_held() {
    let mut s = Script::connected(plain());
    s.call(Tcp::shutdown);
    s.ack(1);
    assert_eq!(s.call(|tcp, socket| tcp.send(socket, b"late")), 0);
    s.wait(600_000);
    s.data(0, 700);
    assert_eq!(s.tcp.readable(s.socket()), 700);
}

#[test]
fn an_orphan_waits_a_minute_for_the_peers_fin() {
    let mut s = Script::connected(plain());
    s.call(Tcp::close);
    s.ack(1);
    s.wait(59_999);
    assert_eq!(s.tcp.connections(), 1);
    s.wait(1);
    assert_eq!(s.tcp.connections(), 0);
}

#[test]
fn a_lost_fin_is_sent_again() {
    let mut s = Script::connected(plain());
    s.write(500);
    s.call(Tcp::shutdown);
    s.wait(100);
    s.ack(500);
    s.sent();
    s.wait(400);
    s.expect(&["F. 500 ack 0"]);
}

#[test]
fn a_fin_beyond_a_hole_waits_for_it() {
    let mut s = Script::connected(plain());
    s.data_with(100, 100, Flags::FIN);
    assert_eq!(s.events(), []);
    s.data(201, 50);
    s.data(0, 100);
    s.expect(&[". 0 ack 0 {100:201}", ". 0 ack 0 {100:201}", ". 0 ack 201"]);
    assert_eq!(s.events(), [Event::Readable(s.socket()), Event::PeerClosed(s.socket())]);
    assert_eq!(s.stats().bytes_received, 200);
}

#[test]
fn data_that_nobody_will_read_causes_a_reset() {
    let mut unread = Script::connected(plain());
    unread.data(0, 10);
    unread.call(Tcp::close);
    unread.expect(&[". 0 ack 10", "R. 0 ack 10"]);

    let mut late = Script::connected(plain());
    late.call(Tcp::close);
    late.data(0, 10);
    late.expect(&["F. 0 ack 0", "R. 1 ack 10"]);
    assert_eq!(unread.tcp.connections() + late.tcp.connections(), 0);
}

#[test]
fn abort_resets_and_leaves_a_harmless_handle() {
    let mut s = Script::streaming(plain());
    s.call(Tcp::abort);
    s.expect(&["R. 10000 ack 0"]);
    s.write(5);
    s.call(Tcp::close);
    s.expect(&[]);
    assert_eq!((s.tcp.stats(s.socket()), s.tcp.deadline()), (None, Time::NEVER));
}

#[test]
fn a_reset_must_be_exact() {
    // RFC 5961 §3.2 and §7.
    let mut s = Script::connected(plain());
    s.input(s.header_at(1 << 20, Flags::RST), 0);
    s.expect(&[]);
    s.input(s.header_at(5, Flags::RST), 0);
    s.input(s.header_at(6, Flags::RST), 0);
    s.expect(&[". 0 ack 0"]);
    assert_eq!(s.events(), []);
    s.input(s.header_at(0, Flags::RST), 0);
    assert_eq!(s.events(), [Event::Closed(s.socket(), Some(Error::Reset))]);
}

#[test]
fn a_syn_and_data_with_a_wild_ack_are_challenged() {
    // RFC 5961 §4.2 and §5.2.
    let mut s = Script::connected(plain());
    s.input(s.header_at(10, Flags::SYN), 0);
    s.expect(&[". 0 ack 0"]);
    for wild in [1, -1, -5_000_000] {
        s.wait(500);
        s.peer_acked = wild;
        s.data(0, 10);
        s.expect(&[". 0 ack 0"]);
    }
    assert_eq!(s.events(), []);
}
