//! Ping, constant-rate, on-off and bulk traffic in virtual time, against figures worked out by hand.

use crate::support::{self, Scenario, number, simulate};
use crate::{exactly, near, pair};

#[test]
fn ping_takes_two_delays_and_two_frames_in_either_family() {
    let summary = simulate(&pair(
        "rate = '1Mbit', delay = '10ms'",
        &[
            "name = 'v4', kind = 'ping', node = 'a', to = 'b', count = 3",
            "name = 'v6', kind = 'ping', node = 'a', to = 'b', count = 3, ipv6 = true, start = '0.5s'",
        ],
    ));
    // Ethernet, IP and ICMP headers and 56 bytes, at 8 µs a byte.
    exactly(&summary, "v4/rtt_mean_s", 2.0 * (0.01 + 98.0 * 8e-6));
    exactly(&summary, "v6/rtt_max_s", 2.0 * (0.01 + 118.0 * 8e-6));
    exactly(&summary, "v4/packets_received", 3.0);
    exactly(&summary, "v4/finished_s", 2.0 + 2.0 * (0.01 + 98.0 * 8e-6));
}

#[test]
fn ping_counts_a_lost_request_after_its_timeout() {
    let app = "kind = 'ping', node = 'a', to = 'b', count = 4, timeout = '3s'";
    let summary =
        simulate(&pair("delay = '1ms', forward.loss = { kind = 'list',packets = [2] }", &[app]));
    exactly(&summary, "ping/packets_lost", 1.0);
    exactly(&summary, "ping/finished_s", 6.0);
}

#[test]
fn a_ping_whose_ttl_runs_out_says_where() {
    let scenario = pair("", &["kind = 'ping', node = 'a', to = 'c', count = 1, ttl = 1"]);
    let summary = simulate(&(scenario + "[node.c]\n[[link]]\nbetween = ['b', 'c']"));
    assert!(summary["apps"]["ping"]["error"].as_str().unwrap().contains("TTL"), "{summary:#}");
}

#[test]
fn udp_has_its_rate_and_the_run_waits_for_the_last_datagram() {
    let app = "kind = 'udp', node = 'a', to = 'b:5000', rate = '1Mbit', size = 1000, stop = '2s'";
    let summary = simulate(&pair("rate = '10Mbit', delay = '1s'", &[app]));
    exactly(&summary, "udp/bytes_received", 250_000.0);
    exactly(&summary, "udp/packets_lost", 0.0);
    exactly(&summary, "udp/delay_mean_s", 1.0 + 1042.0 * 8e-7);
    exactly(&summary, "udp/jitter_s", 0.0);
    exactly(&summary, "udp/finished_s", 249.0 * 0.008 + 1.0 + 1042.0 * 8e-7);
}

#[test]
fn the_run_waits_for_a_long_queue_to_drain() {
    let app = "kind = 'udp', node = 'a', to = 'b:5000', rate = '10Mbit', count = 500";
    let summary = simulate(&pair("rate = '500kbit'", &[app]));
    exactly(&summary, "udp/packets_received", 500.0);
    near(&summary, "udp/finished_s", 500.0 * 1042.0 * 16e-6, 1e-6);
}

#[test]
fn udp_loss_and_duplicates_are_those_of_the_link() {
    let app = "kind = 'udp', node = 'a', to = 'b:5000', rate = '8Mbit', count = 2000";
    let lossy = simulate(&pair("loss = '10%'", &[app]));
    let dropped = 2000.0 - number(&lossy, "/links/wan/forward/delivered");
    assert!(dropped > 100.0);
    exactly(&lossy, "udp/packets_lost", dropped);
    let doubling = simulate(&pair("duplicate = '10%'", &[app]));
    exactly(
        &doubling,
        "udp/packets_duplicated",
        number(&doubling, "/links/wan/forward/duplicated"),
    );
    exactly(&doubling, "udp/bytes_received", 2e6);
}

#[test]
fn senders_that_share_a_sink_each_get_their_own_count() {
    let summary = simulate(&pair(
        "rate = '100Mbit', delay = '1ms'",
        &[
            "kind = 'sink', node = 'b', port = 9",
            "repeat = 3, name = 'tcp{i}', kind = 'bulk', node = 'a', to = 'b:9', bytes = '{i+1}0KB'",
            "name = 'tcp6', kind = 'bulk', node = 'a', to = 'b:9', bytes = 777, ipv6 = true",
            "name = 'tiny', kind = 'udp', node = 'a', to = 'b:9', rate = '8kbit', size = 3, count = 50",
            "name = 'odd', kind = 'udp', node = 'a', to = 'b:9', rate = '1Mbit', bytes = 5005",
            "name = 'big', kind = 'udp', node = 'a', to = 'b:9', rate = '1Mbit', size = 9000, count = 2, ipv6 = true",
        ],
    ));
    let sent = [
        ("tcp0", 10_000),
        ("tcp1", 20_000),
        ("tcp2", 30_000),
        ("tcp6", 777),
        ("tiny", 150),
        ("odd", 5_005),
        ("big", 18_000),
    ];
    for (name, bytes) in sent {
        exactly(&summary, &format!("{name}/bytes_received"), bytes.into());
    }
    exactly(&summary, "sink/bytes_received", sent.iter().map(|app| f64::from(app.1)).sum());
}

