//! Twins: each scenario is run once with a real Linux sender and once with a simulated one.
//!
//!     cargo bench --bench validate_tcp [-- --doc FILE] [--only ALGORITHM] [--linux FILE]
//!
//! It needs root, and takes about a quarter of an hour on a quiet machine. `--linux` keeps Linux's figures in a file
//! and measures only those that it lacks. With `--only`, the table is printed and not saved.

mod capture;
mod grid;
mod sender;
#[path = "../../tests/support/mod.rs"]
mod support;
mod table;
mod twins;

use std::collections::BTreeMap;
use std::{env, fs};

use capture::Figures;
use grid::{Kernel, Lane};

/// By the name of the lane.
type Results = BTreeMap<String, Figures>;

fn option(name: &str) -> Option<String> {
    env::args().skip_while(|argument| argument != name).nth(1)
}

fn main() {
    if let Some(targets) = option(sender::FLAG) {
        return sender::run(&targets);
    }
    // `cargo test --all-targets` runs this too, without the flag.
    if !env::args().any(|argument| argument == "--bench") || !support::privileged() {
        return;
    }
    let (only, store) = (option("--only"), option("--linux"));
    let stored = store.as_ref().and_then(|path| fs::read_to_string(path).ok());
    let mut linux: Results =
        stored.map_or_else(Results::new, |text| serde_json::from_str(&text).unwrap());
    let (mut simulated, mut text) = (Results::new(), String::new());

    for kernel in [Kernel::Host, Kernel::Guest] {
        let mut cells = kernel.cells();
        cells.retain(|cell| only.as_ref().is_none_or(|only| only == cell.algorithm));
        let lanes: Vec<Lane> = cells.iter().flat_map(grid::Cell::lanes).collect();
        let missing: Vec<Lane> =
            lanes.iter().filter(|lane| !linux.contains_key(&lane.name())).copied().collect();
        for batch in missing.chunks(kernel.lanes_at_once()) {
            eprintln!("{} and {} more", batch[0].name(), batch.len() - 1);
            linux.extend(twins::with_linux(kernel, batch));
            if let Some(path) = &store {
                fs::write(path, serde_json::to_string_pretty(&linux).unwrap()).unwrap();
            }
        }
        simulated.extend(lanes.chunks(kernel.lanes_at_once()).flat_map(twins::simulated));
        text += &table::render(kernel, &cells, &linux, &simulated);
    }
    print!("{text}");
    if only.is_none() {
        support::rewrite_section(support::doc_argument("docs/validation.md"), "tcp", &text);
    }
}
