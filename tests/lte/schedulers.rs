//! Each scheduler's throughput and fairness in the steady state.

use crate::network::*;

/// Distances at which the error model chooses the MCS below.
const DISTANCES: [f64; 5] = [100.0, 4800.0, 6000.0, 10_000.0, 20_000.0];
const SCHEMES: [usize; 5] = [28, 22, 20, 14, 8];

#[track_caller]
fn check(scheduler: &str, distances: &[f64], expected: &[f64], share: f64) {
    // The first half second, in which the UEs attach one after another, does not count.
    let [early, late] = [0.5, 1.5].map(|seconds| {
        let network = Network::saturated(seconds, &format!("scheduler = '{scheduler}'"));
        network.ues(distances, "power_dbm = 23").run()
    });
    let rates: Vec<_> = (0..distances.len())
        .map(|ue| late.ue(ue, "downlink/bytes") - early.ue(ue, "downlink/bytes"))
        .collect();
    let largest = expected.iter().copied().fold(0.0, f64::max);
    for (rate, &expected) in rates.iter().zip(expected) {
        let tolerance = share * if expected > 0.0 { expected } else { largest };
        assert!(
            (rate - expected).abs() <= tolerance,
            "{scheduler}: {rates:?}, expected {expected}"
        );
    }
}

/// The throughput at which UEs with these rates, served one at a time, all get the same.
fn equal_share(schemes: &[usize]) -> f64 {
    schemes.iter().map(|&mcs| full_rate(mcs).recip()).sum::<f64>().recip()
}

#[test]
fn round_robin_gives_each_ue_the_same_whole_groups() {
    // MCS 28 on 8, 4 and 2 blocks. Fifteen UEs take turns on twelve groups.
    for (ues, bits, turns) in
        [(3, 5992.0, 1.0), (5, 2984.0, 1.0), (12, 1480.0, 1.0), (15, 1480.0, 0.8)]
    {
        check("rr", &vec![100.0; ues], &vec![bits * 125.0 * turns; ues], 0.02);
    }
}

#[test]
fn equal_ues_share_the_cell_equally() {
    for scheduler in ["pf", "td-bet", "pss", "cqa", "fd-tbfq", "td-tbfq"] {
        check(scheduler, &[4800.0; 6], &[full_rate(22) / 6.0; 6], 0.04);
    }
    // Two groups each: MCS 22 on four blocks.
    check("fd-bet", &[4800.0; 6], &[1864.0 * 125.0; 6], 0.04);
}

#[test]
fn proportional_fair_gives_throughput_in_proportion_to_the_rate() {
    // The metric goes by the size of a transport block on one group.
    let rates = [1480.0, 920.0, 776.0, 488.0, 256.0];
    let time: f64 = rates.iter().zip(SCHEMES).map(|(rate, mcs)| rate / full_rate(mcs)).sum();
    check("pf", &DISTANCES, &rates.map(|rate| rate / time), 0.02);
}

#[test]
fn maximum_throughput_serves_the_best_ue_alone() {
    for scheduler in ["fd-mt", "td-mt"] {
        check(scheduler, &[10_000.0, 4800.0, 4800.0], &[0.0, full_rate(22), 0.0], 0.02);
    }
}

#[test]
fn throughput_to_average_sees_no_difference_on_a_flat_channel() {
    check("tta", &[10_000.0, 100.0], &[full_rate(14), 0.0], 0.02);
}

#[test]
fn blind_equal_throughput_ignores_the_channel() {
    for scheduler in ["td-bet", "fd-bet"] {
        check(scheduler, &DISTANCES, &[equal_share(&SCHEMES); 5], 0.06);
    }
}

#[test]
fn schedulers_that_use_subbands_gain_from_fading() {
    let total = |scheduler| -> f64 {
        let network =
            Network::saturated(2.0, &format!("scheduler = '{scheduler}'\ncqi_period = '1ms'"));
        let network = network.ues(&[8000.0; 6], "power_dbm = 23").with("[radio]\nfading = 'etu'");
        network.run().downlink_rates().iter().sum()
    };
    let blind = total("rr");
    for scheduler in ["pf", "fd-mt", "tta"] {
        assert!(
            total(scheduler) > 1.15 * blind,
            "{scheduler}: {} against {blind}",
            total(scheduler)
        );
    }
}

/// UEs that each have a guaranteed bearer of `gbr` Mbit/s, and are sent UDP at the given rates.
fn goodputs(scheduler: &str, distances: &[f64], gbr: f64, offered: &[f64]) -> Vec<f64> {
    let bearer = format!("power_dbm = 23\n[[lte.ue.bearer]]\ngbr = '{gbr}Mbit'");
    let mut network = Network::new(4.2, &format!("scheduler = '{scheduler}'\nrlc = 'um'"))
        .cell(0.0, "")
        .ues(distances, &bearer);
    for (ue, &mbps) in offered.iter().enumerate() {
        network = network.udp(&format!("to{ue}"), ["server", &format!("ue{ue}:9")], mbps, "");
    }
    let results = network.run();
    (0..offered.len()).map(|ue| results.app(&format!("to{ue}"), "goodput_bps") / 1e6).collect()
}

/// Of the bytes in a transport block, with the headers of UDP, IP, PDCP and RLC.
const PAYLOAD_SHARE: f64 = 1000.0 / 1034.0;

#[test]
fn guarantees_that_fit_are_met_and_others_share_equally() {
    let shared = equal_share(&SCHEMES[..4]) * 8e-6 * PAYLOAD_SHARE;
    for scheduler in ["fd-tbfq", "td-tbfq", "pss", "cqa"] {
        for goodput in goodputs(scheduler, &DISTANCES[..4], 1.1, &[1.0; 4]) {
            assert_near(goodput, 1.0, 0.02, scheduler);
        }
    }
    for scheduler in ["fd-tbfq", "td-tbfq"] {
        for goodput in goodputs(scheduler, &DISTANCES[..4], 3.0, &[3.0; 4]) {
            assert_near(goodput, shared, 0.06, scheduler);
        }
    }
}

#[test]
fn the_token_bank_polices_and_lends() {
    for scheduler in ["fd-tbfq", "td-tbfq"] {
        // The tokens that were earned before the traffic began add a few percent.
        assert_near(goodputs(scheduler, &[100.0], 2.0, &[8.0])[0], 2.0, 0.04, scheduler);
        let offered = [0.5, 1.0, 1.5];
        for (goodput, offered) in
            goodputs(scheduler, &[100.0; 3], 1.05, &offered).into_iter().zip(offered)
        {
            assert_near(goodput, offered, 0.02, scheduler);
        }
    }
}

#[test]
fn the_uplink_is_shared_equally() {
    let results = Network::saturated(2.0, "").ues(&[100.0; 5], "").run();
    for ue in 0..5 {
        // MCS 28 on five blocks.
        assert_near(results.ue(ue, "uplink/rate_bps"), 3752e3, 0.02, "uplink");
    }
}
