//! The live page: in a real browser, and its guards.

use std::io::Write;
use std::net::TcpStream;
use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};

use crate::browser::{Browser, ENTER, LEFT, RIGHT, http};
use crate::kit::{self, DRIVE, REAL_PAIR, VOICE, assert_round_trip, page_of, ping_ms};
use crate::support::{self, Scenario, Signal, number};

#[test]
fn moving_a_control_changes_the_round_trip_of_a_real_ping() {
    if !support::privileged() {
        return;
    }
    let Some(browser) = Browser::start() else { return };
    let traffic = r#"app=[{ kind = "udp", node = "router", to = "client:9", rate = "966400bit", size = 1208 }]"#;
    let run = Scenario::new(REAL_PAIR)
        .set(traffic)
        .arg("--ui")
        .out()
        .timeout(Duration::from_secs(120))
        .start();
    browser.open(&page_of(&run).0);
    browser.wait_until(
        "$('#delay-text')?.value === '10ms' && $('#lateness').innerText.includes('late')",
    );
    browser.wait_until(
        "$('[data-plot=\"link rate_bps\"] .plot')?.chart?.data.some((line) => line.includes(1e6))",
    );
    browser.wait_until("document.querySelectorAll('.topology .lane.busy').length > 0");
    assert_round_trip(&run, 20.0);

    browser.drag("#delay", 0, 25);
    let delay_s = || {
        kit::steer(&run, "ctl", &["list", "--json"]).number("/0/links/1/directions/reverse/delay_s")
    };
    let shown = browser.evaluate("$('#delay-text').value");
    let shown_ms: f64 = shown.as_str().unwrap().strip_suffix("ms").unwrap().parse().unwrap();
    assert!((30.0..200.0).contains(&shown_ms), "{shown}");
    support::eventually("the new delay", || (delay_s() * 1e3 - shown_ms).abs() < 1e-6);
    assert_round_trip(&run, 2.0 * shown_ms);

    browser.click("#cut");
    browser.wait_until("$('[data-link=wan]').classList.contains('down')");
    assert_eq!(ping_ms(&run), None);
    browser.assert_no_errors();

    browser.click("#stop");
    browser.wait_until("$('#clock').innerText === 'The run has ended'");
    let resolved = kit::read(&run.wait().success().out_dir(), "resolved.toml");
    assert!(resolved.contains(&format!("delay = {shown}")) && resolved.contains("up = false"));
}

#[test]
fn the_map_follows_a_moving_ue_and_its_labels_are_whole() {
    let Some(browser) = Browser::start() else { return };
    let shuttle =
        "{ kind = 'waypoints', speed = 50, repeat = true, points = [{ position = [250, 20, 0] }] }";
    let scenario = Scenario::new(DRIVE).set(format!("node.phone.mobility={shuttle}"));
    let run = scenario.set("duration=10min").arg("--ui").start();
    browser.open(&page_of(&run).0);
    // How many of the map's pixels pass a test of their colour and their column.
    let pixels = |test: &str| {
        format!(
            "(({{ width, height }}, pen) => {{ const {{ data }} = pen.getImageData(0, 0, width, height); let count = 0;
              for (let i = 0; i < data.length; i += 4) {{
                const [red, green, , alpha] = data.subarray(i, i + 4), x = (i / 4) % width;
                if ({test}) count++;
              }}
              return count }})($('.map'), $('.map').getContext('2d'))"
        )
    };
    browser.wait_until("$('#clock').innerText.endsWith(' s')");
    let path_in_the_east = pixels("red === 255 && green === 138 && x > 0.6 * width");
    browser.wait_until(&format!("{path_in_the_east} > 0"));
    browser.wait_until(&format!("{} > 0", pixels("red === 255 && green === 212")));
    assert_eq!(browser.evaluate(&pixels("alpha > 0 && (x < 1 || x >= width - 1)")), 0);
    browser.assert_no_errors();
    assert!(run.stop().success().number("/lte/ues/phone/handovers") >= 1.0);
}

