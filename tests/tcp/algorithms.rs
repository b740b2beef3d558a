//! What each algorithm is known to do on a path.

use std::collections::BTreeSet;

use crate::{FULL_GOODPUT, PATH, assert_near, goodput, retransmits, rtt_ms, run, upload};

const CONTEST: &str = include_str!("../../examples/congestion.toml");
/// The round trip with nothing queued: the delay, and one frame at 10 Mbit/s.
const BASE_MS: f64 = 41.3;
const FRAME_MS: f64 = 1.211;

#[test]
fn every_algorithm_uses_the_path_and_none_is_another() {
    let names = "bbr bic cubic dctcp fast highspeed htcp hybla illinois ledbat lp newreno reno scalable \
        tahoe vegas veno westwood westwood-original yeah";
    let mut traces = BTreeSet::new();
    for name in names.split(' ') {
        // CoDel marks for DCTCP, which alone asks for ECN.
        let queue = "link.wan.queue = { kind = 'codel', limit = '120p', target = '1s', interval = '9s', ce_threshold = '20ms' }";
        let app = upload(&[
            "duration = 12s",
            "link.wan.rate = 20Mbit",
            queue,
            &format!("tcp.congestion = {name}"),
        ]);
        assert!(goodput(&app) > 0.6 * 2.0 * FULL_GOODPUT, "{name}: {}", goodput(&app));
        assert!(
            traces.insert((goodput(&app).to_bits(), retransmits(&app), rtt_ms(&app).to_bits())),
            "{name}"
        );
    }
}

#[test]
fn reno_follows_the_square_root_law() {
    // Mathis, Semke, Mahdavi and Ott (1997): MSS / RTT × √(3 / 2p), and 1.31 for random loss.
    let settings = [
        "duration = 100s",
        "tcp.congestion = reno",
        "link.wan.rate = 100Mbit",
        "link.wan.forward.loss = 0.5%",
    ];
    let expected = 1448.0 * 8.0 / 0.0405 * 1.31 / 0.005f64.sqrt();
    assert_near(goodput(&upload(&settings)), expected, 0.15 * expected);
}

#[test]
fn bbr_shrugs_off_random_loss_and_keeps_a_deep_queue_short() {
    let app = upload(&[
        "tcp.congestion = bbr",
        "link.wan.queue.limit = 1000p",
        "link.wan.forward.loss = 2%",
    ]);
    assert!(goodput(&app) > 0.88 * FULL_GOODPUT && rtt_ms(&app) < 1.5 * BASE_MS, "{app}");
}

#[test]
fn the_delay_based_algorithms_queue_what_they_aim_for() {
    for (settings, queued_ms, tolerance) in [
        ("{ congestion = 'vegas', vegas = { alpha = 10, beta = 12 } }", 11.0 * FRAME_MS, 3.0),
        ("{ congestion = 'fast' }", 20.0 * FRAME_MS, 3.0),
        ("{ congestion = 'fast', fast = { alpha = 50 } }", 50.0 * FRAME_MS, 3.0),
        ("{ congestion = 'ledbat', ledbat = { target = '25ms' } }", 25.0, 4.0),
    ] {
        let app = upload(&["link.wan.queue.limit = 1000p", &format!("tcp = {settings}")]);
        assert_near(rtt_ms(&app), BASE_MS + queued_ms, tolerance);
        assert!(retransmits(&app) == 0 && goodput(&app) > 0.95 * FULL_GOODPUT, "{app}");
    }
}

#[test]
fn ecn_takes_the_place_of_loss() {
    let codel = "link.wan.queue = { kind = 'codel', ecn = true }";
    let (marked, dropped) = (upload(&[codel, "tcp.ecn = true"]), upload(&[codel]));
    assert!(retransmits(&marked) == 0 && retransmits(&dropped) > 5);
    assert_near(rtt_ms(&marked), rtt_ms(&dropped), 3.0);
}

#[test]
fn dctcp_fills_a_path_with_a_marking_threshold_that_starves_reno() {
    // A threshold of a seventh of the round trip is enough (Alizadeh and others, 2010, §3.3).
    let queue =
        "link.wan.queue = { kind = 'codel', target = '1s', interval = '9s', ce_threshold = '7ms' }";
    let share = |tcp| goodput(&upload(&[queue, tcp])) / FULL_GOODPUT;
    let (dctcp, reno) = (
        share("app.upload.tcp.congestion = dctcp"),
        share("tcp = { congestion = 'reno', ecn = true }"),
    );
    assert!(dctcp > 0.95 && reno < 0.9, "{dctcp} and {reno}");
}

#[test]
fn equals_share_and_the_background_algorithms_yield() {
    let share = |second: &str| {
        let settings =
            ["link.bottleneck.rate = 10Mbit", "duration = 40s", "app.first.tcp.congestion = reno"];
        let summary =
            run(CONTEST, &[&settings[..], &[&format!("app.second.tcp = {second}")]].concat());
        goodput(&summary["apps"]["second"]) / FULL_GOODPUT
    };
    assert_near(share("{ congestion = 'reno' }"), 0.5, 0.15);
    assert!(share("{ congestion = 'lp' }") < 0.15);
    assert!(share("{ congestion = 'ledbat', ledbat.target = '25ms' }") < 0.25);
}

#[test]
fn a_narrow_link_is_discovered_in_both_families() {
    for (ipv6, payload) in [(false, 1300.0 - 52.0), (true, 1300.0 - 72.0)] {
        // The narrow link is in the middle, where neither end's MSS shows it.
        let settings = [
            "link.wan.mtu = 1300",
            "node.far = {}",
            "app.upload.to = far:9000",
            &format!("app.upload.ipv6 = {ipv6}"),
        ];
        let path = PATH.replace("link = [", "link = [{ between = ['server', 'far'] },");
        assert_near(
            goodput(&run(&path, &settings)["apps"]["upload"]),
            10e6 * payload / 1314.0,
            2e5,
        );
    }
}
