//! Runs tapsim and its peers side by side on the same work, and prints the ratios.
//!
//! `cargo bench --bench speed [-- GROUP...] [--doc FILE]`. It needs root, and `./setup.sh --bench`.

#[path = "../../tests/support/mod.rs"]
mod support;

mod accuracy;
mod client;
mod growth;
mod options;
mod path;
mod real_time;
mod table;
mod virtual_time;

use std::process::ExitCode;

use table::Table;

type Group = (&'static str, fn(&mut Table));

const GROUPS: [Group; 11] = [
    ("tcp", real_time::tcp),
    ("endpoints", real_time::simulated_endpoints),
    ("frames", real_time::small_frames),
    ("latency", real_time::latency),
    ("dumbbell", virtual_time::dumbbell),
    ("thousand", virtual_time::thousand_flows),
    ("lte", virtual_time::lte),
    ("cells", real_time::cells),
    ("growth", growth::all),
    ("accuracy", accuracy::all),
    ("options", options::all),
];

fn main() -> ExitCode {
    let mut arguments: Vec<String> = std::env::args().skip(1).collect();
    if client::serve(&arguments) {
        return ExitCode::SUCCESS;
    }
    let doc = arguments
        .iter()
        .position(|word| word == "--doc")
        .and_then(|at| arguments.drain(at..).nth(1));
    arguments.retain(|word| !word.starts_with("--"));
    if let Some(unknown) = arguments.iter().find(|word| GROUPS.iter().all(|group| group.0 != *word))
    {
        eprintln!("no group is called `{unknown}`; choose from {:?}", GROUPS.map(|group| group.0));
        return ExitCode::from(2);
    }
    if !support::privileged() {
        return ExitCode::FAILURE;
    }
    for (name, measure) in GROUPS {
        if arguments.is_empty() || arguments.iter().any(|word| word == name) {
            let mut table = Table::default();
            measure(&mut table);
            println!("{name}\n\n{table}");
            if let Some(doc) = &doc {
                support::rewrite_section(doc, name, &table.to_string());
            }
        }
    }
    ExitCode::SUCCESS
}

/// The middle one of `rounds` measurements of each contender, taken in turns so that they all meet
/// the same noise.
fn medians<const N: usize>(rounds: usize, contenders: [&dyn Fn() -> f64; N]) -> [f64; N] {
    let taken: Vec<[f64; N]> = (0..rounds).map(|_| contenders.map(|measure| measure())).collect();
    std::array::from_fn(|index| support::median(taken.iter().map(|round| round[index])))
}
