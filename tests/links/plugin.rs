//! A discipline from outside the crate.

use serde::Deserialize;
use tapsim::queue::{Backlog, Context, Discipline, PacketQueue};
use tapsim::{Packet, Scenario};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    every: u32,
}

/// Drops every nth large packet.
struct Thinner {
    every: u32,
    seen: u32,
    queue: PacketQueue,
}

impl Discipline for Thinner {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        let is_large = packet.len() > 500;
        self.seen += u32::from(is_large);
        if is_large && self.seen.is_multiple_of(self.every) {
            context.drop_packet(packet, "thinned");
        } else {
            self.queue.push(packet);
        }
    }

    fn dequeue(&mut self, _: &mut Context<'_>) -> Option<Packet> {
        self.queue.pop()
    }

    fn backlog(&self) -> Backlog {
        self.queue.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.queue.flush(into);
    }
}

fn scenario(child: &str) -> Scenario {
    let text = format!(
        r#"
        node = {{ a = {{}}, b = {{}} }}
        link = [{{ between = ["a", "b"], queue = {{ kind = "tbf", rate = "2Mbit", child = {child} }} }}]
        app = [{{ name = "flow", kind = "udp", node = "a", to = "b:9", rate = "1Mbit", size = 1000, count = 100 }}]
        "#
    );
    let make = |settings: &Settings| Thinner {
        every: settings.every,
        seen: 0,
        queue: PacketQueue::default(),
    };
    Scenario::parse(&text).unwrap().with_queue("thinner", make)
}

#[test]
fn it_nests_takes_its_keys_and_names_its_drops() {
    let summary =
        serde_json::to_value(scenario(r#"{ kind = "thinner", every = 4 }"#).run().unwrap())
            .unwrap();
    crate::support::assert_accounts_balance(&summary);
    assert_eq!(summary["links"]["a-b"]["forward"]["dropped"]["thinned"], 25);
    assert_eq!(summary["apps"]["flow"]["packets_received"], 75);
}

#[test]
fn its_name_and_its_keys_are_checked() {
    for (child, word) in
        [(r#""thiner""#, "`thinner`"), (r#"{ kind = "thinner", evry = 4 }"#, "`every`")]
    {
        let message = scenario(child).check().unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}
