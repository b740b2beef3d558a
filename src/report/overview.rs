//! `overview.csv`: the series that `series.csv` has no room for.

use std::io::{self, Write};

use super::digest::{Digest, Point};
use super::series::is_rate;
use super::series_csv::middle;

pub(super) const COLUMNS: [&str; 10] = [
    "time_s",
    "scope",
    "name",
    "direction",
    "metric",
    "value",
    "least",
    "greatest",
    "samples",
    "interval_s",
];

/// What the run may hold in memory. A point takes 16 bytes.
const MAX_HELD_POINTS: usize = 4_000_000;
/// The rows of one series that does not stand out, and of all such series.
const COARSE_LEN: usize = 64;
const COARSE_POINTS: usize = 300_000;

pub(super) fn digest(interval_s: f64) -> Digest {
    Digest::new(interval_s, MAX_HELD_POINTS)
}

pub(super) fn coarsen(digest: &mut Digest) {
    digest.coarsen_the_rest(COARSE_LEN, COARSE_POINTS);
}

pub(super) fn write(digest: &Digest, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", COLUMNS.join(","))?;
    let end = digest.end();
    let seconds = |rounds: f64| (rounds * digest.interval_s * 1e9).round() / 1e9;
    for series in digest.series() {
        let middle = middle(&series.subject.label, &series.metric)?;
        let interval_s = seconds(series.track.stride() as f64);
        for (rounds, point) in series.track.buckets(is_rate(&series.metric), end) {
            let Some(Point { mean, weight, least, greatest }) = point else { continue };
            let time_s = seconds(rounds.end);
            writeln!(out, "{time_s}{middle}{mean},{least},{greatest},{weight},{interval_s}")?;
        }
    }
    Ok(())
}
