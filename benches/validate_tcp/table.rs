//! The comparison, as Markdown.

use std::fs;

use crate::Results;
use crate::capture::Figures;
use crate::grid::{Cell, Kernel};

const TOLERANCE_PERCENT: f64 = 10.0;

fn mean(cell: &Cell, results: &Results) -> Figures {
    let runs: Vec<Figures> = cell.lanes().map(|lane| results[&lane.name()]).collect();
    let of = |figure: fn(&Figures) -> f64| runs.iter().map(figure).sum::<f64>() / runs.len() as f64;
    Figures { goodput_mbit: of(|run| run.goodput_mbit), rtt_ms: of(|run| run.rtt_ms) }
}

/// Three columns, and whether the twins agree.
fn compare(linux: f64, ours: f64, decimals: usize) -> (String, bool) {
    let difference = (ours / linux - 1.0) * 100.0;
    let agrees = difference.abs() <= TOLERANCE_PERCENT;
    let stress = if agrees { "" } else { "**" };
    (format!("{linux:.decimals$} | {ours:.decimals$} | {stress}{difference:+.1} %{stress}"), agrees)
}

pub fn render(kernel: Kernel, cells: &[Cell], linux: &Results, simulated: &Results) -> String {
    if cells.is_empty() {
        return String::new();
    }
    let (mut rows, mut agreeing) = (String::new(), 0);
    for cell in cells {
        let (theirs, ours) = (mean(cell, linux), mean(cell, simulated));
        let (goodput, goodput_agrees) = compare(theirs.goodput_mbit, ours.goodput_mbit, 2);
        let (rtt, rtt_agrees) = compare(theirs.rtt_ms, ours.rtt_ms, 1);
        agreeing += usize::from(goodput_agrees && rtt_agrees);
        let Cell { algorithm, mbit, rtt_ms, loss_percent, .. } = cell;
        let buffer = cell.buffer_packets();
        rows += &format!(
            "| {algorithm} | {mbit} | {rtt_ms} | {buffer} | {loss_percent} | {goodput} | {rtt} |\n"
        );
    }
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let peer = match kernel {
        Kernel::Host => format!("Linux {}", release.split(['-', '\n']).next().unwrap_or_default()),
        Kernel::Guest => "Debian's kernel under QEMU".to_owned(),
    };
    format!(
        "Against {peer}, {agreeing} of {} cases agree within {TOLERANCE_PERCENT} % in both goodput and mean RTT.\n\n\
         | Algorithm | Mbit/s | RTT, ms | Buffer, packets | Loss, % | Goodput: Linux, Mbit/s | tapsim | Difference \
         | Mean RTT: Linux, ms | tapsim | Difference |\n|{}\n{rows}\n",
        cells.len(),
        " --- |".repeat(11),
    )
}
