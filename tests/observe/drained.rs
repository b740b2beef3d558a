//! Once a network has drained, every packet of every flow has been received or lost.

use proptest::prelude::*;
use serde_json::Value;

use crate::kit::flow_to;
use crate::support::{self, assert_accounts_balance, number};

#[test]
fn frames_flooded_for_a_station_that_is_cut_off_are_lost() {
    let summary = support::simulate(
        r#"
        duration = "12s"
        node = { a = {}, b = {}, c = {}, hub.switch = true }
        link = [{ between = ["a", "hub"] }, { between = ["b", "hub"] }, { between = ["c", "hub"] }]
        app = [{ kind = "udp", node = "a", to = "b:5000", rate = "800kbit", count = 1000, start = "5ms" }]
        event = [
            { at = "2s", link = "b-hub", set.up = false },
            { at = "7s", link = "b-hub", set.up = true },
        ]
        "#,
    );
    // One datagram every 10 ms, for the 5 s of the outage.
    let flow = flow_to(&summary, 5000);
    let figures = ["/rx_packets", "/lost_packets", "/in_flight_packets"].map(|it| number(flow, it));
    assert_eq!(figures, [500.0, 500.0, 0.0]);
    assert_eq!(flow["drops"][0]["reason"], "no_station");
    assert_eq!(flow["drops"][0]["place"]["name"], "hub");
}

const HOSTS: usize = 4;
/// Nodes 0 to 3 are hosts, 4 to 6 switches, and 7 is a router.
const NODES: usize = 8;

fn conditions() -> impl Strategy<Value = String> {
    let keys = [
        "rate = '200kbit', queue.limit = '4p'",
        "loss = '10%'",
        "duplicate = '20%'",
        "corrupt = '10%'",
        "reorder = { rate = '10%', by = '30ms' }",
        "mtu = 1400",
    ];
    let delay = prop::sample::select(vec!["0ms", "1ms", "20ms", "1100ms"]);
    (prop::sample::subsequence(keys.to_vec(), 0..3), delay).prop_map(|(keys, delay)| {
        [&[&*format!("delay = '{delay}'")], &keys[..]].concat().join(", ")
    })
}

prop_compose! {
    fn scenario()(
        homes in prop::collection::vec((HOSTS..NODES, conditions()), HOSTS),
        spine in prop::collection::vec(conditions(), NODES - HOSTS - 1),
        chords in prop::collection::vec((HOSTS..NODES, HOSTS..NODES, conditions()), 0..3),
        lan in prop::sample::subsequence((0..NODES).collect::<Vec<_>>(), 0..5),
        ageing in prop::sample::select(vec!["0s", "300ms", "300s"]),
        outages in prop::collection::vec((0..NODES - 1, 0..3000, 1..2000), 0..4),
        senders in prop::collection::vec((0..HOSTS, 1..HOSTS, any::<bool>(), any::<bool>()), 1..4),
    ) -> String {
        let mut text = "duration = '100s'\n".to_owned();
        for node in 0..NODES {
            let is_switch = (HOSTS..NODES - 1).contains(&node);
            let keys = if is_switch { format!("switch.ageing = '{ageing}'") } else { String::new() };
            text += &format!("node.n{node} = {{ {keys} }}\n");
        }
        let homes = homes.into_iter().enumerate().map(|(host, (home, keys))| (host, home, keys));
        let spine = (HOSTS..).zip(spine).map(|(node, keys)| (node, node + 1, keys));
        let links = homes.chain(spine).chain(chords).filter(|(a, b, _)| a != b).enumerate();
        let links = links.map(|(number, (a, b, keys))| {
            format!("{{ name = 'l{number}', between = ['n{a}', 'n{b}'], {keys} }}")
        });
        text += &format!("link = [{}]\n", links.collect::<Vec<_>>().join(",\n"));
        if lan.len() > 1 {
            let members: Vec<_> = lan.iter().map(|node| format!("n{node}")).collect();
            text += &format!("[[lan]]\nnodes = {members:?}\nrate = '1Mbit'\nloss = '5%'\n");
        }
        for (link, start, length) in outages {
            for (at, up) in [(start, false), (start + length, true)] {
                text += &format!("[[event]]\nat = '{at}ms'\nlink = 'l{link}'\nset.up = {up}\n");
            }
        }
        for (port, (from, ahead, ipv6, is_fragmented)) in (5000..).zip(senders) {
            let (to, size) = ((from + ahead) % HOSTS, if is_fragmented { 2000 } else { 500 });
            text += &format!(
                "[[app]]\nname = '{port}'\nkind = 'udp'\nnode = 'n{from}'\nto = 'n{to}:{port}'\n\
                 ipv6 = {ipv6}\nsize = {size}\nrate = '{}bit'\ncount = 150\n",
                size * 8 * 40
            );
        }
        // An event makes the run last for all its duration.
        text + "[[event]]\nat = '99s'\nlink = 'l0'\nset.up = true\n"
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_stays_in_flight_and_each_flow_loses_what_its_application_does(text in scenario()) {
        let summary = tapsim::Scenario::parse(&text).and_then(|scenario| scenario.run());
        let summary: Value = serde_json::to_value(summary.unwrap()).unwrap();
        assert_accounts_balance(&summary);
        let flows = summary["flows"].as_array().unwrap();
        for flow in flows {
            let [sent, received, lost] =
                ["/tx_packets", "/rx_packets", "/lost_packets"].map(|it| number(flow, it));
            prop_assert_eq!(sent, received + lost, "{:#}\n{}", flow, text);
        }
        for (port, app) in summary["apps"].as_object().unwrap() {
            let port: u64 = port.parse().unwrap();
            let own = flows.iter().filter(|flow| flow["destination_port"] == port);
            let sum = |pointer| own.clone().map(|flow| number(flow, pointer)).sum::<f64>();
            let theirs = ["/packets_received", "/packets_lost"].map(|it| number(app, it));
            let ours = [sum("/rx_packets"), sum("/lost_packets")];
            prop_assert_eq!(ours, theirs, "{:#}\n{}", app, text);
        }
    }
}
