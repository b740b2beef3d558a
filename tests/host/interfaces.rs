//! Interfaces that go down, vanish, overflow or push back while a run lasts.

use crate::rig::{PAIR, outside, total, veth, with_port};
use crate::support::{Sandbox, Scenario, Signal, eventually, privileged};

/// For each backend: a sandbox, and a scenario whose port is on the interface `wire`.
fn backends() -> impl Iterator<Item = (Sandbox, Scenario)> {
    ["tap", "raw", "xdp"].into_iter().map(|kind| {
        let (sandbox, more) = match kind {
            "tap" => (Sandbox::new(), "host_address = '10.7.0.2/24'"),
            _ => (veth(""), ""),
        };
        let scenario =
            with_port(&format!("kind = '{kind}'\ninterface = 'wire'\n{more}")).within(&sandbox);
        (sandbox, scenario)
    })
}

#[test]
fn an_interface_that_goes_down_and_up_under_traffic_recovers() {
    if !privileged() {
        return;
    }
    for (sandbox, scenario) in backends() {
        let far = outside(&sandbox);
        let outcome = scenario.shell(format!(
            "set -e
             ping -c 1 -w 10 10.7.0.2
             ping -q -i 0.005 -w 100 10.7.0.2 &
             {far} ip link set wire down
             timeout 20 sh -c 'until grep -q \"is down\" /dev/stderr; do sleep 0.01; done'
             if ping -c 3 -i 0.05 -W 0.1 10.7.0.2; then exit 1; fi
             ping -c 1 -w 10 router
             {far} ip link set wire up
             ping -c 3 -i 0.01 -w 10 10.7.0.2"
        ));
        let outcome = outcome.run();
        assert!(outcome.stderr.contains("`wire` (port `out`) is down"), "{}", outcome.stderr);
        assert!(outcome.number("/ports/out/dropped/interface_down") > 0.0);
    }
}

#[test]
fn traffic_between_a_port_and_its_node_is_shown_by_address() {
    if !privileged() {
        return;
    }
    let (sandbox, scenario) = backends().next().unwrap();
    let run = scenario.shell(format!("{} ping -c 1 -w 10 10.7.0.1", outside(&sandbox))).run();
    assert!(run.stderr.contains("icmp 10.7.0.2 > 10.7.0.1"), "{}", run.stderr);
}

#[test]
fn routes_come_back_even_if_the_news_of_the_outage_was_lost() {
    if !privileged() {
        return;
    }
    // The changes to `lo` fill the netlink socket, which a stopped run does not read.
    let script = "echo ready; until [ -e stopped ]; do sleep 0.01; done
        seq 60000 62000 | sed 's/^/link set lo mtu /' | ip -batch -
        ip link set eth0 down; ip link set eth0 up; echo flapped
        until ping -c 1 -w 5 10.7.0.1; do sleep 0.01; done";
    let sandbox = Sandbox::new();
    let run = with_port("kind = 'tap'").within(&sandbox).shell(script).start();
    run.wait_for("ready");
    run.signal(Signal::SIGSTOP);
    std::fs::write(run.dir().join("stopped"), "").unwrap();
    run.wait_for("flapped");
    run.signal(Signal::SIGCONT);
    run.wait().success();
}

#[test]
fn a_nodes_own_interface_gets_its_routes_back() {
    if !privileged() {
        return;
    }
    let script = "ip link set eth0 down; ip link set eth0 up
        until ping -c 1 -w 5 10.7.0.1 && ping -c 1 -w 5 fd07::1; do sleep 0.01; done";
    with_port("kind = 'tap'").within(&Sandbox::new()).shell(script).run();
}

#[test]
fn a_deleted_interface_is_named_while_the_rest_runs_on() {
    if !privileged() {
        return;
    }
    for (sandbox, scenario) in backends() {
        let outcome = scenario.shell(format!(
            "set -e
             ping -c 1 -w 10 10.7.0.2
             {} ip link delete wire
             if ping -c 3 -i 0.05 -W 0.1 10.7.0.2; then exit 1; fi
             ping -c 1 -w 10 router
             cut -d ' ' -f 14,15 /proc/$PPID/stat; sleep 0.3; cut -d ' ' -f 14,15 /proc/$PPID/stat",
            outside(&sandbox)
        ));
        let outcome = outcome.run();
        assert_eq!(
            outcome.stderr.matches("`wire` (port `out`) was deleted").count(),
            1,
            "{}",
            outcome.stderr
        );
        assert!(outcome.number("/ports/out/dropped/interface_gone") > 0.0);
        let ticks = |line: &str| line.split(' ').map(|it| it.parse::<u32>().unwrap()).sum::<u32>();
        let used: Vec<_> = outcome.stdout.lines().rev().take(2).map(ticks).collect();
        assert!(used[0] - used[1] < 10, "the loop spins on the dead descriptor");
    }
}

