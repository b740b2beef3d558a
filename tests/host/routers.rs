//! Real nodes that act as hosts and routers do.

use serde_json::Value;

use crate::rig::PAIR;
use crate::support::{Scenario, installed, number, privileged};

/// `near` reaches `far` by `upper` or by `lower`.
const RING: &str = r#"
    node = { client = {}, near.real = "netns", upper.real = "netns", lower.real = "netns", far.real = "netns", server = {} }
    link = [
        { between = ["client", "near"], delay = "1ms" },
        { name = "up", between = ["near", "upper"], delay = "10ms" },
        { name = "across", between = ["upper", "far"], delay = "10ms" },
        { name = "down", between = ["near", "lower"], delay = "30ms", metric = 2 },
        { between = ["lower", "far"], delay = "30ms", metric = 2 },
        { between = ["far", "server"], delay = "1ms" },
    ]
    app = [{ kind = "udp", node = "client", to = "server:9", rate = "400kbit", size = 500, count = 200 }]
"#;

#[test]
fn every_router_of_a_ring_forwards_and_check_says_so() {
    let listing = Scenario::new(RING).check().success().stdout;
    let row = |start: &str, link: &str| {
        let rows = listing.lines().skip_while(|line| !line.starts_with(start));
        rows.map(|it| it.split_whitespace().collect::<Vec<_>>())
            .find(|it| it.contains(&link))
            .unwrap()
    };
    for (router, link) in
        [("near", "client-near"), ("upper", "up"), ("lower", "down"), ("far", "across")]
    {
        assert!(row(router, link).ends_with(&["eth0", "yes"]), "{listing}");
    }
    assert!(
        row("near", "down").ends_with(&["eth2"]) && row("client", "client-near").ends_with(&["no"])
    );
}

fn to_port_9<'a>(summary: &'a Value, section: &str, from: &str) -> &'a Value {
    let mut all = summary[section].as_array().unwrap().iter();
    all.find(|it| it["destination_port"] == 9 && it["from"] == from).unwrap()
}

