//! Every number and colour of both pages against the summary, on networks past every limit.

use std::fs;

use serde_json::{Value, json};

use crate::browser::Browser;
use crate::kit::{self, page_of, tapsim_in};
use crate::support::Scenario;

/// Far more subjects than `series.csv` takes, more flows than are followed, more series than a live
/// page gets in detail, and more marks than it keeps. All traffic is steady.
const TOWN: &str = r#"
duration = "8s"
record = { series = 8, flows = 205, interval = "50ms" }
param.hosts = 200

[node]
hub = {}
sink = {}
spare = {}
far = {}
"member{i}" = { repeat = 3 }
"h{i}" = { repeat = "{hosts}" }
"cell{i}" = { repeat = 2, position = ["{=300 * i}", 0, 0] }
"ue{i}" = { repeat = 12, position = ["{=25 * i}", 30, 0], mobility = { kind = "constant-velocity", velocity = ["{=10 * (i % 3)}", "{=i}", 0] } }

[lte]
gateway = "hub"
resource_blocks = 6
cell = [{ repeat = 2, node = "cell{i}" }]
ue = [{ repeat = 12, node = "ue{i}" }]

[[link]]
repeat = "{hosts}"
between = ["h{i}", "hub"]
delay = "1ms"
[[link]]
name = "core"
between = ["hub", "sink"]
rate = "1Gbit"
[[link]]
name = "narrow"
between = ["hub", "far"]
rate = "400kbit"
queue.limit = "2p"
[[link]]
name = "backup"
between = ["hub", "spare"]
[[lan]]
name = "office"
nodes = ["hub", "member{0..2}"]
rate = "1Mbit"

[[app]]
name = "flood"
kind = "udp"
node = "hub"
to = "far:9"
rate = "800kbit"
size = 500
[[app]]
repeat = 2
name = "chat{i}"
kind = "udp"
node = "member{i}"
to = "member2:9"
rate = "{560 - 280 * i}kbit"
size = 500
[[app]]
repeat = 12
name = "stream{i}"
kind = "udp"
node = "sink"
to = "ue{i}:9"
rate = "{10 + i}kbit"
size = 100
[[app]]
repeat = "{hosts}"
name = "report{i}"
kind = "udp"
node = "h{i}"
to = "sink:9"
rate = "{160 * (100 + i)}bit"
size = "{=100 + i}"

[[event]]
at = "0.5s"
link = "backup"
set.up = false
[[event]]
repeat = 2100
at = "{1000 + i / 10}ms"
link = "backup"
set.delay = "{i + 1}us"
"#;

/// Too large to draw, with more rows than the page has room for and over 20,000 series.
const CROWD: &str = r#"
duration = "3s"
record = { flows = 20000 }
node = { hub = {}, sink = {}, "{long}{i}" = { repeat = 700 } }
link = [
    { name = "core", between = ["hub", "sink"], rate = "1Gbit" },
    { name = "dead", between = ["{long}0", "hub"], loss = "100%" },
    { repeat = 699, between = ["{long}{i + 1}", "hub"], delay = "{2 + i / 100}ms", jitter = "1ms" },
]
app = [{ repeat = 5000, name = "a{i}", kind = "udp", node = "{long}{i % 700}", to = "sink:9", rate = "{1 + i / 5000}kbit", size = 100, start = "{random(0, 500)}ms" }]
"#;

fn lane_facts(summary: &Value, tolerance: Option<f64>) -> Value {
    json!([summary, { "core": 1e9, "narrow": 4e5, "office": 1e6 }, ["backup"], tolerance])
}

#[test]
fn the_report_of_a_network_past_the_limits_agrees_with_its_summary() {
    let Some(browser) = Browser::start() else { return };
    let run = Scenario::new(TOWN).out().run();
    let summary = run.summary();
    assert!(run.number("/untracked_packets") > 0.0 && run.out_dir().join("overview.csv").exists());
    browser.open_file(&run.out_dir().join("report.html"));
    for (check, least) in [
        ("facts", 9),
        ("legends", 10),
        ("series", 1000),
        ("radio", 36),
        ("tables", 5000),
        ("tidiness", 150),
    ] {
        assert!(browser.check(check, json!([summary])) >= least, "{check}");
    }
    assert!(browser.check("lanes", lane_facts(&summary, None)) > 400);
    let states = "[...new Set([...document.querySelectorAll('.lane')].map((it) => it.classList[1]))].sort().join()";
    assert_eq!(browser.evaluate(states), "busy,down,full,idle,lossy");
    browser.press("#time", crate::browser::LEFT);
    assert!(browser.check("lanes", lane_facts(&summary, Some(0.25))) > 140);

    // Without the overview, as in a run that was killed, what is missing is said to be so.
    fs::remove_file(run.out_dir().join("overview.csv")).unwrap();
    tapsim_in(run.dir(), &["report", "out"]).success();
    browser.open_file(&run.out_dir().join("report.html"));
    browser.check("lanes", lane_facts(&summary, None));
    browser.press("#time", crate::browser::LEFT);
    assert_eq!(browser.evaluate("$('[data-link=h139-hub] .lane').classList[1]"), "unknown");
    assert_eq!(browser.evaluate("$('[data-key=unknown]').innerText"), "not recorded");
    browser.wait_until("$('#map-note').innerText.includes('UEs not shown')");
    browser.type_over("#search", "h139");
    browser.wait_until("$('#absent').innerText.startsWith('No series of “h139” are on this page')");
    browser.assert_no_errors();
}

