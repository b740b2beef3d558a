//! The files under `--out`.

use std::fs;

use crate::kit::{self, ODD_LINK, ODD_NODE, VOICE, read, repeatable, series, tapsim_in};
use crate::support::{self, Scenario};

const BULK: &str = r#"app.voice={ name = "upload", kind = "bulk", node = "a", to = "b:9000" }"#;

#[test]
fn series_hold_what_arithmetic_says() {
    let overloaded = Scenario::new(VOICE).set("link.wan.rate=500kbit").set("record.interval=1s");
    let run = overloaded.set("link.wan.queue.limit=10p").out().run();
    let last = |key| *series(&run.out_dir(), key).last().unwrap_or_else(|| panic!("no {key}"));
    // Half of the 100 frames a second fit, and each waits for about ten others of 20 ms.
    assert_eq!(last("link,wan,forward,rate_bps"), (3.0, 500_000.0));
    assert_eq!(last("link,wan,forward,loss_pps").1, 50.0);
    assert!((9.0..=10.0).contains(&last("link,wan,forward,queue_packets").1));
    assert!((0.18..=0.2).contains(&last("link,wan,forward,queue_delay_s").1));
    assert_eq!(last("app,voice,,goodput_bps").1, 50.0 * 1208.0 * 8.0);
    let rows = kit::csv_rows(&read(&run.out_dir(), "series.csv"));
    let flow_rate = rows.iter().rfind(|row| row["scope"] == "flow" && row["metric"] == "rate_bps");
    assert_eq!(flow_rate.unwrap()["value"], (50 * 1236 * 8).to_string());
}

#[test]
fn scheduled_changes_are_marked() {
    let event = r#"event=[{ at = "1.25s", link = "wan", set = { up = false } }]"#;
    let marks = read(&Scenario::new(VOICE).set(event).out().run().out_dir(), "marks.csv");
    assert!(marks.contains("\n1.25,link,wan,,change,") && marks.contains(" = "), "{marks}");
}

#[test]
fn recording_changes_nothing_and_the_resolved_scenario_repeats_the_run() {
    let scenario = || Scenario::new(VOICE).set(BULK).set("link.wan.loss=1%").args(["--seed", "7"]);
    let first = scenario().set("link.wan.capture=true").out().run();
    assert_eq!(repeatable(first.summary()), repeatable(scenario().run().summary()));
    for metric in ["cwnd_bytes", "ssthresh_bytes", "rtt_s"] {
        assert!(series(&first.out_dir(), &format!("app,upload,,{metric}")).len() > 10, "{metric}");
    }
    assert!(read(&first.out_dir(), "resolved.toml").contains(env!("CARGO_PKG_VERSION")));

    tapsim_in(first.dir(), &["run", "out/resolved.toml", "--out", "again"]).success();
    let again = first.dir().join("again");
    let summary = serde_json::from_str(&read(&again, "summary.json")).unwrap();
    assert_eq!(repeatable(first.summary()), repeatable(summary));
    for name in ["wan.pcapng", "series.csv", "flows.csv", "flowmon.xml"] {
        let [one, other] =
            [first.out_dir(), again.clone()].map(|it| fs::read(it.join(name)).unwrap());
        assert!(one == other, "{name} differs");
    }
}

#[test]
fn earlier_results_are_replaced_only_with_force() {
    let first = Scenario::new(VOICE).set("link.wan.capture=true").out().run();
    fs::write(first.out_dir().join("mine.pcapng"), "not tapsim's").unwrap();
    let before = read(&first.out_dir(), "summary.json");
    let again = ["run", "scenario.toml", "--out", "out", "--seed", "2"];
    tapsim_in(first.dir(), &again).refused(2, &["already exists", "--force"]);
    assert_eq!(read(&first.out_dir(), "summary.json"), before);

    tapsim_in(first.dir(), &[&again[..], &["--force"]].concat()).success();
    assert_eq!(first.number("/seed"), 2.0);
    let exists = |name| first.out_dir().join(name).exists();
    assert!(exists("mine.pcapng") && !exists("wan.pcapng"));
}

