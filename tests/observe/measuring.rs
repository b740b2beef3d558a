//! What an experiment measures: totals, the window, gaps, chance, marks, and repeating a run.

use std::time::SystemTime;

use serde_json::Value;

use crate::kit::{self, REAL_PAIR, VOICE, tapsim_in};
use crate::support::{self, Scenario, number};

#[track_caller]
fn assert_near(summary: &Value, pointer: &str, expected: f64, share: f64) {
    let found = number(summary, pointer);
    assert!((found / expected - 1.0).abs() <= share, "{pointer} is {found}, not {expected}");
}

#[test]
fn fairness_is_jains_index_of_the_flows_that_carry_data() {
    let text = r#"
        duration = "10s"
        node = { a = {}, b = {}, c = {} }
        link = [{ between = ["a", "b"], delay = "5ms" }, { name = "out", between = ["b", "c"], loss = "100%" }]
        app = [
            { repeat = 3, name = "u{i}", kind = "udp", node = "a", to = "b:9", rate = "{i + 1}Mbit" },
            { kind = "ping", node = "a", to = "b", interval = "10ms" },
            { name = "hello", kind = "bulk", node = "a", to = "b:80", bytes = 100 },
        ]
    "#;
    let summary = Scenario::new(text).run().summary();
    assert_eq!(summary["totals"]["data_flows"], 3);
    assert_near(&summary, "/totals/jain_index", 36.0 / (3.0 * 14.0), 0.002);
    assert_near(&summary, "/totals/delay_s/p95", 0.005, 0.008);
    assert_eq!(summary["totals"]["delay_percentiles_s"].as_array().unwrap().len(), 101);

    // A flow that gets nothing through counts, and acknowledgements do not.
    let starved =
        Scenario::new(text).set("app.1={ kind = 'udp', node = 'a', to = 'c:9', rate = '1Mbit' }");
    let summary = starved.run().summary();
    assert_near(&summary, "/totals/jain_index", 36.0 / (4.0 * 14.0), 0.002);
    let bulk = Scenario::new(VOICE)
        .set("app=[{ kind = 'bulk', node = 'a', to = 'b:80' }]")
        .run()
        .summary();
    assert_eq!(
        (bulk["flows"].as_array().unwrap().len(), &bulk["totals"]["data_flows"]),
        (2, &1.into())
    );
}

#[test]
fn the_window_measures_its_own_part_of_the_run() {
    let events = r#"event=[
        { at = "0.3s", link = "wan", set.up = false }, { at = "0.8s", link = "wan", set = { up = true, delay = "30ms" } },
        { at = "1.5s", link = "wan", set.forward.loss = "100%" }, { at = "1.7s", link = "wan", set.forward.loss = "0%" },
        { at = "2.6s", link = "wan", set.delay = "90ms" },
    ]"#;
    let scenario = || Scenario::new(VOICE).set(events);
    let run = scenario().set("record.window={ from = '1s', until = '2s' }").run();
    let summary = run.summary();
    // Of the window's hundred datagrams, twenty are lost.
    for (pointer, expected) in [
        ("/window/flows/0/lost_packets", 20.0),
        ("/window/links/wan/forward/lost_packets", 20.0),
        ("/window/links/wan/forward/rate_bps", 80.0 * 1250.0 * 8.0),
        ("/window/apps/voice/goodput_bps", 80.0 * 1208.0 * 8.0),
        ("/window/totals/throughput_bps", 80.0 * 1236.0 * 8.0),
        ("/window/totals/delay_s/mean", 0.031),
        ("/window/totals/delay_s/max", 0.031),
        ("/window/totals/longest_gap_s", 0.21),
    ] {
        assert_near(&summary, pointer, expected, 0.016);
    }
    assert!((0.52..0.62).contains(&number(&summary, "/flows/0/longest_gap_s")));
    assert_near(&summary, "/totals/delay_s/max", 0.091, 0.001);
    let mut without = kit::repeatable(summary);
    without.as_object_mut().unwrap().remove("window");
    assert_eq!(without, kit::repeatable(scenario().run().summary()));

    assert_eq!(scenario().set("record.window=1s").run().number("/window/until_s"), 3.0);
    scenario().set("record.window=3s").try_run().refused(2, &["earlier than `duration`"]);
    let short = Scenario::new(VOICE).set("app.voice.count=10").set("record.window=2.9s").run();
    assert!(
        short.summary().get("window").is_none()
            && short.stderr.contains("before `record.window` began")
    );
}

#[test]
fn a_gap_that_never_ends_is_the_longest() {
    let cut =
        Scenario::new(VOICE).set("event=[{ at = '1s', link = 'wan', set.forward.loss = '100%' }]");
    assert_near(&cut.run().summary(), "/flows/0/longest_gap_s", 2.0, 0.01);
}

