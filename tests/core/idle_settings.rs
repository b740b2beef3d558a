//! No setting is accepted and then ignored in silence.

use crate::support::Scenario;

const LINE: &str = r#"
duration = "100ms"
node = { a = {}, r = {}, b = {} }
link = [{ between = ["a", "r"] }, { name = "wan", between = ["r", "b"], rate = "1Mbit" }]
app = [{ kind = "ping", node = "a", to = "b" }]
"#;

const CELL: &str = r#"
duration = "10ms"
node = { pgw = {}, tower.position = [0, 0, 30], phone.position = [100, 0, 1] }
lte = { gateway = "pgw", cell = [{ node = "tower" }], ue = [{ node = "phone" }] }
app = [{ kind = "ping", node = "pgw", to = "phone" }]
"#;

fn with(text: &str, assignments: &str) -> Scenario {
    assignments.split(' ').fold(Scenario::new(text), Scenario::set)
}

/// `idle` is warned of by `check`, by a run and in its summary; `sound`, which is close to it, is not.
#[track_caller]
fn warns(text: &str, idle: &str, sound: &str, words: &str) {
    with(text, idle).check().refused(0, &[words]);
    let run = with(text, idle).run();
    assert_eq!(run.stderr.matches(words).count(), 1, "{}", run.stderr);
    assert!(run.summary()["run"]["warnings"].to_string().contains(words));
    assert_eq!(with(text, sound).check().success().stderr, "");
}

#[test]
fn a_value_that_another_replaces_is_warned_of() {
    let forward = "link.wan.forward.rate=2Mbit";
    warns(LINE, &format!("{forward} link.wan.reverse.rate=3Mbit"), forward, "both override it");
    let (limit, kind) = ("link.wan.queue.limit=5p", "link.wan.queue=fifo");
    warns(LINE, &format!("{limit} {kind}"), &format!("{kind} {limit}"), "=5p` has no effect");
    with(LINE, "seed=1").args(["--seed", "2"]).check().refused(0, &["`--seed` replaces it"]);
}

#[test]
fn a_queue_or_a_loss_that_cannot_work_is_warned_of() {
    let tbf = |burst| format!("queue={{kind='tbf',rate='1Mbit',burst={burst}}}");
    let [small, enough] = [1513, 1514].map(|burst| format!("link.wan.{}", tbf(burst)));
    warns(LINE, &small, &enough, "drops every full-size frame");
    let [small, enough] =
        [1513, 1514].map(|burst| format!("event=[{{at=0,link='wan',set.{}}}]", tbf(burst)));
    warns(LINE, &small, &enough, "drops every full-size frame");
    let red = |limit| format!("link.wan.queue={{kind='red',min='5KB',limit='{limit}'}}");
    warns(LINE, &red("3p"), &red("4p"), "before it reaches `min`");
    let list = |packets| format!("link.wan.loss={{kind='list',packets=[{packets}]}}");
    warns(LINE, &list(""), &list("1"), "lists no `packets`");
}

#[test]
fn ip_settings_that_cannot_work_are_warned_of() {
    warns(LINE, "ip.ttl=1", "ip.ttl=2", "expire before they reach `b`");
    let single = "routing.multipath=false";
    warns(LINE, &format!("{single} routing.kind=rip"), single, "`multipath` has no effect");
    warns(LINE, "node.rr.ip.ttl=9", "node.r.ip.ttl=9", "joined to nothing");
}

#[test]
fn lte_settings_that_cannot_work_are_warned_of() {
    warns(CELL, "lte.rlc=sm", "lte.rlc=sm app=[]", "carries no packets");
    warns(CELL, "lte.carriers=2 lte.earfcn=599", "lte.carriers=2", "past the end of its band");
}

#[test]
fn an_event_cannot_change_the_mtu_of_a_real_node() {
    let event = |link, mtu| {
        let event = format!("event=[{{ at = 0, link = '{link}', set.mtu = {mtu} }}]");
        Scenario::example("ping").set(event).check()
    };
    event("client-router", 9000).refused(2, &["real node `client` cannot change"]);
    event("client-router", 1500).success();
    event("wan", 9000).success();
}

#[test]
fn a_setting_that_real_nodes_do_not_take_is_warned_of() {
    let real = "node = { a.real = 'netns', b.real = 'netns' }\nlink = [{ between = ['a', 'b'] }]";
    with(real, "tcp.congestion=reno").check().refused(0, &["real.congestion"]);
    with(real, "ip.ttl=5").check().refused(0, &["`ip.ttl` is for simulated nodes"]);
    let served = "node.b={} app=[{kind='http-server',node='b'}] tcp.congestion=reno ip.ttl=5";
    assert_eq!(with(real, served).check().success().stderr, "");
}
