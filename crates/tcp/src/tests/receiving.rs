//! ACKs, SACK blocks, timestamps and the receive window.

use tapsim_core::wire::Payload;

use super::script::{Script, plain};
use crate::header::{Flags, Timestamps};
use crate::{BufferSize, Config, Event, Tcp};

fn sink(config: Config) -> Script {
    let mut script = Script::connected(config);
    script.call(Tcp::discard);
    script
}

#[test]
fn sixteen_quick_acks_and_then_every_second_segment() {
    for (config, acks) in [
        (plain(), 16 + 12),
        (Config { quick_acks: 0, ..plain() }, 20),
        (Config { quick_acks: 70, ..plain() }, 40),
        (Config { delayed_ack: false, ..plain() }, 40),
    ] {
        let mut s = sink(config);
        (0..40).for_each(|segment| s.data(segment * 1000, 1000));
        assert_eq!(s.sent().len(), acks);
    }
}

#[test]
fn a_lone_segment_is_acknowledged_after_40_ms_or_with_the_answer() {
    let mut s = Script::connected(Config { quick_acks: 0, ..plain() });
    s.data(0, 1000);
    s.wait(39);
    s.expect(&[]);
    s.wait(1);
    s.expect(&[". 0 ack 1000"]);
    s.data(1000, 1000);
    s.write(5);
    s.wait(100);
    s.expect(&["P. 0:5 ack 2000"]);
}

#[test]
fn the_short_end_of_a_write_is_acknowledged_when_it_is_read() {
    let mut s = sink(Config { quick_acks: 0, ..plain() });
    s.data(0, 1000);
    s.data(1000, 1000);
    s.data_with(2000, 10, Flags::PSH);
    s.expect(&[". 0 ack 2000", ". 0 ack 2010"]);
}

#[test]
fn sack_blocks_are_those_of_rfc_2018() {
    // §7, case 3, with 5000 taken from each number.
    let mut s = sink(plain());
    for start in [0, 1000, 2000, 3000, 1500, 500] {
        s.data(start, 500);
    }
    s.expect(&[
        ". 0 ack 500",
        ". 0 ack 500 {1000:1500}",
        ". 0 ack 500 {2000:2500} {1000:1500}",
        ". 0 ack 500 {3000:3500} {2000:2500} {1000:1500}",
        ". 0 ack 500 {1000:2500} {3000:3500}",
        ". 0 ack 2500 {3000:3500}",
    ]);
}

#[test]
fn duplicates_are_reported_once_as_in_rfc_2883() {
    let mut s = sink(plain());
    s.data(0, 1000);
    s.data(1500, 500);
    s.sent();
    // §4.1.2, §4.1.3 and §4.2.1.
    s.data(0, 500);
    s.data(1500, 500);
    s.data(500, 1000);
    s.data(2000, 500);
    s.expect(&[
        ". 0 ack 1000 {0:500} {1500:2000}",
        ". 0 ack 1000 {1500:2000} {1500:2000}",
        ". 0 ack 2000 {500:1000}",
        ". 0 ack 2500",
    ]);
}

#[test]
fn there_are_four_blocks_or_three_with_timestamps() {
    for (timestamps, blocks) in [(false, 4), (true, 3)] {
        let mut s = sink(Config { timestamps, ..plain() });
        (1..7).for_each(|island| s.data(island * 200, 100));
        assert_eq!(s.sent().pop().unwrap().header.sack.as_slice().len(), blocks);
    }
}

#[test]
fn where_segments_overlap_the_first_copy_stands() {
    let mut s = Script::connected(plain());
    for (start, text) in [(2, "CD"), (6, "G"), (1, "bcdefgh"), (-1, "?a")] {
        s.input_payload(s.header_at(start, Flags::ACK), Payload::copy_of(text.as_bytes()));
    }
    let mut read = [0; 20];
    let len = s.call(|tcp, socket| tcp.read(socket, &mut read));
    assert_eq!(&read[..len], b"abCDefGh");
    assert_eq!(s.events(), [Event::Readable(s.socket())]);
}

#[test]
fn the_echoed_timestamp_is_that_of_rfc_7323() {
    // §4.3: the earliest unacknowledged segment's, and never one from beyond a hole.
    let mut s = sink(Config { timestamps: true, quick_acks: 0, ..plain() });
    for (start, value) in [(0, 1001), (1000, 1002), (3000, 1004), (2000, 1003)] {
        s.peer_timestamps = Some(Timestamps { value, echo: 0 });
        s.data(start, 1000);
        s.wait(7);
    }
    let stamps: Vec<_> = s.sent().iter().map(|sent| sent.header.timestamps.unwrap()).collect();
    assert_eq!(stamps.iter().map(|stamp| stamp.echo).collect::<Vec<_>>(), [1001, 1001, 1003]);
    assert_eq!(stamps[2].value.wrapping_sub(stamps[0].value), 14);
}

#[test]
fn a_segment_with_an_old_timestamp_is_refused_until_ours_is_24_days_old() {
    let mut s = sink(Config { timestamps: true, ..plain() });
    s.peer_timestamps = Some(Timestamps { value: 900, echo: 0 });
    s.data(0, 100);
    s.wait(25 * 24 * 3_600_000);
    s.data(0, 100);
    s.expect(&[". 0 ack 0", ". 0 ack 100"]);
}

#[test]
fn a_stalled_reader_shuts_the_window_and_reading_reopens_it_unasked() {
    let mut s = Script::connected(Config { receive_buffer: BufferSize::fixed(4000), ..plain() });
    (0..5).for_each(|segment| s.data(segment * 1000, 1000));
    let windows: Vec<_> = s.sent().iter().map(|sent| sent.header.window).collect();
    assert_eq!((windows, s.stats().bytes_received), (vec![3000, 2000, 1000, 0, 0], 4000));

    // A window smaller than a segment is not advertised, even to a probe.
    s.call(|tcp, socket| tcp.skip(socket, 999));
    s.expect(&[]);
    s.data(3999, 0);
    assert_eq!(s.only().window, 0);
    s.call(|tcp, socket| tcp.skip(socket, 1501));
    assert_eq!(s.only().window, 2500);
}

#[test]
fn the_buffer_stays_ahead_of_slow_start_up_to_its_limit() {
    for timestamps in [true, false] {
        let config =
            Config { timestamps, receive_buffer: BufferSize::growing_to(2_000_000), ..plain() };
        let (mut s, mut next, mut window) = (sink(config), 0, 65_535);
        for flight in (0..8).map(|round| 10 << round) {
            assert!(!timestamps || window >= flight * 1000, "{window} for {flight} segments");
            for _ in 0..flight.min(window / 1000) {
                s.data(next, 1000);
                next += 1000;
            }
            let last = s.sent().pop().unwrap().header;
            window = i64::from(last.window) << 5;
            s.peer_timestamps =
                last.timestamps.map(|ours| Timestamps { value: 1000, echo: ours.value });
            s.wait(100);
        }
        assert!(
            (if timestamps { 2_000_000 } else { 250_000 }..=2_000_000).contains(&window),
            "{window}"
        );
    }
}

#[test]
fn a_swarm_of_tiny_islands_is_bounded() {
    let mut s = Script::connected(plain());
    (1..5000).for_each(|island| s.data(island * 2, 1));
    s.data(0, 1);
    (0..5000).for_each(|gap| s.data(gap * 2 + 1, 1));
    assert!((1000..2100).contains(&s.stats().bytes_received), "{}", s.stats().bytes_received);
}
