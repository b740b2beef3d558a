//! Linux hosts among simulated routers.

use std::process::Command;

use crate::support::{self, Outcome, Scenario};

const LINE: &str = r#"
    node = { client = { real = "netns" }, first = {}, second = {}, server = {} }
    link = [
        { name = "near", between = ["client", "first"], capture = true },
        { name = "middle", between = ["first", "second"], delay = "1ms" },
        { name = "far", between = ["second", "server"] },
    ]
"#;

/// The lines that tshark prints of the frames that match `filter` in a link's capture.
pub fn frames(run: &Outcome, link: &str, filter: &str) -> Vec<String> {
    let mut tshark = Command::new("tshark");
    tshark.arg("-r").arg(run.out_dir().join(format!("{link}.pcapng")));
    tshark.args([
        "-n",
        "-o",
        "ip.check_checksum:TRUE",
        "-o",
        "udp.check_checksum:TRUE",
        "-Y",
        filter,
    ]);
    support::output(tshark).success().stdout.lines().map(str::to_owned).collect()
}

pub const FAULTY: &str =
    "_ws.malformed or _ws.expert.severity == error or icmpv6.checksum.status == 0";

#[test]
fn ping_and_traceroute_work_over_ipv6_from_the_first_moment() {
    if !support::privileged() || !support::installed("traceroute") || !support::installed("tshark")
    {
        return;
    }
    let script = "ping -6 -c1 -W5 server && traceroute -6 -n -q1 -w10 server \
                  && ping -6 -c1 -W5 -s 4000 server && ping -6 -c1 -W5 -L ff02::1%eth0";
    let run = Scenario::new(LINE).shell(script).run();
    for expected in [
        "ttl=62",
        " 1  fd00::2 ",
        " 2  fd00:0:0:1::2 ",
        " 3  fd00:0:0:2::2 ",
        "4008 bytes from",
        "from fe80::",
    ] {
        assert!(run.stdout.contains(expected), "no `{expected}` in {}", run.stdout);
    }
    assert_eq!(frames(&run, "near", FAULTY), [""; 0]);
}

#[test]
fn linux_discovers_the_ipv6_path_mtu() {
    if !support::privileged() {
        return;
    }
    // The first echo teaches Linux, and the second's reply fits the server's own link or teaches it.
    let script = "ping -6 -c1 -W5 -s 1400 server; ping -6 -c1 -W1 -s 1400 server; \
                  ping -6 -c1 -W5 -s 1400 server && ip -6 route get fd00:0:0:2::2";
    let run = Scenario::new(LINE).set("link.middle.mtu=1300").shell(script).run();
    assert!(
        run.stdout.contains("Packet too big: mtu=1300") && run.stdout.contains("mtu 1300"),
        "{}",
        run.stdout
    );
}

#[test]
fn tcp_over_ipv6_arrives_intact_between_real_hosts_and_from_a_simulated_one() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    let scenario =
        Scenario::new(format!("{LINE}app = [{{ kind = 'echo', node = 'second', port = 7 }}]"))
            .set("node.server={ real = 'netns', run = ['socat TCP6-LISTEN:7 EXEC:cat'] }")
            .set("link.middle.mtu=1400");
    scenario
        .shell(
            "head -c 3000000 /dev/urandom > sent && for host in server second; do \
             socat -t 20 - TCP6:$host:7,retry=50,interval=0.1 < sent > back && cmp sent back || exit 1; done",
        )
        .run();
}

#[test]
fn a_linux_host_configures_itself_from_our_advertisement() {
    if !support::privileged() || !support::installed("tshark") {
        return;
    }
    let script = "until ping -6 -c1 -W1 server; do sleep 0.2; done; ip -6 address show scope global; ip -6 route";
    let run = Scenario::new(LINE).set("node.client.ip.slaac=true").shell(script).run();
    for expected in ["inet6 fd00::", "ff:fe", "dynamic", "default via fe80::", "proto ra"] {
        assert!(run.stdout.contains(expected), "no `{expected}` in {}", run.stdout);
    }
    assert_eq!(frames(&run, "near", FAULTY), [""; 0]);
}

#[test]
fn a_simulated_router_defends_its_address_against_linux() {
    if !support::privileged() {
        return;
    }
    let script = "sysctl -qw net.ipv6.conf.eth0.accept_dad=1 net.ipv6.conf.eth0.dad_transmits=5 \
                  && ip address add fd00::2/64 dev eth0 \
                  && until ip address show dev eth0 | grep dadfailed; do sleep 0.1; done";
    assert!(Scenario::new(LINE).shell(script).run().stdout.contains("fd00::2/64"));
}

#[test]
fn a_real_and_a_simulated_host_connect_to_each_other_at_once_with_empty_caches() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    // The delay is long enough for the two questions to cross on the link.
    let scenario = r#"
        ip.neighbours = "discover"
        node = { real = { real = "netns", run = ["socat -u TCP6-LISTEN:9 CREATE:received"] }, simulated = {} }
        link = [{ between = ["real", "simulated"], delay = "300ms" }]
        app = [
            { kind = "bulk", node = "simulated", to = "real:9", bytes = 1000, ipv6 = true },
            { kind = "echo", node = "simulated", port = 7 },
        ]
    "#;
    let script = "echo hello | socat -t 20 - TCP6:simulated:7 && until [ -s received ]; do sleep 0.1; done; wc -c < received";
    assert_eq!(Scenario::new(scenario).shell(script).run().stdout, "hello\n1000\n");
}

#[test]
fn a_host_with_two_links_uses_the_nearer_for_each_target() {
    if !support::privileged() {
        return;
    }
    let scenario = r#"
        node = { host = { real = "netns" }, west = {}, east = {}, w = {}, e = {} }
        link = [
            { between = ["host", "west"] }, { between = ["host", "east"] }, { between = ["west", "east"] },
            { between = ["west", "w"] }, { between = ["east", "e"] },
        ]
    "#;
    let script = "for target in w e; do for family in 4 6; do ping -$family -c1 -W5 $target || exit 1; done; done";
    let run = Scenario::new(scenario).shell(script).run();
    assert_eq!(run.stdout.matches("ttl=63").count(), 4, "{}", run.stdout);
    assert_eq!(
        run.number("/links/west-east/forward/offered")
            + run.number("/links/west-east/reverse/offered"),
        0.0
    );
}

#[test]
fn a_real_node_in_the_middle_of_the_only_path_is_a_router() {
    if !support::privileged() {
        return;
    }
    let scenario = Scenario::new(LINE).set("node.second.real=netns");
    let run = scenario.shell("ping -4 -c1 -W5 server && ping -6 -c1 -W5 server").run();
    assert_eq!(run.stdout.matches("ttl=62").count(), 2, "{}", run.stdout);
}
