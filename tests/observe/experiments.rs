//! Sweeps with real programs, what they refuse to average, and their page.

use std::fs;

use serde_json::json;

use crate::browser::Browser;
use crate::kit::{self, REAL_PAIR, Row, VOICE, csv_rows, tapsim_in};
use crate::support::{self, Outcome, Scenario};

/// Timing is not what these tests are about, so only a long stall counts as falling behind.
fn real_pair() -> Scenario {
    Scenario::new(format!("clock.tolerance = '100ms'\n{REAL_PAIR}"))
}

fn sweep(scenario: &Scenario, arguments: &str, script: Option<&str>) -> Outcome {
    let words =
        ["sweep", "scenario.toml", "--out", "out"].into_iter().chain(arguments.split_whitespace());
    let command = script.into_iter().flat_map(|script| ["--", "sh", "-c", script]);
    tapsim_in(scenario.dir(), &words.chain(command).collect::<Vec<_>>())
}

fn rows(scenario: &Scenario, file: &str) -> Vec<Row> {
    csv_rows(&kit::read(scenario.dir(), &format!("out/{file}")))
}

/// The `columns` of each row of sweep.csv for `metric`.
fn means(scenario: &Scenario, metric: &str, columns: &str) -> Vec<String> {
    let matching = rows(scenario, "sweep.csv").into_iter().filter(|row| row["metric"] == metric);
    matching
        .map(|row| columns.split(' ').map(|column| &*row[column]).collect::<Vec<_>>().join(" "))
        .collect()
}

#[test]
fn a_program_gets_its_folder_seed_and_values_and_leaves_its_figures() {
    if !support::privileged() {
        return;
    }
    let script = r#"echo "$TAPSIM_SET_LINK_WAN_DELAY"
        least=$(ping -c3 -i0.05 server | sed -n 's|.* = \([0-9.]*\)/.*|\1|p')
        echo "{\"rtt_ms\": $least, \"product\": $((TAPSIM_SEED * TAPSIM_PARAM_SIZE))}" > "$TAPSIM_OUT/metrics.json""#;
    let (scenario, grid) =
        (real_pair(), "--set link.wan.delay=5ms,40ms --set param.size=10 --seeds 3");
    let first = sweep(&scenario, &format!("{grid} --jobs 2"), Some(script)).success();
    assert_eq!(first.stdout, "out/sweep.csv\n");
    assert!(
        first.stderr.contains("command.product") && first.stderr.contains("20 ± 24.84"),
        "{}",
        first.stderr
    );
    assert_eq!(means(&scenario, "command.product", "runs mean stddev"), ["3 20 10"; 2]);
    let runs = rows(&scenario, "runs.csv");
    for (run, least) in runs.iter().zip([10.0, 10.0, 10.0, 80.0, 80.0, 80.0]) {
        assert!((least..least + 60.0).contains(&run["command.rtt_ms"].parse().unwrap()), "{run:?}");
        let log = kit::read(scenario.dir(), &format!("out/{}/stdout.log", run["folder"]));
        assert_eq!((log.trim(), &*run["status"]), (&*run["link.wan.delay"], "ok"));
    }
    assert!(
        runs.len() == 6
            && sweep(&scenario, grid, Some(script))
                .success()
                .stderr
                .contains("6 taken from before")
    );
    sweep(&scenario, grid, Some("true")).refused(2, &["another scenario, grid, command"]);
    sweep(&Scenario::new(VOICE), "", Some("true")).refused(2, &["real"]);
}

#[test]
fn a_script_that_has_changed_is_not_taken_for_the_old_one() {
    if !support::privileged() {
        return;
    }
    let scenario = real_pair().file("client.sh", "true");
    let sweep = || {
        tapsim_in(
            scenario.dir(),
            &["sweep", "scenario.toml", "--seeds", "1", "--out", "out", "--", "sh", "client.sh"],
        )
    };
    sweep().success();
    fs::write(scenario.dir().join("client.sh"), "false").unwrap();
    sweep().refused(2, &["--force"]);
}

#[test]
fn late_and_failed_runs_are_neither_averaged_nor_reused() {
    if !support::privileged() {
        return;
    }
    // The command's parent is tapsim, which it holds up for longer than the tolerance allows.
    let script = r#"echo "{\"seed\": $TAPSIM_SEED}" > "$TAPSIM_OUT/metrics.json"; echo "$TAPSIM_SEED" >> tries
        [ -e mended ] || case "$TAPSIM_PARAM_FAULT$TAPSIM_SEED" in
            stall3) kill -STOP $PPID; sleep 2.7; kill -CONT $PPID ;;
            crash3) echo "no luck" >&2; exit 3 ;;
            garble3) echo "{" > "$TAPSIM_OUT/metrics.json" ;;
        esac"#;
    let (scenario, grid) = (real_pair(), "--set param.fault=stall,crash,garble --seeds 3");
    sweep(&scenario, grid, Some(script)).refused(
        1,
        &["did not keep up", "status 3", "no luck", "not JSON", "2 of the runs failed"],
    );
    assert_eq!(kit::read(scenario.dir(), "tries").replace('\n', ""), "1233123123");
    assert_eq!(means(&scenario, "command.seed", "runs mean"), ["2 1.5", "2 ", "2 "]);
    let statuses: Vec<_> =
        rows(&scenario, "runs.csv").iter().map(|run| run["status"].clone()).collect();
    assert_eq!(statuses.join(" "), "ok ok late ok ok failed ok ok failed");

    fs::write(scenario.dir().join("mended"), "").unwrap();
    sweep(&scenario, grid, Some(script)).refused(0, &["3 runs done, and 6 taken from before"]);
    assert_eq!(means(&scenario, "command.seed", "runs mean"), ["3 2"; 3]);
}

