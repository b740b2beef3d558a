//! What recording costs: throughput with the flow monitor and `--out`, as a ratio to that with
//! neither. It fails if default recording costs 10 % or more, and rewrites the table in
//! docs/performance.md (or `--doc FILE`).

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::ExitCode;

use support::{Scenario, median};

const ROUNDS: usize = 21;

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
        .args(["sh", "-c", "iperf3 -J -t 1 -c server > iperf.json"])
        .run();
    let iperf = std::fs::read_to_string(run.dir().join("iperf.json")).unwrap();
    support::number(&serde_json::from_str(&iperf).unwrap(), "/end/sum_received/bits_per_second")
        / 1e9
}

/// Adds a row to `table`, and gives the share of the throughput that is left with `--out`.
///
/// A shared machine's speed drifts by more than the cost in question. So each run is compared only
/// with the one next to it, which goes first in every other round.
fn ratio(table: &mut String, name: &str, measure: fn(fn(Scenario) -> Scenario) -> f64) -> f64 {
    let settings: [fn(Scenario) -> Scenario; 3] =
        [|bare| bare.set("record.flows=0"), |usual| usual, |all| all.args(["--out", "out"])];
    let mut rounds = [[0.0; 3]; ROUNDS];
    for (number, round) in rounds.iter_mut().enumerate() {
        for index in [[1, 0, 2], [2, 0, 1]][number % 2] {
            round[index] = measure(settings[index]);
        }
    }
    let bare = median(rounds.iter().map(|round| round[0]));
    let [flows, all] = [1, 2].map(|index| median(rounds.iter().map(|it| it[index] / it[0])));
    *table += &format!("| {name} | {bare:.2} | {flows:.3} | {all:.3} |\n");
    all
}

fn main() -> ExitCode {
    let mut table = String::from(
        "| Load | Nothing recorded | Flow monitor | Flow monitor and `--out` |\n| --- | --- | --- | --- |\n",
    );
    let mut worst = ratio(&mut table, "Dumbbell, times real time", simulated);
    if support::privileged() && support::installed("iperf3") {
        worst = worst.min(ratio(&mut table, "Real TCP, Gbit/s", real));
    }
    print!("{table}");
    support::rewrite_section(support::doc_argument("docs/performance.md"), "recording", &table);
    if worst > 0.9 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
