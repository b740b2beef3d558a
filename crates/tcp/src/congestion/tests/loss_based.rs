use tapsim_core::engine::Span;

use super::{Rig, assert_near};
use crate::congestion::{Ack, Event, Signal, Tuning, highspeed};

#[test]
fn reno_counts_segments_and_newreno_counts_acks() {
    let stretch = Ack { acked: 2, acked_bytes: 2000, delivered: 2, ..Ack::default() };
    for (name, expected) in [("reno", 110.0), ("newreno", 105.0), ("tahoe", 105.0)] {
        let mut rig = Rig::new(name, 100, 100);
        (0..530).for_each(|_| rig.feed(stretch));
        assert_near(rig.flow.cwnd, expected, 0.0);
    }
}

#[test]
fn newreno_halves_the_flight_and_the_others_the_window() {
    for (name, expected) in [("newreno", 20), ("reno", 50), ("tahoe", 50)] {
        let mut rig = Rig::new(name, 100, 100);
        rig.flow.outstanding = 40;
        assert_eq!(rig.lose(), expected);
    }
}

#[test]
fn scalable_gains_a_hundredth_and_loses_an_eighth() {
    let mut rig = Rig::new("scalable", 1000, 100);
    assert_near(rig.rounds(10, 100), 1000.0 * 1.01f64.powi(10), 1.0);
    assert_eq!(Rig::new("scalable", 1000, 100).lose(), 875);
    assert_eq!(Rig::new("scalable", 20, 100).round(100), 21);
}

#[test]
fn cubic_follows_its_curve() {
    // W(t) = 0.4 (t − K)³ + 1000, with K = ∛(300 / 0.4) (RFC 8312 §4.1).
    let mut rig = Rig::new("cubic", 1000, 100);
    assert_eq!(rig.lose(), 700);
    for seconds in 1..=16 {
        let curve = 0.4 * (f64::from(seconds) - 750f64.cbrt()).powi(3) + 1000.0;
        assert_near(rig.rounds(10, 100), curve, 6.0);
    }
}

#[test]
fn cubic_is_no_slower_than_reno() {
    // 3 × 0.3 / 1.7 segments a round trip (RFC 8312 §4.2).
    let mut rig = Rig::new("cubic", 20, 1);
    assert_eq!(rig.lose(), 14);
    assert_near(rig.rounds(100, 1), 14.0 + 52.9, 2.0);
}

#[test]
fn cubic_converges_fast_unless_told_not_to() {
    // A second loss at 700 puts the plateau at 0.85 × 700 (RFC 8312 §4.6).
    for (fast_convergence, plateau) in [(true, 595.0f64), (false, 700.0)] {
        let mut tuning = Tuning::default();
        tuning.cubic.fast_convergence = fast_convergence;
        let mut rig = Rig::tuned("cubic", tuning, 1000, 100);
        assert_eq!((rig.lose(), rig.lose()), (700, 490));
        let k = ((plateau - 490.0) / 0.4).cbrt();
        assert_near(rig.rounds((k * 10.0) as u32, 100), plateau, 2.0);
    }
}

#[test]
fn cubic_can_reduce_as_ns2_does() {
    let mut tuning = Tuning::default();
    assert_eq!(Rig::tuned("cubic", tuning, 1024, 100).lose(), 717);
    tuning.cubic.beta = 819.0 / 1024.0;
    assert_eq!(Rig::tuned("cubic", tuning, 1024, 100).lose(), 819);
}

#[test]
fn cubic_leaves_idle_time_out_of_its_clock() {
    let growth_after_pause = |skip_idle| {
        let mut tuning = Tuning::default();
        tuning.cubic.skip_idle = skip_idle;
        let mut rig = Rig::tuned("cubic", tuning, 1000, 100);
        rig.lose();
        let (before, idle) = (rig.rounds(90, 100), Span::from_secs(30));
        rig.now += idle;
        rig.control.on_event(rig.now, &mut rig.flow, Event::Resumed { idle });
        rig.round(100) - before
    };
    assert!(growth_after_pause(true) <= 1);
    assert_near(growth_after_pause(false), 500.0, 2.0);
}

#[test]
fn hystart_leaves_slow_start_on_a_rise_in_delay_or_a_long_train() {
    let threshold = |hystart, cwnd, rtt| {
        let mut tuning = Tuning::default();
        tuning.cubic.hystart = hystart;
        let mut rig = Rig::tuned("cubic", tuning, cwnd, 100).in_slow_start();
        rig.feed(Rig::sample(100));
        rig.round_with(rtt, |index, ack| ack.round_ended = index == 0);
        rig.flow.ssthresh
    };
    // Nine samples more than an eighth above the base.
    assert_eq!(threshold(true, 20, 112), u32::MAX);
    assert_eq!(threshold(true, 20, 113), 21 + 8);
    // ACKs half a millisecond apart, for half of the round trip and its allowance.
    assert_near(threshold(true, 199, 100), 200.0 + 102.0, 1.0);
    assert_eq!(threshold(false, 199, 200), u32::MAX);
}

