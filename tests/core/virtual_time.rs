//! Wholly simulated runs: exact timing, accounts, repeatability, and when they end.

use std::fs;

use crate::support::{Scenario, assert_accounts_balance, number, simulate};

const LINE: &str = r#"
[node.a]
[node.r]
[node.b]
[[link]]
name = "access"
between = ["a", "r"]
[[link]]
name = "wan"
between = ["r", "b"]
"#;

fn app(name: &str, kind: &str, keys: &str) -> String {
    format!(
        "[[app]]\nname = \"{name}\"\nkind = \"{kind}\"\nnode = \"a\"\n{}\n",
        keys.replace("; ", "\n")
    )
}

#[test]
fn a_round_trip_is_delay_plus_serialization() {
    let text =
        LINE.to_owned() + "rate = \"1Mbit\"\ndelay = \"10ms\"\nreverse = { rate = \"2Mbit\" }\n";
    let summary = simulate(&(text + &app("p", "ping", "to = \"b\"; count = 3; size = 1208")));
    // 1208 + 8 + 20 + 14 = 1250 bytes: 10 ms out, and 5 ms back.
    assert_eq!(summary["apps"]["p"]["rtt_min_s"], 0.035);
    assert_eq!(summary["clock"], "virtual");
}

#[test]
fn packets_in_flight_do_not_count_against_the_queue() {
    let link =
        "rate = \"100Mbit\"\ndelay = \"1s\"\nqueue = { kind = \"fifo\", limit = \"100p\" }\n";
    let stream =
        app("stream", "udp", "to = \"b:5000\"; rate = \"8Mbit\"; size = 200; bytes = \"5MB\"");
    let summary = simulate(&(LINE.to_owned() + link + &stream));
    assert_eq!(summary["apps"]["stream"]["packets_sent"], 25_000);
    assert_eq!(summary["apps"]["stream"]["bytes_received"], 5_000_000);
    assert_accounts_balance(&summary);
}

fn busy_network() -> String {
    let link = "rate = \"5Mbit\"\ndelay = \"20ms\"\njitter = \"2ms\"\nloss = \"2%\"\nduplicate = \"1%\"\n\
                queue = { kind = \"fifo\", limit = \"20p\" }\ncapture = true\n";
    let event = "[[event]]\nat = \"2s\"\nlink = \"wan\"\nset = { rate = \"2Mbit\" }\n";
    let apps = app("tcp", "bulk", "to = \"b:9000\"")
        + &app("udp", "udp", "to = \"b:5000\"; rate = \"3Mbit\"; size = 2000");
    format!("duration = \"4s\"\n{LINE}{link}{apps}{event}")
}

#[test]
fn accounts_balance_with_packets_queued_lost_duplicated_and_in_flight() {
    let summary = simulate(&busy_network());
    for figure in ["held", "duplicated", "dropped/loss", "dropped/queue_full"] {
        assert!(number(&summary, &format!("/links/wan/forward/{figure}")) > 0.0, "{figure}");
    }
    assert_accounts_balance(&summary);
}

#[test]
fn the_same_seed_gives_the_same_summary_and_capture() {
    let run = |seed: &str| {
        let outcome = Scenario::new(busy_network()).args(["--seed", seed]).out().run();
        let mut summary = outcome.summary();
        summary["run"].take();
        (summary, fs::read(outcome.out_dir().join("wan.pcapng")).unwrap())
    };
    let (first, again, other) = (run("7"), run("7"), run("8"));
    assert!(first.1.len() > 1_000_000);
    assert!(first == again);
    assert!(first.0["links"] != other.0["links"] && first.1 != other.1);
}

#[test]
fn recording_changes_no_result() {
    let (plain, recorded) =
        (simulate(&busy_network()), Scenario::new(busy_network()).out().run().summary());
    assert_eq!((&plain["links"], &plain["apps"]), (&recorded["links"], &recorded["apps"]));
}

#[test]
fn adding_a_flow_elsewhere_changes_no_other_draws() {
    let elsewhere = "[node.x]\n[node.y]\n[[link]]\nbetween = [\"x\", \"y\"]\nloss = \"10%\"\n\
                     [[app]]\nkind = \"udp\"\nnode = \"x\"\nto = \"y:1\"\nrate = \"1Mbit\"\n[node.a]";
    let (alone, beside) =
        (simulate(&busy_network()), simulate(&busy_network().replace("[node.a]", elsewhere)));
    assert_eq!(alone["links"]["wan"], beside["links"]["wan"]);
    assert_eq!(alone["apps"]["tcp"], beside["apps"]["tcp"]);
}

#[test]
fn a_run_ends_at_its_duration_or_with_its_finite_applications() {
    let link = LINE.to_owned() + "rate = \"8Mbit\"\n";
    let finite = link.clone() + &app("file", "bulk", "to = \"b:9000\"; bytes = \"1MB\"");
    let endless = app("voice", "udp", "to = \"b:5000\"; rate = \"64kbit\"");
    let ends_at = |text: String| number(&simulate(&text), "/simulated_s");
    assert!((1.0..1.2).contains(&ends_at(finite.clone())));
    assert!((1.0..1.2).contains(&ends_at(format!("duration = \"60s\"\n{finite}"))));
    assert!((1.0..1.2).contains(&ends_at(finite.clone() + &endless)));
    assert_eq!(ends_at(format!("duration = \"0.5s\"\n{finite}")), 0.5);
    assert_eq!(ends_at(format!("duration = \"5s\"\n{finite}{endless}")), 5.0);
    assert_eq!(ends_at(format!("duration = \"5s\"\n{link}")), 5.0);
    assert_eq!(ends_at(link), 0.0);
}
