//! Switches and DHCP.

use crate::support::{self, Scenario, number, simulate};
use crate::{exactly, pair};

/// Hosts `h0` to `h2` on switches `s0` to `s2`, and `trunks` between those.
fn switched(trunks: &[[u8; 2]], trunk_keys: &str, rest: &str) -> String {
    let trunk =
        |[from, to]: &[u8; 2]| format!("[[link]]\nbetween = ['s{from}', 's{to}']\n{trunk_keys}\n");
    let trunks: String = trunks.iter().map(trunk).collect();
    format!(
        "{rest}\n[node.'h{{i}}']\nrepeat = 3\n[node.'s{{i}}']\nrepeat = 3\nswitch = true\n\
         [[link]]\nrepeat = 3\nbetween = ['h{{i}}', 's{{i}}']\n{trunks}"
    )
}

/// Twenty pings, and time for the last one's flooded copies to arrive.
const PING: &str = "duration = '19.5s'\napp = [{ kind = 'ping', node = 'h0', to = 'h1' }]";

#[test]
fn a_bystander_hears_only_the_broadcast() {
    let summary = simulate(&switched(&[[0, 1], [1, 2]], "delay = '1ms'", PING));
    exactly(&summary, "ping/packets_received", 20.0);
    assert_eq!(number(&summary, "/links/h2-s2/reverse/delivered"), 1.0);
    let hubs =
        switched(&[[0, 1], [1, 2]], "", PING).replace("switch = true", "switch.ageing = '0s'");
    assert_eq!(number(&simulate(&hubs), "/links/h2-s2/reverse/delivered"), 42.0);
}

#[test]
fn loops_of_switches_carry_traffic_once_and_fall_silent() {
    for keys in ["", "rate = '1Gbit'\ndelay = '1ms'"] {
        let summary = simulate(&switched(&[[0, 1], [1, 2], [2, 0], [0, 1], [1, 2]], keys, PING));
        exactly(&summary, "ping/packets_received", 20.0);
        exactly(&summary, "ping/packets_duplicated", 0.0);
        assert_eq!(number(&summary, "/links/h2-s2/reverse/delivered"), 1.0);
    }
}

#[test]
fn dhcp_clients_get_addresses_renew_them_and_reach_the_next_network() {
    let summary = Scenario::example("dhcp").run().summary();
    let addresses =
        (0..3).map(|client| summary["apps"][format!("lease{client}")]["address"].as_str().unwrap());
    let mut addresses: Vec<_> = addresses.collect();
    addresses.sort_unstable();
    assert_eq!(addresses, ["192.168.1.100/24", "192.168.1.101/24", "192.168.1.102/24"]);
    exactly(&summary, "download0/completion_s/count", 1.0);
    // Each client asks at the start, and renews at 30, 60 and 90 s.
    exactly(&summary, "dhcp/requests_served", 12.0);
}

#[test]
fn a_lease_that_cannot_be_renewed_ends() {
    let apps = [
        "kind = 'dhcp-server', node = 'b', lease = '100s', stop = '1s'",
        "kind = 'dhcp-client', node = 'a'",
        "kind = 'ping', node = 'a', to = 'b', ipv6 = false, start = '0.5s', count = 200",
    ];
    let summary = simulate(&pair("delay = '1ms'", &apps));
    exactly(&summary, "ping/packets_received", 100.0);
    assert!(summary["apps"]["dhcp-client"]["address"].is_null());
}

const SUBNET: &str = "delay = '1ms', addresses = ['10.5.0.7/24','10.5.0.1/24']";

#[test]
fn udhcpc_gets_a_lease_with_router_and_name_server() {
    if !support::privileged() || !support::installed("busybox") {
        return;
    }
    let apps = [
        "kind = 'dhcp-server', node = 'b', lease = '10min'",
        "kind = 'dns', node = 'b', domain = 'lab.test'",
    ];
    let report =
        "#!/bin/sh\n[ $1 = bound ] && echo $ip/$mask $router $dns $domain $lease\nexit 0\n";
    let script = "chmod +x report; ip -4 address flush dev eth0; busybox udhcpc -f -q -n -i eth0 -s ./report";
    let scenario =
        || Scenario::new(pair(SUBNET, &apps)).set("node.a.real=netns").file("report", report);
    assert_eq!(
        scenario().shell(script).run().stdout,
        "10.5.0.7/24 10.5.0.1 10.5.0.1 lab.test 600\n"
    );
    let pooled = scenario()
        .set("app.0.pool=['10.5.0.50', '10.5.0.59']")
        .shell(format!("{script} -B -r 10.5.0.55"));
    assert!(pooled.run().stdout.starts_with("10.5.0.55/24"));
}

#[test]
fn the_client_takes_a_lease_from_udhcpd() {
    if !support::privileged() || !support::installed("busybox") {
        return;
    }
    let settings = "interface eth0\nstart 10.5.0.80\nend 10.5.0.80\nlease_file leases\npidfile pid\n\
                    option subnet 255.255.255.0\noption router 10.5.0.7\n";
    let scenario = Scenario::new(pair(
        "addresses = ['10.5.0.7/24','none']",
        &["kind = 'dhcp-client', node = 'b'"],
    ))
    .set("node.a={ real = 'netns', run = ['busybox udhcpd -f -a 1 udhcpd.conf'] }")
    .file("udhcpd.conf", settings)
    .file("leases", "");
    let summary = scenario
        .shell("ping -c 1 -i 0.2 -w 20 10.5.0.80 || ping -c 1 -w 10 10.5.0.80")
        .run()
        .summary();
    assert_eq!(summary["apps"]["dhcp-client"]["address"], "10.5.0.80/24");
}
