//! Linux as the phone. These check function; `validate_lte` measures the rates.

use serde_json::Value;

use crate::network::Network;
use crate::support::{self, Guest, Sandbox};

const PHONE: &str = "[node.phone]\nposition = [300, 0, 0]\n";

fn with_phone(network: Network, real: &str) -> Network {
    network.with(&format!("{PHONE}real = {real}\n[[lte.ue]]\nnode = 'phone'"))
}

#[test]
fn ping_and_iperf3_work_in_a_loaded_cell() {
    if !support::privileged() || !support::installed("iperf3") {
        return;
    }
    let network = Network::new(600.0, "").cell(0.0, "").ues(&[500.0; 4], "rlc = 'sm'");
    let host = "[node.host]\nreal = 'netns'\nrun = ['iperf3 -s', 'iperf3 -s -p 5202']\n[[link]]\nbetween = ['host', 'pgw']";
    let script = "ping -c3 -i0.2 -w20 host && ping -6 -c3 -i0.2 -w20 host \
                  && iperf3 -J -c host -t2 > up.json && iperf3 -J -c host -p 5202 -t2 -R > down.json";
    let outcome =
        with_phone(network, "'netns'").with(host).scenario().node("phone").shell(script).run();
    assert_eq!(outcome.stdout.matches("icmp_seq=1 ").count(), 2, "{}", outcome.stdout);
    for file in ["up.json", "down.json"] {
        let report: Value =
            serde_json::from_slice(&std::fs::read(outcome.dir().join(file)).unwrap()).unwrap();
        // A fifth of the cell is about 3.5 Mbit/s.
        let rate = support::number(&report, "/end/sum_received/bits_per_second");
        assert!((1e4..8e6).contains(&rate), "{file}: {rate}");
    }
}

#[test]
fn a_tap_is_a_phone() {
    if !support::privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    let network = with_phone(
        Network::new(600.0, "subnets = ['7.0.0.0/24']").cell(0.0, ""),
        "{ tap = 'lte0' }",
    );
    let running = network.scenario().within(&sandbox).start();
    support::eventually("a reply from the gateway", || {
        sandbox.try_sh("ping -c1 -W1 7.0.0.1").code == Some(0)
    });
    assert!(sandbox.sh("ip address show lte0").contains("7.0.0.2"));
    running.stop();
}

#[test]
fn a_virtual_machine_is_a_phone() {
    let Some(guest) = Guest::new().filter(|_| support::privileged()) else { return };
    let image = guest
        .script("ip link set eth0 up; ip address add 7.0.0.2/24 dev eth0; ping -c3 -w15 7.0.0.1")
        .build();
    let sandbox = Sandbox::new();
    sandbox.sh("ip link add br0 type bridge; ip link set br0 up
                for tap in vm0 lte0; do ip tuntap add $tap mode tap; ip link set $tap master br0 up; done");
    let network = Network::new(600.0, "subnets = ['7.0.0.0/24']").cell(0.0, "");
    let running = with_phone(network, "{ tap = 'lte0', mode = 'use-bridge' }")
        .scenario()
        .within(&sandbox)
        .start();
    let argv = image.qemu(&["vm0"]);
    let mut qemu = sandbox.command(&argv[0]);
    qemu.args(&argv[1..]);
    let console = support::output(qemu).stdout;
    assert!(console.contains("bytes from 7.0.0.1"), "{console}");
    running.stop();
}

#[test]
fn the_backhaul_can_run_over_host_interfaces() {
    if !support::privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh("ip link add enb mtu 1600 up type veth peer name sgw mtu 1600; ip link set sgw up");
    let port = |node, interface, host| {
        format!(
            "[[port]]\nnode = '{node}'\nkind = 'raw'\ninterface = '{interface}'\naddress = '172.30.0.{host}/24'"
        )
    };
    let network = Network::new(600.0, "")
        .cell(0.0, "")
        .ue(500.0, "")
        .with(&port("cell0", "enb", 2))
        .with(&port("pgw", "sgw", 1));
    let network = network.app("get", "bulk", ["server", "ue0:9"], "bytes = '500KB'");
    let outcome = network.scenario().within(&sandbox).out().run();
    assert_eq!(
        [outcome.number("/apps/get/bytes_received"), outcome.number("/link_count")],
        [500e3, 1.0]
    );
    let counters: Value = serde_json::from_str(&sandbox.sh("ip -j -s link show sgw")).unwrap();
    assert!(support::number(&counters, "/0/stats64/tx/bytes") > 500e3);
}
