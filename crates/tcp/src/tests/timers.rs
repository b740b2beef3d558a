//! The retransmission, persist and keep-alive timers.

use tapsim_core::engine::Span;

use super::ms;
use super::script::{Script, classic, plain};
use crate::header::{Flags, Timestamps};
use crate::{Config, Error, Event, IcmpError, KeepAlive};

/// Writes a segment, and says after how many milliseconds it is first sent again.
fn timeout(s: &mut Script) -> u64 {
    let start = s.now;
    s.sent();
    s.write(1000);
    while s.ip.sent.len() < 2 {
        s.wait(1);
    }
    s.times(start)[1]
}

#[test]
fn the_timeout_follows_rfc_6298() {
    // The handshake gives SRTT = 100 and RTTVAR = 50. A sample of 260 makes them 120 and 77.5.
    let mut s = Script::connected(classic());
    s.write(1000);
    s.wait(260);
    s.ack(1000);
    assert_eq!(s.stats().rtt_smoothed, Some(ms(120)));
    assert_eq!(timeout(&mut s), 120 + 310);
}

#[test]
fn on_a_steady_path_the_timeout_is_the_round_trip_and_the_minimum() {
    for minimum in [200, 1000] {
        let mut s = Script::connected(Config { min_rto: ms(minimum), ..classic() });
        for segment in 1..20 {
            s.write(1000);
            s.wait(100);
            s.ack(segment * 1000);
        }
        assert_eq!(timeout(&mut s), 100 + minimum);
    }
}

#[test]
fn a_retransmission_is_timed_only_by_its_timestamp() {
    let mut karn = Script::connected(classic());
    assert_eq!(timeout(&mut karn), 300);
    karn.wait(20);
    karn.ack(1000);
    assert_eq!((karn.stats().rtt_smoothed, timeout(&mut karn)), (Some(ms(100)), 600));

    let mut s = Script::connected(Config { timestamps: true, ..classic() });
    s.write(1000);
    s.wait(300 + 180);
    let echo = s.sent()[1].header.timestamps.unwrap().value;
    s.peer_timestamps = Some(Timestamps { value: 1001, echo });
    s.ack(1000);
    assert_eq!((s.stats().rtt_smoothed, timeout(&mut s)), (Some(ms(110)), 110 + 230));
}

#[test]
fn a_timeout_halves_the_threshold_once_and_restarts_from_one_segment() {
    let mut s = Script::streaming(classic());
    s.wait(200);
    assert_eq!((s.segments(), s.windows()), (vec![0], (1, Some(5))));
    s.wait(600);
    assert_eq!((s.segments(), s.windows()), (vec![0], (1, Some(5))));
    s.ack(1000);
    assert_eq!(s.segments(), [1, 2]);
    s.ack(5000);
    assert_eq!(s.segments(), [5, 6, 7]);
}

#[test]
fn timeouts_double_up_to_two_minutes_and_end_after_fifteen() {
    let mut s = Script::connected(classic());
    let start = s.now;
    s.write(10);
    s.icmp(0, IcmpError::Unreachable);
    s.wait(2_000_000);
    let gaps: Vec<_> = s.times(start).windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert_eq!(gaps, (0..15).map(|backoff| (300 << backoff).min(120_000)).collect::<Vec<u64>>());
    assert_eq!(s.events(), [Event::Closed(s.socket(), Some(Error::Unreachable))]);
}

#[test]
fn a_shut_window_is_probed_for_as_long_as_the_peer_answers() {
    let mut s = Script::connecting(Config { retries: 3, ..plain() });
    s.only();
    s.wait(100);
    s.peer_window = 0;
    s.input(s.syn(Flags::ACK), 0);
    s.only();
    s.write(2000);
    for wait in [300, 600, 1200, 2400, 4800] {
        s.wait(wait - 1);
        s.expect(&[]);
        s.wait(1);
        s.expect(&[". -1 ack 0"]);
        s.ack(0);
    }
    s.peer_window = 2560;
    s.ack(0);
    assert_eq!(s.segments(), [0, 1]);
    s.ack(2000);
    s.wait(500_000);
    s.expect(&[]);

    s.peer_window = 0;
    s.ack(2000);
    s.write(1);
    s.wait(500_000);
    assert_eq!(s.sent().len(), 3);
    assert_eq!(s.events().pop(), Some(Event::Closed(s.socket(), Some(Error::TimedOut))));
}

#[test]
fn a_sliver_of_window_is_used_only_after_a_wait() {
    let mut s = Script::connected(plain());
    s.write(1000);
    s.wait(100);
    s.sent();
    s.peer_window = 256;
    s.ack(1000);
    s.write(1000);
    s.expect(&[]);
    s.wait(300);
    s.expect(&[". 1000:1256 ack 0"]);
}

#[test]
fn a_window_that_shrinks_to_nothing_does_not_end_the_connection() {
    let mut s = Script::streaming(Config { retries: 2, ..classic() });
    s.peer_window = 0;
    for _ in 0..10 {
        s.ack(1000);
        s.wait_for(s.tcp.deadline() - s.now);
    }
    assert!(s.segments().iter().all(|&segment| segment == 1));
    assert_eq!(s.events(), []);
}

#[test]
fn keep_alive_probes_an_idle_peer_and_gives_up_on_a_dead_one() {
    let keep_alive =
        KeepAlive { idle: Span::from_secs(10), interval: Span::from_secs(1), probes: 2 };
    let mut s = Script::connected(Config { keep_alive: Some(keep_alive), ..plain() });
    s.wait(9999);
    s.expect(&[]);
    s.wait(1);
    s.expect(&[". -1 ack 0"]);
    s.ack(0);
    s.wait(11_999);
    s.expect(&[". -1 ack 0", ". -1 ack 0"]);
    s.wait(1);
    s.expect(&["R. 0 ack 0"]);
    assert_eq!(s.events(), [Event::Closed(s.socket(), Some(Error::TimedOut))]);
}
