//! Plugs in a congestion control from outside the crate, and compares it with CUBIC.
//!
//!     cargo run --example custom_congestion

use tapsim::congestion::{Ack, CongestionControl, Flow, Signal};
use tapsim::{Scenario, Span, Time};

/// Reno, but it also backs off whenever the queue adds more than a budget to the round trip.
struct DelayBudget {
    budget: Span,
}

impl CongestionControl for DelayBudget {
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        let queuing = ack.rtt.zip(flow.min_rtt()).map_or(Span::ZERO, |(rtt, least)| rtt - least);
        if queuing <= self.budget {
            flow.grow_like_reno(ack.delivered);
        } else {
            // An eighth of the window in each round trip.
            flow.adjust(-f64::from(ack.delivered) / 8.0);
            flow.ssthresh = flow.cwnd;
        }
    }

    fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
        flow.cwnd / 2
    }
}

const SCENARIO: &str = r#"
duration = "20s"
node = { client = {}, router = {}, server = {} }
link = [
    { between = ["client", "router"], rate = "1Gbit" },
    { between = ["router", "server"], rate = "20Mbit", delay = "20ms", queue = { limit = "500p" } },
]
app = [{ name = "upload", kind = "bulk", node = "client", to = "server:9000" }]
"#;

fn main() -> Result<(), tapsim::Error> {
    for name in ["cubic", "delay-budget"] {
        let summary = Scenario::parse(SCENARIO)?
            .with_congestion_control("delay-budget", || DelayBudget {
                budget: Span::from_millis(10),
            })
            .set("tcp.congestion", name)?
            .run()?;
        let upload = &summary.apps["upload"];
        let (goodput, rtt) = (upload.goodput_bps.unwrap_or(0.0), upload.rtt_mean_s.unwrap_or(0.0));
        println!("{name}: {:.1} Mbit/s, mean round trip {:.0} ms", goodput / 1e6, rtt * 1e3);
    }
    Ok(())
}
