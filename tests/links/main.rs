//! Links, queues and impairments through the `tapsim` binary.

mod cases;
mod loops;
mod plugin;
mod real;
mod simulated;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;

/// A trace of one second with bursts and an outage, and its capacity in bytes.
fn bursty_trace() -> (String, f64) {
    let chances = (1..=1000u32).flat_map(|at| {
        let count = if (400..520).contains(&at) {
            0
        } else {
            [1, 0, 3, 0, 0, 9, 0, 1, 0, 0][at as usize % 10]
        };
        std::iter::repeat_n(format!("{at}\n"), count)
    });
    let lines: Vec<String> = chances.collect();
    (lines.concat(), lines.len() as f64 * 1504.0)
}

/// What a direction has delivered, as a trace charges for it: each IP packet and 4 bytes.
fn trace_bytes(direction: &Value) -> f64 {
    support::number(direction, "/delivered_bytes") - 10.0 * support::number(direction, "/delivered")
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value / expected - 1.0).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}
