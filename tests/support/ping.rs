//! What `ping` prints.

/// The round trip of each reply, in milliseconds.
pub fn round_trips_ms(ping: &str) -> Vec<f64> {
    let time = |line: &str| line.split_once("time=")?.1.strip_suffix(" ms")?.parse().ok();
    ping.lines().filter_map(time).collect()
}
