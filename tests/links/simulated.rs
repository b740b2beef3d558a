//! Each key from the scenario file to the summary, in virtual time.

use crate::support::{Scenario, number};
use crate::{assert_near, bursty_trace, trace_bytes};

const BULK: &str = r#"kind = "bulk""#;

/// One link `wan` from `a` to `b`, and one application `flow` across it.
fn path(duration: &str, link: &str, app: &str, rest: &str) -> Scenario {
    Scenario::new(format!(
        r#"
        duration = "{duration}"
        node = {{ a = {{}}, b = {{}} }}
        link = [{{ name = "wan", between = ["a", "b"], {link} }}]
        app = [{{ name = "flow", node = "a", to = "b:9000", {app} }}]
        {rest}
        "#
    ))
}

/// Datagrams in frames of 1000 bytes, this many a second.
fn udp(per_second: u32) -> String {
    format!(r#"kind = "udp", size = 958, rate = "{}bit""#, per_second * 958 * 8)
}

#[test]
fn a_saturated_trace_delivers_its_capacity() {
    let (trace, capacity) = bursty_trace();
    for app in [&udp(4000), r#"kind = "udp", size = 300, rate = "20Mbit""#, BULK] {
        let link = r#"delay = "1ms", forward = { trace = "bursty" }"#;
        let summary = path("10s", link, app, "").file("bursty", &trace).run().summary();
        assert_near(trace_bytes(&summary["links"]["wan"]["forward"]), 10.0 * capacity, 0.005);
    }
}

#[test]
fn check_gives_a_traces_length_and_mean_rate_and_the_line_of_a_fault() {
    let scenario = || path("1s", r#"trace = "t.down""#, BULK, "");
    let wide: Vec<u8> =
        "\u{feff}500\r\n\r\n1000 \r\n2000\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let printed = scenario().file("t.down", wide).check().success().stdout;
    assert!(printed.contains("trace of 2s with a mean rate of 18kbit"), "{printed}");
    scenario().file("t.down", "5\n4\n").check().refused(2, &["t.down:2", "backwards"]);
}

#[test]
fn a_series_sets_the_rate_and_the_loss() {
    let series = "Drive to work\nTime (s);Rate (Mbit/s);Loss (%)\n0;8;0\n1,5;0;0\n2;2,4;50\n";
    let outcome = path("4s", r#"forward = { series = "drive.csv" }"#, &udp(2000), "")
        .file("drive.csv", series)
        .run();
    let lost = outcome.number("/links/wan/forward/dropped/loss");
    assert_near(outcome.number("/links/wan/forward/delivered") + lost, 1500.0 + 600.0, 0.002);
    assert_near(lost, 300.0, 0.15);
}

#[test]
fn events_change_any_setting_and_the_accounts_balance() {
    let events = r#"event = [
        { at = "1s", link = "wan", set = { forward = { rate = "2Mbit" }, queue = "fq_codel" } },
        { at = "2s", link = "wan", set = { up = false } },
        { at = "2.5s", link = "wan", set = { up = true, trace = "one", queue = { limit = "10p" } } },
        { at = "3s", link = "wan", set = { rate = "4Mbit", duplex = "half", duplicate = "100%" } },
    ]"#;
    let summary =
        path("4s", r#"rate = "8Mbit""#, &udp(2000), events).file("one", "2\n").run().summary();
    crate::support::assert_accounts_balance(&summary);
    let forward = &summary["links"]["wan"]["forward"];
    assert_near(
        number(forward, "/delivered"),
        1000.0 + 250.0 + 250.0 * 1504.0 / 990.0 + 2.0 * 500.0,
        0.005,
    );
    for reason in ["queue_full", "aqm", "link_down"] {
        assert!(number(forward, &format!("/dropped/{reason}")) > 0.0, "{reason}");
    }
}

#[test]
fn random_impairments_reach_the_application_at_their_rates() {
    let link = r#"delay = "10ms", forward = { loss = "5%", corrupt = "5%", reorder = { rate = "10%", by = "3ms" } }"#;
    let outcome = path("20s", link, &udp(1000), "").run();
    let (sent, received) =
        (outcome.number("/apps/flow/packets_sent"), outcome.number("/apps/flow/packets_received"));
    assert_near(received / sent, 0.95 * 0.95, 0.01);
    assert_near(outcome.number("/apps/flow/packets_reordered") / received, 0.1, 0.1);
    assert_near(outcome.number("/apps/flow/delay_mean_s"), 0.0103, 0.01);
}

#[test]
fn a_list_loses_exactly_its_packets_over_ipv4_and_ipv6() {
    for family in ["", ", ipv6 = true"] {
        let (link, app) = (
            r#"forward = { loss = { kind = "list", packets = [1, 2, 10, 11] } }"#,
            format!("{}, count = 10{family}", udp(100)),
        );
        let outcome = path("5s", link, &app, "").run();
        assert_eq!(outcome.number("/apps/flow/packets_received"), 7.0);
    }
}

#[test]
fn every_discipline_keeps_a_link_busy_and_the_active_ones_keep_it_short() {
    for (queue, most_delay_s) in [
        (r#""pfifo_fast""#, 1.0),
        (r#""prio""#, 1.0),
        (r#"{ kind = "mq", child = "codel" }"#, 0.015),
        (r#"{ kind = "red", adaptive = true, gentle = true }"#, 0.03),
        (r#"{ kind = "red", min = "10KB", nonlinear = true, weight = 0.02 }"#, 0.03),
        (r#""codel""#, 0.015),
        (r#"{ kind = "fq_codel", device = { bql = true } }"#, 0.015),
        (r#""cobalt""#, 0.015),
        (r#""fq_cobalt""#, 0.015),
        (r#""pie""#, 0.03),
        (r#""fq_pie""#, 0.03),
    ] {
        let link = format!(r#"rate = "10Mbit", delay = "4ms", queue = {queue}"#);
        let outcome = path("8s", &link, BULK, "tcp = { back_pressure = false }").run();
        let (goodput, delay) = (
            outcome.number("/apps/flow/goodput_bps"),
            outcome.number("/links/wan/forward/queue_delay_mean_s"),
        );
        let is_passive = most_delay_s == 1.0;
        assert!(
            goodput > 9e6 && delay < most_delay_s && (delay > 0.1) == is_passive,
            "{queue}: {goodput}, {delay}"
        );
    }
}

#[test]
fn tcp_runs_at_a_shapers_rate_and_pays_for_its_acks_on_a_half_duplex_link() {
    for (link, tcp, expected) in [
        (r#"queue = { kind = "tbf", rate = "10Mbit", child = "fq_codel" }"#, "", 1448.0 / 1514.0),
        (
            r#"rate = "10Mbit", duplex = "half""#,
            "tcp = { delayed_ack = false }",
            1448.0 / (1514.0 + 66.0),
        ),
    ] {
        let outcome = path("5s", &format!(r#"delay = "1ms", {link}"#), BULK, tcp).run();
        assert_near(outcome.number("/apps/flow/goodput_bps"), 10e6 * expected, 0.005);
    }
}

#[test]
fn the_stations_of_a_lan_share_its_rate() {
    let summary = Scenario::example("lan").run().summary();
    crate::support::assert_accounts_balance(&summary);
    let goodputs =
        ["first", "second"].map(|name| number(&summary, &format!("/apps/{name}/goodput_bps")));
    // Below a half-duplex link's 1448 / (1514 + 33), for the gaps and the backoff.
    assert!((8.3e6..9.36e6).contains(&(goodputs[0] + goodputs[1])), "{goodputs:?}");
    assert!(goodputs.iter().all(|&goodput| goodput > 3e6), "{goodputs:?}");
    assert!(number(&summary, "/apps/probe/packets_received") >= 8.0);
}

#[test]
fn a_link_counts_the_packets_that_it_corrupts() {
    let text = r#"
        node = { a = {}, b = {} }
        link = [{ between = ["a", "b"], forward.corrupt = "10%" }]
        app = [{ kind = "udp", node = "a", to = "b:5000", rate = "8Mbit", count = 2000 }]
    "#;
    let summary = Scenario::new(text).run().summary();
    let corrupted = number(&summary, "/links/a-b/forward/corrupted");
    assert_eq!(corrupted, number(&summary, "/nodes/b/dropped/bad_checksum"));
    // 200, with a standard deviation of 13.4.
    assert!((150.0..250.0).contains(&corrupted));
}