#[test]
fn names_stay_text_in_tables_and_file_names() {
    let run = Scenario::new(kit::oddly_named()).out().run();
    let rows = kit::csv_rows(&read(&run.out_dir(), "series.csv"));
    assert_eq!(rows[0]["name"], format!("'{ODD_LINK}"));
    assert_eq!(kit::csv_rows(&read(&run.out_dir(), "flows.csv"))[0]["from"], ODD_NODE);
    assert!(run.out_dir().join("%3D1%2B1%2C%22..%2Fup%22.pcapng").exists());
}

#[test]
fn the_readable_summary_names_what_happened() {
    let run = Scenario::new(VOICE).run();
    let text = tapsim_in(run.dir(), &["run", "scenario.toml"]).success().stdout;
    for words in
        ["3.00 s of virtual time, 2 nodes, 1 link", "voice", "> b:5000", "wan forward", "11.0 ms"]
    {
        assert!(text.contains(words), "`{words}` is not in\n{text}");
    }
    let files = fs::read_dir(run.dir()).unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(files.filter(|name| !name.to_string_lossy().starts_with('.')).count(), 1);
}

#[test]
fn limits_on_recording_are_checked_and_reported() {
    let refused = |setting, words| Scenario::new(VOICE).set(setting).check().refused(2, &[words]);
    refused("record.interval=0", "at least 100us");
    refused("record.snap_length=0", "at least 14");
    refused("record.flows=99999999", "at most");
    refused(r#"record.capture=["wam"]"#, "did you mean `wan`");

    let summary = Scenario::new(VOICE).set(BULK).set("record.flows=1").run().summary();
    assert!(support::number(&summary, "/untracked_packets") > 100.0);
    assert!(summary["run"]["warnings"].to_string().contains("raise `record.flows`"));
}

#[test]
fn a_long_run_shows_its_progress_on_a_terminal() {
    if !support::installed("script") {
        return;
    }
    let command = r#"exec "$TAPSIM" run example:dumbbell --duration 90000s"#;
    let mut terminal = std::process::Command::new("script");
    terminal
        .args(["-qfc", command, "/dev/null"])
        .env("TERM", "xterm")
        .env("TAPSIM", support::binary());
    let running = support::Running::start(terminal);
    running.wait_for(" of 90000 s, ");
    running.stop();
}

#[test]
fn force_replaces_neither_an_input_nor_a_file_that_no_run_wrote() {
    let force = |folder: &std::path::Path, scenario, out| {
        tapsim_in(folder, &["run", scenario, "--out", out, "--force"])
    };
    for name in ["series.csv", "report.html", "resolved.toml", "wan.pcapng"] {
        let captured = VOICE.replace("delay =", "capture = true\ndelay =");
        let scenario = Scenario::new(captured).file(name, "mine");
        force(scenario.dir(), "scenario.toml", ".").refused(2, &[name, "no earlier run wrote"]);
        assert_eq!(read(scenario.dir(), name), "mine");
    }

    let first = Scenario::new(VOICE).out().run();
    force(first.dir(), "out/resolved.toml", "out").refused(2, &["resolved.toml", "this run reads"]);
    fs::write(first.out_dir().join("series.csv"), "1\n").unwrap();
    let traced = VOICE.replace(r#"rate = "10Mbit""#, r#"trace = "out/series.csv""#);
    fs::write(first.dir().join("traced.toml"), traced).unwrap();
    force(first.dir(), "traced.toml", "out").refused(2, &["series.csv", "this run reads"]);
    assert_eq!(read(&first.out_dir(), "series.csv"), "1\n");
}

#[test]
fn a_folder_takes_one_run_at_a_time() {
    let first = Scenario::new(VOICE).set("clock.mode=wall").set("duration=60s").out().start();
    support::eventually("the first run", || first.out_dir().join("series.csv").exists());
    let second = ["run", "scenario.toml", "--out", "out", "--force", "--seed", "2"];
    tapsim_in(first.dir(), &second).refused(2, &["another run is writing"]);
    let first = first.stop().success();
    assert_eq!(first.number("/seed"), 1.0);
    tapsim_in(first.dir(), &second).success();
}
