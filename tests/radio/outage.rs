//! What a UE's results say when its link is dying.

use crate::network::*;
use crate::support::{self, Scenario, number};

fn mean(text: &str, metric: &str, from_s: f64) -> f64 {
    let rows = text.lines().filter_map(|line| line.split_once(&format!(",node,u0,,{metric},")));
    let late = rows.filter(|(time, _)| time.parse::<f64>().unwrap() > from_s);
    let values: Vec<f64> = late.map(|(_, value)| value.parse().unwrap()).collect();
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn beside_an_idle_neighbour_the_cqi_is_high_and_assignments_are_lost() {
    let network = Network::new("handover = 'none'\nlink_failure = false")
        .cell([0.0, 0.0], "")
        .cell([1000.0, 0.0], "")
        .jumping_ue(&[(0, 100.0), (500, 900.0)], "rlc = 'um'")
        .table("[[app]]\nkind = 'udp'\nnode = 'server'\nto = 'u0:9'\nrate = '800kbit'");
    let run = Scenario::new(network.text(2000)).out().run();
    let (summary, series) =
        (run.summary(), std::fs::read_to_string(run.out_dir().join("series.csv")));
    let (ue, series) = (ue(&summary, 0), series.unwrap());

    let control_db = to_db(downlink_power(900.0) / (downlink_power(100.0) + noise(9.0)));
    assert_near(ue, "/control_sinr_db", control_db, 0.01);
    assert!(ue["cqi"] == 15 && ue["best_neighbour"]["cell"] == "c1", "{ue}");
    assert_near(ue, "/best_neighbour/rsrp_dbm", rsrp_dbm(100.0), 0.01);
    assert!((mean(&series, "control_sinr_db", 0.6) - control_db).abs() < 0.01);
    assert!((mean(&series, "neighbour_rsrp_dbm", 0.6) - rsrp_dbm(100.0)).abs() < 0.01);

    // At -19 dB every assignment is lost: four for each of a hundred datagrams a second.
    assert!((mean(&series, "dl_lost_assignments_pps", 0.6) - 400.0).abs() < 10.0);
    assert_near(ue, "/lost_assignments", 1.5 * 400.0, 15.0);
    assert_near(ue, "/downlink/longest_outage_s", 1.5, 0.02);
}

#[test]
fn the_outage_is_the_gap_in_the_traffic_and_the_interruption_only_its_end() {
    const FAR: f64 = 500_000.0;
    let network = Network::new("handover = 'none'")
        .cell([0.0, 0.0], "")
        .jumping_ue(&[(0, 10.0), (1000, FAR), (6000, 10.0)], "");
    let apps = ["kind = 'udp'\nrate = '800kbit'", "kind = 'bulk'"];
    for app in apps.map(|keys| format!("[[app]]\nnode = 'server'\nto = 'u0:9'\n{keys}")) {
        let text = network.clone().table(&app).text(15_000);
        let run = Scenario::new(text).set("record.capture=['lte']").out().run();
        let summary = run.summary();
        let attach = events_of(ue(&summary, 0), "attach")[1];
        let failed_s = number(events_of(ue(&summary, 0), "link_failure")[0], "/at_s");
        assert_near(attach, "/interruption_s", number(attach, "/at_s") - failed_s, 1e-9);
        assert!(number(attach, "/outage_s") >= 5.0 && number(attach, "/interruption_s") < 4.9);

        if support::installed("tshark") {
            let mut tshark = std::process::Command::new("tshark");
            tshark.arg("-r").arg(run.out_dir().join("lte.pcapng"));
            tshark.args(["-Y", "udp.dstport == 9 || tcp.dstport == 9", "-Tfields"]);
            tshark.args(["-e", "frame.time_delta_displayed"]);
            let gaps = support::output(tshark).success().stdout;
            let longest = gaps.lines().map(|gap| gap.parse().unwrap()).fold(0.0, f64::max);
            assert_near(ue(&summary, 0), "/downlink/longest_outage_s", longest, 0.011);
        }
    }
}

#[test]
fn a_drained_radio_network_has_lost_what_its_applications_have() {
    for rlc in ["am", "um"] {
        let summary = Network::new("block_loss = '40%'\nhandover = 'none'")
            .cell([0.0, 0.0], "")
            .cell([100.0, 0.0], "")
            .jumping_ue(&[(0, 50.0), (2000, 500_000.0), (5000, 50.0)], &format!("rlc = '{rlc}'"))
            .traffic(0, "rate = '2Mbit'\nstop = '7s'")
            .handover(700, 0, 1)
            .handover(1400, 0, 0)
            .handover(14_000, 0, 1)
            .table("[[app]]\nkind = 'ping'\nnode = 'server'\nto = 'pgw'")
            .run(15_000);
        for (app, from) in [("down0", "server"), ("up0", "u0")] {
            let is_it =
                |it: &&serde_json::Value| it["from"] == from && it["destination_port"] == 5000;
            let flow = list(&summary, "flows").iter().find(is_it).unwrap();
            let app = &summary["apps"][app];
            let ours = ["/rx_packets", "/lost_packets"].map(|it| number(flow, it));
            let theirs = ["/packets_received", "/packets_lost"].map(|it| number(app, it));
            assert!(
                ours == theirs && ours[0] + ours[1] == number(flow, "/tx_packets"),
                "{rlc} {flow} {app}"
            );
            assert!(ours[1] > 100.0);
        }
    }
}
