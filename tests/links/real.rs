//! Real Linux hosts across impaired links.

use serde_json::Value;

use crate::support::{self, Scenario, number};
use crate::{assert_near, bursty_trace, trace_bytes};

fn can_run() -> bool {
    support::privileged() && support::installed("iperf3")
}

fn pair(link: &str) -> Scenario {
    Scenario::new(format!(
        r#"
        node.client = {{ real = "netns" }}
        node.server = {{ real = "netns", run = ["iperf3 -s > /dev/null"] }}
        link = [{{ name = "wan", between = ["client", "server"], {link} }}]
        "#
    ))
}

/// The round trip in milliseconds, once an upload has had time to fill the queue. It is the third
/// shortest, because a busy machine can only lengthen one.
fn loaded_round_trip(queue: &str) -> f64 {
    // Reno, because CUBIC would leave slow start at the machine's first stall.
    let script = "iperf3 -c server -C reno -P 4 -t 100 >/dev/null &
        until [ $(cat /sys/class/net/eth0/statistics/tx_bytes) -gt 4000000 ]; do sleep 0.1; done
        ping -c 15 -i 0.1 -w 60 server";
    let outcome = Scenario::example("bufferbloat")
        .set(format!("link.uplink.queue={queue}"))
        .shell(script)
        .run();
    let mut times = support::round_trips_ms(&outcome.stdout);
    times.sort_by(f64::total_cmp);
    assert!(
        outcome.number("/links/uplink/forward/delivered_bytes") > 2e6,
        "the link was not loaded"
    );
    times[2]
}

#[test]
fn a_long_fifo_bloats_and_fq_codel_does_not() {
    if !can_run() {
        return;
    }
    let [fifo, fq_codel] = ["fifo", "fq_codel"].map(loaded_round_trip);
    assert!(fifo > 220.0 && (20.0..100.0).contains(&fq_codel), "{fifo} ms and {fq_codel} ms");
}

#[test]
fn real_traffic_gets_a_traces_capacity() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    // The queue takes all 3000 datagrams during a trickle, so no stall can leave a chance unused.
    // Then the trace runs for exactly two rounds. At a slow rate, a frame would overrun into them.
    let (trace, capacity) = bursty_trace();
    let events = r#"event=[
        { at = "2s", link = "wan", set = { forward = { trace = "bursty" } } },
        { at = "4s", link = "wan", set = { up = false } }]"#;
    let outcome = pair(r#"forward = { trace = "trickle" }, queue = { limit = "3000p" }"#)
        .file("trickle", "100\n")
        .file("bursty", trace)
        .file("data", vec![0; 3000 * 1400])
        .set(events)
        .set("node.server.run=[]")
        .set("node.client.run=['socat -u -b 1400 OPEN:data UDP4-SENDTO:server:9']")
        .set("duration=4s")
        .run();
    let delivered = trace_bytes(&outcome.summary()["links"]["wan"]["forward"]);
    assert_near(delivered, 2.0 * capacity + 20.0 * 1504.0, 0.02);
}

/// A counter from the text of /proc/net/snmp.
fn counter(snmp: &str, protocol: &str, name: &str) -> f64 {
    let mut rows =
        snmp.lines().filter(|line| line.starts_with(protocol)).map(str::split_whitespace);
    let (names, values) = (rows.next().unwrap(), rows.next().unwrap());
    names.zip(values).find(|column| column.0 == name).unwrap().1.parse().unwrap()
}

#[test]
fn the_kernel_catches_every_corrupted_segment_with_offloads_on() {
    if !can_run() {
        return;
    }
    // The client receives, so its counters are the ones at hand.
    let script = "iperf3 -c server -R -n 5M -C cubic >/dev/null && cat /proc/net/snmp";
    let outcome = pair(r#"rate = "200Mbit", delay = "1ms", reverse = { corrupt = "2%" }"#)
        .shell(script)
        .run();
    let summary: Value = outcome.summary();
    support::assert_accounts_balance(&summary);
    let expected = 0.02 * number(&summary, "/links/wan/reverse/delivered");
    let caught = counter(&outcome.stdout, "Tcp:", "InCsumErrors");
    assert!((caught - expected).abs() < 4.0 * expected.sqrt(), "{caught} of about {expected}");
}
