//! The flow monitor, against arithmetic, iperf3 and tshark.

use std::process::Command;

use serde_json::{Value, json};

use crate::kit::{self, REAL_PAIR, VOICE, flow_to};
use crate::support::{self, Scenario, number};

#[test]
fn packets_in_flight_at_the_end_are_not_lost() {
    let summary = Scenario::new(VOICE).set("link.wan.delay=204ms").run().summary();
    let flow = flow_to(&summary, 5000);
    // One every 10 ms from 0 to 3 s, and those after 2.795 s are still on their 205 ms way.
    let sent = number(flow, "/tx_packets");
    assert!((300.0..=301.0).contains(&sent));
    assert_eq!((number(flow, "/rx_packets"), number(flow, "/lost_packets")), (280.0, 0.0));
    assert_eq!(number(flow, "/in_flight_packets"), sent - 280.0);
    assert_eq!(number(flow, "/rx_bytes"), 280.0 * (1208.0 + 8.0 + 20.0));
    assert_eq!(number(flow, "/delay_s/min"), 0.205);
    assert!((number(flow, "/delay_s/p50") / 0.205 - 1.0).abs() < 0.01);
}

#[test]
fn drops_have_their_place_and_reason_in_both_ip_versions() {
    for (ipv6, source_is_v6) in [("false", false), ("true", true)] {
        let scenario = Scenario::new(VOICE).set(format!("app.voice.ipv6={ipv6}"));
        let lossy =
            scenario.set(r#"link.wan.forward.loss={ kind = "list", packets = [50, 60, 70] }"#);
        let summary = lossy.run().summary();
        let flow = flow_to(&summary, 5000);
        assert_eq!(flow["source"].as_str().unwrap().contains(':'), source_is_v6);
        let place = json!({ "scope": "link", "name": "wan", "direction": "forward" });
        let bytes = 3 * (1208 + 8 + if source_is_v6 { 40 } else { 20 });
        let drops = json!([{ "place": place, "reason": "loss", "packets": 3, "bytes": bytes }]);
        assert_eq!((&flow["drops"], &flow["lost_packets"]), (&drops, &json!(3)));
    }
}

#[test]
fn percentiles_follow_a_uniform_jitter() {
    let jitter = r#"link.wan.jitter={ kind = "uniform", amount = "4ms" }"#;
    let summary = Scenario::new(VOICE).set(jitter).set("duration=100s").run().summary();
    let flow = flow_to(&summary, 5000);
    // Delays are uniform on 11 ± 4 ms, so the difference of two is triangular on ± 8 ms.
    let expected_ms = [
        ("/delay_s/mean", 11.0),
        ("/delay_s/p50", 11.0),
        ("/delay_s/p95", 14.6),
        ("/jitter_s/mean", 8.0 / 3.0),
        ("/jitter_s/p50", 8.0 * (1.0 - 0.5f64.sqrt())),
        ("/jitter_s/p99", 8.0 * (1.0 - 0.01f64.sqrt())),
    ];
    for (pointer, expected) in expected_ms {
        let found = number(flow, pointer) * 1e3;
        assert!((found / expected - 1.0).abs() < 0.05, "{pointer} is {found}, not {expected}");
    }
}

#[test]
fn a_fragmented_datagram_counts_once() {
    let summary =
        Scenario::new(VOICE).set("app.voice.size=4000").set("app.voice.count=20").run().summary();
    let flow = flow_to(&summary, 5000);
    let figures = ["/tx_packets", "/rx_packets", "/rx_bytes"].map(|it| number(flow, it));
    assert_eq!(figures, [20.0, 20.0, 20.0 * 4028.0]);
}

#[test]
fn a_flow_through_lte_is_one_flow_and_not_the_tunnels() {
    let summary = support::simulate(
        r#"
        duration = "1s"
        node.pgw = {}
        node.tower.position = [0, 0, 0]
        node.phone.position = [100, 0, 0]
        lte = { gateway = "pgw", cell = [{ node = "tower" }], ue = [{ node = "phone" }] }
        app = [{ kind = "udp", node = "pgw", to = "phone:5000", rate = "1Mbit", size = 500, count = 50, start = "300ms" }]
        "#,
    );
    let [flow] = &summary["flows"].as_array().unwrap()[..] else { panic!("{summary:#}") };
    assert_eq!((&flow["to"], &flow["rx_bytes"]), (&json!("phone"), &json!(50 * 528)));
}

#[test]
fn a_real_bystander_on_a_lan_is_not_taken_for_the_receiver() {
    if !support::privileged() {
        return;
    }
    let lan = r#"
        node = { client.real = "netns", bystander.real = "netns", router = {}, server = {} }
        lan = [{ nodes = ["client", "bystander", "router"] }]
        link = [{ between = ["router", "server"], delay = "10ms" }]
    "#;
    let summary = Scenario::new(lan).shell("ping -c 1 server").run().summary();
    let flows = summary["flows"].as_array().unwrap();
    let ends = flows.iter().map(|flow| json!([flow["from"], flow["to"], flow["rx_packets"]]));
    assert_eq!(
        json!(ends.collect::<Vec<_>>()),
        json!([["client", "server", 1], ["server", "client", 1]])
    );
    assert!(flows.iter().all(|flow| number(flow, "/delay_s/min") >= 0.01));
}

#[test]
fn the_xml_reads_as_ns3_scripts_read_it() {
    if !support::installed("python3") {
        return;
    }
    let script = r#"
import json, sys, xml.etree.ElementTree as tree
root = tree.parse(sys.argv[1]).getroot()
flow = root.find("FlowStats/Flow")
ends = root.find("Ipv4FlowClassifier/Flow[@flowId='%s']" % flow.get("flowId"))
print(json.dumps({
    "destination_port": int(ends.get("destinationPort")), "source": ends.get("sourceAddress"),
    "rx_bytes": int(flow.get("rxBytes")), "lost_packets": int(flow.get("lostPackets")),
    "last_rx_s": float(flow.get("timeLastRxPacket")[:-4]) / 1e9,
    "rx_packets": sum(int(bin.get("count")) for bin in flow.find("delayHistogram")),
    "queue_drops": int(flow.findall("packetsDropped")[3].get("number")),
    "delay": float(flow.get("delaySum")[:-2]) / 1e9 / int(flow.get("rxPackets")),
    "from": root.find("FlowProbes/FlowProbe").get("node"),
}))"#;
    let overloaded = Scenario::new(kit::oddly_named()).set("link.0.rate=500kbit");
    let run = overloaded.set("link.0.queue.limit=5p").out().run();
    let mut python = Command::new("python3");
    python.args(["-c", script]).arg(run.out_dir().join("flowmon.xml"));
    let read: Value = serde_json::from_str(&support::output(python).success().stdout).unwrap();

    let summary = run.summary();
    let flow = flow_to(&summary, 5000);
    for field in
        ["destination_port", "source", "rx_bytes", "lost_packets", "last_rx_s", "rx_packets"]
    {
        assert_eq!(read[field], flow[field], "{field}");
    }
    assert!(read["queue_drops"] == flow["lost_packets"] && number(flow, "/lost_packets") > 100.0);
    assert!((number(&read, "/delay") - number(flow, "/delay_s/mean")).abs() < 1e-12);
    assert_eq!(read["from"], kit::ODD_NODE);
}

#[test]
fn real_flows_agree_with_iperf3_and_with_the_capture() {
    if !(support::privileged() && support::installed("iperf3") && support::installed("tshark")) {
        return;
    }
    let run = Scenario::new(REAL_PAIR)
        .set(r#"node.server.run=["iperf3 -s -p 5201", "iperf3 -s -p 5202"]"#)
        .set(r#"link.wan.forward.loss={ kind = "list", packets = [100, 200, 201, 300] }"#)
        .set("link.wan.queue.limit=2000p")
        .set("link.wan.capture=true")
        .shell(
            "iperf3 -J -c server -p 5201 -u -b 4M -l 1000 -k 500 -w 2M > udp.json; \
             iperf3 -J -c server -p 5202 -t 1 > tcp.json; sleep 0.2",
        )
        .run();
    let summary = run.summary();
    let iperf = |name| serde_json::from_str::<Value>(&kit::read(run.dir(), name)).unwrap();
    let (udp, tcp) = (flow_to(&summary, 5201), flow_to(&summary, 5202));

    // iperf3 opens a UDP test with one datagram that it does not count.
    let theirs = &iperf("udp.json")["end"];
    assert_eq!(number(udp, "/tx_packets"), number(theirs, "/sum_sent/packets") + 1.0);
    assert_eq!(
        [number(udp, "/lost_packets"), number(theirs, "/sum_received/lost_packets")],
        [4.0; 2]
    );

    // It stops counting at the end of the test, while the client's backlog is still arriving.
    let theirs = number(&iperf("tcp.json"), "/end/sum_received/bits_per_second");
    let ours = number(tcp, "/throughput_bps") * 1448.0 / 1500.0;
    assert!((ours / theirs - 1.0).abs() < 0.15, "{ours} against {theirs}");

    let fields = ["ip.len", "udp.srcport", "tcp.srcport"];
    let frames = kit::tshark(&run.out_dir().join("wan.pcapng"), "ip && !icmp", &fields);
    for (flow, column) in [(udp, 1), (tcp, 2)] {
        let port = flow["source_port"].to_string();
        let lengths = frames.iter().filter(|frame| frame[column] == port).map(|frame| &frame[0]);
        let lengths: Vec<f64> = lengths.map(|length| length.parse().unwrap()).collect();
        let captured = [lengths.len() as f64, lengths.iter().sum()];
        assert_eq!([number(flow, "/rx_packets"), number(flow, "/rx_bytes")], captured);
    }
}