#[test]
fn what_the_kernel_dropped_is_in_the_summary() {
    if !privileged() {
        return;
    }
    for (sandbox, scenario) in backends() {
        let run = scenario
            .shell("ping -c 1 -w 10 10.7.0.2; until [ -e done ]; do sleep 0.05; done")
            .start();
        run.wait_for("packets transmitted");
        run.signal(Signal::SIGSTOP);
        let stat = || std::fs::read_to_string(format!("/proc/{}/stat", run.pid())).unwrap();
        eventually("the run has stopped", || stat().contains(") T "));
        sandbox.enter(|| {
            let socket = std::net::UdpSocket::bind("10.7.0.2:0").unwrap();
            (0..6_000).for_each(|_| _ = socket.send_to(b"x", "10.7.0.1:9").unwrap());
        });
        run.signal(Signal::SIGCONT);
        sandbox.sh("ping -c 1 -i 0.1 -w 10 10.7.0.1");
        std::fs::write(run.dir().join("done"), "").unwrap();
        let outcome = run.wait().success();
        let dropped = outcome.number("/ports/out/dropped/kernel_queue_full");
        let seen = outcome.number("/ports/out/received") + dropped;
        assert!(dropped > 1_000.0 && (6_000.0..6_150.0).contains(&seen), "{dropped} of {seen}");
        assert_eq!(outcome.summary()["run"]["kept_up"], false);
    }
}

/// A slow queue on the interface either fills, which gives ENOBUFS, or holds on to the socket's
/// whole send buffer, which gives EAGAIN.
#[test]
fn a_slow_card_drops_with_a_reason_or_pushes_back() {
    if !privileged() {
        return;
    }
    let flood = "kind = 'raw'\ninterface = 'wire'\n[[app]]\nkind = 'udp'\nnode = 'router'\n\
        to = '10.7.0.255:9'\nrate = '200Mbit'\nsize = 1000\ncount = 500\n";
    for (limit, overflows) in [("20kb", true), ("5mb", false)] {
        let sandbox = veth("");
        sandbox.sh(&format!("tc qdisc add dev wire root tbf rate 4mbit burst 5kb limit {limit}"));
        let run = with_port(flood).within(&sandbox).shell("sleep 60").start();
        let counts = || {
            let report = sandbox.sh("tc -s -j qdisc show dev wire");
            let report: serde_json::Value = serde_json::from_str(&report).unwrap();
            ["packets", "drops"].map(|key| report[0][key].as_u64().unwrap())
        };
        eventually("every frame has left or been dropped", || counts().iter().sum::<u64>() >= 500);
        let summary = run.stop().summary();
        assert_eq!(total(&summary, "no_buffer") > 0, overflows, "{summary:#}");
        assert_eq!(counts()[1] > 0, overflows);
        assert_eq!(total(&summary, "queue_full"), 0);
    }
}

#[test]
fn udp_segmentation_offload_yields_the_datagrams() {
    if !privileged() {
        return;
    }
    // Option 103 of level 17 is UDP_SEGMENT.
    let script = "head -c 20000 /dev/zero >data
        socat -u -b 20000 OPEN:data UDP4-SENDTO:server:9,setsockopt-int=17:103:1000
        until [ $(wc -c <heard) = 20000 ]; do sleep 0.01; done";
    let scenario = Scenario::new(PAIR).set("node.server.run=['socat -u UDP4-RECV:9 CREATE:heard']");
    let delivered = scenario.shell(script).run().number("/links/client-server/forward/delivered");
    assert!((20.0..=22.0).contains(&delivered), "{delivered}");
}

#[test]
fn a_multi_homed_node_takes_its_other_link() {
    if !privileged() {
        return;
    }
    let text = r#"
        node = { client.real = "netns", near = {}, far = {}, detour = {}, server = {} }
        link = [
            { name = "short", between = ["client", "near"] }, { between = ["near", "server"] },
            { between = ["client", "far"] }, { between = ["far", "detour"] },
            { between = ["detour", "server"] },
        ]
        event = [{ at = "1ms", link = "short", set = { up = false } }]
    "#;
    let script = "until ping -c 1 -W 0.2 server | grep ttl=62; do sleep 0.05; done";
    Scenario::new(text).shell(script).run();
}
