//! Finding and repairing losses, and taking back reductions that were needless.

use super::algorithm;
use super::script::{Script, classic, plain};
use crate::header::Timestamps;
use crate::{Config, LossDetection, Recovery};

fn without_sack() -> Config {
    Config { sack: false, ..classic() }
}

/// What each of `count` duplicates of `ack` releases.
fn duplicates(s: &mut Script, ack: i64, count: usize) -> Vec<Vec<i32>> {
    let mut release = || {
        s.ack(ack);
        s.segments()
    };
    (0..count).map(|_| release()).collect()
}

#[test]
fn newreno_follows_rfc_6582() {
    // Segments 0 and 4 are lost. Two duplicates release new data (RFC 3042), and the third the
    // retransmission. The window is then 5 + 3 for 12 outstanding, and gains one each time.
    let mut s = Script::streaming(without_sack());
    let expected: [&[i32]; 10] = [&[10], &[11], &[0], &[], &[], &[], &[], &[12], &[13], &[14]];
    assert_eq!(duplicates(&mut s, 0, 10), expected);
    assert_eq!(s.windows(), (5, Some(5)));
    s.ack(4000);
    assert_eq!(s.segments(), [4, 15]);
    s.ack(15_000);
    assert_eq!((s.segments(), s.windows()), (vec![16, 17, 18, 19], (5, Some(5))));
    assert_eq!((s.stats().recoveries, s.stats().timeouts), (1, 0));
}

#[test]
fn window_updates_and_data_are_not_duplicates() {
    let mut s = Script::streaming(without_sack());
    for step in 0..4 {
        s.peer_window += 128;
        s.ack(0);
        s.data(step * 10, 10);
    }
    assert_eq!(s.stats().segments_sent, 10);
}

#[test]
fn duplicates_caused_by_a_timeout_start_no_recovery() {
    // RFC 6582 §4.
    let mut s = Script::streaming(without_sack());
    s.wait(200);
    s.ack(1000);
    s.ack(10_000);
    duplicates(&mut s, 10_000, 5);
    assert_eq!(s.stats().recoveries, 0);
}

#[test]
fn tahoe_goes_back_to_one_segment() {
    let mut s = Script::streaming(Config { congestion: algorithm("tahoe"), ..without_sack() });
    let expected: [&[i32]; 6] = [&[10], &[11], &[0], &[], &[], &[]];
    assert_eq!(duplicates(&mut s, 0, 6), expected);
    assert_eq!(s.windows(), (1, Some(5)));
    s.ack(12_000);
    assert_eq!(s.segments(), [12, 13]);
}

#[test]
fn the_pipe_is_that_of_rfc_6675() {
    // Segments 0 and 2 are lost. Each counts as lost once three above it are SACKed.
    let mut s = Script::streaming(classic());
    let steps: [(u64, &[i32], u64); 8] = [
        (3, &[10], 10),
        (4, &[11], 10),
        (5, &[0], 9),
        (6, &[], 7),
        (7, &[], 6),
        (8, &[], 5),
        (9, &[2], 5),
        (10, &[12], 5),
    ];
    for (end, released, pipe) in steps {
        s.sack(0, &[(3000, end * 1000), (1000, 2000)]);
        assert_eq!(
            (&s.segments()[..], s.stats().in_flight_bytes),
            (released, pipe * 1000),
            "up to {end}"
        );
    }
}

/// A window of twenty whose first `lost` segments are lost: what each later ACK releases.
fn releases(recovery: Recovery, lost: u64) -> Vec<usize> {
    let config =
        Config { initial_window: 20, loss_detection: LossDetection::Dupack, recovery, ..plain() };
    let mut s = Script::connected(config);
    s.write(u64::MAX);
    s.sent();
    let mut release = |end: u64| {
        s.sack(0, &[(lost * 1000, end * 1000)]);
        s.sent().len()
    };
    (lost + 1..=20).map(&mut release).collect()
}

