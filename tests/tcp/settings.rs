//! The `tcp` tables: how they combine, that each key does something, and what is refused.

use serde_json::Value;

use crate::{PATH, assert_near, goodput, rtt_ms, scenario, upload};

#[test]
fn an_application_overrides_its_node_and_that_the_scenario_key_by_key() {
    let layers = [
        "tcp = { max_window = 16, mss = 512 }",
        "node.client.tcp.max_window = 8",
        "app.upload.tcp.max_window = 4",
    ];
    for (count, window) in [(1, 16.0), (2, 8.0), (3, 4.0)] {
        let app = upload(&layers[..count]);
        assert_near(goodput(&app) * rtt_ms(&app) / 1e3 / 8.0 / 500.0, window, 0.03 * window);
    }
}

#[test]
fn a_fixed_buffer_at_either_end_bounds_the_flight() {
    for setting in [
        "node.client.tcp.send_buffer",
        "node.server.tcp.receive_buffer",
        "app.upload.tcp.max_receive_buffer",
    ] {
        let app = upload(&[&format!("{setting} = 14480")]);
        assert_near(goodput(&app) * rtt_ms(&app) / 1e3 / 8.0, 14_480.0, 500.0);
    }
}

/// Bursts with pauses between them, through loss, reordering and an outage.
fn rough(settings: &[&str]) -> Value {
    let weather = [
        "duration = 12s",
        "link.wan.forward = { loss = '0.3%', reorder = { rate = '0.2%', by = '15ms' } }",
        "link.wan.delay = 40ms",
        "app.upload = { name = 'upload', kind = 'request-response', node = 'server', to = 'client:80', size = 400000, think = '700ms' }",
    ];
    upload(&[&weather[..], settings].concat())
}

#[test]
fn each_key_changes_a_run_that_depends_on_it() {
    let usual = rough(&[]);
    for setting in [
        "initial_window = 4",
        "initial_ssthresh = 20",
        "slow_start_after_idle = false",
        "pacing = true",
        "sack = false",
        "timestamps = false",
        "window_scaling = false",
        "loss_detection = dupack",
        "recovery = classic",
        "undo = false",
        "delayed_ack = false",
        "quick_acks = 0",
        "max_send_buffer = 20KB",
        "cubic.beta = 0.8",
        "cubic.c = 10",
    ] {
        assert_ne!(rough(&[&format!("tcp.{setting}")]), usual, "{setting}");
    }
}

#[test]
fn the_timeouts_decide_when_a_connection_gives_up() {
    let outage = "event = [{ at = '1s', link = 'wan', set = { loss = '100%' } }]";
    let capped = "tcp = { retries = 3, min_rto = '2s', max_rto = '2s', tail_loss_probe = false }";
    let opening = "tcp = { syn_retries = 2, initial_rto = '100ms' }";
    // The last ACK comes just after the outage begins; the SYNs wait 100, 200 and 400 ms.
    for (start, tcp, millis) in [(0, capped, 1000 + 4 * 2000), (2, opening, 2000 + 700)] {
        let error_by = |millis: u32| {
            let (start, duration) =
                (format!("app.upload.start = {start}s"), format!("duration = {millis}ms"));
            upload(&[outage, tcp, &start, &duration])["error"].take()
        };
        assert_eq!(error_by(millis - 10), Value::Null);
        assert_eq!(error_by(millis + 200), "the connection timed out");
    }
}

#[test]
fn what_cannot_work_is_refused_with_its_hint() {
    for (setting, words) in [
        ("tcp.congestion = cubik", "did you mean `cubic`"),
        ("tcp.mss = 0", "from 48 to 65535"),
        ("node.client.tcp.initial_window = 0", "from 1 to"),
        ("tcp.receive_buffer = 5GB", "from 128 to"),
        ("tcp.min_rto = 0s", "`min_rto` must be"),
        ("tcp.min_rto = 200s", "no more than `max_rto`"),
        ("tcp.max_rto = 100ms", "at least `min_rto`"),
        ("tcp.cubic.beta = 1.5", "`beta` must be"),
        ("tcp.keep_alive.probes = 0", "`probes` must be"),
        ("tcp = { congestion = 'vegas', vegas.alpha = 9 }", "no more than `beta`"),
        ("tcp = { congestion = 'dctcp', ecn = false }", "needs ECN"),
        ("tcp = { sack = false, loss_detection = 'rack' }", "set `sack = true`"),
        ("tcp = { back_pressure = false, host_buffer = 5 }", "set `back_pressure = true`"),
        ("tcp = { send_buffer = 9000, max_send_buffer = 9000 }", "keep either"),
        ("app.upload.tcp.fast.alpha = 5", "set `congestion = \"fast\"`"),
        ("tcp.fast.alpha = 5", "set `congestion = \"fast\"`"),
        ("app.upload.tcp = { congestion = 'bbr', pacing = false }", "without pacing"),
    ] {
        scenario(PATH, &[setting]).check().refused(2, &[words]);
    }
    // Parameters may wait for a later table to choose their algorithm.
    scenario(PATH, &["tcp.fast.alpha = 5", "app.upload.tcp.congestion = fast"]).check().success();
}
