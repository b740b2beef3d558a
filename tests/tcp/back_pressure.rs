//! Guo and Lee, "On TCP Simulation Fidelity in ns-2" (Q2SWinet 2018).

use serde_json::Value;

use crate::{assert_near, goodput, retransmits, rtt_ms, run, upload};

const TESTBED: &str = include_str!("../../examples/back-pressure.toml");

/// The paper's "current ns-2".
const NS2: &str = "tcp = { back_pressure = false, quick_acks = 0, grow_when_half_used = false, \
    cubic = { hystart = false, beta = 0.8, skip_idle = false } }";

fn testbed(mbit: u32, rtt_ms: u32, more: &[&str]) -> Value {
    let (rate, delay) =
        (format!("link.uplink.rate = {mbit}Mbit"), format!("link.core.delay = {}ms", rtt_ms / 2));
    run(TESTBED, &[&["duration = 8s", &rate, &delay], more].concat())
}

/// The packets dropped on the way out of the sender, and at the switch.
fn drops(summary: &Value) -> [u64; 2] {
    ["uplink", "core"].map(|link| {
        summary["links"][link]["forward"]["dropped"]["queue_full"].as_u64().unwrap_or(0)
    })
}

#[test]
fn the_mean_round_trip_is_that_of_linux_in_table_3() {
    for (mbit, rtt, linux) in
        [(10, 10, 18), (10, 50, 58), (10, 100, 108), (100, 10, 12), (100, 50, 52), (100, 100, 101)]
    {
        let summary = testbed(mbit, rtt, &[]);
        let app = &summary["apps"]["upload"];
        assert_near(rtt_ms(app), f64::from(linux), 2.0);
        assert_eq!((drops(&summary), retransmits(app)), ([0, 0], 0));
        assert!(
            goodput(app) > 0.8e6 * f64::from(mbit),
            "{mbit} Mbit/s, {rtt} ms: {}",
            goodput(app)
        );
    }
}

#[test]
fn without_back_pressure_the_sender_drops_its_own_packets() {
    for settings in ["tcp.back_pressure = false", NS2] {
        let summary = testbed(10, 10, &[settings]);
        let [at_sender, at_switch] = drops(&summary);
        assert!(at_sender > 0 && at_switch == 0, "{at_sender} and {at_switch}");
        assert!(rtt_ms(&summary["apps"]["upload"]) > 45.0);
    }
}

#[test]
fn a_long_queue_adds_delay_only_without_back_pressure() {
    let long = "link.uplink.queue.limit = 100000p";
    assert_near(rtt_ms(&testbed(10, 10, &[long])["apps"]["upload"]), 18.0, 2.0);
    assert!(rtt_ms(&testbed(10, 10, &[long, NS2])["apps"]["upload"]) > 400.0);
}

#[test]
fn the_host_buffer_can_be_set_and_a_short_queue_never_overflows() {
    // Each packet that waits adds 1.21 ms.
    assert_near(
        rtt_ms(&testbed(10, 10, &["tcp.host_buffer = 26"])["apps"]["upload"]),
        18.0 + 20.0 * 1.21,
        2.0,
    );
    assert_eq!(drops(&testbed(10, 10, &["link.uplink.queue.limit = 2p"])), [0, 0]);
}

#[test]
fn hystart_spares_a_second_hop_its_first_losses() {
    // §5.3.
    let losses =
        |setting| retransmits(&upload(&["duration = 1s", "link.wan.queue.limit = 100p", setting]));
    assert_eq!(losses("tcp.cubic.hystart = true"), 0);
    assert!(losses("tcp.cubic.hystart = false") > 30);
}
