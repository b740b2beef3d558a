//! What the scenario reader accepts, and what it says about the rest.

use std::time::Duration;

use crate::support::{Scenario, simulate};

const PAIR: &str = r#"duration = "1s"
[node.alpha]
[node.omega]

[[link]]
name = "wan"
between = ["alpha", "omega"]
rate = "10Mbit"
delay = "5ms"
queue = { kind = "fifo", limit = "50p" }

[[app]]
name = "voice"
kind = "udp"
node = "alpha"
to = "omega:5000"
rate = "1Mbit"
size = 1000
"#;

#[track_caller]
fn refuses(old: &str, new: &str, words: &[&str]) {
    assert!(PAIR.contains(old));
    Scenario::new(PAIR.replacen(old, new, 1)).check().refused(2, words);
}

#[test]
fn a_misspelt_key_gets_its_line_and_the_nearest_key() {
    refuses("duration", "duraton", &["scenario.toml:1", "`duraton`", "did you mean `duration`"]);
    refuses("delay", "dealy", &["scenario.toml:9", "did you mean `delay`"]);
    refuses("limit", "limt", &["scenario.toml:10", "did you mean `limit`"]);
    refuses("size", "sise", &["scenario.toml:18", "did you mean `size`"]);
    refuses("[node.omega]", "[node.omega]\nreel = \"netns\"", &["scenario.toml:4", "`real`"]);
    refuses("[[link]]", "[[links]]", &["scenario.toml:5", "did you mean `link`"]);
}

#[test]
fn a_misspelt_name_gets_its_line_and_the_nearest_name() {
    refuses("\"omega\"]", "\"omgea\"]", &["scenario.toml:7", "did you mean `omega`"]);
    refuses("node = \"alpha\"", "node = \"alpah\"", &["scenario.toml:15", "did you mean `alpha`"]);
    refuses("omega:5000", "omeg:5000", &["scenario.toml:16", "`omega`"]);
    refuses("\"udp\"", "\"upd\"", &["scenario.toml:14", "`udp`"]);
    let event = "size = 1000\n[[event]]\nat = \"1s\"\nlink = \"wann\"\nset = { up = false }";
    refuses("size = 1000", event, &["scenario.toml:21", "did you mean `wan`"]);
}

#[test]
fn a_bad_value_gets_its_line_and_the_hint() {
    refuses("\"10Mbit\"", "\"10mbps\"", &["scenario.toml:8", "10Mbit", "10MB/s"]);
    refuses("\"10Mbit\"", "10", &["scenario.toml:8", "no unit"]);
    refuses("\"5ms\"", "5ms", &["scenario.toml:9", "quotes"]);
    refuses("\"5ms\"", "\"-5ms\"", &["scenario.toml:9", "negative"]);
    refuses("\"1Mbit\"", "\"1e99Mbit\"", &["scenario.toml:17", "too large"]);
    refuses("\"1s\"", "\"0s\"", &["scenario.toml:1", "more than zero"]);
    refuses("\"omega\"]", "\"omega\", \"alpha\"]", &["scenario.toml:7", "expected 2 values"]);
    refuses("[[link]]", "[link]", &["scenario.toml:5", "write `[[link]]`"]);
}

#[test]
fn a_value_of_the_wrong_shape_gets_its_line() {
    for (keys, words) in [
        ("tcp.keep_alive = ['1s', '2s', 3]", "expected a table"),
        ("tcp.recovery = { kind = 'prr' }", "expected one of"),
        ("tcp.recovery = 3", "expected one of"),
        ("position = 3", "a table with a `kind`"),
        ("position = { spacing = 3 }", "`kind` is missing"),
        ("position = 'grid'", "`spacing` is missing"),
        ("position = { kind = 'gird' }", "did you mean `grid`"),
        ("mobility = { kind = 'ns2', file = 'f', hieght = 1 }", "did you mean `height`"),
    ] {
        refuses("[node.omega]", &format!("[node.omega]\n{keys}"), &["scenario.toml:4", words]);
    }
}

