//! Slow start, congestion avoidance, Nagle, pacing, back-pressure and the path's MTU.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tapsim_core::engine::{IfaceId, Rate, Time};

use super::script::{Script, classic, plain};
use super::{REMOTE, algorithm, ms};
use crate::congestion::{Ack, Algorithm, CongestionControl, Flow, Signal};
use crate::header::{Flags, Header};
use crate::{BufferSize, Config, Event, IcmpError};

/// Acknowledges what is outstanding, `step` bytes at a time, and says how much was sent in return.
fn round(s: &mut Script, step: u64) -> usize {
    let end = s.stats().bytes_sent as i64;
    while s.peer_acked < end {
        s.ack(end.min(s.peer_acked + step as i64));
    }
    s.wait(100);
    s.sent().len()
}

#[test]
fn slow_start_doubles_unless_it_counts_delayed_acks() {
    for (config, step, flights) in [
        (plain(), 1000, [20, 40, 80]),
        (plain(), 2000, [20, 40, 80]),
        (classic(), 1000, [20, 40, 80]),
        (classic(), 2000, [15, 23, 35]),
        // Dividing ACKs gains nothing (RFC 5681 §3.1).
        (plain(), 100, [20, 40, 80]),
        (Config { max_window: 25, ..plain() }, 1000, [20, 25, 25]),
    ] {
        let mut s = Script::streaming(config);
        assert_eq!(flights.map(|_| round(&mut s, step)), flights);
    }
    let mut s = Script::streaming(classic());
    assert!(round(&mut s, 100) <= 20);
}

#[test]
fn congestion_avoidance_adds_a_segment_a_round_at_any_size() {
    for mss in [100, 536, 1000] {
        let mut s = Script::connected(Config { initial_ssthresh: 10, mss: Some(mss), ..plain() });
        s.write(u64::MAX);
        assert!(s.sent().iter().all(|sent| sent.len == usize::from(mss)));
        s.wait(100);
        assert_eq!([(); 4].map(|()| round(&mut s, mss.into())), [11, 12, 13, 14]);
    }
}

#[test]
fn slow_start_goes_on_while_half_the_window_is_used() {
    for (grow_when_half_used, cwnd) in [(true, 14), (false, 10)] {
        let mut s = Script::connected(Config { grow_when_half_used, ..plain() });
        s.write(7000);
        round(&mut s, 1000);
        assert_eq!(s.windows().0, cwnd);
    }
}

#[test]
fn an_idle_window_halves_for_each_timeout() {
    for (slow_start_after_idle, idle, flight) in
        [(true, 50, 40), (true, 300, 20), (true, 9000, 10), (false, 9000, 40)]
    {
        let mut s = Script::connected(Config { slow_start_after_idle, ..plain() });
        s.write(30_000);
        s.wait(100);
        round(&mut s, 1000);
        round(&mut s, 1000);
        // The timeout is 300 ms, and the last segment left 200 ms ago.
        s.wait(idle);
        s.write(100_000);
        assert_eq!(s.sent().len(), flight, "after {idle} ms");
    }
}

#[test]
fn a_window_that_the_application_does_not_fill_decays() {
    let mut s = Script::connected(plain());
    s.write(70_000);
    s.wait(100);
    for _ in 0..2 {
        round(&mut s, 1000);
    }
    for _ in 0..40 {
        s.write(1000);
        round(&mut s, 1000);
    }
    assert_eq!(s.windows().0, 10);
}

#[test]
fn nagle_gathers_small_writes_unless_it_is_off() {
    let mut s = Script::connected(plain());
    [10, 20, 30].into_iter().for_each(|len| s.write(len));
    s.expect(&["P. 0:10 ack 0"]);
    s.write(1000);
    s.expect(&[". 10:1010 ack 0"]);
    s.ack(10);
    s.expect(&["P. 1010:1060 ack 0"]);

    let mut s = Script::connected(Config { nagle: false, ..plain() });
    [10, 20].into_iter().for_each(|len| s.write(len));
    s.expect(&["P. 0:10 ack 0", "P. 10:30 ack 0"]);
}

#[test]
fn the_writer_hears_of_room_and_of_delivery() {
    let mut s = Script::connected(Config { send_buffer: BufferSize::fixed(3000), ..plain() });
    assert_eq!(s.call(|tcp, socket| tcp.send(socket, &[1; 5000])), 3000);
    s.ack(500);
    assert_eq!(s.events(), []);
    s.ack(1000);
    assert_eq!(s.events(), [Event::Writable(s.socket())]);
    assert_eq!(
        (s.call(|tcp, socket| tcp.send_space(socket)), s.tcp.unacknowledged(s.socket())),
        (1000, 2000)
    );
    s.ack(3000);
    assert_eq!(s.events(), [Event::Acknowledged(s.socket())]);
    // The buffer bounds the flight even for data that takes no room in it.
    s.sent();
    s.write(9000);
    assert_eq!(s.segments(), [3, 4, 5]);
}

#[test]
fn withdrawing_brings_the_fin_forward() {
    let mut s = Script::streaming(plain());
    s.call(|tcp, socket| tcp.shutdown(socket));
    s.call(|tcp, socket| tcp.withdraw_unsent(socket));
    s.ack(10_000);
    s.expect(&["F. 10000 ack 0"]);
}

