//! `report.html`, in a real browser.

use std::fs;

use serde_json::{Value, json};

use crate::browser::Browser;
use crate::kit::{self, DRIVE, ODD_LINK, ODD_NODE, VOICE, tapsim_in};
use crate::support::Scenario;

const RATE_PLOT: &str = "[data-plot='link rate_bps']";

/// The plot's times, and the values of each of its lines.
fn plotted(browser: &Browser) -> Vec<Vec<Option<f64>>> {
    serde_json::from_value(browser.evaluate(&format!("$(\"{RATE_PLOT} .plot\").chart.data")))
        .unwrap()
}

/// Starting a browser is slow, so one serves all the pages.
#[test]
fn reports_show_the_runs_in_a_browser() {
    let Some(browser) = Browser::start() else { return };
    plots_hold_the_data_and_zoom_and_export(&browser);
    runs_are_overlaid(&browser);
    names_stay_text(&browser);
    lte_has_a_map_with_its_handover(&browser);
    browser.assert_no_errors();
}

fn plots_hold_the_data_and_zoom_and_export(browser: &Browser) {
    let run = Scenario::new(VOICE).set("link.wan.forward.loss=20%").out().run();
    browser.open_file(&run.out_dir().join("report.html"));
    let recorded = kit::series(&run.out_dir(), "link,wan,forward,rate_bps");
    let plot = plotted(browser);
    let shown = plot[0].iter().zip(&plot[1]).map(|(time, rate)| (time.unwrap(), rate.unwrap()));
    assert_eq!((recorded.len(), shown.collect()), (30, recorded));
    assert_eq!(browser.evaluate("document.querySelectorAll('.topology .node').length"), 2);
    let table = browser.evaluate("$('[data-table=Links]').innerText");
    let lost = run.number("/links/wan/forward/dropped/loss");
    assert!(table.as_str().unwrap().contains(&format!("loss {lost}")), "{table}");

    browser.drag(&format!("{RATE_PLOT} .u-over"), 0, 100);
    let view = "$('[data-plot=\"flow delay_s\"] .plot').chart.scales.x";
    browser.wait_until(&format!("{view}.min > 1.4 && {view}.max < 2.5"));
    // Chromium allows one download for each click, so each must end before the next.
    let [svg, png, csv] = ["SVG", "PNG", "CSV"].map(|kind| {
        browser.click(&format!("{RATE_PLOT} [data-save={kind}]"));
        browser.downloaded(&format!("link_rate_bps.{}", kind.to_lowercase()))
    });
    let svg = String::from_utf8(svg).unwrap();
    assert!(
        ["Link rate (", "wan forward", "<polyline"].iter().all(|part| svg.contains(part)),
        "{svg}"
    );
    assert!(
        png.starts_with(b"\x89PNG") && png[16..20] == 1920u32.to_be_bytes() && png.len() > 20_000
    );
    let rows = kit::csv_rows(&String::from_utf8(csv).unwrap());
    assert!((3..10).contains(&rows.len()) && rows[0].contains_key("wan forward"));
}

fn runs_are_overlaid(browser: &Browser) {
    let run = Scenario::new(VOICE).out().run();
    let slow = [
        "run",
        "scenario.toml",
        "--out",
        "slow",
        "--set",
        "link.wan.rate=500kbit",
        "--duration",
        "5s",
    ];
    tapsim_in(run.dir(), &slow).success();
    tapsim_in(run.dir(), &["report", "out", "slow", "--out", "both.html"]).success();
    browser.open_file(&run.dir().join("both.html"));
    let labels = browser.evaluate(&format!(
        "$(\"{RATE_PLOT} .plot\").chart.series.slice(1, 3).map((it) => it.label)"
    ));
    assert_eq!(labels, json!(["out: wan forward", "slow: wan forward"]));
    let plot = plotted(browser);
    assert_eq!(
        [plot[1][20], plot[2][20], plot[1][40], plot[2][40]],
        [Some(1e6), Some(5e5), None, Some(5e5)]
    );
}

fn names_stay_text(browser: &Browser) {
    let run = Scenario::new(kit::oddly_named()).out().run();
    browser.open_file(&run.out_dir().join("report.html"));
    let text = browser.evaluate("$('main').innerText");
    assert!(
        [ODD_NODE, ODD_LINK].iter().all(|name| text.as_str().unwrap().contains(name)),
        "{text}"
    );
    assert_eq!(browser.evaluate("window.harmed ?? $('img')"), Value::Null);
}