#[test]
fn unfinished_runs_leave_no_mean_and_equal_runs_no_interval() {
    let bulk = "[[app]]\nname = 'copy'\nkind = 'bulk'\nnode = 'a'\nto = 'b:80'\nbytes = '1MB'\nstart = '{seed * wait}s'\n";
    let scenario = Scenario::new(format!("param.wait = 0\n{VOICE}{bulk}"));
    let outcome =
        sweep(&scenario, "--set param.wait=0,0.7 --seeds 4 --metric apps.copy.finished_s", None);
    outcome.refused(0, &["of 4 runs have no `apps.copy.finished_s`"]);
    assert_eq!(means(&scenario, "apps.copy.finished_s", "runs mean ci95_low")[1], "2  ");

    let scenario = Scenario::new(VOICE);
    sweep(&scenario, "--seeds 3", None).refused(0, &["the seed changes nothing"]);
    assert_eq!(means(&scenario, "simulated_s", "runs mean stddev ci95_low ci95_high"), ["3 3 0  "]);
}

#[test]
fn a_flow_keeps_its_name_when_it_delivers_nothing() {
    let text = r#"
        duration = "1s"
        node = { a = {}, r = {}, b = {} }
        link = [{ between = ["a", "r"] }, { name = "last", between = ["r", "b"], delay = "1ms" }]
        app = [{ kind = "udp", node = "a", to = "b:9", rate = "1Mbit" }]
    "#;
    let scenario = Scenario::new(text);
    sweep(&scenario, "--set link.last.up=true,false --seeds 1", None).success();
    assert_eq!(means(&scenario, "flows.a.b.rx_bytes", "link.last.up runs"), ["true 1", "false 1"]);
    assert_eq!(means(&scenario, "flows.a.b.largest.throughput_bps", "mean")[1], "0");
}

#[test]
fn more_seeds_and_values_extend_a_sweep() {
    let (whole, parts) = (Scenario::new(VOICE), Scenario::new(VOICE));
    sweep(&whole, "--set link.wan.loss=5%,10% --seeds 5", None).success();
    sweep(&parts, "--set link.wan.loss=5% --seeds 3 --jobs 1", None).success();
    // A released version kept no records, and only the folders' names tell of its runs.
    fs::remove_file(parts.dir().join("out/runs/link.wan.loss=5%25,seed=2/run.json")).unwrap();
    sweep(&parts, "--set link.wan.loss=5% --seeds 4..5", None)
        .refused(0, &["2 runs done, and 3 taken"]);
    sweep(&parts, "--set link.wan.loss=10% --seeds 5", None).success();
    for file in ["out/sweep.csv", "out/runs.csv"] {
        assert!(kit::read(parts.dir(), file) == kit::read(whole.dir(), file), "{file}");
    }
}

#[test]
fn the_page_draws_the_means_and_intervals_of_the_table() {
    let Some(browser) = Browser::start() else { return };
    let scenario = Scenario::new(VOICE);
    sweep(
        &scenario,
        "--set link.wan.delay=10ms,50ms --set link.wan.forward.loss=5%,10%,30% --seeds 4",
        None,
    )
    .success();
    browser.open_file(&scenario.dir().join("out/sweep.html"));
    browser.press("#metric", "apps.voice.goodput_bps");
    browser.press("#key", "link.wan.forward.loss");

    // Heights are read back through the axis, as a reader of the printed figure would.
    let drawn = browser.evaluate(
        "((figure) => {
            const ticks = [...figure.querySelectorAll('text[text-anchor=end]')].map((it) => [it.getAttribute('y') - 4, it.textContent.replace(',', '') * 1e3]);
            const [[low, zero], [high, most]] = [ticks[0], ticks.at(-1)];
            const value = (y) => zero + ((y - low) / (high - low)) * (most - zero);
            return [...figure.querySelectorAll('[data-line] .bar')].map((bar) => /^M\\S+ (\\S+)L\\S+ ([\\d.]+)/.exec(bar.getAttribute('d')).slice(1).map(value));
        })($('#comparison svg'))",
    );
    let drawn: Vec<[f64; 2]> = serde_json::from_value(drawn).unwrap();
    let expected = means(&scenario, "apps.voice.goodput_bps", "ci95_low ci95_high");
    assert_eq!(drawn.len(), 6);
    for (bar, interval) in drawn.iter().zip(&expected) {
        let ends = interval.split(' ').map(|end| end.parse::<f64>().unwrap());
        assert!(
            bar.iter().zip(ends).all(|(drawn, end)| (drawn / end - 1.0).abs() < 0.001),
            "{bar:?} for {interval}"
        );
    }

    browser.click("#cdf [data-save=CSV]");
    let curves =
        csv_rows(&String::from_utf8(browser.downloaded("totals.delay_s_cdf.csv")).unwrap());
    let medians = curves
        .iter()
        .filter(|row| row["share"] == "0.5")
        .map(|row| (row["totals.delay_s"].parse::<f64>().unwrap() * 1e3).round());
    assert_eq!(medians.collect::<Vec<_>>(), [11.0, 11.0, 11.0, 51.0, 51.0, 51.0]);
    browser.click("#trade-off [data-save=SVG]");
    let figure = String::from_utf8(
        browser.downloaded("totals.throughput_bps_against_totals.delay_s.p95.svg"),
    )
    .unwrap();
    assert!(
        ["Throughput (kbit/s)", "One-way delay, p95 (ms)", "50ms, 30%"]
            .iter()
            .all(|part| figure.contains(part)),
        "{figure}"
    );
    browser.set_width(400);
    browser.wait_until("$('#cdf svg').getAttribute('width') < 400");
    browser.check("tidiness", json!([]));
    browser.assert_no_errors();
}