#[test]
fn common_slips_get_their_hint() {
    for (keys, words) in [
        ("real = true", "\"netns\""),
        ("duration = '1s'", "move it above the first table"),
        ("run = 'sleep 1'", "`run = [...]`"),
    ] {
        refuses("[node.omega]", &format!("[node.omega]\n{keys}"), &["scenario.toml:4", words]);
    }
    refuses("{ kind = \"fifo\", limit = \"50p\" }", "100", &["{ limit = \"100p\" }"]);
    refuses("\"10Mbit\"", "0", &["a rate of zero"]);
    refuses("duration", "format = 0\nduration", &["write `format = 1`"]);
}

#[test]
fn arithmetic_needs_no_name_and_a_filter_takes_a_dscp_by_name() {
    let described = |assignment| Scenario::new(PAIR).set(assignment).check().success().stdout;
    assert!(described("link.wan.delay={2*7}ms").contains("14ms"));
    assert!(described("link.wan.mtu={=1000+280}").contains("1280"));
    described("link.wan.queue={ kind = 'prio', filters = [{ dscp = 'ef', band = 0 }] }");
    Scenario::new(PAIR).set("link.wan.queue={ kind = }").check().refused(2, &["--set"]);
}

#[test]
fn contradictions_are_caught_before_the_run() {
    refuses("[node.omega]", "[node.omega]\n[node.omega]", &["scenario.toml:4", "twice"]);
    refuses("\"omega\"]", "\"alpha\"]", &["`alpha` is named twice"]);
    refuses(
        "[[app]]",
        "[[link]]\nname = \"wan\"\nbetween = [\"alpha\", \"omega\"]\n[[app]]",
        &["already called `wan`"],
    );
    refuses("[node.omega]", "[node.omega]\nrun = [\"true\"]", &["cannot run commands"]);
    refuses(
        "[node.alpha]",
        "[clock]\nbusy_poll = true\n[node.alpha]",
        &["no effect in virtual time"],
    );
    refuses("duration", "format = 2\nnew_key = 1\nduration", &["upgrade tapsim"]);
    let island = PAIR.replace("omega:5000", "island:5000") + "[node.island]";
    Scenario::new(island).check().refused(2, &["island"]);
    Scenario::new("").check().refused(2, &["no nodes"]);
}

#[test]
fn untidy_files_mean_the_same() {
    let result = |bytes: Vec<u8>| {
        let mut summary = Scenario::new("").file("scenario.toml", bytes).run().summary();
        summary["run"].take();
        summary
    };
    let untidy = format!("\u{feff}\r\n{}", PAIR.replace('\n', "  \r\n\r\n"));
    let expected = result(PAIR.into());
    assert_eq!(result(untidy.encode_utf16().flat_map(u16::to_le_bytes).collect()), expected);
    assert_eq!(result(untidy.encode_utf16().flat_map(u16::to_be_bytes).collect()), expected);
    assert_eq!(result(untidy.into()), expected);
    let latin1 = Scenario::new("").file("scenario.toml", b"seed = 1\n# caf\xe9\n");
    latin1.check().refused(2, &["scenario.toml:2", "UTF-8"]);
}

#[test]
fn set_reaches_entries_by_name_and_by_number() {
    let received = |assignments: &[&str]| {
        let scenario = assignments.iter().fold(Scenario::new(PAIR), Scenario::set);
        scenario.run().number("/apps/voice/bytes_received")
    };
    // A datagram leaves every 8 ms and takes 5.8 ms, so 125 arrive in a second.
    assert_eq!(received(&[]), 125_000.0);
    assert_eq!(received(&["link.wan.loss=100%"]), 0.0);
    assert_eq!(
        received(&["app.0.rate=2Mbit", "app.voice.size=2000", "link.0.mtu=3000"]),
        250_000.0
    );

    let refused =
        |assignment: &str, words| Scenario::new(PAIR).set(assignment).check().refused(2, words);
    refused("link.wam.rate=1Mbit", &["--set link.wam.rate=1Mbit", "did you mean `wan`"]);
    refused("link.wan.rat=1Mbit", &["--set link.wan.rat=1Mbit", "did you mean `rate`"]);
    refused("link.wan.rate", &["KEY=VALUE"]);
}

