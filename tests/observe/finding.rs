//! Finding things in the report: the layout, zoom, search, the legend, small screens and the keyboard.

use serde_json::{Value, json};

use crate::browser::{Browser, LEFT, RIGHT};
use crate::kit::{self, VOICE, tapsim_in};
use crate::support::Scenario;

const RATE_PLOT: &str = "[data-plot='link rate_bps']";

fn texts(browser: &Browser, selector: &str) -> Vec<String> {
    let script = format!(
        "[...document.querySelectorAll({selector:?})].filter((it) => it.offsetParent).map((it) => it.textContent)"
    );
    serde_json::from_value(browser.evaluate(&script)).unwrap()
}

fn point(browser: &Browser, script: &str) -> [f64; 2] {
    serde_json::from_value(browser.evaluate(script)).unwrap()
}

#[test]
fn anything_in_a_report_can_be_found() {
    let Some(browser) = Browser::start() else { return };
    let run = Scenario::example("fat-tree").out().run();
    browser.open_file(&run.out_dir().join("report.html"));
    every_link_can_be_clicked(&browser, &run.summary());
    a_name_means_itself(&browser);
    the_picture_zooms_and_pans(&browser);
    the_legend_holds_still_and_a_drag_may_end_outside(&browser);
    the_page_follows_its_width_and_theme(&browser);
    lines_stop_at_outages_and_marks_follow_the_choice(&browser);
    twenty_runs_are_told_apart(&browser);
    browser.assert_no_errors();
}

fn every_link_can_be_clicked(browser: &Browser, summary: &Value) {
    browser.check("tidiness", json!([]));
    for name in summary["links"].as_object().unwrap().keys() {
        let target = format!("$('[data-link={name}] .target')");
        let place = format!(
            "(({{ x, y }}, box) => [box.x + x, box.y + y])({target}.getPointAtLength(0.385 * {target}.getTotalLength()), $('.topology').getBoundingClientRect())"
        );
        browser.point_at(point(browser, &place), true);
        assert_eq!(browser.evaluate("$('#search').value"), name.as_str());
    }
}

fn a_name_means_itself(browser: &Browser) {
    browser.type_over("#search", "h1");
    let lines = texts(
        browser,
        "[data-plot='link rate_bps'] .entries span, [data-plot='app goodput_bps'] .entries span",
    );
    assert_eq!(lines, ["h1-edge0 forward", "h1-edge0 reverse", "flow1"]);
    assert_eq!(texts(browser, "[data-table=Applications] td:first-child"), ["flow1"]);
    assert_eq!(
        browser.evaluate("[...document.querySelectorAll('.chosen')].map((it) => it.dataset.node)"),
        json!(["h1"])
    );
    browser.type_over("#search", "nothing");
    browser.wait_until("$('#absent').innerText.startsWith('Nothing that has series is called')");
    browser.type_over("#search", "");
}

fn the_picture_zooms_and_pans(browser: &Browser) {
    let x = |node: &str| {
        browser
            .evaluate(&format!("$('[data-node={node}]').transform.baseVal[0].matrix.e"))
            .as_f64()
            .unwrap()
    };
    let (left, apart) = (x("h0"), x("h1") - x("h0"));
    browser.press(".topology", "++");
    assert!((x("h1") - x("h0") - apart * 1.6 * 1.6).abs() < 0.1);
    let before = x("h0");
    browser.drag(".topology", 0, 100);
    browser.press(".topology", LEFT);
    assert!((x("h0") - before - 160.0).abs() < 0.1);
    assert_eq!(browser.evaluate("$('#search').value"), "");
    browser.check("tidiness", json!([]));
    browser.click("[data-view=Fit]");
    assert_eq!(x("h0"), left);
}