#[test]
fn the_examples_of_rfc_6937() {
    // §3.1, one loss: PRR sends on every other ACK, and RFC 6675 falls silent for half a window.
    assert_eq!(releases(Recovery::Prr, 1)[..16], [1, 1, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0]);
    assert_eq!(
        releases(Recovery::Classic, 1),
        [1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1]
    );
    // Fifteen losses.
    assert_eq!(releases(Recovery::Classic, 15), [1, 1, 6, 1, 1]);
    assert_eq!(releases(Recovery::PrrConservative, 15), [1, 1, 1, 1, 1]);
    assert_eq!(releases(Recovery::PrrSlowStart, 15), [1, 1, 2, 2, 2]);
    assert_eq!(releases(Recovery::Prr, 15), [1, 1, 1, 1, 1]);
}

#[test]
fn linuxs_prr_speeds_up_once_repairs_are_arriving() {
    let mut s = Script::streaming(Config { max_window: 10, ..plain() });
    s.sack(0, &[(7000, 8000)]);
    s.sack(0, &[(7000, 9000)]);
    s.sack(0, &[(7000, 10_000)]);
    assert_eq!(s.segments(), [10, 11, 0]);
    s.wait(100);
    s.sack(1000, &[(7000, 10_000)]);
    // Segments 10 and 11 were overtaken, which is more loss, so there is no extra one yet.
    assert_eq!(s.segments(), [1]);
    s.wait(100);
    s.sack(2000, &[(7000, 10_000)]);
    assert_eq!(s.segments(), [2, 3]);
}

/// Five segments and no more, outstanding for 100 ms.
fn short_flight(config: Config) -> Script {
    let mut s = Script::connected(config);
    s.write(5000);
    s.sent();
    s.wait(100);
    s
}

#[test]
fn rack_waits_a_quarter_of_a_round_trip_for_one_sack() {
    let mut s = short_flight(plain());
    s.sack(3000, &[(4000, 5000)]);
    s.wait(24);
    s.expect(&[]);
    s.wait(1);
    assert_eq!(s.segments(), [3]);
}

#[test]
fn rack_finds_a_lost_retransmission_without_a_timeout() {
    let mut s = Script::streaming(plain());
    s.sack(0, &[(1000, 10_000)]);
    assert_eq!(s.segments(), [0, 10, 11, 12, 13]);
    s.wait(100);
    s.sack(0, &[(1000, 11_000)]);
    assert_eq!((s.segments()[0], s.stats().timeouts, s.stats().recoveries), (0, 0, 1));
}

#[test]
fn sacks_of_what_left_before_a_retransmission_put_off_the_timeout() {
    let mut s = Script::streaming(plain());
    s.sack(0, &[(1000, 4000)]);
    assert_eq!(s.segments()[0], 0);
    // The path has slowed down so much that the rest of the flight takes three timeouts.
    for end in 5..=10 {
        s.wait(150);
        s.sack(0, &[(1000, end * 1000)]);
    }
    assert_eq!((s.stats().timeouts, s.stats().retransmits), (0, 1));
}

#[test]
fn sacks_of_later_segments_do_not() {
    let mut s = Script::streaming(classic());
    s.sack(0, &[(1000, 10_000)]);
    for end in 11..=15 {
        s.wait(100);
        s.sack(0, &[(1000, end * 1000)]);
    }
    assert_eq!(s.stats().timeouts, 1);
}

#[test]
fn a_retransmission_lost_after_a_timeout_lowers_the_threshold_again() {
    // RFC 5681 §4.3.
    let mut s = Script::streaming(Config { tail_loss_probe: false, ..plain() });
    s.wait(200);
    assert_eq!((s.segments(), s.windows()), (vec![0], (1, Some(5))));
    s.wait(100);
    s.ack(1000);
    assert_eq!(s.segments(), [1, 2]);
    s.wait(100);
    s.sack(1000, &[(2000, 3000)]);
    assert_eq!((s.segments()[0], s.windows().1, s.stats().timeouts), (1, Some(2), 1));
}

#[test]
fn once_it_has_seen_reordering_rack_does_not_count_to_three() {
    let mut s = Script::streaming(plain());
    s.sack(0, &[(1000, 2000)]);
    s.ack(2000);
    s.sack(2000, &[(3000, 9000)]);
    s.wait(24);
    s.ack(10_000);
    assert_eq!((s.stats().retransmits, s.windows().1), (0, None));
}

