//! A Linux host as the phone that passes three cells.

use serde_json::Value;

use crate::network::events_of;
use crate::support::{self, Outcome, Scenario, number};

/// The example at four times its speed: the handovers come after about 1.2 and 3.3 s.
fn drive() -> Scenario {
    Scenario::example("lte-drive").set("param.speed=240")
}

fn assert_two_short_interruptions(outcome: &Outcome) {
    let summary = outcome.summary();
    let phone = &summary["lte"]["ues"]["phone"];
    assert!(
        phone["cell"] == "tower2" && phone["handovers"] == 2 && phone["link_failures"] == 0,
        "{phone}"
    );
    for handover in events_of(phone, "handover") {
        assert!((0.01..0.15).contains(&number(handover, "/interruption_s")), "{handover}");
    }
}

#[test]
fn an_iperf3_download_survives_and_the_report_shows_the_handovers() {
    if !support::privileged() || !support::installed("iperf3") {
        return;
    }
    let outcome = drive().command(["iperf3", "-c", "server", "-R", "-t", "6", "-J"]).run();
    assert_two_short_interruptions(&outcome);
    let iperf: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let intervals = iperf["intervals"].as_array().unwrap().iter();
    let after_both = intervals.filter(|interval| number(interval, "/sum/start") > 3.5);
    let bytes: f64 = after_both.map(|interval| number(interval, "/sum/bytes")).sum();
    assert!(bytes > 100e3, "{}", iperf["intervals"]);
    let report = std::fs::read_to_string(outcome.out_dir().join("report.html")).unwrap();
    assert!(report.contains("handover") && report.contains("best_cell"));
}

#[test]
fn numbered_udp_from_linux_arrives_once_and_in_order() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    // The server echoes, so that each number crosses the air both ways.
    let outcome = drive()
        .set("node.server.run=['socat -b 5 UDP4-LISTEN:7 PIPE']")
        .shell(
            "{ for n in $(seq 1000 1899); do echo $n; sleep 0.005; done
               timeout 20 sh -c 'until grep -q 1899 heard; do sleep 0.05; done'
             } | socat -b 5 - UDP4:server:7 >heard; cat heard",
        )
        .run();
    assert_two_short_interruptions(&outcome);
    assert_eq!(
        outcome.stdout,
        (1000..1900).map(|number| format!("{number}\n")).collect::<String>()
    );
}
