//! A network that is cut in two, and run on two threads, gives what it gives whole.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use tapsim_core::engine::{End, LinkId, Span, Time};
use tapsim_core::probe::Probe;
use tapsim_sim::network::{Crossing, Network, Uncuttable};
use tapsim_stack::link::Account;

use super::{Blueprint, Built, Scenario};
use crate::report::flows;
use crate::report::names::Names;

const END: Time = Time::from_nanos(4_000_000_000);

/// Two sites with two paths between them, whose nodes alternate in the file.
const SITES: &str = r#"
    node = { west-r = {}, east-r = {}, east-a = {}, west-a = {}, west-b = {}, east-b = {} }
    link = [
        { between = ["west-a", "west-r"] },
        { between = ["west-b", "west-r"], rate = "50Mbit", delay = "1ms" },
        { between = ["east-a", "east-r"] },
        { between = ["east-b", "east-r"], rate = "50Mbit", delay = "1ms" },
        { name = "main", between = ["west-r", "east-r"], rate = "8Mbit", delay = "10ms", loss = "0.5%", duplicate = "1%", queue = "fq_codel" },
        { name = "spare", between = ["west-r", "east-r"], rate = "2Mbit", delay = "25ms", metric = 5, mtu = 1000, reorder = { rate = "5%", by = "3ms" } },
    ]
    event = [
        { at = "1s", link = "main", set = { delay = "4ms" } },
        { at = "2s", link = "main", set = { up = false } },
        { at = "3s", link = "main", set = { up = true } },
    ]
    app = [
        { kind = "bulk", node = "west-a", to = "east-b:5000" },
        { kind = "bulk", node = "east-a", to = "west-b:5000", ipv6 = true },
        { kind = "udp", node = "west-b", to = "east-a:9", rate = "1Mbit", size = 2000 },
        { kind = "ping", node = "east-b", to = "west-a", interval = "10ms" },
        { kind = "request-response", node = "west-a", to = "east-a:80", size = "20KB", interval = "100ms" },
    ]
"#;

fn build(scenario: &Scenario) -> (Network, Blueprint) {
    let Built { network, blueprint, .. } = scenario.build().unwrap();
    (network, blueprint)
}

fn run_until(network: &mut Network, until: Time) {
    while !network.run_until(until, u64::MAX) {}
    network.advance_to(until);
}

/// The account of each link's directions, and the probe.
fn results(mut network: Network, blueprint: &Blueprint) -> (Vec<[Account; 2]>, Probe) {
    let links = blueprint.layout.links.ids();
    let accounts = links.map(|link| [0, 1].map(|end| network.account(link, End(end)))).collect();
    (accounts, std::mem::take(network.probe_mut()))
}

fn run_site(
    scenario: &Scenario,
    site: &str,
    (to_other, from_other): (Sender<Vec<Crossing>>, Receiver<Vec<Crossing>>),
) -> (Vec<[Account; 2]>, Probe) {
    let (mut network, blueprint) = build(scenario);
    let lookahead = network.keep_nodes(|node| blueprint.layout.nodes[node].name.starts_with(site));
    assert_eq!(lookahead, Ok(Span::from_millis(4)));
    for window in 0..=1000 {
        run_until(&mut network, Time::ZERO + Span::from_millis(4) * window);
        to_other.send(network.hand_over()).unwrap();
        from_other.recv().unwrap().into_iter().for_each(|crossing| network.take_over(crossing));
    }
    assert_eq!(network.now(), END);
    results(network, &blueprint)
}

#[test]
fn two_partitions_give_the_flows_the_drops_and_the_accounts_of_one() {
    for (seed, flows, routing) in [(1, 1000, "computed"), (2, 3, "computed"), (3, 1000, "rip")] {
        let text =
            format!("seed = {seed}\nrecord.flows = {flows}\nrouting.kind = '{routing}'\n{SITES}");
        let scenario = &Scenario::parse(&text).unwrap();
        let (mut network, blueprint) = build(scenario);
        run_until(&mut network, END);
        let (accounts, whole) = results(network, &blueprint);

        let ((to_east, from_west), (to_west, from_east)) = (mpsc::channel(), mpsc::channel());
        let ((west, mut merged), (east, other)) = thread::scope(|scope| {
            let east = scope.spawn(move || run_site(scenario, "east", (to_west, from_west)));
            (run_site(scenario, "west", (to_east, from_east)), east.join().unwrap())
        });
        merged.merge([other]);

        let figures = |probe: &Probe| {
            let flows = flows::summarize(probe.flows.flows(), Names::of(&blueprint));
            (
                serde_json::to_value(flows).unwrap(),
                probe.flows.untracked_packets(),
                probe.drops().clone(),
            )
        };
        assert_eq!(figures(&merged), figures(&whole), "seed {seed}");
        assert_eq!(whole.flows.flows().len() == flows, whole.flows.untracked_packets() > 0);
        assert_eq!([&west[..2], &east[2..4]].concat(), accounts[..4]);
        for cut in 4..6 {
            let halves = [
                Account::of_halves(west[cut][0], east[cut][0]),
                Account::of_halves(east[cut][1], west[cut][1]),
            ];
            assert_eq!(halves, accounts[cut]);
            assert!(halves[0].delivered > 0);
        }
        assert!(accounts[4][0].delivered > 1000);
    }
}

#[test]
fn a_cut_through_jitter_or_through_a_radio_network_is_refused() {
    let jittery = Scenario::parse(SITES).unwrap().set("link.main.jitter", "1ms").unwrap();
    let (mut network, blueprint) = build(&jittery);
    let cut = network.keep_nodes(|node| blueprint.layout.nodes[node].name.starts_with("west"));
    assert_eq!(cut, Err(Uncuttable::Link(LinkId(4))));

    let (mut network, blueprint) =
        build(&Scenario::parse(super::token_ring::RING).unwrap().with_token_ring());
    let cut = network.keep_nodes(|node| blueprint.layout.nodes[node].name == "a");
    assert!(matches!(cut, Err(Uncuttable::Medium(_))));
}
