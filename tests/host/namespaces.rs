//! What a fresh namespace is like inside, with and without root.

use std::{fs, thread};

use crate::rig::{PAIR, exchange, with_node};
use crate::support::{Sandbox, Scenario, privileged};

const CHAIN: &str = r#"
    node = { client.real = "netns", middle.real = "netns", router = {}, server.real = "netns" }
    link = [
        { between = ["client", "middle"] },
        { between = ["middle", "router"], mtu = 1400 },
        { between = ["router", "server"] },
    ]
"#;

const EVERYTHING_WORKS: &str = "set -e
    ping -c 1 -w 10 server; ping -6 -c 1 -w 10 server; ping -c 1 -w 10 localhost
    traceroute -q 1 -w 10 server; ls /sys/class/net | xargs echo interfaces:; echo node: $TAPSIM_NODE";

#[track_caller]
fn assert_everything_worked(printed: &str) {
    let expected =
        ["PING server (10.", "from server (fd", " 1  middle (", " 2  router (", " 3  server ("];
    for text in expected.into_iter().chain(["ttl=62", "interfaces: eth0 lo\n", "node: client\n"]) {
        assert!(printed.contains(text), "`{text}` is not in:\n{printed}");
    }
}

#[test]
fn names_routes_and_forwarding_are_ready_at_once() {
    if !privileged() {
        return;
    }
    let before = fs::read("/etc/hosts").unwrap();
    assert_everything_worked(&Scenario::new(CHAIN).shell(EVERYTHING_WORKS).run().stdout);
    assert_eq!(fs::read("/etc/hosts").unwrap(), before);
}

#[test]
fn a_user_without_root_gets_the_same_and_stays_themselves() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    let script =
        format!("{EVERYTHING_WORKS}; ip address add 192.0.2.1/32 dev lo; echo uid: $(id -u)");
    let printed = Scenario::new(CHAIN).unprivileged(&sandbox).shell(script).run().stdout;
    assert_everything_worked(&printed);
    assert!(printed.contains("uid: 65534"), "{printed}");
}

#[test]
fn names_resolve_where_etc_lacks_the_files() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh("mount -t tmpfs -o mode=755 tmpfs /etc");
    let printed = Scenario::new(PAIR)
        .within(&sandbox)
        .command(["ping", "-c1", "-w10", "server"])
        .run()
        .stdout;
    assert!(printed.contains("PING server (10."), "{printed}");
    assert_eq!(sandbox.sh("ls /etc"), "");
}

#[test]
fn tcp_arrives_whole_between_two_namespaces() {
    if !privileged() {
        return;
    }
    let scenario = with_node("'netns'").set("node.outer.run=['echo $$ >pid; exec sleep 60']");
    exchange(scenario, "nsenter --net --target $(cat pid)");
}

#[test]
fn an_idle_node_sends_nothing() {
    if !privileged() {
        return;
    }
    let offered = |_| {
        let outcome = Scenario::new(PAIR).args(["--duration", "1200ms"]).run();
        outcome.number("/links/client-server/forward/offered")
    };
    // A stall can delay the kernel's announcement of its addresses until the run has begun.
    assert!((0..3).map(offered).any(|frames| frames == 0.0));
}

#[test]
fn a_firewall_that_drops_forwarded_traffic_has_no_effect() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh("nft add table inet filter
        for hook in forward input output; do
            nft add chain inet filter $hook \"{ type filter hook $hook priority 0; policy drop; }\"
        done");
    assert_everything_worked(
        &Scenario::new(CHAIN).within(&sandbox).shell(EVERYTHING_WORKS).run().stdout,
    );
}

#[test]
fn sixteen_runs_at_once_all_work() {
    if !privileged() {
        return;
    }
    let start = |_| Scenario::new(PAIR).command(["ping", "-c", "1", "-w", "20", "server"]).start();
    let runs: Vec<_> = (0..16).map(start).collect();
    for run in runs {
        assert!(run.wait().success().stdout.contains("bytes from server"));
    }
}

/// Without root this needs a user namespace, which a process with threads cannot enter.
#[test]
fn a_program_with_threads_and_no_capabilities_can_run_real_nodes() {
    if !privileged() {
        return;
    }
    let run = || {
        // Capabilities belong to the thread. Mapping root's own id takes the one that is kept.
        let kept = [caps::Capability::CAP_SETFCAP].into();
        caps::set(None, caps::CapSet::Effective, &kept).unwrap();
        let text = "node = { real.real = 'netns', simulated = {} }\nlink = [{ between = ['real', 'simulated'] }]\n\
            app = [{ name = 'ping', kind = 'ping', node = 'simulated', to = 'real', count = 1 }]";
        serde_json::to_value(tapsim::Scenario::parse(text).unwrap().run().unwrap()).unwrap()
    };
    for thread in [thread::spawn(run), thread::spawn(run)] {
        assert_eq!(thread.join().unwrap()["apps"]["ping"]["packets_received"], 1);
    }
}

#[test]
fn a_phone_can_be_an_ethernet_station() {
    if !privileged() {
        return;
    }
    let text = |real: &str| {
        format!(
            "node = {{ pgw = {{}}, tower.position = [0, 0, 0], phone = {{ position = [50, 0, 0], real = {real} }} }}
             lte = {{ gateway = 'pgw', cell = [{{ node = 'tower' }}], ue = [{{ node = 'phone' }}] }}"
        )
    };
    for real in ["'netns'", "{ tap = 'tap0' }"] {
        let script = "ping -c 1 -w 10 pgw && ping -6 -c 1 -w 10 pgw";
        Scenario::new(text(real)).within(&Sandbox::new()).shell(script).run();
    }
}

#[test]
fn the_doctor_says_what_works_and_what_to_mend() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    let doctor = format!("'{}' doctor", crate::support::binary().display());
    let report = sandbox.sh(&doctor);
    for subject in ["network namespaces", "TAP", "raw sockets", "AF_XDP", "timers"] {
        assert!(report.contains(&format!("ok    {subject}")), "{report}");
    }
    let ill = sandbox.try_sh(&format!("mount -t tmpfs tmpfs /dev/net; {doctor}"));
    assert_eq!(ill.code, Some(1));
    assert!(
        ill.stdout.contains("FAIL  /dev/net/tun") && ill.stdout.contains("modprobe"),
        "{}",
        ill.stdout
    );
}