#[test]
fn the_live_page_of_a_network_past_the_limits_agrees_with_its_summary() {
    let Some(browser) = Browser::start() else { return };
    let run = Scenario::new(TOWN).set("duration=1h").arg("--ui").start();
    let address = page_of(&run).0;
    // The page opens only once the marks of the UEs' cells have been pushed out.
    let time_s = || kit::steer(&run, "ctl", &["list", "--json"]).number("/0/time_s");
    crate::support::eventually("the events", || time_s() > 1.5);
    browser.open(&address);
    browser.wait_until("parseFloat($('#clock').innerText) > 5 && $('.notices').innerText.includes('so many series')");
    browser.type_over("#search", "report77");
    browser.evaluate("$('[data-plot=\"app sent_bps\"]').scrollIntoView()");
    let shortest_step = "Math.min(...$('[data-plot=\"app sent_bps\"] .plot').chart.data[0].map((time, at, all) => time - all[at - 1] || 9))";
    browser.wait_until(&format!("{shortest_step} < 0.051"));
    browser.type_over("#search", "");
    let summary = kit::steer(&run, "ctl", &["stats", "--json"]).summary();
    assert!(browser.check("lanes", lane_facts(&summary, Some(0.25))) > 140);

    let summary = run.stop().success().summary();
    browser.wait_until("$('#clock').innerText === 'The run has ended'");
    for (check, least) in [("series", 1000), ("radio", 36), ("tidiness", 150)] {
        assert!(browser.check(check, json!([summary])) >= least, "{check}");
    }
    browser.assert_no_errors();
}

#[test]
fn a_report_of_twenty_thousand_series_is_small_and_its_cut_tables_keep_their_extremes() {
    let run = Scenario::new(CROWD).set(format!("param.long={}", "h".repeat(150))).out().run();
    let overview = kit::read(&run.out_dir(), "overview.csv");
    let names = overview.lines().map(|row| row.split(',').skip(1).take(4).collect::<Vec<_>>());
    assert!(names.collect::<std::collections::HashSet<_>>().len() > 20_000);
    let page = run.out_dir().join("report.html");
    assert!(page.metadata().unwrap().len() < 10_000_000);

    let Some(browser) = Browser::start() else { return };
    browser.open_file(&page);
    let note = browser.evaluate("$('[data-table=Flows] .hint').innerText");
    assert!(note.as_str().unwrap().contains("highest and lowest of each column"), "{note}");
    assert!(browser.check("tables", json!([run.summary()])) > 6000);
    browser.check("facts", json!([run.summary()]));
    browser.type_over("#search", "a4321");
    browser.wait_until(
        "$('[data-plot=\"app goodput_bps\"] .entries').innerText.trim().startsWith('a4321')",
    );
    browser.assert_no_errors();
}

#[test]
fn the_busiest_the_worst_and_the_chosen_have_every_sample() {
    let run = Scenario::new(TOWN).set("record.detail=['h7?', 'h70']").try_run();
    run.refused(2, &["h7?"]);
    let run =
        Scenario::new(TOWN).set("record.detail=['h7*']").set("app.report{i}.start=1ms").out().run();
    let overview = kit::csv_rows(&kit::read(&run.out_dir(), "overview.csv"));
    let count = |name: &str| {
        overview.iter().filter(|row| row["name"] == name && row["metric"] == "sent_bps").count()
    };
    let streamed = |name: &str| kit::series(&run.out_dir(), &format!("app,{name},,sent_bps")).len();
    assert_eq!(
        ["report199", "stream1", "report75"].map(|name| count(name) + streamed(name)),
        [160; 3]
    );
    assert_eq!((streamed("report75"), streamed("report100"), count("report100")), (160, 0, 40));
}
