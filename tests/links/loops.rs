//! Switches in a loop, whose copies must die out however long they take to come round.

use serde_json::Value;

use crate::support::{Scenario, number};

const TWO_TRUNKS: &str = r#"
    duration = "120s"
    node = { a = {}, b = {}, s1.switch = true, s2.switch = true }
    link = [
        { between = ["a", "s1"] },
        { between = ["b", "s2"] },
        { name = "one", between = ["s1", "s2"], rate = "1Mbit", delay = "1ms" },
        { name = "two", between = ["s1", "s2"], rate = "1Mbit", delay = "1ms" },
    ]
    app = [
        { kind = "udp", node = "a", to = "b:5000", rate = "2Mbit", stop = "10s" },
        { kind = "ping", node = "a", to = "b", start = "40s" },
    ]
"#;

#[track_caller]
fn assert_calm(summary: &Value) {
    assert_eq!(number(summary, "/apps/ping/packets_lost"), 0.0);
    assert_eq!(number(summary, "/apps/ping/packets_duplicated"), 0.0);
    assert!(number(summary, "/apps/ping/packets_received") >= 78.0);
    assert_eq!(number(summary, "/apps/udp/packets_duplicated"), 0.0);
    for (trunk, way) in ["one", "two"].into_iter().flat_map(|it| [(it, "forward"), (it, "reverse")])
    {
        // A ping or two may be under way.
        assert!(number(summary, &format!("/links/{trunk}/{way}/held")) <= 2.0);
        // The datagrams, the pings, and some ARP.
        assert!(number(summary, &format!("/links/{trunk}/{way}/offered")) < 2500.0 + 160.0 + 40.0);
    }
}

#[test]
fn a_copy_that_waits_long_in_a_queue_starts_no_storm() {
    for ageing in ["300s", "0s"] {
        let [s1, s2] = ["s1", "s2"].map(|name| format!("node.{name}.switch.ageing={ageing}"));
        assert_calm(&Scenario::new(TWO_TRUNKS).set(s1).set(s2).run().summary());
    }
}

#[test]
fn a_copy_that_takes_a_long_way_starts_no_storm() {
    for (delay, stations) in [("1100ms", 65_536), ("30s", 65_536), ("1100ms", 1)] {
        let scenario = Scenario::new(TWO_TRUNKS).set(format!("link.two.delay={delay}"));
        let scenario = scenario.set(format!("node.s2.switch.stations={stations}"));
        assert_calm(&scenario.set("app.0.rate=100kbit").run().summary());
    }
}
