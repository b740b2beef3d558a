//! Ping and TCP through every backend and mode, with the peer's offloads at their defaults.

use std::process::Command;

use crate::rig::{configure, exchange, outside, veth, with_node, with_port};
use crate::support::{self, Guest, Sandbox, Scenario, eventually, privileged};

fn through(scenario: Scenario, sandbox: &Sandbox) -> support::Outcome {
    exchange(scenario.within(sandbox), &outside(sandbox))
}

fn persistent_tap() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "ip tuntap add tap0 mode tap; ip link set tap0 address 08:00:2e:00:00:01
         sysctl -q net.ipv6.conf.tap0.accept_dad=0\n{}",
        configure("tap0")
    ));
    sandbox
}

#[test]
fn ports_on_a_new_tap_and_tun() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    for kind in ["tap", "tun"] {
        let keys = format!("kind = '{kind}'\nhost_address = ['10.7.0.2/24', 'fd07::2/64']");
        through(with_port(&keys), &sandbox);
        assert_eq!(sandbox.sh("ls /sys/class/net"), "lo\n");
    }
}

#[test]
fn a_port_on_an_existing_tap_leaves_it_as_it_was() {
    if !privileged() {
        return;
    }
    let sandbox = persistent_tap();
    through(with_port("kind = 'tap'\ninterface = 'tap0'"), &sandbox);
    assert!(sandbox.sh("ethtool -k tap0").contains("tcp-segmentation-offload: off"));
}

#[test]
fn ports_on_a_raw_socket_and_on_af_xdp() {
    if !privileged() {
        return;
    }
    for kind in ["raw", "xdp"] {
        let sandbox = veth("");
        through(with_port(&format!("kind = '{kind}'\ninterface = 'wire'")), &sandbox);
        let after = sandbox.sh("ip -d link show wire");
        assert!(after.contains("promiscuity 0") && !after.contains("xdp"), "{after}");
    }
}

#[test]
fn nodes_behind_a_raw_socket_and_af_xdp() {
    if !privileged() {
        return;
    }
    for via in ["raw", "xdp"] {
        through(with_node(&format!("{{ interface = 'wire', via = '{via}' }}")), &veth(""));
    }
}

#[test]
fn af_xdp_reads_every_queue() {
    if !privileged() {
        return;
    }
    let sandbox = veth("numrxqueues 4 numtxqueues 4");
    let run = with_port("kind = 'xdp'\ninterface = 'wire'").within(&sandbox).shell(format!(
        "socat -u UDP4-RECV:7 CREATE:heard &
         until ss -Hlun | grep -q :7; do sleep 0.01; done
         ping -qn -c 1 -w 10 10.7.0.2
         {} bash -c 'for flow in $(seq 64); do echo >/dev/udp/10.1.0.2/7; done'
         until [ $(wc -l <heard) = 64 ]; do sleep 0.01; done",
        outside(&sandbox)
    ));
    run.run();
    let counts = sandbox.sh("ethtool -S wire");
    let used =
        counts.lines().filter(|line| line.contains("xdp_redirect") && !line.ends_with(": 0"));
    assert_eq!(used.count(), 4, "{counts}");
    through(with_port("kind = 'xdp'\ninterface = 'wire'"), &sandbox);
}

#[test]
fn jumbo_frames_cross_a_raw_socket_and_are_refused_by_af_xdp() {
    if !privileged() {
        return;
    }
    let sandbox = veth("mtu 9000");
    let port = |kind| with_port(&format!("kind = '{kind}'\ninterface = 'wire'")).within(&sandbox);
    let ping = format!("{} ping -c 1 -w 10 -M do -s 8972 10.7.0.1", outside(&sandbox));
    let outcome = port("raw").shell(&ping).run();
    assert!(outcome.number("/ports/out/sent") < 7.0, "the answer was fragmented");
    port("xdp").shell(&ping).try_run().refused(1, &["MTU", "9000", "`raw`"]);
}

