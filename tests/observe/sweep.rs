//! `tapsim sweep`.

use std::fs;

use crate::kit::{self, VOICE, csv_rows, tapsim_in};
use crate::support::{self, Outcome, Running, Scenario};

fn sweep(scenario: &Scenario, arguments: &str) -> Outcome {
    let words = ["sweep", "scenario.toml"].into_iter().chain(arguments.split(' '));
    tapsim_in(scenario.dir(), &words.collect::<Vec<_>>())
}

#[test]
fn means_and_intervals_are_those_of_the_single_runs() {
    let grid = "--set link.wan.loss=0%,20% --set link.wan.delay=5ms,50ms --seeds 3 --metric apps.*.bytes_received";
    let rows = csv_rows(&sweep(&Scenario::new(VOICE), grid).success().stdout);
    let points =
        rows.iter().map(|row| format!("{} {}", row["link.wan.loss"], row["link.wan.delay"]));
    assert_eq!(points.collect::<Vec<_>>(), ["0% 5ms", "0% 50ms", "20% 5ms", "20% 50ms"]);
    assert_eq!((&*rows[0]["stddev"], &*rows[0]["runs"]), ("0", "3"));

    let singles = ["1", "2", "3"].map(|seed| {
        let single = Scenario::new(VOICE).set("link.wan.loss=20%").set("link.wan.delay=50ms");
        single.args(["--seed", seed]).run().number("/apps/voice/bytes_received")
    });
    let mean = singles.iter().sum::<f64>() / 3.0;
    let deviation = (singles.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let margin = 4.302_653 * deviation / 3f64.sqrt();
    assert!(margin > 0.0);
    for (column, expected) in
        [("mean", mean), ("ci95_low", mean - margin), ("ci95_high", mean + margin)]
    {
        assert!((rows[3][column].parse::<f64>().unwrap() - expected).abs() < 1.0, "{column}");
    }
}

#[test]
fn a_stopped_sweep_resumes_and_gives_the_same_table() {
    let scenario = Scenario::new(VOICE);
    let grid = "--set link.wan.loss=10% --seeds 40 --duration 20s";
    let mut command = support::tapsim();
    command.current_dir(scenario.dir()).args([
        "sweep",
        "scenario.toml",
        "--jobs",
        "1",
        "--out",
        "out",
    ]);
    command.args(grid.split(' '));
    let first = Running::start(command);
    let done = scenario.dir().join("out/runs/link.wan.loss=10%25,seed=1/summary.json");
    support::eventually("the first run", || done.exists());
    first.stop().refused(1, &["was stopped", "resumes"]);

    let written = fs::metadata(&done).unwrap().modified().unwrap();
    sweep(&scenario, &format!("{grid} --out out")).success();
    assert_eq!(fs::metadata(&done).unwrap().modified().unwrap(), written);
    assert_eq!(kit::read(scenario.dir(), "out/sweep.csv"), sweep(&scenario, grid).success().stdout);

    let other = "--set link.wan.loss=10% --seeds 1 --out out";
    sweep(&scenario, other).refused(2, &["another scenario", "--force"]);
    sweep(&scenario, &format!("{other} --force --full")).success();
    assert!(done.with_file_name("report.html").exists());
}

#[test]
fn a_bad_grid_is_refused_before_anything_runs() {
    let scenario = Scenario::new(VOICE);
    sweep(&scenario, "--out out --set link.wan.rate=1Mbit,2")
        .refused(2, &["link.wan.rate=2", "no unit"]);
    sweep(&scenario, "--out out --set seed=1,2").refused(2, &["--seeds"]);
    sweep(&scenario, "--out out --seeds 0").refused(2, &["write a count"]);
    assert!(!scenario.dir().join("out").exists());
    sweep(&scenario, "--metric nothing").refused(2, &["no figure is called `nothing`"]);
    sweep(&Scenario::new(VOICE.replace("duration", "#")), "--seeds 1").refused(2, &["--duration"]);
}

#[test]
fn no_flag_is_passed_over_in_silence() {
    let scenario = Scenario::new(VOICE);
    let misspelt = sweep(&scenario, "--seeds 1 --metric simulated_s --metric apps.*.godput_bps");
    misspelt.refused(0, &["no figure is called `apps.*.godput_bps`"]);
    sweep(&scenario, "--set duration=1s,2s --duration 3s").refused(2, &["set twice"]);
    sweep(&scenario, "--set link.wan.queue.limit=5p,10p --set link.wan.queue=fifo")
        .refused(2, &["would erase `link.wan.queue.limit`"]);
}

#[test]
fn a_scenario_called_sweep_toml_is_not_overwritten() {
    let scenario = Scenario::new(VOICE).file("sweep.toml", VOICE);
    let force = |file| tapsim_in(scenario.dir(), &["sweep", file, "--out", ".", "--force"]);
    force("sweep.toml").refused(2, &["sweep.toml", "this run reads"]);
    force("scenario.toml").refused(2, &["sweep.toml", "no earlier run wrote"]);
    assert_eq!(kit::read(scenario.dir(), "sweep.toml"), VOICE);
}

#[test]
fn results_are_not_reused_once_an_input_file_has_changed() {
    for arguments in ["--seeds 1 --out out", "--seeds 1 --out out --full"] {
        let traced = VOICE.replace(r#"rate = "10Mbit""#, r#"trace = "wan.trace""#);
        let scenario = Scenario::new(traced).file("wan.trace", "1\n");
        sweep(&scenario, arguments).success();
        assert!(sweep(&scenario, arguments).success().stderr.contains("1 taken from before"));
        fs::write(scenario.dir().join("wan.trace"), "2\n").unwrap();
        sweep(&scenario, arguments).refused(2, &["input file", "--force"]);
    }
}
