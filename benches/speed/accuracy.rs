//! How closely real traffic follows the model, and what an idle network costs.

use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::path::Path;
use crate::support::{Scenario, median, round_trips_ms};
use crate::table::Table;
use crate::table::Target::AtMost;

pub fn all(table: &mut Table) {
    let (one_hop, ten_hops) = (median_round_trip(1), median_round_trip(10));
    table.figure("Median RTT above the model, one 10 ms hop", "ms", one_hop - 20.0, AtMost(0.3));
    table.figure(
        "Ten 1 ms hops against one 10 ms hop",
        "ms",
        (ten_hops - one_hop).abs(),
        AtMost(0.1),
    );
    for (megabits, queue) in [(10, 50), (100, 200), (1000, 1000)] {
        let link = format!(
            "rate = \"{megabits}Mbit\"\ndelay = \"2ms\"\nqueue = {{ limit = \"{queue}p\" }}"
        );
        let ideal = f64::from(megabits) * 1e6 * 1448.0 / 1514.0;
        let error = (Path::tapsim(&link).tcp(2) / ideal - 1.0).abs() * 100.0;
        table.figure(
            &format!("CUBIC at {megabits} Mbit/s, off rate × 1448/1514 by"),
            "%",
            error,
            AtMost(2.0),
        );
    }
    table.figure("CPU when idle", "%", idle_cpu_percent(), AtMost(2.0));
}

/// Milliseconds over `hops` links that add up to 10 ms.
fn median_round_trip(hops: u32) -> f64 {
    let scenario = format!(
        "[node.n0]\nreal = \"netns\"\n[node.\"n{{i+1}}\"]\nrepeat = {hops}\n\
         [[link]]\nrepeat = {hops}\nbetween = [\"n{{i}}\", \"n{{i+1}}\"]\ndelay = \"{}ms\"",
        10 / hops
    );
    // Above 10 ms a reply's line has one decimal, and the closing statistics have three.
    let script = format!(
        "for i in $(seq 150); do ping -4 -q -c 1 n{hops}; done | sed -n 's|^rtt.* = \\([^/]*\\)/.*|time=\\1 ms|p'"
    );
    median(round_trips_ms(&Scenario::new(scenario).shell(script).run().stdout))
}

fn idle_cpu_percent() -> f64 {
    let path = Path::tapsim("rate = \"100Mbit\"\ndelay = \"10ms\"");
    let cpu_seconds = || -> f64 {
        let threads = fs::read_dir(format!("/proc/{}/task", path.pid())).unwrap();
        let stats =
            threads.map(|thread| fs::read_to_string(thread.unwrap().path().join("stat")).unwrap());
        // utime and stime, in hundredths of a second (proc_pid_stat(5)).
        let ticks = |stat: String| {
            stat.rsplit(')')
                .next()
                .unwrap()
                .split_whitespace()
                .skip(11)
                .take(2)
                .map(|t| t.parse::<f64>().unwrap())
                .sum::<f64>()
        };
        stats.map(ticks).sum::<f64>() / 100.0
    };
    let (before, start) = (cpu_seconds(), Instant::now());
    thread::sleep(Duration::from_secs(10));
    (cpu_seconds() - before) / start.elapsed().as_secs_f64() * 100.0
}
