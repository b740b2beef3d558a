//! Plugs in a queue discipline of one's own: a stack, which sends the newest packet first.
//!
//! Under overload it carries as much as a FIFO, but what it delivers is fresh.
//!
//! Run it with `cargo run --example custom_queue`.

use std::collections::VecDeque;
use std::num::NonZeroUsize;

use serde::Deserialize;
use tapsim::queue::{Backlog, Context, Discipline};
use tapsim::{Packet, Scenario};

/// The keys of `queue = { kind = "stack", ... }`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    depth: NonZeroUsize,
}

struct Stack {
    depth: usize,
    packets: VecDeque<Packet>,
    bytes: u64,
}

impl Stack {
    fn new(settings: &Settings) -> Self {
        Self { depth: settings.depth.get(), packets: VecDeque::new(), bytes: 0 }
    }
}

impl Discipline for Stack {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        if self.packets.len() == self.depth
            && let Some(oldest) = self.packets.pop_front()
        {
            self.bytes -= oldest.len() as u64;
            context.drop_packet(oldest, "stale");
        }
        self.bytes += packet.len() as u64;
        self.packets.push_back(packet);
    }

    fn dequeue(&mut self, _: &mut Context<'_>) -> Option<Packet> {
        self.packets.pop_back().inspect(|newest| self.bytes -= newest.len() as u64)
    }

    fn backlog(&self) -> Backlog {
        Backlog::new(self.packets.len() as u32, self.bytes)
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        into.extend(self.packets.drain(..));
        self.bytes = 0;
    }
}

const SCENARIO: &str = r#"
duration = "10s"
node = { camera = {}, viewer = {} }
link = [{ name = "radio", between = ["camera", "viewer"], rate = "1Mbit", delay = "5ms" }]
app = [{ name = "video", kind = "udp", node = "camera", to = "viewer:5000", rate = "1.5Mbit" }]
"#;

fn main() -> Result<(), tapsim::Error> {
    for queue in [r#"{ kind = "fifo", limit = "50p" }"#, r#"{ kind = "stack", depth = 50 }"#] {
        let scenario = Scenario::parse(SCENARIO)?.with_queue("stack", Stack::new);
        let summary = scenario.set("link.radio.queue", queue)?.run()?;
        let video = &summary.apps["video"];
        let (lost, delay) = (video.packets_lost.unwrap_or(0), video.delay_mean_s.unwrap_or(0.0));
        println!("{queue}: {lost} lost, mean delay {:.0} ms", delay * 1e3);
    }
    Ok(())
}
