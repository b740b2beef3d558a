//! Linux's own programs, in namespaces that tapsim makes, talking through simulated routers.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{
    Scenario, assert_accounts_balance, installed, number, output, privileged, round_trips_ms,
};

/// client - left - (wan) - right - server, with `server` as that node's keys.
pub fn path(server: &str, wan: &str) -> String {
    format!(
        r#"
[node.client]
real = "netns"
[node.left]
[node.right]
[node.server]
{server}
[[link]]
name = "access"
between = ["client", "left"]
addresses = ["10.1.0.2/24", "10.1.0.1/24"]
[[link]]
between = ["right", "server"]
addresses = ["10.3.0.1/24", "10.3.0.2/24"]
[[link]]
name = "wan"
between = ["left", "right"]
addresses = ["10.2.0.1/24", "10.2.0.2/24"]
{wan}
"#
    )
}

pub const REAL: &str = "real = \"netns\"";
pub const IPERF_SERVER: &str = "real = \"netns\"\nrun = [\"iperf3 -s > /dev/null\"]";

/// Asserts that ping's first `count` requests were all answered. With a deadline it may send more.
#[track_caller]
pub fn assert_none_missing(ping: &str, count: usize) {
    assert!((1..=count).all(|number| ping.contains(&format!("icmp_seq={number} ttl="))), "{ping}");
}

fn tshark(capture: &Path, filter: &str) -> usize {
    let mut command = Command::new("tshark");
    command.arg("-nr").arg(capture).args(["-Y", filter]);
    for protocol in ["ip", "tcp", "udp"] {
        command.args(["-o", &format!("{protocol}.check_checksum:TRUE")]);
    }
    output(command).success().stdout.lines().count()
}

#[test]
fn ping_reaches_a_simulated_node_and_never_early() {
    if !privileged() {
        return;
    }
    // Without a deadline, ping gives its last request only two round trips.
    let outcome = Scenario::example("ping").shell("ping -c 20 -i 0.05 -w 30 server").run();
    let times = round_trips_ms(&outcome.stdout);
    assert_none_missing(&outcome.stdout, 20);
    assert!(
        times.iter().all(|&time| time >= 22.0) && times.iter().any(|&time| time < 40.0),
        "{times:?}"
    );
    assert_eq!(outcome.summary()["clock"], "wall");
    assert_accounts_balance(&outcome.summary());
}

#[test]
fn traceroute_lists_each_router() {
    if !privileged() || !installed("traceroute") {
        return;
    }
    for (server, probe) in [("", "-4"), ("", "-I"), (REAL, "-4")] {
        let command = ["traceroute", probe, "-n", "-q1", "-N1", "server"];
        let text = Scenario::new(path(server, "")).command(command).run().stdout;
        let hops: Vec<_> =
            text.lines().skip(1).filter_map(|line| line.split_whitespace().nth(1)).collect();
        assert_eq!(hops, ["10.1.0.1", "10.2.0.2", "10.3.0.2"], "{text}");
    }
}

#[test]
fn large_pings_are_fragmented_and_reassembled() {
    if !privileged() {
        return;
    }
    for server in ["", REAL] {
        let command = "ping -4 -c 2 -i 0.1 -w 30 -s 4000 -M dont -p a5c3 server";
        let text = Scenario::new(path(server, "mtu = 576")).shell(command).run().stdout;
        assert_none_missing(&text, 2);
        assert!(text.contains("4008 bytes from"), "{text}");
        assert!(!text.contains("wrong data"), "{text}");
    }
}

#[test]
fn a_smaller_mtu_mid_path_is_discovered() {
    if !privileged() || !installed("iperf3") {
        return;
    }
    let script = "iperf3 -4 -n 2M -c server > /dev/null && ip route get 10.3.0.2";
    let outcome = Scenario::new(path(IPERF_SERVER, "mtu = 1200")).shell(script).run();
    assert!(outcome.stdout.contains("mtu 1200"), "{}", outcome.stdout);
}

#[test]
fn iperf3_is_held_to_the_links_rate() {
    if !privileged() || !installed("iperf3") {
        return;
    }
    let scenario = Scenario::new(path(
        IPERF_SERVER,
        "rate = \"20Mbit\"\ndelay = \"2ms\"\nqueue = { limit = \"100p\" }",
    ));
    let outcome = scenario.shell("iperf3 -J -C cubic -t 2 -c server").run();
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let goodput = number(&report, "/end/sum_received/bits_per_second");
    // iperf3's own clock may start late, so only the run's gives a strict bound.
    assert!((10e6..25e6).contains(&goodput), "{goodput}");
    let bits = 8.0 * outcome.number("/links/wan/forward/delivered_bytes");
    assert!(bits <= 20e6 * outcome.number("/simulated_s"), "{bits}");
}