fn lte_has_a_map_with_its_handover(browser: &Browser) {
    let run = Scenario::new(DRIVE).out().run();
    assert_eq!(run.number("/lte/ues/phone/handovers"), 1.0);
    browser.open_file(&run.out_dir().join("report.html"));
    assert!(
        browser
            .evaluate("$('[data-table=Events]').innerText")
            .as_str()
            .unwrap()
            .contains("west -> east")
    );
    // Where along the map the pixels in the colour of handovers are: past the middle.
    let marked = browser.evaluate(
        "(({ width, height }, pen) => { const { data } = pen.getImageData(0, 0, width, height); const at = [];
          for (let i = 0; i < data.length; i += 4) if (data[i] === 255 && data[i + 1] === 212) at.push((i / 4) % width / width);
          return [Math.min(...at), Math.max(...at)] })($('.map'), $('.map').getContext('2d'))",
    );
    assert!(
        marked.as_array().unwrap().iter().all(|it| (0.55..0.8).contains(&it.as_f64().unwrap())),
        "{marked}"
    );
    browser.wait_until("$('[data-plot=\"node sinr_db\"] .plot').chart.data[1].length > 30");
}

#[test]
fn the_report_of_an_hour_is_small() {
    let slow = Scenario::new(VOICE).set("app.voice.rate=100kbit").set("link.wan.jitter=3ms");
    let run = slow.set("link.wan.loss=1%").set("duration=1h").out().run();
    let size = |name| fs::metadata(run.out_dir().join(name)).unwrap().len();
    let sizes = ["series.csv", "report.html"].map(size);
    assert!(sizes[0] > 15_000_000 && sizes[1] < 10_000_000, "{sizes:?}");
}

#[test]
fn a_report_is_rebuilt_the_same_or_the_fault_is_named() {
    let run = Scenario::new(VOICE).out().run();
    let report = |arguments: &[&str]| tapsim_in(run.dir(), &[&["report"], arguments].concat());
    report(&["out", "--out", "again.html"]).success();
    assert!(kit::read(run.dir(), "again.html") == kit::read(run.dir(), "out/report.html"));
    report(&["out", "--out", "scenario.toml"]).refused(2, &["already exists"]);
    nix::unistd::mkfifo(&run.dir().join("pipe"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    report(&["out", "--out", "pipe", "--force"]).refused(2, &["not an ordinary file"]);
    report(&["."]).refused(2, &["holds no results"]);

    let series = kit::read(&run.out_dir(), "series.csv");
    fs::write(run.out_dir().join("series.csv"), series.replacen("\n0.2,", "\nsoon,", 1)).unwrap();
    report(&["out"]).refused(2, &["series.csv:", "`soon` is not a number"]);
    // Only a row that was never finished may be left out.
    fs::write(run.out_dir().join("series.csv"), format!("{series}3,link,wa")).unwrap();
    report(&["out"]).success();
    fs::write(run.out_dir().join("series.csv"), format!("{series}3,link,wa\n")).unwrap();
    report(&["out"]).refused(2, &["series.csv:", "not a number"]);
}

#[test]
fn tables_that_a_spreadsheet_saved_give_the_same_report() {
    let event = r#"event=[{ at = "1.25s", link = "wan", set = { delay = "5ms" } }]"#;
    let run = Scenario::new(VOICE).set(event).out().run();
    let expected = kit::read(&run.out_dir(), "report.html");
    let tables = ["series.csv", "marks.csv"].map(|name| (name, kit::read(&run.out_dir(), name)));
    let german = |text: &str| text.replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    type Saving<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let savings: [Saving; 4] = [
        &|text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        &|text| format!("Lauf 7;;;;;\r\n;;;;;\r\n{}", german(text)).into(),
        &|text| text.replace(',', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        &|text| text.lines().flat_map(|line| ["note,", line, "\n"]).collect::<String>().into(),
    ];
    for (number, save) in savings.into_iter().enumerate() {
        for (name, text) in &tables {
            fs::write(run.out_dir().join(name), save(text)).unwrap();
        }
        tapsim_in(run.dir(), &["report", "out"]).success();
        assert!(kit::read(&run.out_dir(), "report.html") == expected, "{number}");
    }
    let doubtful = "time_s;scope;name;direction;metric;value\n1;link;wan;forward;rate_bps;1.500\n";
    fs::write(run.out_dir().join("series.csv"), doubtful).unwrap();
    tapsim_in(run.dir(), &["report", "out"]).refused(2, &["series.csv:2", "thousands"]);
}
