use super::super::aqm::Managed;
use super::super::pie::{PieConfig, PieState};
use super::*;

fn pie(config: PieConfig) -> Bench<Managed<PieConfig>> {
    Bench::new(Box::new(Managed::new(config, Limit::Packets(10_000))))
}

fn updated(config: PieConfig, probability: f64, previous_ms: u64, delay_ms: u64) -> f64 {
    let mut state = PieState::default();
    state.probability = probability;
    (state.previous_delay, state.delay) =
        (Span::from_millis(previous_ms), Span::from_millis(delay_ms));
    config.update(&mut state);
    state.probability
}

/// A quarter more than the link carries.
fn overload(millisecond: u64) -> usize {
    1 + usize::from(millisecond.is_multiple_of(4))
}

#[test]
fn the_step_is_scaled_by_the_probability() {
    // RFC 8033 §4.2: alpha * (25 - 15) ms + beta * (25 - 20) ms.
    let step = 0.125 * 0.010 + 1.25 * 0.005;
    for (probability, divisor) in [
        (0.0, 2048.0),
        (5e-6, 512.0),
        (5e-5, 128.0),
        (5e-4, 32.0),
        (5e-3, 8.0),
        (0.05, 2.0),
        (0.5, 1.0),
    ] {
        let moved = updated(PieConfig::default(), probability, 20, 25) - probability;
        assert!((moved - step / divisor).abs() < 1e-12, "{probability}");
    }
}

#[test]
fn a_high_probability_rises_by_two_percent_at_most_and_decays_when_idle() {
    let usual = PieConfig::default();
    assert!((updated(usual, 0.2, 15, 115) - 0.22).abs() < 1e-12);
    assert!(
        (updated(PieConfig { cap_adjustment: false, ..usual }, 0.2, 15, 115) - 0.3375).abs()
            < 1e-12
    );
    assert!((updated(usual, 0.5, 0, 0) - (0.5 - 0.125 * 0.015) * 0.98).abs() < 1e-12);
}

#[test]
fn the_delay_settles_at_the_target_by_either_estimate() {
    for (rate_estimator, target) in [(false, 15), (false, 40), (true, 40)] {
        let mut bench = pie(PieConfig {
            rate_estimator,
            target: Span::from_millis(target),
            ..PieConfig::default()
        });
        let waits = bench.run(15_000, &frame(1, 1000, 0), overload);
        let mean = waits[5000..].iter().map(|wait| wait.as_secs_f64() * 1e3).sum::<f64>()
            / (waits.len() - 5000) as f64;
        assert!((mean / target as f64 - 1.0).abs() < 0.1, "{mean} ms for {target}");
    }
}

#[test]
fn a_burst_is_allowed_its_time() {
    // RFC 8033 §4.4.
    for max_burst in [150, 600] {
        let mut bench =
            pie(PieConfig { max_burst: Span::from_millis(max_burst), ..PieConfig::default() });
        bench.run(1000, &frame(1, 1000, 0), |_| 5);
        assert!(
            (max_burst - 15..max_burst + 50).contains(&bench.drop_millis()[0]),
            "{:?}",
            bench.drops[0]
        );
    }
}

#[test]
fn marks_give_way_to_drops_at_ten_percent() {
    // RFC 8033 §5.1.
    let mut bench = pie(PieConfig {
        marking: Marking { ecn: true, ..Marking::default() },
        ..PieConfig::default()
    });
    while bench.drops.is_empty() {
        assert!(bench.queue.state.probability < 0.2);
        bench.run(1, &frame(1, 1000, ip::ECT_0), overload);
    }
    assert!(bench.marked > 0 && bench.queue.state.probability >= 0.1);
}

#[test]
fn derandomization_keeps_drops_apart() {
    // RFC 8033 §5.4: the probabilities of the packets from one drop to the next add up to 0.85.
    let least_sum = |derandomize| {
        let (mut bench, packet) =
            (pie(PieConfig { derandomize, ..PieConfig::default() }), frame(1, 1000, 0));
        let (mut sum, mut least) = (0.0, f64::INFINITY);
        for millisecond in 0..5000 {
            for _ in 0..overload(millisecond) {
                bench.offer(1, &packet);
                sum += bench.queue.state.probability;
                if bench.drops.pop().is_some() {
                    least = least.min(std::mem::take(&mut sum));
                }
            }
            bench.run(1, &packet, |_| 0);
        }
        least
    };
    assert!((0.85..1.0).contains(&least_sum(true)) && least_sum(false) < 0.3);
}

#[test]
fn it_stays_off_below_its_activation_threshold() {
    for (threshold, drops) in [(200, false), (50, true)] {
        let mut bench = pie(PieConfig {
            active_threshold: Some(Span::from_millis(threshold)),
            ..PieConfig::default()
        });
        bench.run(3000, &frame(1, 1000, 0), |at| if at == 0 { 100 } else { 1 });
        assert_eq!(!bench.drops.is_empty(), drops);
    }
}
