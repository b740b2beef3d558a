//! `--set` and `--unset`: the later setting wins.

use crate::support::{self, Scenario, number};

const PAIR: &str = r#"
duration = "2s"
param.rate = "1Mbit"
node = { a = {}, b = {} }
link = [{ name = "wan", between = ["a", "b"], rate = "{rate}", delay = "5ms", loss = "50%" }]
app = [{ name = "flood", kind = "udp", node = "a", to = "b:9", rate = "20Mbit", size = 1472, bytes = "1GB" }]
"#;

fn with(flags: &str) -> Scenario {
    let scenario = Scenario::new(PAIR).file("12.trace", "1\n").file("dead.trace", "500000\n");
    scenario.file("4.csv", "time,rate\n0s,4Mbit\n").args(flags.split_whitespace())
}

/// What the link carried, to the nearest Mbit/s. The stored scenario must repeat the run.
fn megabits(flags: &str) -> f64 {
    let run = with("--unset link.wan.loss").args(flags.split_whitespace()).out().run();
    let mut replay = support::tapsim();
    replay.args(["run", "--json"]).arg(run.out_dir().join("resolved.toml"));
    assert_eq!(support::output(replay).success().summary()["links"], run.summary()["links"]);
    (run.number("/links/wan/forward/delivered_bytes") * 8.0 / 2e6).round()
}

#[test]
fn a_key_displaces_those_that_cannot_stand_beside_it() {
    assert_eq!(megabits(""), 1.0);
    assert_eq!(megabits("--set link.wan.trace=12.trace"), 12.0);
    assert_eq!(megabits("--set link.wan.trace.file=12.trace"), 12.0);
    assert_eq!(megabits("--set link.wan.trace=12.trace --set link.0.rate=3Mbit"), 3.0);
    assert_eq!(megabits("--set link.wan.series=4.csv"), 4.0);
    let counted = with("--set app.flood.count=7").run().summary();
    assert_eq!(number(&counted, "/apps/flood/packets_sent"), 7.0);
    with("--set node.b.real.tap=t0 --set node.b.real.pid=1").check().success();
}

#[test]
fn a_parameter_may_lose_its_use_to_a_change_but_not_lack_one_in_the_file() {
    assert_eq!(megabits("--set link.wan.rate=2Mbit"), 2.0);
    assert_eq!(megabits("--set link.wan.rate=2Mbit --set app.0.rate={rate}"), 1.0);
    let both = with("--set param.rate=3Mbit --set link.wan.rate=2Mbit").check();
    both.refused(0, &["`--set param.rate=3Mbit` has no effect"]);
    with("--set param.rat=3Mbit").check().refused(2, &["`rat` is not used"]);
}

#[test]
fn unset_takes_out_keys_and_entries_in_its_turn() {
    assert_eq!(megabits("--set link.wan.rate=2Mbit --unset link.wan.rate"), 21.0);
    assert_eq!(megabits("--unset link.wan.rate --set link.wan.rate=2Mbit"), 2.0);
    assert_eq!(megabits("--unset app.flood"), 0.0);
    with("--unset link.wan.los").check().refused(2, &["--unset link.wan.los", "`loss`"]);
    with("--unset node.a.ip.ttl").check().refused(2, &["`node.a.ip.ttl` is not set"]);
}

#[test]
fn an_entry_is_the_same_by_its_number_and_by_its_name() {
    let erased = with("--set link.0.queue.limit=5p --set link.wan.queue=fifo").check();
    erased.refused(0, &["`--set link.0.queue.limit=5p` has no effect"]);
    let (scenario, mut sweep) = (with(""), support::tapsim());
    sweep.current_dir(scenario.dir()).args(["sweep", "scenario.toml"]);
    sweep.args(["--set", "link.0.delay=1ms,2ms", "--set", "link.wan.delay=3ms,4ms"]);
    support::output(sweep).refused(2, &["`link.wan.delay` is set twice"]);
}

#[test]
fn a_rate_in_the_place_of_a_trace_gets_a_hint() {
    with("--set link.wan.trace=dead.trace").check().refused(0, &["nothing for 500s", "not a rate"]);
    assert_eq!(with("--set link.wan.trace=12.trace").check().success().stderr, "");
}
