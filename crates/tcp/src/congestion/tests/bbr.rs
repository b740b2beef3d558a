use tapsim_core::engine::Span;

use super::{Rig, assert_near};
use crate::congestion::{Ack, DeliverySample, Phase, Signal};

/// The path carries one segment a millisecond and takes 100 ms, so it holds 100 segments.
const BITS_PER_SECOND: f64 = 8e6;

/// Feeds the ACKs of `millis`, with `in_flight` reported. Gives the pacing gain in hundredths.
fn run(rig: &mut Rig, millis: u32, in_flight: u32) -> u32 {
    let delivery = DeliverySample {
        segments: 100,
        bytes: 100_000,
        interval: Span::from_millis(100),
        app_limited: false,
    };
    for _ in 0..millis {
        rig.now += Span::from_millis(1);
        (rig.flow.in_flight, rig.delivered) = (in_flight, rig.delivered.max(99));
        rig.feed(Ack { delivery: Some(delivery), prior_in_flight: in_flight, ..Rig::sample(100) });
    }
    (rig.flow.pacing_rate.unwrap().as_bps() as f64 / BITS_PER_SECOND / 0.99 * 100.0).round() as u32
}

fn cruising() -> Rig {
    let mut rig = Rig::new("bbr", 10, 100).in_slow_start();
    run(&mut rig, 1000, 100);
    rig
}

#[test]
fn startup_ends_after_three_flat_rounds_and_drain_empties_the_queue() {
    let mut rig = Rig::new("bbr", 10, 100).in_slow_start();
    assert_eq!(run(&mut rig, 300, 200), 289);
    assert_near(rig.flow.cwnd, 288.5, 10.0);
    assert_eq!(run(&mut rig, 1, 200), 35);
    assert_eq!(run(&mut rig, 500, 200), 35);
    assert!(run(&mut rig, 1, 100) >= 100);
}

#[test]
fn the_gain_cycles_through_eight_round_trips() {
    let mut rig = cruising();
    while run(&mut rig, 1, 140) != 125 {}
    let gains = [(); 8].map(|()| run(&mut rig, 101, 140));
    assert_eq!(gains, [75, 100, 100, 100, 100, 100, 100, 125]);
    // Twice what the path holds, and a few segments for bursts.
    assert_near(rig.flow.cwnd, 206.0, 6.0);
}

#[test]
fn every_ten_seconds_it_spends_200_ms_at_four_segments() {
    let mut rig = cruising();
    run(&mut rig, 9000, 100);
    assert!(rig.flow.cwnd > 200);
    assert_eq!((run(&mut rig, 1, 100), rig.flow.cwnd), (100, 4));
    run(&mut rig, 201, 4);
    assert_eq!(rig.flow.cwnd, 4);
    run(&mut rig, 1, 4);
    assert!(rig.flow.cwnd > 200);
}

#[test]
fn a_loss_changes_the_window_only_while_it_is_repaired() {
    let mut rig = cruising();
    rig.control.threshold(rig.now, &rig.flow, Signal::Loss);
    rig.flow.phase = Phase::Recovery;
    run(&mut rig, 50, 80);
    assert_eq!(rig.flow.cwnd, 81);
    rig.flow.phase = Phase::Open;
    assert!(run(&mut rig, 1, 80) >= 75 && rig.flow.cwnd > 200);
}