#[test]
fn the_page_is_on_loopback_and_needs_its_token_host_and_origin() {
    let run = Scenario::new(VOICE).set("duration=60s").arg("--ui").start();
    let (_, port, token) = page_of(&run);
    let listeners = std::fs::read_to_string("/proc/net/tcp").unwrap();
    assert!(listeners.contains(&format!(" 0100007F:{port:04X} 00000000:0000 0A")));

    let (own, wrong) = (format!("Host: localhost:{port}"), "0".repeat(token.len()));
    let page = |query: &str, headers: &str| {
        http(port, &format!("GET /{query} HTTP/1.1\r\n{headers}"), "").0
    };
    let with_token = format!("?token={token}");
    assert_eq!(page(&with_token, &own), 200);
    for query in ["", "?token=", &format!("?token={wrong}"), &with_token[..20]] {
        assert_eq!(page(query, &own), 401, "{query}");
    }
    for host in
        ["example.test", "localhost.example.test", &format!("127.0.0.1.example.test:{port}")]
    {
        assert_eq!(page(&with_token, &format!("Host: {host}")), 403, "{host}");
    }

    let stop = |token: &str, origin: &str| {
        let head = format!(
            "POST /api HTTP/1.1\r\n{own}\r\nAuthorization: Bearer {token}\r\nOrigin: {origin}"
        );
        http(port, &head, r#"{"command": "stop"}"#).0
    };
    for origin in ["http://example.test", "null", "http://localhost:1"] {
        assert_eq!(stop(&token, origin), 403, "{origin}");
    }
    assert_eq!(stop(&wrong, &format!("http://localhost:{port}")), 401);
    let taken = Scenario::new(VOICE).args(["--ui", "--ui-port", &port.to_string()]).try_run();
    taken.refused(1, &["Address already in use", "--ui-port"]);
    assert_eq!(stop(&token, &format!("http://localhost:{port}")), 200);
    assert_eq!(run.wait().success().summary()["run"]["ended_by"], "stop");
}

#[test]
fn a_page_that_stalls_misses_samples_and_they_are_counted() {
    let run =
        Scenario::new(VOICE).set("duration=60s").set("record.interval=1ms").arg("--ui").start();
    let (_, port, token) = page_of(&run);
    let head = |line| format!("{line}?token={token} HTTP/1.1\r\nHost: 127.0.0.1");
    let poll = |cursor: &Value| {
        let (_, reply) = http(port, &head("POST /updates"), &cursor.to_string());
        serde_json::from_str::<Value>(&reply).unwrap()["result"].take()
    };
    let first = poll(&Value::Null);
    // A browser that asks for megabytes and reads none of them.
    let mut stalled = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stalled.write_all(format!("{}\r\n\r\n", head("GET /")).repeat(200).as_bytes()).unwrap();
    support::eventually("a second of samples", || {
        sleep(Duration::from_millis(300));
        number(&poll(&Value::Null), "/time_s") > number(&first, "/time_s") + 1.0
    });

    let later = poll(&first["news"]["cursor"]);
    let taken = number(&later, "/news/cursor/samples") - number(&first, "/news/cursor/samples");
    assert_eq!(number(&later, "/news/missed"), taken - 600.0);
    let ended = run.stop().success();
    assert_eq!(ended.number("/run/records_lost/live_samples"), taken - 600.0);
    assert!(ended.stderr.contains("never reached the live page"));
}

#[test]
fn the_controls_show_both_directions_and_follow_the_run() {
    let Some(browser) = Browser::start() else { return };
    let run = Scenario::example("sharing").set("duration=1h").set("event=[]").arg("--ui").start();
    browser.open(&page_of(&run).0);
    let rates = || {
        let listing = kit::steer(&run, "ctl", &["list", "--json"]);
        ["forward", "reverse"]
            .map(|way| listing.number(&format!("/0/links/2/directions/{way}/rate_bps")))
    };
    browser.wait_until("$('#rate-text').value === '20Mbit | 2Mbit'");
    // A pause lets the page follow the run, which must not push the slider back.
    for (steps, expected) in [(1, [18e6, 1.8e6]), (6, [10e6, 1e6])] {
        browser.press("#rate", &LEFT.repeat(steps));
        support::eventually("the new rates", || rates() == expected);
        sleep(Duration::from_secs(1));
    }
    browser.press("#loss", RIGHT);
    browser.wait_until("$('[data-link=dsl] title').textContent.includes('rate 10Mbit | 1Mbit, delay 10ms, loss 0.01%')");

    browser.click("#delay-text");
    kit::steer(&run, "ctl", &["set", "dsl", "delay=30ms"]).success();
    browser.wait_until(
        "$('#delay-text').value === '30ms' && document.activeElement.id === 'delay-text'",
    );
    browser.type_over("#rate-text", &format!("4Mbit | 3Mbit{ENTER}"));
    support::eventually("the typed rates", || rates() == [4e6, 3e6]);
    browser.set_width(400);
    browser.wait_until("$('.plot canvas').clientWidth < 400");
    browser.check("tidiness", json!([]));
    browser.assert_no_errors();
}

#[test]
fn the_page_tells_a_pause_from_the_end_and_keeps_all_that_it_had() {
    let Some(browser) = Browser::start() else { return };
    let run = Scenario::new(VOICE).set("duration=1h").arg("--ui-keep").start();
    browser.set_width(400);
    browser.open(&page_of(&run).0);
    let status =
        |start: &str| browser.wait_until(&format!("/^({start})/.test($('#lateness').innerText)"));
    status("On time|Slipping|Behind|Was behind");
    let go_offline = |offline| {
        let conditions = json!({ "offline": offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1 });
        browser.devtools("Network.emulateNetworkConditions", conditions);
    };
    browser.devtools("Network.enable", json!({}));
    go_offline(true);
    status("No answer");
    go_offline(false);
    status("On time|Slipping|Behind|Was behind");
    run.signal(Signal::SIGSTOP);
    status("No answer");
    run.signal(Signal::SIGCONT);
    status("Was behind");

    kit::steer(&run, "ctl", &["stop"]).success();
    browser.wait_until("$('#clock').innerText === 'The run has ended'");
    run.wait_for("its report is at http://");
    let end_s = number(&serde_json::from_str(&run.stdout()).unwrap(), "/simulated_s");
    // This plot has been off the screen all along.
    let last = browser.evaluate("$('[data-plot=\"app sent_bps\"] .plot').chart.data[0].at(-1)");
    assert_eq!(last, end_s);
    browser.click("[data-plot='app sent_bps'] [data-save=CSV]");
    let rows = kit::csv_rows(&String::from_utf8(browser.downloaded("app_sent_bps.csv")).unwrap());
    assert_eq!(rows.last().unwrap()["time_s"].parse(), Ok(end_s));
    browser.click("#report");
    browser.wait_until("$('[data-table=Flows]') !== null");
    run.signal(Signal::SIGINT);
    run.wait().success();

    let short = Scenario::new(VOICE).set("duration=50ms").arg("--ui").run();
    short.refused(0, &["before its live page was opened", "--ui-keep"]);
}

#[test]
fn a_change_that_would_stop_the_clock_is_refused() {
    let endless = "app=[{ kind = 'bulk', node = 'a', to = 'b:80' }]";
    let run = Scenario::new(VOICE).set("duration=1h").set(endless).set("clock.mode=wall").start();
    let ctl = |words: &str| kit::steer(&run, "ctl", &words.split(' ').collect::<Vec<_>>());
    ctl("set wan delay=0").success();
    ctl("set wan forward.rate=unlimited").success();
    ctl("set wan rate=unlimited").refused(2, &["would stop the clock", "`a` to `b:80`"]);
    drop(run);

    let run = Scenario::new(VOICE).set("duration=1h").set("clock.mode=wall").start();
    let ctl = |words: &str| kit::steer(&run, "ctl", &words.split(' ').collect::<Vec<_>>());
    ctl("set wan delay=0 rate=unlimited").success();
    ctl("start kind=bulk node=a to=b:80").refused(2, &["would stop the clock"]);
    run.stop().success();
}
