//! Active and simultaneous opens, and the options that they settle.

use std::net::{Ipv6Addr, SocketAddr};

use tapsim_core::engine::Time;

use super::script::{Script, plain};
use super::{REMOTE, ms};
use crate::header::{Flags, Header};
use crate::{BufferSize, Config, Error, Event, IcmpError};

#[test]
fn the_syn_is_the_one_that_linux_sends() {
    let syn = Script::connecting(Config::default()).only();
    assert_eq!((syn.flags, syn.window, syn.mss), (Flags::SYN, 64_240, Some(1460)));
    assert_eq!((syn.window_scale, syn.sack_permitted), (Some(10), true));
    assert_eq!(syn.timestamps.unwrap().echo, 0);
    assert!((32_768..=60_999).contains(&syn.source_port));
}

#[test]
fn options_that_are_off_are_not_offered() {
    let syn = Script::connecting(Config {
        sack: false,
        window_scaling: false,
        mss: Some(700),
        ..plain()
    })
    .only();
    assert_eq!(
        (syn.mss, syn.window_scale, syn.sack_permitted, syn.timestamps),
        (Some(700), None, false, None)
    );
}

#[test]
fn options_that_the_peer_lacks_are_not_used() {
    let mut s = Script::connecting(Config::default());
    s.only();
    s.input(Header { window: 2000, ..s.header_at(-1, Flags::SYN | Flags::ACK) }, 0);
    let ack = s.only();
    assert_eq!((ack.timestamps, ack.window), (None, 65_535));
    // 536 bytes each (RFC 9293 §3.7.1), within a window that is not scaled.
    s.write(10_000);
    s.expect(&[". 0:536 ack 0", ". 536:1072 ack 0", ". 1072:1608 ack 0"]);
    s.peer_window = 2000 << 7;
    s.data(500, 100);
    s.expect(&[". 1608 ack 0"]);
}

#[test]
fn the_window_scale_is_the_least_that_covers_the_buffer() {
    for (buffer, shift) in
        [(65_535, 0), (65_536, 1), (131_072, 2), (6_291_456, 7), (Config::LARGEST_BUFFER, 14)]
    {
        let config = Config { receive_buffer: BufferSize::fixed(buffer), ..plain() };
        let mut s = Script::connecting(config);
        assert_eq!(s.only().window_scale, Some(shift));
        s.input(s.syn(Flags::ACK), 0);
        assert_eq!(u32::from(s.only().window), buffer >> shift);
    }
}

#[test]
fn the_peers_window_is_scaled_but_not_in_its_syn_and_by_at_most_14() {
    let mut s = Script::connecting(Config { initial_window: 100, ..plain() });
    s.only();
    s.input(Header { window: 2000, window_scale: Some(200), ..s.syn(Flags::ACK) }, 0);
    s.only();
    s.write(100_000);
    assert_eq!(s.segments(), [0, 1]);
    s.input(Header { window: 1, ..s.header(Flags::ACK) }, 0);
    assert_eq!(s.segments(), (2..16).collect::<Vec<_>>());
}

#[test]
fn an_unanswered_syn_backs_off_and_gives_up_after_127_seconds() {
    let mut s = Script::connecting(plain());
    s.wait(126_999);
    assert_eq!(s.times(Time::ZERO), [0, 1000, 3000, 7000, 15_000, 31_000, 63_000]);
    assert_eq!(s.events(), []);
    s.wait(1);
    assert_eq!(s.events(), [Event::Closed(s.socket(), Some(Error::TimedOut))]);
}

#[test]
fn after_two_lost_syns_the_window_is_one_and_the_timeout_three_seconds() {
    let mut s = Script::connecting(Config { tail_loss_probe: false, ..plain() });
    s.write(5000);
    s.wait(3100);
    s.sent();
    s.input(s.syn(Flags::ACK), 0);
    s.expect(&[". 0 ack 0", ". 0:1000 ack 0"]);
    let start = s.now;
    s.wait(3000);
    assert_eq!(s.times(start), [3000]);
}

#[test]
fn only_a_reset_that_answers_our_syn_refuses_it() {
    let mut s = Script::connecting(plain());
    s.only();
    s.input(s.header(Flags::RST), 0);
    s.ack_with(5, Flags::RST);
    assert_eq!(s.events(), []);
    s.ack_with(0, Flags::RST);
    assert_eq!(s.events(), [Event::Closed(s.socket(), Some(Error::Refused))]);
    s.expect(&[]);
}

#[test]
fn an_ack_from_an_old_connection_is_reset() {
    // RFC 9293 figure 9.
    let mut s = Script::connecting(plain());
    s.only();
    s.ack(77);
    s.expect(&["R 77"]);
    s.peer_acked = 0;
    s.input(s.syn(Flags::ACK), 0);
    assert_eq!(s.events(), [Event::Connected(s.socket())]);
}

#[test]
fn both_ends_can_open_at_once() {
    // RFC 9293 figure 7.
    let mut s = Script::connecting(plain());
    s.expect(&["S -1"]);
    s.input(s.syn(Flags::SYN), 0);
    s.expect(&["S. -1 ack 0"]);
    s.input(s.syn(Flags::ACK), 0);
    s.expect(&[". 0 ack 0"]);
    assert_eq!(s.events(), [Event::Connected(s.socket())]);
}

#[test]
fn data_and_a_shutdown_can_precede_the_handshake() {
    let mut s = Script::connecting(plain());
    s.write(1500);
    s.call(|tcp, socket| tcp.shutdown(socket));
    s.expect(&["S -1"]);
    s.input(s.syn(Flags::ACK), 0);
    s.expect(&[". 0 ack 0", ". 0:1000 ack 0", "FP. 1000:1500 ack 0"]);
}

#[test]
fn icmp_ends_an_open_if_it_quotes_our_syn() {
    for (icmp, error) in
        [(IcmpError::Refused, Error::Refused), (IcmpError::Unreachable, Error::Unreachable)]
    {
        let mut s = Script::connecting(plain());
        s.only();
        s.icmp(12, icmp);
        assert_eq!(s.events(), []);
        s.icmp(-1, icmp);
        assert_eq!(s.events(), [Event::Closed(s.socket(), Some(error))]);
    }
}

#[test]
fn connect_fails_without_a_route_or_a_port() {
    let mut s = Script::new(plain());
    let mut connect = |address| {
        s.tcp.connect(Time::ZERO + ms(1), SocketAddr::new(address, 80), None, 0, &mut s.ip)
    };
    assert_eq!(connect(Ipv6Addr::LOCALHOST.into()), Err(Error::NoRoute));
    let open: Vec<_> = std::iter::from_fn(|| connect(REMOTE).ok()).collect();
    assert_eq!(open.len(), 61_000 - 32_768);
    assert_eq!(connect(REMOTE), Err(Error::NoPorts));
    assert!(connect([10, 0, 0, 3].into()).is_ok());
    s.tcp.abort(open[7]);
    s.flush();
    assert!(s.tcp.connect(s.now, SocketAddr::new(REMOTE, 80), None, 0, &mut s.ip).is_ok());
}

#[test]
fn the_traffic_class_is_on_every_segment() {
    let mut s = Script::new(plain());
    let socket = s.tcp.connect(s.now, SocketAddr::new(REMOTE, 80), None, 0, &mut s.ip).unwrap();
    s.tcp.set_traffic_class(socket, 0xbb);
    s.flush();
    assert_eq!(s.sent()[0].class, 0xb8);
}