fn the_legend_holds_still_and_a_drag_may_end_outside(browser: &Browser) {
    let places = format!(
        "[...$(\"{RATE_PLOT} .entries\").children].map((it) => [it.offsetLeft, it.offsetTop])"
    );
    let (before, when) = (browser.evaluate(&places), format!("{RATE_PLOT} .when"));
    assert_eq!(texts(browser, &when), ["mean of the run"]);
    browser.press(&format!("{RATE_PLOT} .plot"), RIGHT);
    assert_eq!(
        (texts(browser, &when), browser.evaluate(&places)),
        (vec!["at 0.12 s".to_owned()], before)
    );

    let view = format!("$(\"{RATE_PLOT} .plot\").chart.scales.x");
    browser.drag(&format!("{RATE_PLOT} .u-over"), 0, 400);
    browser.wait_until(&format!("{view}.min > 0.11 && {view}.max > 0.23"));
    browser.press(&format!("{RATE_PLOT} .plot"), "0");
    browser.wait_until(&format!("{view}.min === 0"));
    // A plot that scrolled under the resting mouse would show its own time.
    browser.point_at([0.0, 0.0], false);
    browser.press("#time", &LEFT.repeat(100));
    assert_eq!(browser.evaluate("$('output').innerText"), "0.1162 s");
}

fn the_page_follows_its_width_and_theme(browser: &Browser) {
    browser.set_width(400);
    browser.wait_until("$('.plot canvas').clientWidth < 400 && $('[data-node=h15]').getBoundingClientRect().right < 400");
    browser.check("tidiness", json!([]));
    browser.set_width(1360);
    browser.set_dark(true);
    browser.wait_until("$('.plot').chart.axes[0].grid.stroke() === '#232b3a'");
    browser.set_dark(false);
}

fn lines_stop_at_outages_and_marks_follow_the_choice(browser: &Browser) {
    let run = Scenario::example("rip").out().run();
    browser.open_file(&run.out_dir().join("report.html"));
    let figure = || {
        browser.click("[data-plot='app rtt_s'] [data-save=SVG]");
        String::from_utf8(browser.downloaded("app_rtt_s.svg")).unwrap()
    };
    let gaps = "((data) => data[0].filter((_, at) => data[1][at] === null))($('[data-plot=\"app rtt_s\"] .plot').chart.data)";
    let [gap]: [f64; 1] = serde_json::from_value(browser.evaluate(gaps)).unwrap();
    assert!((61.0..90.0).contains(&gap));
    let marks = |figure: String| figure.matches(r#"stroke-dasharray="2 3""#).count();
    assert!(figure().matches("<polyline").count() == 2 && marks(figure()) > 2);
    browser.type_over("#search", "client");
    assert_eq!(marks(figure()), 0);

    let run = Scenario::new(VOICE).set("record.flows=0").out().run();
    browser.open_file(&run.out_dir().join("report.html"));
    assert_eq!(texts(browser, ".facts div")[3..], ["Flowsnone followed", "Seed1"]);
}

fn twenty_runs_are_told_apart(browser: &Browser) {
    let scenario = Scenario::new(format!("{VOICE}[node.stray]\n"));
    let names: Vec<String> = (1..=20).map(|number| format!("r{number}")).collect();
    for (number, name) in (1..).zip(&names) {
        let (rate, interval) = (
            format!("link.wan.rate={}kbit", 40 * number),
            format!("record.interval={}ms", 190 + 10 * number),
        );
        tapsim_in(
            scenario.dir(),
            &["run", "scenario.toml", "--set", &rate, "--set", &interval, "--out", name],
        )
        .success();
    }
    let arguments: Vec<&str> = ["report", "--out", "all.html"]
        .into_iter()
        .chain(names.iter().map(String::as_str))
        .collect();
    tapsim_in(scenario.dir(), &arguments).success();
    browser.open_file(&scenario.dir().join("all.html"));
    let styles = format!(
        "new Set([...$(\"{RATE_PLOT} .entries\").querySelectorAll('path')].map((it) => it.outerHTML)).size"
    );
    assert_eq!(browser.evaluate(&styles), 20);
    assert_eq!(
        texts(browser, ".notice summary"),
        ["r1: node `stray` is joined to nothing; is its name misspelt? (and 19 more like it)"]
    );
    // No two runs have their samples at the same times, and yet each has its value at the cursor.
    browser.press(&format!("{RATE_PLOT} .plot"), RIGHT);
    let values = texts(browser, &format!("{RATE_PLOT} .entries b"));
    assert!(
        values.len() == 20 && values.iter().all(|value| value.ends_with("kbit/s")),
        "{values:?}"
    );
    assert!(kit::read(scenario.dir(), "all.html").len() < 1_000_000);
}
