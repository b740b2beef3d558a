use super::super::red::{Adaptation, Red, RedConfig};
use super::*;

/// Thresholds of 10 and 30 packets, 10 % at the upper one, and no averaging.
fn config() -> RedConfig {
    let thresholds = Some((Limit::Packets(10), Limit::Packets(30)));
    RedConfig { thresholds, probability: 0.1, weight: Some(1.0), ..RedConfig::default() }
}

fn red(config: RedConfig) -> Bench<Red> {
    Bench::new(Box::new(Red::new(config, Config::default().build())))
}

/// Holds the queue at `length` while capable packets arrive. Gives the gaps between marks.
fn gaps(config: RedConfig, length: usize) -> Vec<usize> {
    let (mut bench, capable) = (red(RedConfig { ecn: true, ..config }), frame(1, 1000, ip::ECT_0));
    bench.offer(length, &capable);
    let mut marked = |_: &usize| {
        bench.offer(1, &capable);
        is_marked(&bench.take().unwrap())
    };
    let marks: Vec<usize> = (0..10_000).filter(|index| marked(index) && *index > length).collect();
    marks.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

#[test]
fn the_curve_is_linear_gentle_or_quadratic() {
    let (gentle, nonlinear) =
        (RedConfig { gentle: true, ..config() }, RedConfig { nonlinear: true, ..config() });
    for (config, average, expected) in [
        (config(), 9.0, Some(0.0)),
        (config(), 20.0, Some(0.05)),
        (config(), 30.0, None),
        (gentle, 45.0, Some(0.55)),
        (gentle, 60.0, None),
        (nonlinear, 20.0, Some(0.15 * 0.25)),
    ] {
        let mut bench = red(config);
        bench.queue.average = average;
        let rounded = |probability: f64| (probability * 1e9).round();
        assert_eq!(bench.queue.curve().map(rounded), expected.map(rounded), "{average}");
    }
}

#[test]
fn the_gaps_between_signals_are_uniform() {
    // Floyd and Jacobson §7: from 1 to 1/p, which is 20 here. With `wait`, 1/p more.
    for (wait, least) in [(false, 1), (true, 21)] {
        let gaps = gaps(RedConfig { wait, ..config() }, 20);
        let mean = gaps.iter().sum::<usize>() as f64 / gaps.len() as f64;
        assert_eq!((gaps.iter().min(), gaps.iter().max()), (Some(&least), Some(&(least + 19))));
        assert!((mean - (least as f64 + 9.5)).abs() < 1.0, "{mean}");
    }
    assert!(gaps(config(), 9).is_empty());
}

#[test]
fn above_the_upper_threshold_everything_is_marked_or_hard_dropped() {
    let step = RedConfig {
        thresholds: Some((Limit::Packets(20), Limit::Packets(20))),
        ecn: true,
        ..config()
    };
    for (hard_drop, traffic_class, expected) in
        [(false, ip::ECT_0, (30, 0)), (true, ip::ECT_0, (0, 30)), (false, 0, (0, 30))]
    {
        let mut bench = red(RedConfig { hard_drop, ..step });
        bench.offer(50, &frame(1, 1000, traffic_class));
        assert_eq!((bench.marked, bench.drops.len()), expected);
    }
}

#[test]
fn the_average_lags_a_burst_and_decays_while_idle() {
    let (weight, burst) = (0.002_f64, 50);
    let mut bench = red(RedConfig { weight: Some(weight), ..config() });
    bench.offer(burst as usize + 1, &frame(1, 1000, 0));
    // Floyd and Jacobson §6.1, equation 2.
    let peak = f64::from(burst + 1) + ((1.0 - weight).powi(burst + 1) - 1.0) / weight;
    assert!((bench.queue.average - peak).abs() < 1e-9);
    bench.flows(100);
    bench.now = ms(500);
    bench.offer(1, &frame(1, 1000, 0));
    assert!((bench.queue.average - peak * (1.0 - weight).powi(501)).abs() < 1e-9);
}

#[test]
fn adaptive_red_steers_the_average_to_the_middle() {
    // With automatic settings at 1000 packets a second the thresholds are 5 and 15.
    let mut bench = red(RedConfig {
        adaptation: Some(Adaptation::Floyd),
        gentle: true,
        ..RedConfig::default()
    });
    let waits = bench.run(40_000, &frame(1, 1000, 0), |at| 1 + usize::from(at % 8 == 0));
    let settled = &waits[waits.len() - 15_000..];
    let mean = settled.iter().map(|wait| wait.as_secs_f64() * 1e3).sum::<f64>() / 15_000.0;
    assert!((8.5..11.5).contains(&mean), "{mean}");
    assert!(bench.queue.top_probability > 0.08);
}

#[test]
fn fengs_red_scales_once_for_each_excursion() {
    let mut bench = red(RedConfig { adaptation: Some(Adaptation::Feng), ecn: true, ..config() });
    bench.offer(50, &frame(1, 1000, ip::ECT_0));
    assert_eq!(bench.queue.top_probability, 0.2);
    bench.flows(50);
    bench.offer(5, &frame(1, 1000, ip::ECT_0));
    assert_eq!(bench.queue.top_probability, 0.2 / 3.0);
}