#[test]
fn configure_local_makes_the_tap_and_leaves_the_default_route_alone() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    through(with_node("{ tap = 'tap0' }"), &sandbox);
    let script = "ping -c 1 -w 10 server && ip route && ip -6 route";
    let outcome = Scenario::example("host-tap").within(&sandbox).shell(script).run();
    assert!(outcome.stdout.contains("via 10.201.0.1 dev tapsim0"), "{}", outcome.stdout);
    assert!(!outcome.stdout.contains("default"), "{}", outcome.stdout);
    assert_eq!(sandbox.sh("ls /sys/class/net"), "lo\n");
}

#[test]
fn use_local_hides_the_taps_own_address_from_the_network() {
    if !privileged() {
        return;
    }
    let sandbox = persistent_tap();
    let holds_own_address = |mode| {
        let outcome = through(with_node(&format!("{{ tap = 'tap0', mode = '{mode}' }}")), &sandbox);
        let capture = std::fs::read(outcome.out_dir().join("edge.pcapng")).unwrap();
        capture.windows(6).any(|bytes| bytes == [0x08, 0, 0x2e, 0, 0, 1])
    };
    assert!(!holds_own_address("use-local"));
    assert!(holds_own_address("use-bridge"));
}

#[test]
fn use_bridge_serves_every_station_on_the_bridge() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "ip link add br0 address 08:00:2e:00:00:02 type bridge mcast_snooping 0
         sysctl -q net.ipv6.conf.br0.accept_dad=0
         ip netns add second
         ip link add leg up master br0 type veth peer name eth0 netns second
         ip -n second link set eth0 up
         ip -n second address add 10.7.0.3/24 dev eth0\n{}",
        configure("br0")
    ));
    through(with_node("{ tap = 'made', bridge = 'br0' }"), &sandbox);

    sandbox.sh("ip tuntap add tap0 mode tap; ip link set tap0 master br0 up");
    let script = "ping -c 1 -w 10 10.7.0.1 && ip netns exec second ping -c 1 -w 10 10.7.0.1";
    with_node("{ tap = 'tap0', mode = 'use-bridge' }")
        .within(&sandbox)
        .node("outer")
        .shell(script)
        .run();
}

#[test]
fn a_namespace_is_joined_by_name_and_keeps_its_default_route() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh("ip netns add blue
        ip -n blue link add eth0 up type veth peer name other
        ip -n blue link set other up
        ip -n blue address add 192.0.2.2/24 dev eth0
        ip -n blue route add default via 192.0.2.1");
    let state = || sandbox.sh("ip -n blue -4 -o address; ip -n blue route | cut -d' ' -f1-5");
    let before = state();
    exchange(with_node("{ netns = 'blue' }").within(&sandbox), "nsenter --net=/run/netns/blue");
    let script = "ping -c 1 -w 10 inner && ip route get 198.51.100.1";
    let outcome =
        with_node("{ netns = 'blue' }").within(&sandbox).node("outer").shell(script).run();
    assert!(outcome.stdout.contains("via 192.0.2.1"), "{}", outcome.stdout);
    assert_eq!(state(), before);
}

#[test]
fn a_container_with_no_tools_is_joined_by_pid_and_left_running() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    let mut container = sandbox.start("exec unshare --net --mount sleep 100");
    let pid = container.pid();
    let name = || std::fs::read_to_string(format!("/proc/{pid}/comm")).unwrap();
    eventually("the container starts", || name() == "sleep\n");
    sandbox.sh(&format!(
        "nsenter --mount --target {pid} sh -ec 'mount -t tmpfs none /dev; mount -t tmpfs none /usr'"
    ));
    let far = format!("nsenter --net --target {pid}");
    exchange(with_node(&format!("{{ pid = {pid} }}")).within(&sandbox), &far);
    assert!(container.is_running());
}

#[test]
fn a_qemu_guest_configures_itself_and_fetches_from_a_simulated_server() {
    if !privileged() || Guest::new().is_none() {
        return;
    }
    let mut example = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/qemu.sh"));
    example.env("TAPSIM_BIN", support::binary());
    let console = support::output(example).success().stdout;
    for line in ["lease of 192.168.50.10 obtained", "3 packets received", "fetched 1000000 bytes"] {
        assert!(console.contains(line), "`{line}` is not in:\n{console}");
    }
}
