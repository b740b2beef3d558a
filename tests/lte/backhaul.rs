//! The core network and its tunnels.

use std::process::Command;

use crate::network::*;
use crate::support;

fn pings(network: Network, pairs: &[[&str; 2]]) -> Network {
    let cases = pairs.iter().flat_map(|&ends| [(ends, false), (ends, true)]);
    cases.enumerate().fold(network, |network, (index, (ends, ipv6))| {
        network.app(
            &format!("ping{index}"),
            "ping",
            ends,
            &format!("ipv6 = {ipv6}\ncount = 3\ninterval = '100ms'\nsize = 1452"),
        )
    })
}

#[test]
fn both_families_reach_ues_and_the_hosts_behind_them() {
    for keys in ["", "sgw = 'sgw'\nsubnets = ['7.0.0.0/16', 'fd07::/64']"] {
        let network =
            Network::new(3.0, keys).cell(0.0, "").cell(5000.0, "").ue(100.0, "").ue(4900.0, "");
        let network =
            network.with("[node.sgw]\n[node.laptop]\n[[link]]\nbetween = ['laptop', 'ue1']");
        let pairs = [
            ["ue0", "server"],
            ["server", "ue1"],
            ["ue0", "ue1"],
            ["laptop", "server"],
            ["ue0", "laptop"],
        ];
        let results = pings(network, &pairs).run();
        for index in 0..10 {
            assert_eq!(
                results.app(&format!("ping{index}"), "packets_received"),
                3.0,
                "ping {index} with {keys:?}"
            );
        }
    }
}

#[test]
fn a_limited_backhaul_carries_the_tunnel_s_headers_too() {
    let network = Network::new(3.2, "backhaul = { rate = '5Mbit' }").cell(0.0, "").ue(500.0, "");
    let goodput =
        network.udp("down", ["server", "ue0:9"], 8.0, "").run().app("down", "goodput_bps");
    // UDP and IP; then GTP-U, UDP, IP and Ethernet.
    assert_near(goodput, 5e6 * 1000.0 / f64::from(1000 + 28 + 8 + 28 + 14), 0.01, "goodput");
}

#[test]
fn a_lossy_routed_backhaul_with_an_ordinary_mtu_works() {
    let links = "[node.router]\n[[link]]\nbetween = ['cell0', 'router']\nloss = '30%'\n[[link]]\nbetween = ['router', 'pgw']
                 [[event]]\nat = '6s'\nlink = 'cell0-router'\nset = { loss = '0%' }";
    let network = Network::new(9.0, "").cell(0.0, "").ues(&[500.0; 5], "").with(links);
    let results =
        network.app("get", "bulk", ["server", "ue0:9"], "bytes = '1MB'\nstart = '6s'").run();
    assert!((0..5).all(|ue| results.ue(ue, "connections") == 1.0));
    assert_eq!(results.app("get", "bytes_received"), 1e6);
    assert_eq!(support::number(&results.0, "/link_count"), 3.0);
}

#[test]
fn stray_datagrams_to_the_core_s_ports_are_dropped_with_a_reason() {
    let network = Network::new(1.0, "").cell(0.0, "").ue(500.0, "");
    let network = network.udp("gtp", ["server", "pgw:2152"], 1.0, "count = 5").udp(
        "s1",
        ["server", "cell0:36412"],
        1.0,
        "count = 5",
    );
    let results = network.run();
    assert_eq!(results.cell_of(0), Some("cell0"));
    for node in ["pgw", "cell0"] {
        assert_eq!(support::number(&results.0, &format!("/nodes/{node}/dropped/malformed")), 5.0);
    }
}

#[test]
fn tshark_decodes_s1_u_with_the_inner_packets_intact() {
    if !support::installed("tshark") {
        return;
    }
    let network = Network::new(2.0, "backhaul = { capture = true }").cell(0.0, "").ue(500.0, "");
    let network = pings(network, &[["ue0", "server"]]).app(
        "get",
        "bulk",
        ["server", "ue0:9000"],
        "bytes = 14480",
    );
    let outcome = network.scenario().out().run();
    let mut tshark = Command::new("tshark");
    tshark
        .arg("-r")
        .arg(outcome.out_dir().join("cell0-pgw.pcapng"))
        .args(["-Y", "gtp", "-T", "fields"]);
    for protocol in ["ip", "udp", "tcp"] {
        tshark.args(["-o", &format!("{protocol}.check_checksum:TRUE")]);
    }
    for field in
        ["frame.protocols", "tcp.len", "_ws.malformed", "ip.checksum.status", "udp.checksum.status"]
    {
        tshark.args(["-e", field]);
    }
    for protocol in ["tcp", "icmp", "icmpv6"] {
        tshark.args(["-e", &format!("{protocol}.checksum.status")]);
    }
    let text = support::output(tshark).success().stdout;
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split('\t').collect()).collect();
    let count = |inner: &str| {
        rows.iter().filter(|row| row[0].contains(&format!("ip:udp:gtp:{inner}"))).count()
    };
    assert_eq!([count("ip:icmp"), count("ipv6:icmpv6")], [6, 6]);
    assert_eq!(rows.iter().filter_map(|row| row[1].parse::<u32>().ok()).sum::<u32>(), 14_480);
    const GOOD: &str = "1";
    const ABSENT: &str = "3";
    for row in rows {
        let is_good =
            |field: &&str| field.split(',').all(|status| ["", GOOD, ABSENT].contains(&status));
        assert!(row[2].is_empty() && row[3..].iter().all(is_good), "{row:?}");
    }
}
