//! What recording costs: throughput with the flow monitor and `--out`, as a ratio to that with
//! neither. It fails if default recording costs 10 % or more.

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::ExitCode;

use support::Scenario;

const ROUNDS: usize = 7;

const REAL: &str = r#"
node.client.real = "netns"
node.server = { real = "netns", run = ["iperf3 -s"] }
link = [{ between = ["client", "server"], delay = "100us" }]
"#;

/// Simulated seconds for each second of the whole command, with the report written.
fn simulated(prepare: fn(Scenario) -> Scenario) -> f64 {
    let run = prepare(Scenario::example("dumbbell")).run();
    run.number("/simulated_s") / run.elapsed.as_secs_f64()
}

/// Gigabits of real TCP a second over a link without a rate.
fn real(prepare: fn(Scenario) -> Scenario) -> f64 {
    // `Scenario::command` would ask for `--out` itself.
    let run = prepare(Scenario::new(REAL))
        .args(["--json", "--"])
        .args(["sh", "-c", "iperf3 -J -t 2 -c server > iperf.json"])
        .run();
    let iperf = std::fs::read_to_string(run.dir().join("iperf.json")).unwrap();
    support::number(&serde_json::from_str(&iperf).unwrap(), "/end/sum_received/bits_per_second")
        / 1e9
}

/// Noise only ever slows a run, so the best of several rounds, taken in turn, is compared.
fn ratio(name: &str, measure: fn(fn(Scenario) -> Scenario) -> f64) -> f64 {
    let settings: [fn(Scenario) -> Scenario; 3] =
        [|bare| bare.set("record.flows=0"), |usual| usual, |all| all.args(["--out", "out"])];
    let mut best = [0.0f64; 3];
    for _ in 0..ROUNDS {
        for (best, prepare) in best.iter_mut().zip(settings) {
            *best = best.max(measure(prepare));
        }
    }
    let [bare, flows, all] = best;
    println!("| {name} | {bare:.2} | {:.3} | {:.3} |", flows / bare, all / bare);
    all / bare
}

fn main() -> ExitCode {
    println!(
        "| Load | Nothing recorded | Flow monitor | Flow monitor and `--out` |\n| --- | --- | --- | --- |"
    );
    let mut worst = ratio("Dumbbell, times real time", simulated);
    if support::privileged() && support::installed("iperf3") {
        worst = worst.min(ratio("Real TCP, Gbit/s", real));
    }
    if worst > 0.9 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