#[test]
fn bulk_finishes_when_its_last_byte_arrives() {
    let app = "kind = 'bulk', node = 'a', to = 'b:9000', bytes = 1000, start = '1s'";
    let summary = simulate(&pair("delay = '50ms'", &[app]));
    // A round trip for the handshake, and one way for the data.
    exactly(&summary, "bulk/finished_s", 1.15);
    near(&summary, "bulk/goodput_bps", 8_000.0 / 0.15, 1e-3);
    exactly(&summary, "bulk/rtt_mean_s", 0.1);
}

#[test]
fn bulk_fills_the_link_until_it_is_stopped() {
    let app = "kind = 'bulk', node = 'a', to = 'b:9000', stop = '2s'";
    let summary = simulate(&pair("rate = '10Mbit', delay = '1ms'", &[app]));
    near(&summary, "bulk/goodput_bps", 1e7 * 1448.0 / 1514.0, 1e5);
    near(&summary, "bulk/finished_s", 2.01, 0.01);
    exactly(&summary, "bulk/bytes_received", number(&summary, "/apps/bulk/bytes_sent"));
}

#[test]
fn echo_returns_streams_and_datagrams() {
    let summary = simulate(&pair(
        "delay = '5ms'",
        &[
            "kind = 'echo', node = 'b', port = 7",
            "kind = 'bulk', node = 'a', to = 'b:7', bytes = '300KB'",
            "kind = 'udp', node = 'a', to = 'b:7', rate = '1Mbit', count = 10",
        ],
    ));
    exactly(&summary, "echo/bytes_sent", 310_000.0);
    exactly(&summary, "udp/rtt_mean_s", 0.01);
}

#[test]
fn a_listener_that_has_not_started_refuses_and_the_summary_says_so() {
    let apps = [
        "kind = 'sink', node = 'b', port = 9, start = '5s'",
        "kind = 'bulk', node = 'a', to = 'b:9', bytes = 1",
    ];
    let outcome = Scenario::new(pair("delay = '1ms'", &apps)).try_run();
    assert!(outcome.stderr.contains("refused"), "{}", outcome.stderr);
    let bulk = &outcome.summary()["apps"]["bulk"];
    assert!(bulk["finished_s"].is_null() && bulk["error"].is_string(), "{bulk:#}");
}

#[test]
fn on_off_sends_for_its_share_of_the_time() {
    let app = |name: &str, keys: &str| {
        format!(
            "name = '{name}', kind = 'on-off', node = 'a', to = 'b:9', rate = '80kbit', stop = '100s', {keys}"
        )
    };
    let random = "on = { kind = 'exponential', mean = '20ms' }, off = { kind = 'pareto', mean = '60ms', shape = 3 }";
    let apps = [
        app("fixed", "off = '3s'"),
        app("tcp", "off = '3s', protocol = 'tcp'"),
        app("random", random),
    ];
    let summary = simulate(&pair("delay = '1ms'", &apps.each_ref().map(String::as_str)));
    exactly(&summary, "fixed/bytes_received", 250_000.0);
    exactly(&summary, "tcp/bytes_received", 250_000.0);
    // Most of its bursts are shorter than the 100 ms between packets.
    near(&summary, "random/bytes_received", 250_000.0, 20_000.0);
}

#[test]
fn a_sink_that_joins_a_group_hears_it() {
    let summary = simulate(&pair(
        "",
        &[
            "name = 'member', kind = 'sink', node = 'b', port = 9, group = '239.1.1.1'",
            "name = 'joined', kind = 'udp', node = 'a', to = '239.1.1.1:9', rate = '1Mbit', count = 3",
            "name = 'other', kind = 'udp', node = 'a', to = '239.2.2.2:9', rate = '1Mbit', count = 5",
        ],
    ));
    exactly(&summary, "member/packets_received", 3.0);
    assert!(summary["apps"]["joined"]["bytes_received"].is_null());
}

#[test]
fn every_packet_carries_the_dscp_and_the_series_are_written() {
    if !support::installed("tshark") {
        return;
    }
    let apps = [
        "kind = 'bulk', node = 'a', to = 'b:9', bytes = '100KB', dscp = 'af41'",
        "kind = 'udp', node = 'a', to = 'b:9', rate = '100kbit', count = 9, dscp = 46",
        "kind = 'ping', node = 'a', to = 'b', count = 1, dscp = 'cs1'",
    ];
    let outcome =
        Scenario::new(pair("rate = '1Mbit', delay = '5ms', capture = true", &apps)).out().run();
    let mut tshark = std::process::Command::new("tshark");
    tshark.arg("-r").arg(outcome.out_dir().join("wan.pcapng"));
    tshark.args([
        "-Y",
        "tcp.dstport == 9 || udp || icmp.type == 8",
        "-T",
        "fields",
        "-e",
        "ip.proto",
        "-e",
        "ip.dsfield.dscp",
    ]);
    let fields = support::output(tshark).success().stdout;
    let seen: std::collections::BTreeSet<&str> = fields.lines().collect();
    assert_eq!(Vec::from_iter(seen), ["1\t8", "17\t46", "6\t34"]);

    let series = std::fs::read_to_string(outcome.out_dir().join("series.csv")).unwrap();
    for (app, metric) in
        [("bulk", "cwnd_bytes"), ("bulk", "rtt_s"), ("udp", "goodput_bps"), ("ping", "rtt_s")]
    {
        assert!(
            series.lines().any(|row| row.contains(app) && row.contains(metric)),
            "{app} {metric}"
        );
    }
}