#[test]
fn a_lost_tail_is_probed_after_two_round_trips() {
    // RFC 8985 §3.4.
    let mut s = short_flight(plain());
    s.ack(2000);
    s.wait(201);
    s.expect(&[]);
    s.wait(1);
    assert_eq!(s.segments(), [4]);
    s.wait(100);
    s.sack(2000, &[(4000, 5000)]);
    s.wait(25);
    assert_eq!((s.segments()[0], s.stats().timeouts), (2, 0));
}

#[test]
fn a_probe_is_new_data_if_there_is_any() {
    let mut s = Script::streaming(plain());
    s.wait(102);
    assert_eq!(s.segments(), [10]);
    s.wait(300);
    assert_eq!((s.segments(), s.stats().timeouts), (vec![0], 1));
}

#[test]
fn a_probe_that_repairs_a_loss_costs_a_reduction_and_a_needless_one_does_not() {
    for (blocks, ssthresh) in [(&[][..], Some(5)), (&[(4000, 5000)][..], None)] {
        let mut s = short_flight(Config { grow_when_half_used: false, ..plain() });
        s.wait(102);
        assert_eq!(s.segments(), [4]);
        s.sack(5000, blocks);
        s.write(1000);
        s.ack(6000);
        assert_eq!(s.windows().1, ssthresh);
    }
}

#[test]
fn a_dsack_for_every_retransmission_undoes_the_reduction() {
    for (undo, ssthresh) in [(true, None), (false, Some(5))] {
        let mut s = Script::streaming(Config { undo, ..plain() });
        s.sack(0, &[(2000, 10_000)]);
        s.ack(10_000);
        s.sack(10_000, &[(0, 1000)]);
        // The network copied this one; we never sent it twice.
        s.sack(10_000, &[(7000, 8000)]);
        assert_eq!((s.stats().retransmits, s.windows().1), (2, Some(5)));
        s.sack(10_000, &[(1000, 2000)]);
        assert_eq!((s.windows().0 >= 10, s.windows().1), (undo, ssthresh));
    }
}

#[test]
fn a_dsack_widens_racks_window() {
    let mut s = short_flight(plain());
    s.sack(0, &[(1000, 5000)]);
    s.ack(5000);
    s.sack(5000, &[(0, 1000)]);
    s.write(5000);
    s.sent();
    s.wait(100);
    s.sack(5000, &[(6000, 10_000)]);
    s.wait(49);
    s.expect(&[]);
    s.wait(1);
    assert_eq!(s.segments(), [5]);
}

#[test]
fn a_timestamp_from_before_a_timeout_shows_it_to_be_spurious() {
    for (copy, ssthresh, next) in [(0, None, 10), (10, Some(5), 1)] {
        let mut s = Script::connected(Config { timestamps: true, ..classic() });
        s.write(u64::MAX);
        s.wait(350);
        let echo = s.sent()[copy].header.timestamps.unwrap().value;
        s.peer_timestamps = Some(Timestamps { value: 1001, echo });
        s.ack(1000);
        assert_eq!((s.windows().1, s.segments()[0]), (ssthresh, next));
    }
}

#[test]
fn a_timeout_spares_what_was_sacked_unless_the_receiver_reneged() {
    let mut s = short_flight(classic());
    s.sack(0, &[(1000, 3000)]);
    s.wait(200);
    assert_eq!(s.segments(), [0]);
    s.ack(1000);
    assert_eq!(s.segments(), [3, 4]);
    s.wait(600);
    assert_eq!(s.segments(), [1]);
}

#[test]
fn blocks_that_make_no_sense_are_ignored() {
    let mut s = Script::streaming(plain());
    s.sack(0, &[(5000, 11_000), (9000, 2000), (u64::from(u32::MAX), 9000), (1001, 2999)]);
    s.expect(&[]);
    assert_eq!(s.stats().in_flight_bytes, 10_000);
}
