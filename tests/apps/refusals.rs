//! Mistakes in `[[app]]` are caught before the run.

use crate::pair;
use crate::support::Scenario;

#[track_caller]
fn refused(apps: &[&str], words: &str) {
    let others =
        "[node.lonely]\n[node.far]\n[node.farther]\n[[link]]\nbetween = ['far', 'farther']\n";
    Scenario::new(pair("delay = '1ms'", apps) + others).check().refused(2, &[words]);
}

#[test]
fn keys_and_values() {
    for (keys, words) in [
        ("kind = 'bluk', to = 'b:9'", "did you mean `bulk`"),
        ("kind = 'bulk'", "needs `to`"),
        ("kind = 'bulk', to = 'b:9', rate = '1Mbit'", "`rate` does not apply"),
        ("kind = 'bulk', to = 'b:9', bytes = 0", "more than zero"),
        ("kind = 'bulk', to = 'b:9', start = '2s', stop = '1s'", "later than `start`"),
        ("kind = 'bulk', to = 'b:9', dscp = 64", "not a DSCP"),
        ("kind = 'udp', to = 'b:9'", "needs `rate`"),
        ("kind = 'udp', to = 'b:9', rate = '0bit'", "more than zero"),
        ("kind = 'udp', to = 'b:9', rate = 'unlimited'", "billion"),
        ("kind = 'udp', to = 'b:9', rate = '1Mbit', size = 0", "from 1 to 65507"),
        ("kind = 'udp', to = 'b:9', rate = '1Mbit', bytes = 9, count = 1", "exclude each other"),
        ("kind = 'on-off', to = 'b:9', rate = '1Mbit', tcp = {}", "protocol"),
        ("kind = 'on-off', to = 'b:9', rate = '1Mbit', on = '1KB'", "not a time"),
        (
            "kind = 'on-off', to = 'b:9', rate = '1Mbit', on = { kind = 'normal', mean = '1s' }",
            "needs `deviation`",
        ),
        (
            "kind = 'request-response', to = 'b:9', size = { kind = 'pareto', mean = 9, shape = 1 }",
            "more than 1",
        ),
        (
            "kind = 'request-response', to = 'b:9', size = { kind = 'empirical', cdf = [[9, '90%']] }",
            "100%",
        ),
        ("kind = 'ping', to = 'b', interval = '0s'", "more than zero"),
        ("kind = 'sink'", "needs `port`"),
        ("kind = 'dhcp-server', pool = ['192.168.0.1', '192.168.0.9']", "host address in"),
    ] {
        refused(&[&format!("node = 'a', {keys}")], words);
    }
}

#[test]
fn targets() {
    for (to, words) in [
        ("b", "has no port"),
        ("b:70000", "not a port"),
        ("fd00::1", "[fd00::1]:9000"),
        ("lonly:9", "did you mean `lonely`"),
        ("lonely:9", "no route"),
        ("far:9", "no route"),
        ("203.0.113.9:9", "no route"),
        ("224.0.0.9:9", "one host"),
        ("a:9", "stop the clock"),
    ] {
        refused(&[&format!("kind = 'bulk', node = 'a', to = '{to}'")], words);
    }
}

#[test]
fn clashes() {
    let (sink, bulk) = (
        "name = 'x', kind = 'sink', node = 'b', port = 9",
        "kind = 'bulk', node = 'a', to = 'b:9'",
    );
    refused(&[sink, "name = 'x', kind = 'echo', node = 'a', port = 7"], "already called");
    refused(&[sink, "kind = 'http-server', node = 'b', port = 9"], "already taken");
    refused(&[sink, "kind = 'http-3gpp', node = 'a', to = 'b:9'"], "another protocol");
    refused(&[bulk, &format!("{bulk}, tcp.congestion = 'dctcp'")], "different receiver");
    let sharing = pair("delay = '1ms'", &[bulk, &format!("{bulk}, tcp.congestion = 'bbr'")]);
    Scenario::new(sharing).check().success();
}

#[test]
fn the_command_names_the_line_and_exits_with_2() {
    let scenario =
        pair("", &["kind = 'sink', node = 'b', port = 9", "kind = 'bulk', node = 'a', to = 'b:9'"]);
    Scenario::new(scenario).try_run().refused(2, &["scenario.toml:2", "stop the clock", "`rate`"]);
}

#[test]
fn a_clock_that_would_stop_is_refused_or_else_owned_up_to() {
    let bulk = || Scenario::new(pair("", &["kind = 'bulk', node = 'a', to = 'b:9'"]));
    let on_a_lan = || bulk().set("link=[]").set("lan=[{ nodes = ['a', 'b'] }]");
    on_a_lan().check().refused(2, &["stop the clock"]);
    on_a_lan().set("lan.0.rate=1Mbit").check().success();

    let too_late = bulk().set("event=[{ at = '1s', link = 'wan', set.rate = '1Mbit' }]").start();
    too_late.wait_for("the clock stands still at 0s");
    too_late.stop().success();
}