#[test]
fn fifty_megabytes_arrive_whole_over_a_lossy_link() {
    if !privileged() || !installed("socat") {
        return;
    }
    let server = "real = \"netns\"\nrun = [\"socat -t 60 TCP-LISTEN:7000 EXEC:sha256sum\"]";
    let script = "head -c 50000000 /dev/urandom > data; sha256sum < data; socat -t 60 - TCP:server:7000 < data";
    let outcome =
        Scenario::new(path(server, "loss = \"1%\"\ndelay = \"100us\"")).shell(script).run();
    let hashes: Vec<&str> = outcome.stdout.lines().collect();
    assert!(hashes.len() == 2 && hashes[0] == hashes[1], "{hashes:?}");
    // Offloads or not, every one of the 34,500 segments took its own chance.
    let lost = outcome.number("/links/wan/forward/dropped/loss");
    assert!((250.0..460.0).contains(&lost), "{lost}");
    assert_accounts_balance(&outcome.summary());
}

#[test]
fn tshark_finds_nothing_wrong_in_a_capture() {
    if !privileged() || !installed("tshark") || !installed("socat") || !installed("traceroute") {
        return;
    }
    let apps = "[[app]]\nkind = \"echo\"\nnode = \"server\"\nport = 7\n";
    let script = "set -e; ping -4 -c1 -s 3000 server; ping -6 -c1 server; traceroute -n -q1 server; \
                  echo odd. | socat -t 0.3 - UDP:server:7; head -c 300001 /dev/urandom | socat -t 5 - TCP:server:7 > /dev/null";
    let outcome =
        Scenario::new(path("", "capture = true\nrate = \"100Mbit\"") + apps).shell(script).run();
    let capture = outcome.out_dir().join("wan.pcapng");
    assert!(tshark(&capture, "tcp.checksum.status == 1 && ip.checksum.status == 1") > 400);
    let wrong = "_ws.malformed || _ws.expert.severity == error || frame.len > 1514 || ip.checksum.status == 0 \
                 || tcp.checksum.status == 0 || udp.checksum.status == 0 || icmp.checksum.status == 0 \
                 || icmpv6.checksum.status == 0";
    assert_eq!(tshark(&capture, wrong), 0);
}

#[test]
fn a_real_stream_over_a_long_delay_loses_nothing() {
    if !privileged() {
        return;
    }
    let wan = "rate = \"100Mbit\"\ndelay = \"1s\"\nqueue = { kind = \"fifo\", limit = \"100p\" }\n";
    let outcome =
        Scenario::new(path("", wan)).shell("ping -4 -n -c 300 -i 0.002 -W 10 -w 20 server").run();
    assert_none_missing(&outcome.stdout, 300);
    assert_eq!(outcome.number("/links/wan/forward/dropped/queue_full"), 0.0);
}

#[test]
fn what_the_command_sent_last_still_arrives() {
    if !privileged() || !installed("socat") {
        return;
    }
    let sink = "[[app]]\nname = \"sink\"\nkind = \"sink\"\nnode = \"server\"\nport = 9000\n";
    let scenario = Scenario::new(path("", "rate = \"2Mbit\"\ndelay = \"20ms\"\n") + sink);
    let outcome = scenario.shell("head -c 60000 /dev/zero | socat -u -t 0 - TCP:server:9000").run();
    assert_eq!(outcome.number("/apps/sink/bytes_received"), 60_000.0);
}

#[test]
fn the_command_owns_stdout_and_the_exit_status() {
    if !privileged() {
        return;
    }
    let scenario = Scenario::new(format!(
        "duration = \"10ms\"\n{}",
        path("real = \"netns\"\nrun = [\"echo noise\"]", "")
    ));
    let outcome = scenario
        .node("server")
        .shell("sleep 0.3; ip -4 -br address | grep -o 10.3.0.2; exit 7")
        .try_run();
    assert_eq!((outcome.code, outcome.stdout.as_str()), (Some(7), "10.3.0.2\n"));
}

#[test]
fn an_mtu_that_no_tap_can_have_is_refused_before_the_run() {
    let with_mtu = |mtu: u16| Scenario::example("ping").set(format!("link.0.mtu={mtu}"));
    with_mtu(65_522).check().refused(2, &["TAP", "65521"]);
    if crate::support::privileged() {
        let inside = with_mtu(65_521).shell("ip link show eth0").run().stdout;
        assert!(inside.contains("mtu 65521"), "{inside}");
    }
}