/// Writes down each ACK.
struct Spy(Arc<Mutex<Vec<Ack>>>);

impl CongestionControl for Spy {
    fn on_ack(&mut self, flow: &mut Flow, ack: &Ack) {
        self.0.lock().unwrap().push(*ack);
        flow.cwnd = 0;
    }

    fn threshold(&mut self, _: Time, _: &Flow, _: Signal) -> u32 {
        0
    }
}

#[test]
fn an_algorithm_hears_of_each_segment_once_and_cannot_stall_the_sender() {
    let log = Arc::new(Mutex::new(Vec::new()));
    let shared = Arc::clone(&log);
    let congestion = Algorithm::new(move || Box::new(Spy(Arc::clone(&shared))));
    let mut s = Script::streaming(Config { congestion, ..plain() });
    s.ack(2000);
    s.sack(2000, &[(3000, 5000)]);
    s.ack(10_000);
    let rtt = Some(ms(100));
    let heard: Vec<_> =
        log.lock().unwrap().iter().map(|ack| (ack.acked, ack.delivered, ack.rtt)).collect();
    assert_eq!(heard, [(2, 2, rtt), (0, 2, rtt), (8, 6, rtt)]);
    assert!(!s.segments().is_empty());
}

#[test]
fn pacing_follows_the_window_and_the_round_trip() {
    // Twice the window per round trip in early slow start, and 1.2 times later. The first ten
    // segments are not paced.
    for (initial_ssthresh, bits_per_second, times) in
        [(u32::MAX, 3_200_000, [0, 0, 5, 5, 10, 10]), (10, 1_056_000, [0, 7, 15, 22, 30, 37])]
    {
        let mut s = Script::streaming(Config { pacing: true, initial_ssthresh, ..plain() });
        let start = s.now;
        s.ack(10_000);
        assert_eq!(s.stats().pacing_rate, Some(Rate::from_bps(bits_per_second)));
        s.wait(50);
        assert_eq!(s.times(start)[..6], times);
    }
}

#[test]
fn bbr_paces_unasked() {
    let s = Script::connected(Config { congestion: algorithm("bbr"), ..plain() });
    let expected = 0.99 * 2.885 * 800_000.0;
    assert!((s.stats().pacing_rate.unwrap().as_bps() as f64 / expected - 1.0).abs() < 0.001);
}

#[test]
fn the_delivery_rate_is_that_of_the_slower_of_sending_and_acking() {
    let mut s = Script::streaming(plain());
    s.ack(10_000);
    assert_eq!(s.stats().delivery_rate, Some(Rate::from_bps(800_000)));
    s.wait(200);
    s.ack(30_000);
    assert_eq!(s.stats().delivery_rate, Some(Rate::from_bps(800_000)));
}

#[test]
fn back_pressure_stops_the_sender_and_room_restarts_it_without_an_ack() {
    let mut s = Script::connected(plain());
    s.ip.room = 3;
    s.write(u64::MAX);
    assert_eq!(s.segments(), [0, 1, 2]);
    s.ip.room = 2;
    s.tcp.resume(s.now, IfaceId(1), &mut s.ip);
    s.expect(&[]);
    s.tcp.resume(s.now, IfaceId(0), &mut s.ip);
    assert_eq!(s.segments(), [3, 4]);
    // ACKs do not wait.
    s.data(0, 10);
    s.expect(&[". 5000 ack 10"]);

    let mut s = Script::connected(Config { back_pressure: false, ..plain() });
    s.ip.room = 0;
    s.write(u64::MAX);
    assert_eq!(s.segments().len(), 10);
}

#[test]
fn blocked_connections_take_turns() {
    let mut s = Script::new(plain());
    s.ip.room = 0;
    for port in [1, 2, 3] {
        let socket =
            s.tcp.connect(s.now, SocketAddr::new(REMOTE, port), None, 0, &mut s.ip).unwrap();
        s.tcp.send_zeros(socket, u64::MAX);
        s.flush();
        let syn = s.only();
        s.input(
            Header { source_port: port, destination_port: syn.source_port, ..s.syn(Flags::ACK) },
            0,
        );
        s.only();
    }
    let turns = [(); 7].map(|()| {
        s.ip.room = 1;
        s.tcp.resume(s.now, IfaceId(0), &mut s.ip);
        s.only().destination_port
    });
    assert_eq!(turns, [1, 2, 3, 1, 2, 3, 1]);
}

#[test]
fn a_smaller_mtu_resends_at_once_without_a_reduction() {
    let mut s = Script::connected(plain());
    s.write(1400);
    s.sent();
    s.icmp(5000, IcmpError::TooBig(640));
    s.icmp(0, IcmpError::TooBig(9000));
    s.expect(&[]);
    s.icmp(0, IcmpError::TooBig(640));
    s.expect(&[". 0:600 ack 0", ". 600:1000 ack 0"]);
    s.ack(1400);
    assert_eq!((s.stats().mss, s.windows(), s.stats().recoveries), (600, (10, None), 0));
}

#[test]
fn the_interfaces_own_mtu_can_shrink_too() {
    let mut s = Script::connected(plain());
    s.ip.mtu = 540;
    s.write(1500);
    s.expect(&[". 0:500 ack 0", ". 500:1000 ack 0", "P. 1000:1500 ack 0"]);
}
