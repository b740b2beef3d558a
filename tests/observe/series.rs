//! Each series against another figure for the same quantity.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::kit;
use crate::support::{Outcome, Scenario, number};

/// The values of every series, by `scope,name,direction,metric`. A flow's direction is left out.
struct Series(BTreeMap<String, Vec<f64>>);

const INTERVAL_S: f64 = 0.02;

impl Series {
    fn of(run: &Outcome) -> Self {
        let mut all = BTreeMap::<String, Vec<f64>>::new();
        for row in kit::csv_rows(&kit::read(&run.out_dir(), "series.csv")) {
            let direction = if row["scope"] == "flow" { "" } else { &row["direction"] };
            let key = [&row["scope"], &row["name"], direction, &row["metric"]].join(",");
            all.entry(key).or_default().push(row["value"].parse().unwrap());
        }
        Self(all)
    }

    fn values(&self, key: &str) -> &[f64] {
        self.0.get(key).unwrap_or_else(|| panic!("no series {key}"))
    }

    /// Of a rate.
    fn total(&self, key: &str) -> f64 {
        self.values(key).iter().sum::<f64>() * INTERVAL_S
    }

    fn mean(&self, key: &str) -> f64 {
        self.values(key).iter().sum::<f64>() / self.values(key).len() as f64
    }
}

#[track_caller]
fn assert_within(found: f64, expected: f64, share: f64) {
    assert!(expected != 0.0 && (found / expected - 1.0).abs() <= share, "{found} for {expected}");
}

#[test]
fn the_series_of_links_flows_and_applications_agree_with_the_summary() {
    let text = r#"
        duration = "10s"
        record.interval = "20ms"
        node = { a = {}, r = {}, b = {} }
        link = [
            { between = ["a", "r"] },
            { name = "wan", between = ["r", "b"], rate = "10Mbit", delay = "10ms", queue.limit = "40p" },
        ]
        app = [
            { kind = "bulk", node = "a", to = "b:80" },
            { kind = "udp", node = "a", to = "b:9", rate = "1Mbit", size = 1472 },
            { kind = "ping", node = "a", to = "b", interval = "23ms", size = 1472 },
        ]
    "#;
    let run = Scenario::new(text).out().run();
    let (series, summary) = (Series::of(&run), run.summary());
    let figure = |pointer: &str| number(&summary, pointer);
    let udp = kit::flow_to(&summary, 9);
    let flow = |metric: &str| format!("flow,{},,{metric}", udp["id"]);

    for (key, total) in [
        ("link,wan,forward,rate_bps", 8.0 * figure("/links/wan/forward/delivered_bytes")),
        ("link,wan,forward,loss_pps", figure("/links/wan/forward/dropped/queue_full")),
        ("app,udp,,sent_bps", 8.0 * figure("/apps/udp/bytes_sent")),
        ("app,udp,,goodput_bps", 8.0 * figure("/apps/udp/bytes_received")),
        ("app,bulk,,retransmits_pps", figure("/apps/bulk/retransmits")),
        (&flow("rate_bps"), 8.0 * number(udp, "/rx_bytes")),
        (&flow("loss_pps"), number(udp, "/lost_packets")),
    ] {
        assert_within(series.total(key), total, 1e-5);
    }
    // The series counts what has been acknowledged, which is a window behind.
    assert_within(
        series.total("app,bulk,,goodput_bps"),
        8.0 * figure("/apps/bulk/bytes_received"),
        0.01,
    );

    let waited = figure("/links/wan/forward/queue_delay_mean_s");
    let rtt = figure("/apps/bulk/rtt_mean_s");
    for (key, mean) in [
        ("link,wan,forward,capacity_bps", 10e6),
        ("link,wan,forward,queue_delay_s", waited),
        // Little's law.
        ("link,wan,forward,queue_packets", waited * figure("/links/wan/forward/delivered") / 10.0),
        (
            "link,wan,forward,queue_bytes",
            waited * figure("/links/wan/forward/delivered_bytes") / 10.0,
        ),
        ("app,bulk,,cwnd_bytes", rtt * figure("/apps/bulk/goodput_bps") / 8.0),
        ("app,bulk,,rtt_s", rtt),
        ("app,ping,,rtt_s", figure("/apps/ping/rtt_mean_s")),
        ("app,udp,,delay_s", number(udp, "/delay_s/mean")),
        (&flow("delay_s"), figure("/apps/udp/delay_mean_s")),
    ] {
        assert_within(series.mean(key), mean, 0.04);
    }
}