#[test]
fn a_rerouted_flow_is_charged_to_each_hop_and_followed_from_end_to_end() {
    if !privileged() {
        return;
    }
    // `near` falls back on its spare default route once the link is down.
    let cut = Scenario::new(RING).set(r#"event=[{ at = "1s", link = "up", set.up = false }]"#);
    let lossy = cut.set(r#"link.across.forward.loss={ kind = "list", packets = [10, 20] }"#);
    let summary = lossy.run().summary();

    let parts = &to_port_9(&summary, "flows", "near")["received_by"];
    assert!(parts[0]["node"] == "upper" && parts[1]["node"] == "lower", "{parts}");
    for (part, (link, delay)) in
        parts.as_array().unwrap().iter().zip([("up", 0.01), ("down", 0.03)])
    {
        // The link also carries ARP.
        let extra = number(&summary, &format!("/links/{link}/forward/delivered"))
            - number(part, "/packets");
        assert!((0.0..10.0).contains(&extra) && number(part, "/packets") > 50.0, "{part}");
        assert!((number(part, "/delay_mean_s") - delay).abs() < 1e-6);
    }

    let path = to_port_9(&summary, "paths", "client");
    assert_eq!((&path["to"], number(path, "/tx_packets")), (&"server".into(), 200.0));
    assert_eq!(number(path, "/rx_packets"), number(&summary, "/apps/udp/packets_received"));
    assert!(number(path, "/lost_packets") >= 2.0 && number(path, "/in_flight_packets") == 0.0);
    // The application has its own stamps in the datagrams.
    let ours = number(path, "/delay_s/mean");
    assert!((ours - number(&summary, "/apps/udp/delay_mean_s")).abs() < 1e-6, "{path}");
    assert!(number(path, "/delay_s/min") >= 0.022 && number(path, "/delay_s/max") >= 0.062);
}

#[test]
fn a_router_that_drops_everything_is_named() {
    if !privileged() {
        return;
    }
    let broken =
        Scenario::new(RING).set("node.upper.run=['echo 0 >/proc/sys/net/ipv4/ip_forward']");
    let summary = broken.set("app.0.count=20").set("app.0.timeout=500ms").run().summary();
    let path = to_port_9(&summary, "paths", "client");
    assert_eq!([number(path, "/rx_packets"), number(path, "/vanished_packets")], [0.0, 20.0]);
    let last = &path["routers"][1];
    assert!(last["node"] == "upper" && last["entered_packets"] == 20 && last["left_packets"] == 0);
}

#[test]
fn hosts_on_a_lan_with_no_router_can_send_to_groups_and_to_all() {
    if !privileged() || !installed("socat") {
        return;
    }
    let lan = r#"
        node = { a.real = "netns", b.real = "netns", c.real = "netns" }
        lan = [{ nodes = ["a", "b", "c"] }]
    "#;
    let listener = "socat -u UDP4-RECV:7,ip-add-membership=239.1.2.3:0.0.0.0 CREATE:heard";
    let script = "for to in 239.1.2.3 255.255.255.255; do
            echo $to | socat -u - UDP4-DATAGRAM:$to:7,broadcast || exit; done
        until [ $(wc -l <heard) = 2 ]; do sleep 0.05; done; cat heard";
    let run = Scenario::new(lan).set(format!("node.c.run=['{listener}']")).shell(script).run();
    assert_eq!(run.stdout, "239.1.2.3\n255.255.255.255\n");
}

#[test]
fn the_carrier_follows_a_cut_link_where_the_node_asks_for_that() {
    if !privileged() {
        return;
    }
    let script = "$TAPSIM ctl set $LINK up=false >&2; sleep 0.3; cat /sys/class/net/eth0/carrier";
    let carrier = |text: &str, node: &str, link: &str, key: &str| {
        let scenario = Scenario::new(text).set(format!("node.{node}.real={{ {key} }}")).node(node);
        scenario
            .env("TAPSIM", crate::support::binary())
            .env("LINK", link)
            .shell(script)
            .run()
            .stdout
    };
    assert_eq!(carrier(PAIR, "client", "client-server", ""), "1\n");
    assert_eq!(carrier(PAIR, "client", "client-server", "carrier = true"), "0\n");
    assert_eq!(carrier(RING, "upper", "up", ""), "0\n");
    assert_eq!(carrier(RING, "upper", "up", "carrier = false"), "1\n");
}

#[test]
fn a_ue_has_its_carrier_only_while_it_is_attached() {
    if !privileged() {
        return;
    }
    let leaving = r#"
        node.pgw = {}
        node.tower.position = [0, 0, 0]
        [node.phone]
        real.carrier = true
        position = [10, 0]
        mobility = { kind = "waypoints", points = [{ at = "1s", position = [10, 0] }, { at = "1s", position = [5e5, 0] }] }
        [lte]
        gateway = "pgw"
        link_failure = { n310 = 1, t310 = "100ms" }
        cell = [{ node = "tower" }]
        ue = [{ node = "phone" }]
    "#;
    let script =
        "f=/sys/class/net/eth0/carrier; cat $f; while grep -q 1 $f; do sleep 0.05; done; cat $f";
    let run = Scenario::new(leaving).args(["--duration", "30s"]).shell(script).run();
    assert_eq!((&*run.stdout, run.number("/lte/ues/phone/link_failures")), ("1\n0\n", 1.0));
}

#[test]
fn a_node_has_its_own_host_name_which_resolves_to_its_address() {
    if !privileged() {
        return;
    }
    let odd = PAIR.replace("node.client", "node.'New York'").replace("\"client\"", "'New York'");
    let odd = odd.replace("node.server", "node.7").replace("\"server\"", "'7'");
    let script = "uname -n; for name in $(uname -n) node-7; do getent ahostsv4 $name | head -n 1 | cut -d ' ' -f 1; done";
    let run = Scenario::new(&odd).node("New York").shell(script).run();
    assert_eq!(run.stdout, "New-York\n10.0.0.1\n10.0.0.2\n");
    assert!(Scenario::new(&odd).check().success().stdout.contains("New York  New-York"));

    let kept = Scenario::new(PAIR).set("node.client.real.hostname=false").shell("uname -n").run();
    assert_eq!(kept.stdout, std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap());
}

#[test]
fn the_kernel_and_its_congestion_control_are_chosen_and_recorded() {
    if !privileged() {
        return;
    }
    let reno = Scenario::new(PAIR).set("node.client.real.congestion=reno");
    let run = reno.shell("uname -r; cat /proc/sys/net/ipv4/tcp_congestion_control").run();
    let recorded = &run.summary()["run"];
    assert_eq!(run.stdout, format!("{}\nreno\n", recorded["kernel"].as_str().unwrap()));
    assert!(recorded["congestion_control"]["client"] == "reno", "{recorded}");
    let unknown = Scenario::new(PAIR).set("node.client.real.congestion=renault").shell("true");
    unknown.try_run().refused(1, &["congestion control `renault`", "modprobe"]);
}

#[test]
fn a_transfer_that_a_hosts_buffers_limit_is_said_to_be_so() {
    if !privileged() || !installed("iperf3") {
        return;
    }
    let warnings = |rate: &str, buffer: u32| {
        let path = Scenario::new(PAIR).set("link.0.delay=50ms").set(format!("link.0.rate={rate}"));
        let server = format!("echo 4096 65536 {buffer} >/proc/sys/net/ipv4/tcp_rmem; iperf3 -s");
        let path = path.set(format!("node.server.run=['{server}']"));
        let run = path.shell("iperf3 -C reno -c server -t 5").run();
        run.summary()["run"]["warnings"].to_string()
    };
    // 200 kB over 100 ms is 16 Mbit/s at most.
    assert!(warnings("100Mbit", 200_000).contains("`net.ipv4.tcp_rmem` of the host at 10.0.0.2"));
    assert!(!warnings("8Mbit", 200_000).contains("tcp_rmem"));
}

#[test]
fn datagrams_that_overflow_a_socket_are_owned_up_to() {
    if !privileged() || !installed("socat") {
        return;
    }
    let deaf = "node.server.run=['socat -u UDP4-RECV:7,rcvbuf=4096 SYSTEM:\"sleep 60\"']";
    let flood = "head -c 2000000 /dev/zero | socat -u -b 1000 - UDP4:server:7";
    let run = Scenario::new(PAIR).set(deaf).shell(flood).run();
    assert!(run.stderr.contains("reached `server` and found their socket's buffer full"));
}