#[test]
fn set_keeps_what_a_short_form_said_and_never_picks_one_of_two() {
    let set =
        |assignments: &[&str]| assignments.iter().fold(Scenario::new(PAIR), Scenario::set).check();
    let described = set(&[
        "link.wan.loss=1%",
        "link.wan.loss.unit=byte",
        "link.wan.jitter=2ms",
        "link.wan.jitter.kind=normal",
        "node.omega.real=netns",
        "node.omega.real.env.LANG=C",
    ]);
    let described = described.success().stdout;
    assert!(described.contains("jitter 2ms normal, loss 1% per byte"), "{described}");
    let ping = "{ kind = 'ping', node = 'alpha', to = 'omega' }";
    set(&[&format!("app=[{ping}, {ping}]"), "app.alpha.count=1"]).refused(2, &["0 or 1"]);
}

#[test]
fn settings_that_come_to_nothing_are_warned_of() {
    let warnings = |assignment| Scenario::new(PAIR).set(assignment).run().stderr;
    assert!(!warnings("app.voice.start=0.5s").contains("warning"));
    assert!(warnings("app.voice.start=2s").contains("ended at 1s, before 1 of its"));
    assert!(
        warnings("event=[{ at = '3s', link = 'wan', set.up = false }]").contains("first at 3s")
    );
    assert!(warnings("node.omgea.tcp.congestion=bbr").contains("`omgea` is joined to nothing"));
}

const GROUPS: &str = r#"
[param]
hosts = 3
gap = 10

[node.hub]
[node."host{i}"]
repeat = "{hosts}"

[[link]]
repeat = "{hosts}"
between = ["hub", "host{i}"]
delay = "{gap * (i + 1)}ms"

[[app]]
repeat = "{hosts}"
name = "ping{i}"
kind = "ping"
node = "hub"
to = "host{i}"
count = "{=i + 2}"
"#;

#[test]
fn groups_are_written_out_with_their_index() {
    let summary = simulate(GROUPS);
    assert_eq!((&summary["node_count"], &summary["link_count"]), (&4.into(), &3.into()));
    assert_eq!(summary["apps"]["ping2"]["packets_received"], 4);
    assert_eq!(summary["apps"]["ping2"]["rtt_min_s"], 0.06);
    assert_eq!(Scenario::new(GROUPS).set("param.hosts=20").run().number("/node_count"), 21.0);
    let one_is_real = Scenario::new(GROUPS).set("node.host1.real=netns").check().success().stdout;
    let real: Vec<_> = one_is_real.lines().skip(1).filter(|line| line.contains(" real ")).collect();
    assert!(one_is_real.starts_with("4 nodes") && real.len() == 1 && real[0].starts_with("host1"));
}

#[test]
fn a_range_may_follow_an_index_and_large_numbers_stay_whole() {
    let racks = r#"
        node."r{i // 2}h{i % 2}".repeat = 4
        lan = [{ repeat = 2, name = "n{5000000001 + i}", nodes = ["r{i}h{0..1}"] }]
    "#;
    let described = Scenario::new(racks).check().success().stdout;
    assert!(described.contains("n5000000001  r0h0, r0h1"), "{described}");
}

#[test]
fn mistakes_in_groups_are_named() {
    let refused =
        |old, new, words| Scenario::new(GROUPS.replacen(old, new, 1)).check().refused(2, words);
    refused("\"host{i}\"]\nrepeat", "host]\nrepeat", &["two nodes called `host`"]);
    refused("{gap *", "{gaps *", &["scenario.toml:13", "`{gaps * (i + 1)}`", "`gap`"]);
    refused("gap = 10", "gap = 10\nspare = 1", &["scenario.toml:5", "`spare` is not used"]);
    refused("to = \"host{i}\"", "to = \"host{i + 1}\"", &["scenario.toml:20", "`host3`"]);
    refused("hosts = 3", "hosts = 0", &["`repeat` must be"]);
}

#[test]
fn limits_refuse_quickly() {
    let quickly = |scenario: Scenario| scenario.timeout(Duration::from_secs(10)).check();
    quickly(Scenario::new(GROUPS).set("param.hosts=1000000000")).refused(2, &["limit of 1000000"]);
    let huge = Scenario::new("");
    let file = std::fs::File::create(huge.dir().join("scenario.toml")).unwrap();
    file.set_len(1 << 30).unwrap();
    quickly(huge).refused(2, &["256 MiB"]);
}