#[test]
fn the_series_of_a_city_agree_with_the_summary() {
    let city = Scenario::example("lte-city").set("param.phones=60").set("duration=1s");
    let run = city.set("record.interval=20ms").out().run();
    let (series, summary) = (Series::of(&run), run.summary());
    let all = |table: &str| summary["lte"][table].as_object().unwrap().iter();
    let sum = |table, of: &dyn Fn(&str, &Value) -> f64| {
        all(table).map(|(name, it)| of(name, it)).sum::<f64>()
    };
    let key = |name: &str, metric: &str| format!("node,{name},,{metric}");

    for (table, metric, pointer, factor) in [
        ("ues", "dl_rate_bps", "/downlink/bytes", 8.0),
        ("ues", "ul_rate_bps", "/uplink/bytes", 8.0),
        ("ues", "dl_harq_retransmissions_pps", "/downlink/harq_retransmissions", 1.0),
        ("ues", "ul_harq_retransmissions_pps", "/uplink/harq_retransmissions", 1.0),
        ("ues", "dl_lost_assignments_pps", "/lost_assignments", 1.0),
        ("cells", "dl_load_percent", "/downlink_load", 100.0),
        ("cells", "ul_load_percent", "/uplink_load", 100.0),
    ] {
        let ours = sum(table, &|name, _| series.total(&key(name, metric)));
        assert_within(ours, factor * sum(table, &|_, it| number(it, pointer)), 0.01);
    }
    // The summary has one instant of each of 60 fading channels, and the series have the last half second.
    let late_mean = |key: &str| series.values(key).iter().rev().take(25).sum::<f64>() / 25.0;
    for (metric, pointer) in [
        ("sinr_db", "/downlink/sinr_db"),
        ("ul_sinr_db", "/uplink/sinr_db"),
        ("control_sinr_db", "/control_sinr_db"),
        ("rsrp_dbm", "/rsrp_dbm"),
        ("rsrq_db", "/rsrq_db"),
        ("neighbour_rsrp_dbm", "/best_neighbour/rsrp_dbm"),
        ("ul_power_dbm", "/uplink/power_dbm"),
        ("cqi", "/cqi"),
        ("mcs", "/downlink/mcs"),
        ("ul_mcs", "/uplink/mcs"),
    ] {
        let gap = |name: &str, ue: &Value| {
            ue.pointer(pointer)
                .and_then(Value::as_f64)
                .map_or(0.0, |it| late_mean(&key(name, metric)) - it)
        };
        let mean_gap = sum("ues", &gap) / 60.0;
        assert!(mean_gap.abs() < 2.0, "{metric} is {mean_gap} above the summary");
    }
}

#[test]
fn a_short_run_has_fine_samples_and_any_run_has_its_tail() {
    let bits = |run: &Outcome, key: &str| {
        let rows = kit::series(&run.out_dir(), key);
        let starts = [0.0].into_iter().chain(rows.iter().map(|row| row.0));
        (
            rows.len(),
            starts.zip(&rows).map(|(start, (end, rate))| (end - start) * rate).sum::<f64>(),
        )
    };
    let run = Scenario::example("fat-tree").out().run();
    let (count, total) = bits(&run, "link,h1-edge0,forward,rate_bps");
    assert_eq!(count, 47);
    assert_within(total, 8.0 * run.number("/links/h1-edge0/forward/delivered_bytes"), 1e-6);

    // Its length is not known beforehand either, and its first samples must not show that.
    let finite = Scenario::new(kit::VOICE).args(["--unset", "duration"]).set("app.voice.count=302");
    let (run, whole) = (finite.out().run(), Scenario::new(kit::VOICE).out().run());
    let (count, total) = bits(&run, "link,wan,forward,rate_bps");
    assert_eq!(count, (run.number("/simulated_s") / 0.1).ceil() as usize);
    assert_within(total, 8.0 * run.number("/links/wan/forward/delivered_bytes"), 1e-6);
    let early = |run: &Outcome| {
        let rows = kit::csv_rows(&kit::read(&run.out_dir(), "series.csv")).into_iter();
        let rows = rows.filter(|row| row["time_s"].parse::<f64>().unwrap() < 2.5);
        rows.map(|row| {
            (
                ["time_s", "scope", "name", "direction", "metric"].map(|it| row[it].clone()),
                row["value"].clone(),
            )
        })
        .collect::<BTreeMap<_, _>>()
    };
    assert_eq!(early(&run), early(&whole));
}

#[test]
fn a_traced_link_that_is_first_used_late_shows_no_burst_of_capacity() {
    let traced = Scenario::new(kit::VOICE).file("wan.trace", "1\n").set("link.wan.trace=wan.trace");
    let run = traced.set("app.voice.start=2s").out().run();
    let capacity = kit::series(&run.out_dir(), "link,wan,forward,capacity_bps");
    assert!(
        capacity.len() == 30 && capacity.iter().all(|row| row.1 == 1504.0 * 8000.0),
        "{capacity:?}"
    );
}

#[test]
fn real_tcp_has_the_window_round_trip_and_retransmissions_that_its_sender_sees() {
    if !crate::support::privileged() || !crate::support::installed("iperf3") {
        return;
    }
    for version in ["-4", "-6"] {
        let lossy = Scenario::new(kit::REAL_PAIR)
            .set("link.wan.forward.loss=1%")
            .set("node.server.run=['iperf3 -s -1']");
        let run = lossy
            .command(["iperf3", "-c", "server", version, "-C", "reno", "-t2", "-i0.1", "-J"])
            .run();
        let (series, summary) = (Series::of(&run), run.summary());
        let key = |metric: &str| format!("flow,{},,{metric}", kit::flow_to(&summary, 5201)["id"]);
        let own: Value = serde_json::from_str(&run.stdout).unwrap();
        let mean = |field: &str| {
            let intervals = own["intervals"].as_array().unwrap();
            intervals.iter().map(|it| number(it, &format!("/streams/0/{field}"))).sum::<f64>()
                / intervals.len() as f64
        };
        assert_within(series.mean(&key("cwnd_bytes")), mean("snd_cwnd"), 0.4);
        assert_within(series.mean(&key("rtt_s")), mean("rtt") / 1e6, 0.4);
        let retransmits = series.values(&key("retransmits_pps")).iter().sum::<f64>() * 0.1;
        assert!(
            (retransmits - number(&own, "/end/sum_sent/retransmits")).abs() <= 4.0
                && retransmits > 0.0
        );
    }
}
