//! Settings as other tools and other editors write them.

use crate::support::Scenario;

const PLAIN: &str = r#"
duration = "2s"
tcp.cubic.beta = 0.5
node.a.tcp.congestion = "cubic"
node.b.tcp.congestion = "newreno"
link = [{ between = ["a", "b"], rate = "1Mbit", delay = "20ms", forward.queue = "fq_codel", reverse.queue = "fifo" }]
app = [{ kind = "bulk", node = "a", to = "b:1" }, { kind = "bulk", node = "b", to = "a:1" }]
"#;

#[test]
fn an_unambiguous_spelling_gives_the_same_run() {
    let results = |text: &str| {
        let mut summary = Scenario::new(text).set("tcp.congestion=reno").run().summary();
        summary["run"].take();
        summary
    };
    let plain = results(PLAIN);
    for (usual, other) in [
        ("\"cubic", "\"CUBIC"),
        ("newreno", "NewReno"),
        ("fq_codel", "FQ-CoDel"),
        ("fifo", "pfifo"),
        ("fifo", "DropTail"),
        ("bulk", "Bulk"),
        ("20ms", "20MS"),
        (" = ", "\u{a0}=\u{202f}"),
    ] {
        assert_eq!(results(&PLAIN.replace(usual, other)), plain, "{other}");
    }
}
