//! How long a large topology takes to answer a real host's first ping, and in how much memory.
//!
//! `cargo bench --bench scale [-- --doc FILE]` rewrites the `scale` section of docs/ip.md.

#[path = "../tests/support/mod.rs"]
mod support;

use std::fmt::Write as _;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::time::Instant;

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};

const SIZES: [usize; 2] = [10_000, 100_000];
const RUNS: usize = 5;

/// The targets for the smaller size, and how many times as much the larger may cost.
const MAX_SECONDS: f64 = 2.0;
const MAX_MEGABYTES: f64 = 200.0;
const MAX_GROWTH: f64 = 12.0;

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    megabytes: f64,
}

/// An Inet file in which each node links to two earlier ones, chosen in proportion to their
/// degrees (Barabási and Albert), with weights from 1 to 100.
fn topology(nodes: usize) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut below = |bound: usize| rng.next_u64() as usize % bound;
    let mut ends = vec![0, 1];
    for node in 2..nodes {
        let first = ends[below(ends.len())];
        let second =
            std::iter::repeat_with(|| ends[below(ends.len())]).find(|&other| other != first);
        ends.extend([node, first, node, second.unwrap()]);
    }
    let mut text = format!("{nodes} {}\n", ends.len() / 2);
    (0..nodes).for_each(|node| writeln!(text, "{node} 0 0").unwrap());
    for link in ends.chunks(2) {
        writeln!(text, "{} {} {}", link[0], link[1], 1 + below(100)).unwrap();
    }
    text
}

/// A real host hangs on the last node but one, and pings the last.
fn scenario(nodes: usize) -> String {
    format!(
        "node.host.real = 'netns'
         link = [{{ between = ['host', 'n{}'] }}]
         [topology]
         file = 'topology.txt'
         format = 'inet'
         prefix = 'n'
         link = {{ rate = '1Gbit', delay = '100us' }}",
        nodes - 2
    )
}

fn measure(folder: &Path, nodes: usize) -> Cost {
    // The command outlasts its ping, so that the process is still there to be looked at.
    let script =
        format!("ping -q -c1 -W30 n{} > /dev/null && echo answered && exec cat", nodes - 1);
    let mut command = support::tapsim();
    command.args(["run", "scenario.toml", "--", "sh", "-c", &script]).current_dir(folder);
    let launched = Instant::now();
    let mut run =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut line = String::new();
    BufReader::new(run.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    let seconds = launched.elapsed().as_secs_f64();
    assert_eq!(line, "answered\n", "the ping went unanswered");

    let status = fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let megabytes = peak.unwrap().trim().parse::<f64>().unwrap() * 1024.0 / 1e6;
    assert!(run.wait().unwrap().success());
    Cost { seconds, megabytes }
}

fn median(costs: &[Cost], of: fn(&Cost) -> f64) -> f64 {
    support::median(costs.iter().map(of))
}

fn main() -> ExitCode {
    let folders = SIZES.map(|nodes| {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("topology.txt"), topology(nodes)).unwrap();
        fs::write(folder.path().join("scenario.toml"), scenario(nodes)).unwrap();
        folder
    });
    // The sizes take turns, so that a noisy spell falls on both.
    let rounds = [(); RUNS].map(|()| [0, 1].map(|size| measure(folders[size].path(), SIZES[size])));
    let [small, large] = [0, 1].map(|size| {
        let costs = rounds.map(|round| round[size]);
        Cost {
            seconds: median(&costs, |cost| cost.seconds),
            megabytes: median(&costs, |cost| cost.megabytes),
        }
    });
    let growth = [large.seconds / small.seconds, large.megabytes / small.megabytes];

    let table = format!(
        "| Nodes | Launch to first reply | Peak memory | Target |\n| --- | --- | --- | --- |\n\
         | 10,000 | {:.2} s | {:.0} MB | {MAX_SECONDS} s, {MAX_MEGABYTES} MB |\n\
         | 100,000 | {:.2} s ({:.1} times) | {:.0} MB ({:.1} times) | {MAX_GROWTH} times each |",
        small.seconds, small.megabytes, large.seconds, growth[0], large.megabytes, growth[1],
    );
    println!("{table}");
    support::rewrite_section(support::doc_argument("docs/ip.md"), "scale", &table);
    let is_met = small.seconds <= MAX_SECONDS
        && small.megabytes <= MAX_MEGABYTES
        && growth.iter().all(|&times| times <= MAX_GROWTH);
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
