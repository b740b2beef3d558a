//! The simulated TCP in whole scenarios, and against Linux.

mod algorithms;
mod back_pressure;
mod many;
mod plugins;
mod real;
mod settings;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::{Scenario, number};

/// One upload through a bottleneck on the second hop, which holds 33 packets and queues 33 more.
const PATH: &str = r#"
duration = "20s"
node = { client = {}, router = {}, server = {} }
link = [
    { name = "access", between = ["client", "router"], rate = "1Gbit" },
    { name = "wan", between = ["router", "server"], rate = "10Mbit", delay = "20ms", queue = { limit = "33p" } },
]
app = [{ name = "upload", kind = "bulk", node = "client", to = "server:9000" }]
"#;

/// The payload that 10 Mbit/s of full frames carries, with timestamps.
const FULL_GOODPUT: f64 = 10e6 * 1448.0 / 1514.0;

/// `text` with each `key = value` of `settings` applied.
fn scenario(text: &str, settings: &[&str]) -> Scenario {
    settings.iter().fold(Scenario::new(text), |scenario, setting| {
        scenario.set(setting.replacen(" = ", "=", 1))
    })
}

fn run(text: &str, settings: &[&str]) -> Value {
    scenario(text, settings).run().summary()
}

fn upload(settings: &[&str]) -> Value {
    run(PATH, settings)["apps"]["upload"].take()
}

fn goodput(app: &Value) -> f64 {
    number(app, "/goodput_bps")
}

fn rtt_ms(app: &Value) -> f64 {
    number(app, "/rtt_mean_s") * 1e3
}

fn retransmits(app: &Value) -> u64 {
    app["retransmits"].as_u64().unwrap()
}

fn pattern(len: usize) -> Vec<u8> {
    (0..len as u64).map(|at| (at.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found}, not {expected} ± {tolerance}");
}