#[test]
fn random_values_are_uniform_and_depend_on_the_seed_and_their_place_alone() {
    let many = "app=[{ repeat = 400, name = 'p{i}', kind = 'ping', node = 'a', to = 'b', count = 1, start = '{random(1, 2)}s' }]";
    let starts = |scenario: Scenario| {
        let summary = scenario.run().summary();
        summary["apps"]
            .as_object()
            .unwrap()
            .values()
            .map(|app| number(app, "/started_s"))
            .collect::<Vec<_>>()
    };
    let scenario = || Scenario::new(VOICE).set(many);
    let mut first = starts(scenario());
    assert_eq!(first, starts(scenario().set("link.wan.delay={random(1, 9)}ms")));
    assert_ne!(first, starts(scenario().args(["--seed", "2"])));
    // The Kolmogorov-Smirnov bound for 400 values at 1 %.
    first.sort_by(f64::total_cmp);
    assert!(
        (0..)
            .zip(&first)
            .all(|(rank, start)| (start - 1.0 - f64::from(rank) / 400.0).abs() < 1.63 / 20.0)
    );

    let run = Scenario::new(VOICE)
        .set("app.voice.start={seed * 100 + random(0, 1)}ms")
        .args(["--seed", "7"])
        .out()
        .run();
    assert_near(&run.summary(), "/apps/voice/started_s", 0.7005, 0.0008);
    let again = tapsim_in(run.dir(), &["run", "out/resolved.toml", "--json"]).success();
    assert_eq!(kit::repeatable(again.summary()), kit::repeatable(run.summary()));
}

#[test]
fn a_programs_log_lines_up_with_the_run_and_its_output_stays_apart_from_the_summary() {
    if !support::privileged() {
        return;
    }
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let script = format!(
        "sleep 0.3; date +%s.%N; {} ctl mark '=half way'; date +%s.%N",
        support::binary().display()
    );
    let (before, run) =
        (now(), Scenario::new(REAL_PAIR).args(["--summary", "own.json"]).shell(script).run());
    let summary: Value = serde_json::from_str(&kit::read(run.dir(), "own.json")).unwrap();
    assert_eq!(
        (&summary, &summary["run"]["marks"][0]["text"]),
        (&run.summary(), &"=half way".into())
    );
    let (origin, at_s) =
        (number(&summary, "/run/started_unix_s"), number(&summary, "/run/marks/0/at_s"));
    let logged: Vec<f64> = run.stdout.lines().map(|line| line.parse().unwrap()).collect();
    assert!(
        before < origin
            && logged[0] - 0.1 < origin + at_s
            && origin + at_s < logged[1]
            && at_s > 0.25
    );
    assert!(
        kit::read(&run.out_dir(), "marks.csv").contains(&format!("{at_s},run,,,mark,'=half way"))
    );

    let own_input = Scenario::new(VOICE).args(["--summary", "scenario.toml"]).try_run();
    own_input.refused(2, &["which this run reads"]);
    assert_eq!(kit::read(own_input.dir(), "scenario.toml"), VOICE);
}

#[test]
fn a_repeated_run_makes_each_change_once() {
    if !support::privileged() {
        return;
    }
    let ctl = format!("{} ctl", support::binary().display());
    let script = format!(
        "env -i {ctl} --socket $TAPSIM_SOCKET set wan delay=7ms; {ctl} start name=late kind=ping node=router to=server; touch ready; sleep 2"
    );
    let job = format!("node.server.run=['sleep 1.2; {ctl} set wan delay=8ms']");
    let run = Scenario::new(REAL_PAIR).set(job).shell(&script).start();
    support::eventually("the command's changes", || run.dir().join("ready").exists());
    kit::steer(&run, "ctl", &["set", "wan", "delay=9ms"]).success();
    let run = run.wait().success();
    let changes = |out: &str, command: &str| {
        tapsim_in(
            run.dir(),
            &["run", "out/resolved.toml", "--out", out, "--", "sh", "-c", command],
        )
        .success();
        let marks = kit::read(run.dir(), &format!("{out}/marks.csv"));
        let summary: Value =
            serde_json::from_str(&kit::read(run.dir(), &format!("{out}/summary.json"))).unwrap();
        (
            ["7ms", "8ms", "9ms"].map(|delay| marks.matches(delay).count()),
            summary["apps"].as_object().unwrap().len(),
        )
    };
    assert_eq!(changes("same", &script), ([1; 3], 1));
    assert_eq!(changes("other", "sleep 2.5"), ([1; 3], 1));
}

#[test]
fn without_root_real_tcp_has_series_and_a_commands_changes_are_known_as_its_own() {
    if !support::privileged() {
        return;
    }
    let sandbox = support::Sandbox::new();
    let script = "./tapsim ctl set wan delay=5ms; iperf3 -c server -t1";
    let scenario = Scenario::new(REAL_PAIR).set("node.server.run=['iperf3 -s -1']");
    let run = scenario.unprivileged(&sandbox).shell(script).run();
    assert!(kit::read(&run.out_dir(), "series.csv").matches(",cwnd_bytes,").count() > 5);
    assert!(kit::read(&run.out_dir(), "resolved.toml").contains("issued_by"));
}