#[test]
fn bic_searches_for_the_last_maximum_and_then_beyond() {
    let mut rig = Rig::new("bic", 1024, 100);
    assert_eq!(rig.lose(), 819);
    assert_near(rig.rounds(5, 100), 819.0 + 5.0 * 16.0, 2.0);
    // Within 64 segments, a quarter of the distance each round, which shrinks as it goes.
    rig.flow.cwnd = 1024 - 60;
    assert_near(rig.rounds(4, 100), 1024.0 - 60.0 * (-1.0f64).exp(), 2.0);
    rig.flow.cwnd = 1024;
    assert_near(rig.rounds(10, 100), 1026.0, 1.0);
    rig.flow.cwnd = 1024 + 100;
    assert_near(rig.round(100), 1024.0 + 116.0, 1.0);
    assert_eq!(Rig::new("bic", 14, 100).lose(), 7);
}

#[test]
fn highspeed_matches_the_table_of_rfc_3649() {
    for (window, a, b) in
        [(38, 1, 0.50), (118, 2, 0.44), (1058, 8, 0.33), (10_661, 30, 0.21), (84_035, 71, 0.10)]
    {
        assert_near(
            highspeed::increment(window) as u32,
            f64::from(a),
            (f64::from(a) * 0.02).floor(),
        );
        assert_near(
            Rig::new("highspeed", window, 100).lose(),
            f64::from(window) * (1.0 - b),
            f64::from(window) * 0.005,
        );
    }
    assert_near(Rig::new("highspeed", 1100, 100).rounds(5, 100), 1140.0, 1.0);
}

#[test]
fn htcp_quickens_after_a_second() {
    let mut rig = Rig::new("htcp", 5000, 100);
    assert_near(rig.rounds(10, 100), 5010.0, 1.0);
    // Ten rounds a second of 1 + 10 Δ + (Δ / 2)², over two seconds.
    assert_near(rig.rounds(20, 100), 5010.0 + 10.0 * (2.0 + 20.0 + 8.0 / 12.0), 2.0);
}

#[test]
fn htcp_backs_off_by_the_ratio_of_round_trips_once_throughput_is_steady() {
    let mut rig = Rig::new("htcp", 1000, 100);
    let kept = [(); 3].map(|()| {
        rig.flow.cwnd = 1000;
        rig.round(120);
        let before = rig.rounds(3, 140);
        rig.lose() * 100 / before
    });
    assert_near(kept[0], 50.0, 1.0);
    assert_near(kept[2], 100.0 / 1.4, 1.0);
}

#[test]
fn hybla_scales_by_the_round_trip() {
    // ρ = 4: 2⁴ − 1 for each ACK in slow start, and 4² a round afterwards.
    assert_eq!(Rig::new("hybla", 10, 100).in_slow_start().round(100), 160);
    assert_near(Rig::new("hybla", 1000, 100).round(100), 1016.0, 1.0);
    assert_near(Rig::new("hybla", 1000, 10).rounds(10, 10), 1010.0, 1.0);
}

#[test]
fn dctcp_reduces_by_half_the_marked_share() {
    let after = |rounds, marked: fn(u32) -> bool| {
        let mut rig = Rig::new("dctcp", 1000, 1);
        for _ in 0..rounds {
            rig.flow.cwnd = 1000;
            rig.round_with(1, |index, ack| ack.ecn_echo = marked(index));
        }
        rig.flow.cwnd = 1000;
        rig.suffer(Signal::Ecn)
    };
    assert_eq!(after(0, |_| false), 500);
    assert_near(after(10, |_| false), 1000.0 - 500.0 * (15.0f64 / 16.0).powi(10), 1.0);
    assert_near(after(150, |index| index % 5 == 0), 900.0, 1.0);
    let mut unmarked = Rig::new("dctcp", 100, 1);
    assert_eq!((unmarked.rounds(100, 1), unmarked.lose()), (200, 100));
}

#[test]
fn both_westwoods_fall_to_bandwidth_times_the_least_round_trip() {
    // 150 segments in 150 ms, on a path of 100 ms.
    for name in ["westwood", "westwood-original"] {
        let mut rig = Rig::new(name, 150, 100);
        rig.flow.cwnd_limited = false;
        rig.rounds(60, 150);
        assert_near(rig.lose(), 100.0, 1.0);
    }
}

#[test]
fn the_first_westwood_follows_a_change_with_its_time_constant() {
    let mut rig = Rig::new("westwood-original", 100, 100);
    rig.flow.cwnd_limited = false;
    rig.rounds(5, 100);
    assert_near(rig.lose(), 100.0 * (1.0 - (-1.0f64).exp()), 1.0);
}
