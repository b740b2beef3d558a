use super::{Rig, assert_near};
use crate::congestion::Tuning;

#[test]
fn vegas_keeps_between_two_and_four_segments_queued() {
    for (rtt, expected) in [(101, 101), (102, 100), (104, 100), (106, 99)] {
        assert_eq!(Rig::new("vegas", 100, 100).knowing_base().round(rtt), expected, "{rtt} ms");
    }
}

#[test]
fn vegas_leaves_slow_start_with_the_window_that_fits() {
    let mut rig = Rig::new("vegas", 20, 100).in_slow_start();
    assert_eq!(rig.round(100), 40);
    // The window has reached 79 when the round ends: 79 × 100 / 125, and one more.
    assert_eq!((rig.round(125), rig.flow.in_slow_start()), (64, false));
}

#[test]
fn veno_tells_random_loss_from_congestion() {
    for (rtt, grown, kept) in [(102, 110, 88), (110, 105, 52)] {
        let mut rig = Rig::new("veno", 100, 100).knowing_base();
        assert_eq!((rig.rounds(10, rtt), rig.lose()), (grown, kept));
    }
}

#[test]
fn yeah_is_scalable_on_an_empty_path_and_drains_its_own_queue() {
    let mut rig = Rig::new("yeah", 1000, 100).knowing_base();
    assert_eq!(rig.round(100), 1010);
    // Q = 1020 × 25 / 125 is over 80, so it is taken off the window, and the next round is Reno's.
    assert_eq!(rig.round(125), 1020 - 204);
    assert_eq!(rig.round(100), 817);
}

#[test]
fn yeah_gives_up_its_backlog_at_a_loss_or_half_against_reno() {
    for (rounds, rtt, kept) in [(1, 100, 7.0 / 8.0), (1, 125, 0.8), (17, 125, 0.5)] {
        let mut rig = Rig::new("yeah", 200, 100).knowing_base();
        let before = rig.rounds(rounds, rtt);
        assert_near(rig.lose(), f64::from(before) * kept, 1.0);
    }
}

#[test]
fn illinois_takes_its_steps_from_the_queuing_delay() {
    // With d_m = 100 ms: κ1 = 99 × 3 / 9.7, κ2 = 99 × 0.3 / 9.7 − 1, and β is linear from 10 to 80.
    let alpha = |delay: f64| (297.0 / 9.7) / (29.7 / 9.7 - 1.0 + delay);
    for (delay, alpha, beta) in
        [(0, 10.0, 0.125), (5, alpha(5.0), 0.125), (45, alpha(45.0), 0.3125), (100, 0.3, 0.5)]
    {
        let mut rig = Rig::new("illinois", 1000, 100).knowing_base();
        rig.round(200);
        let before = rig.rounds(5, 100 + delay);
        let after = rig.rounds(10, 100 + delay);
        assert_near(after - before, 10.0 * alpha, 1.0);
        assert_near(rig.lose(), f64::from(after) * (1.0 - beta), 1.0);
    }
}

#[test]
fn illinois_waits_five_rounds_to_believe_a_low_delay() {
    let mut rig = Rig::new("illinois", 1000, 100).knowing_base();
    let before = rig.round(200);
    assert_near(rig.rounds(5, 100) - before, 1.5, 1.0);
    assert_near(rig.round(100) - before, 11.5, 1.0);
    assert_near(Rig::new("illinois", 5, 100).knowing_base().rounds(5, 100), 10.0, 1.0);
}

#[test]
fn ledbat_moves_in_proportion_to_its_distance_from_the_target() {
    for (queuing, change) in [(0, 20.0), (50, 10.0), (100, 0.0), (300, -40.0)] {
        let mut rig = Rig::new("ledbat", 1000, 100).knowing_base();
        assert_near(rig.rounds(20, 100 + queuing), 1000.0 + change, 1.0);
    }
}

#[test]
fn ledbat_is_reno_in_slow_start_and_without_timestamps() {
    assert_eq!(Rig::new("ledbat", 10, 100).in_slow_start().round(100), 20);
    let mut rig = Rig::new("ledbat", 100, 100);
    assert_eq!(rig.round_with(900, |_, ack| ack.one_way_delay_ms = None), 101);
}

#[test]
fn ledbat_forgets_its_base_delay_after_ten_minutes() {
    let mut rig = Rig::new("ledbat", 10, 100).knowing_base();
    assert_eq!(rig.rounds(590, 1000), 2);
    assert!(rig.rounds(30, 1000) > 15);
}

#[test]
fn lp_halves_at_an_early_sign_and_yields_if_it_lasts() {
    let mut rig = Rig::new("lp", 100, 100).in_slow_start();
    // Slow start finds a range of 100 ms, so the threshold is 15.
    rig.round(100);
    rig.round(200);
    rig.round(100);
    (rig.flow.cwnd, rig.flow.ssthresh) = (100, 100);
    assert_eq!(rig.round(114), 101);
    assert_eq!(rig.round(120), 50);
    assert_eq!(rig.round(120), 1);
}

#[test]
fn lp_holds_still_during_inference_and_then_grows_like_reno() {
    let mut rig = Rig::new("lp", 100, 100).knowing_base();
    assert_eq!(rig.round(150), 50);
    assert_eq!(rig.round(100), 50);
    assert_near(rig.rounds(10, 100), 60.0, 1.0);
}

#[test]
fn fast_settles_with_alpha_segments_queued() {
    // One segment a millisecond: a window of w takes w ms.
    for (alpha, base) in [(20, 100), (50, 100), (20, 10), (20, 400)] {
        let mut tuning = Tuning::default();
        tuning.fast.alpha = f64::from(alpha);
        let mut rig = Rig::tuned("fast", tuning, 10, base);
        for round in 0..60 {
            let window = rig.round(base.max(rig.flow.cwnd.into()));
            if round > 50 {
                assert_near(window, base as f64 + f64::from(alpha), 1.0);
            }
        }
    }
}
