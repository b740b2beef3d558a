//! Wholly simulated runs: whole-process time and peak memory, against ns-3.

use std::process::Command;

use serde_json::Value;

use crate::medians;
use crate::support::{Scenario, number};
use crate::table::Table;
use crate::table::Target::{self, AtLeast, AtMost};

const TIMED: [&str; 3] = ["/usr/bin/time", "-f", "%e %M"];

pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
    result: Value,
}

impl Cost {
    fn from_output(stdout: &str, stderr: &str) -> Self {
        let (seconds, kilobytes) =
            stderr.lines().last().and_then(|line| line.split_once(' ')).unwrap();
        let megabytes = kilobytes.parse::<f64>().unwrap() / 1024.0;
        Self {
            seconds: seconds.parse().unwrap(),
            megabytes,
            result: serde_json::from_str(stdout).unwrap(),
        }
    }

    /// What all of tapsim's applications received, in bits.
    fn bits_received(&self) -> f64 {
        self.result["apps"]
            .as_object()
            .unwrap()
            .values()
            .map(|app| number(app, "/bytes_received") * 8.0)
            .sum()
    }
}

pub fn cost(scenario: Scenario) -> Cost {
    let outcome = scenario.wrapper(TIMED).timeout(std::time::Duration::from_secs(600)).run();
    Cost::from_output(&outcome.stdout, &outcome.stderr)
}

/// tapsim's median run and the peer's one long run. A shared machine's speed drifts, so half of
/// tapsim's runs come before the peer's and half after.
fn around(peer: impl FnOnce() -> Cost, scenario: impl Fn() -> Scenario) -> (Cost, Cost) {
    let mut ours: Vec<Cost> = (0..6).map(|_| cost(scenario())).collect();
    let theirs = peer();
    ours.extend((0..5).map(|_| cost(scenario())));
    ours.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    (ours.swap_remove(5), theirs)
}

fn ns3(source: &str, arguments: [String; 2]) -> Cost {
    let output = Command::new(TIMED[0])
        .args(&TIMED[1..])
        .arg(crate::support::peer(source))
        .args(arguments)
        .output()
        .unwrap();
    Cost::from_output(
        &String::from_utf8_lossy(&output.stdout),
        &String::from_utf8_lossy(&output.stderr),
    )
}

pub fn dumbbell_of(flows: u32, seconds: u32) -> Scenario {
    Scenario::example("dumbbell")
        .set(format!("param.flows={flows}"))
        .set(format!("duration={seconds}s"))
}

fn against_ns3(table: &mut Table, flows: u32, seconds: u32, speed_up: Target, memory: Target) {
    let arguments = [format!("--flows={flows}"), format!("--seconds={seconds}")];
    let (ours, theirs) =
        around(|| ns3("ns3_dumbbell.cc", arguments), || dumbbell_of(flows, seconds));
    let work = format!("Dumbbell, {flows} flows, {seconds} s");
    table.speed_up(&work, ours.seconds, ("ns-3", theirs.seconds), speed_up);
    table.ratio(
        &format!("{work}: memory"),
        "MB",
        ours.megabytes,
        ("ns-3", theirs.megabytes),
        memory,
    );
    let goodput = ours.bits_received() / f64::from(seconds) / 1e6;
    let peer = ("ns-3", number(&theirs.result, "/goodput_mbps"));
    table.ratio(&format!("{work}: goodput"), "Mbit/s", goodput, peer, Target::None);
}

pub fn dumbbell(table: &mut Table) {
    against_ns3(table, 10, 10, AtLeast(50.0), Target::None);
}

pub fn thousand_flows(table: &mut Table) {
    against_ns3(table, 1000, 3, AtLeast(100.0), AtMost(1.0));
}

pub fn lte(table: &mut Table) {
    let (ours, theirs) = around(
        || ns3("ns3_lte.cc", ["--ues=20".to_owned(), "--seconds=5".to_owned()]),
        || Scenario::new(include_str!("one_cell.toml")),
    );
    table.speed_up("LTE, 20 UEs, 5 s", ours.seconds, ("ns-3", theirs.seconds), AtLeast(20.0));
    let peer = ("ns-3", number(&theirs.result, "/goodput_mbps"));
    table.ratio(
        "LTE, 20 UEs, 5 s: goodput",
        "Mbit/s",
        ours.bits_received() / 4.5e6,
        peer,
        Target::None,
    );
    for (blocks, target) in [(25, AtLeast(1.0)), (50, Target::None)] {
        let city = || Scenario::example("lte-city").set(format!("lte.resource_blocks={blocks}"));
        let [seconds] = medians(3, [&|| cost(city().set("duration=10s")).seconds]);
        let work = format!("21 sectors of {blocks} blocks, 210 moving and busy UEs, fading, 10 s");
        table.speed_up(&work, seconds, ("real time", 10.0), target);
    }
}
