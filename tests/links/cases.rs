//! The examples against published results: BlackWidow's three cases, and DCTCP.

use crate::assert_near;
use crate::support::{Scenario, number};

fn finish_times<const FLOWS: usize>(example: &str) -> [f64; FLOWS] {
    let summary = Scenario::example(example).run().summary();
    crate::support::assert_accounts_balance(&summary);
    std::array::from_fn(|index| number(&summary, &format!("/apps/flow{}/finished_s", index + 1)))
}

#[test]
fn case_0_ends_near_the_theory_and_only_reno_overflows_the_queue() {
    let [fast, reno] =
        ["case0-fast", "case0-reno"].map(|example| Scenario::example(example).run().summary());
    let ended = number(&fast, "/apps/flow1/finished_s");
    assert!((17.1..=18.5).contains(&ended), "{ended}");
    // FAST keeps alpha packets queued: 20 of 8192 bits at 10 Mbit/s.
    assert_near(number(&fast, "/links/h1-h2/forward/queue_delay_mean_s"), 0.0164, 0.1);
    assert_eq!(number(&fast, "/apps/flow1/retransmits"), 0.0);
    assert!(number(&reno, "/links/h1-h2/forward/dropped/queue_full") > 0.0);
}

#[test]
fn case_1s_route_alternates() {
    for example in ["case1-fast", "case1-reno"] {
        let outcome = Scenario::example(example).out().run();
        let series = std::fs::read_to_string(outcome.out_dir().join("series.csv")).unwrap();
        // In each sample, the branch that carries the flow.
        let mut branches: Vec<&str> = series
            .lines()
            .filter_map(|line| match line.split(',').collect::<Vec<_>>()[..] {
                [_, "link", branch @ ("r1-r2" | "r1-r3"), "forward", "rate_bps", rate] => {
                    (rate.parse::<f64>().unwrap() > 6e6).then_some(branch)
                }
                _ => None,
            })
            .collect();
        branches.dedup();
        assert!(branches.len() >= 4, "{example}: {branches:?}");
    }
}

#[test]
fn case_2s_flows_end_in_order_between_the_theory_and_the_report() {
    let [first, second, third] = finish_times("case2-fast");
    for (ended, theory, report) in
        [(second, 27.95, 30.4), (first, 53.05, 57.5), (third, 58.68, 63.0)]
    {
        assert!((theory..=report * 1.05).contains(&ended), "{ended} against {theory} and {report}");
    }
    assert!(second < first && first < third);
}

#[test]
fn case_2_with_reno_ends_the_long_flow_last() {
    let [first, second, third] = finish_times("case2-reno");
    assert!(second < third && third < first, "{first} {second} {third}");
}

#[test]
fn dctcp_fills_the_link_with_a_short_queue_and_no_loss() {
    let summary = Scenario::example("dctcp").args(["--duration", "500ms"]).run().summary();
    let link = &summary["links"]["bottleneck"]["forward"];
    assert_near(number(link, "/delivered_bytes") * 8.0, 0.5e9, 0.01);
    // The queue peaks at the threshold and one packet for each flow (Alizadeh et al., §3.3).
    let packets = number(link, "/queue_delay_mean_s") * 1e9 / (1514.0 * 8.0);
    assert!((10.0..=26.0).contains(&packets), "{packets}");
    assert!(number(link, "/marked") > 0.0);
    assert!(link["dropped"].as_object().unwrap().values().all(|count| count == 0), "{link}");
}
