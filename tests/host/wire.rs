//! Real interfaces on both sides: a bump in the wire, and two emulators joined into one testbed.

use std::io::ErrorKind;
use std::time::Duration;

use pnet_datalink::{Channel, Config};
use pnet_packet::ethernet::{EtherTypes, MutableEthernetPacket};
use pnet_packet::vlan::MutableVlanPacket;

use crate::rig::{assert_arrived, data, total};
use crate::support::{Running, Sandbox, Scenario, eventually, privileged};

/// The example, between the cards `eth1` and `eth2`, whose cables lead to `left` and `right`.
fn bump(via: &str) -> (Sandbox, Running) {
    let sandbox = Sandbox::new();
    sandbox.sh("sysctl -q net.ipv6.conf.default.disable_ipv6=1
        ip link add eth1 up type veth peer name left
        ip link add eth2 up type veth peer name right
        ip link set left up; ip link set right up");
    let scenario = Scenario::example("bump-in-the-wire").within(&sandbox).out();
    let sides = ["left", "right"].map(|side| format!("node.{side}.real.via={via}"));
    let changes = [
        "link.cable.delay=1ms",
        "link.cable.loss=0%",
        "link.cable.rate=1Gbit",
        &sides[0],
        &sides[1],
    ];
    let run =
        changes.iter().fold(scenario, Scenario::set).set("node.left.run=['echo ready']").start();
    run.wait_for("ready\n");
    (sandbox, run)
}

#[test]
fn a_bump_in_the_wire_is_invisible_to_the_hosts() {
    if !privileged() {
        return;
    }
    let (sandbox, run) = bump("raw");
    std::fs::write(run.dir().join("data"), data()).unwrap();
    let printed = sandbox.sh(&format!(
        "cd {}; ip netns add far; ip link set right netns far
         ip -n far link set right up address 08:00:2e:00:00:09
         ip -n far address add 192.0.2.2/24 dev right; ip address add 192.0.2.1/24 dev left
         sysctl -q net.ipv4.conf.eth1.arp_ignore=8 net.ipv4.conf.eth2.arp_ignore=8
         ping -c 1 -w 10 192.0.2.2; ip netns exec far ping -c 1 -w 10 192.0.2.1; ip neighbour
         ip netns exec far socat -u TCP4-LISTEN:9000 CREATE:there &
         socat -b 200000 -u OPEN:data TCP4:192.0.2.2:9000,retry=500,interval=0.01; wait",
        run.dir().display()
    ));
    assert!(printed.contains("ttl=64") && printed.contains("08:00:2e:00:00:09"), "{printed}");
    assert_arrived(&run.stop().success(), &["there"]);
}

/// A frame with the tags `(EtherType, VLAN id)`, outermost first.
fn tagged(tags: &[(u16, u16)], len: usize) -> Vec<u8> {
    let mut bytes = vec![0x5a; len];
    let mut types =
        tags.iter().map(|tag| tag.0).chain([0x88b5]).map(pnet_packet::ethernet::EtherType);
    let mut frame = MutableEthernetPacket::new(&mut bytes).unwrap();
    frame.set_destination([2, 0, 0, 0, 0, 2].into());
    frame.set_source([2, 0, 0, 0, 0, 1].into());
    frame.set_ethertype(types.next().unwrap());
    for (index, &(_, id)) in tags.iter().enumerate() {
        let mut tag = MutableVlanPacket::new(&mut bytes[14 + 4 * index..]).unwrap();
        tag.set_vlan_identifier(id);
        tag.set_ethertype(types.next().unwrap());
    }
    bytes
}

#[test]
fn vlan_and_qinq_tags_survive_and_no_frame_is_read_back() {
    if !privileged() {
        return;
    }
    let (vlan, qinq) = (EtherTypes::Vlan.0, 0x88a8);
    let frames = [
        tagged(&[], 60),
        tagged(&[(vlan, 0)], 64),
        tagged(&[(vlan, 100)], 1_518),
        tagged(&[(qinq, 200), (vlan, 100)], 1_000),
        tagged(&[(vlan, 300), (vlan, 100)], 200),
    ];
    for via in ["raw", "xdp"] {
        let (sandbox, run) = bump(via);
        // The kernel would take the outer tag off before an ordinary socket saw it; tcpdump puts it back.
        let heard = run.dir().join("heard.pcap");
        let listener = sandbox.start(&format!(
            "exec tcpdump --immediate-mode -Z root -i right -c {} -w {}",
            frames.len(),
            heard.display()
        ));
        listener.wait_for("listening on");
        sandbox.enter(|| {
            let left =
                pnet_datalink::interfaces().into_iter().find(|it| it.name == "left").unwrap();
            let config =
                Config { read_timeout: Some(Duration::from_millis(50)), ..Config::default() };
            let Channel::Ethernet(mut sender, mut receiver) =
                pnet_datalink::channel(&left, config).unwrap()
            else {
                unreachable!()
            };
            frames.iter().for_each(|frame| sender.send_to(frame, None).unwrap().unwrap());
            listener.wait().success();
            assert_eq!(receiver.next().unwrap_err().kind(), ErrorKind::TimedOut);
        });
        let mut capture =
            pcap_file::pcap::PcapReader::new(std::fs::File::open(heard).unwrap()).unwrap();
        for frame in &frames {
            assert_eq!(capture.next_packet().unwrap().unwrap().data(), &frame[..], "through {via}");
        }
        let summary = run.stop().success().summary();
        assert_eq!(total(&summary["ports"], "received"), frames.len() as u64);
    }
}

fn half(host: &str, own: u8, other: u8, kind: &str) -> String {
    format!(
        r#"
        node.{host}.real = "netns"
        node.{host}.run = ["echo ready"]
        node.edge = {{}}
        link = [{{ between = ["{host}", "edge"], addresses = ["10.{own}.0.2/24", "10.{own}.0.1/24"] }}]
        port = [{{ node = "edge", kind = "{kind}", interface = "half{own}", address = "10.9.0.{own}/24" }}]
        route = [{{ node = "edge", to = "10.{other}.0.0/24", via = "10.9.0.{other}" }}]
        "#
    )
}

#[test]
fn two_emulators_on_a_veth_pair_are_one_testbed() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh("ip link add half1 up type veth peer name half2; ip link set half2 up");
    let server = Scenario::new(half("server", 2, 1, "xdp")).within(&sandbox);
    let server =
        server.shell("socat -u TCP4-LISTEN:9000 CREATE:there && ping -c 1 -w 10 10.1.0.2").start();
    server.wait_for("ready\n");
    let client = Scenario::new(half("client", 1, 2, "raw")).within(&sandbox).file("data", data());
    let script = "ping -c 1 -w 10 10.2.0.2 &&
        socat -u OPEN:data TCP4:10.2.0.2:9000,retry=500,interval=0.01 && exec sleep 60";
    let client = client.shell(script).start();
    assert_arrived(&server.wait().success(), &["there"]);
    eventually("the answer has passed two routers", || client.stdout().contains("ttl=62"));
}
