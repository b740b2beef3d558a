//! Builds `sweep.html`.

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::results::{Estimate, Point, Results};
use crate::report::VERSION;
use crate::report::page::{self, MAX_DATA_BYTES, brief};

const SCRIPTS: [&str; 2] = [include_str!("web/charts.js"), include_str!("web/sweep.js")];
const HEADLINES: usize = 8;
/// Of the warnings in one group, and of the runs of one point.
const MAX_WARNINGS: usize = 100;
const MAX_RUNS_SHOWN: usize = 1_000;
/// A browser fills the lists of metrics with this many without a pause.
const MAX_METRICS: usize = 3_000;

fn optional(number: Option<f64>) -> Value {
    number.map(brief).unwrap_or_default()
}

/// The percentiles of the mixture in which each run has the same weight.
fn mixture(curves: &[&Vec<f64>]) -> Vec<f64> {
    // Each run's percentile n stands for the hundredth of its values that ends there.
    let mut values: Vec<f64> =
        curves.iter().flat_map(|curve| curve.iter().skip(1)).copied().collect();
    values.sort_by(f64::total_cmp);
    let least = curves.iter().filter_map(|curve| curve.first().copied()).reduce(f64::min);
    least
        .into_iter()
        .chain(values.chunks(curves.len().max(1)).filter_map(|chunk| chunk.last().copied()))
        .collect()
}

impl Results {
    pub(super) fn page(&self) -> String {
        let point = |point: &Point| {
            let runs =
                point.runs.iter().take(MAX_RUNS_SHOWN).map(|run| (run.seed, run.status.name()));
            let (count, good) = (point.runs.len(), point.good_runs().count());
            json!({ "values": point.values, "count": count, "good": good, "runs": runs.collect::<Vec<_>>() })
        };
        let warnings = self
            .warnings()
            .into_iter()
            .map(|alike| (alike.len(), alike.into_iter().take(MAX_WARNINGS).collect::<Vec<_>>()));
        // A grid may have a million runs, of which a page holds the first.
        let mut room = Some(MAX_DATA_BYTES / 8);
        let points: Vec<Value> =
            self.points.iter().map(point).take_while(|it| take(&mut room, it)).collect();
        let shown = &self.points[..points.len()];
        let mut data = json!({
            "title": self.title,
            "version": VERSION,
            "command": self.command,
            "keys": self.keys,
            "points": points,
            "point_count": self.points.len(),
            "headlines": self.headlines(HEADLINES),
            "metric_count": self.metrics.len(),
            "warnings": warnings.collect::<Vec<_>>(),
        });
        let mut room = Some(MAX_DATA_BYTES / 4);
        let names: IndexSet<&String> =
            shown.iter().flat_map(|point| &point.runs).flat_map(|run| run.curves.keys()).collect();
        let curves = names.into_iter().map(|name| {
            (name.clone(), shown.iter().map(|point| curve(point, name)).collect::<Value>())
        });
        data["curves"] = curves.take_while(|it| take(&mut room, it)).collect();

        let mut room = MAX_DATA_BYTES.checked_sub(page::size(&data));
        let is_general = |name: &&str| {
            ["command.", "totals.", "window.totals.", "run."].iter().any(|it| name.starts_with(it))
        };
        let all = self.metrics.iter().map(String::as_str);
        let names: IndexSet<&str> = self
            .headlines(HEADLINES)
            .into_iter()
            .chain(all.clone().filter(is_general))
            .chain(all)
            .collect();
        let metrics = names.into_iter().take(MAX_METRICS).map(|name| {
            (name, shown.iter().map(|point| self.cell(point, name)).collect::<Value>())
        });
        data["metrics"] = metrics.take_while(|it| take(&mut room, it)).collect();
        page::assemble(&SCRIPTS, &data.to_string())
    }

    /// The mean, half of its interval, how many runs have the figure, and each run's value.
    fn cell(&self, point: &Point, metric: &str) -> Value {
        let Estimate { runs, mean, margin, .. } = self.estimate(point, metric);
        let values: Value = point
            .runs
            .iter()
            .take(MAX_RUNS_SHOWN)
            .map(|run| optional(run.figure(metric)))
            .collect();
        json!([optional(mean), optional(margin), runs, values])
    }
}

/// Null on the same terms as a mean.
fn curve(point: &Point, name: &str) -> Value {
    let curves: Option<Vec<_>> = point.good_runs().map(|run| run.curves.get(name)).collect();
    let curves = curves.filter(|curves| !curves.is_empty() && !point.has_failed());
    curves.map(|curves| mixture(&curves).into_iter().map(brief).collect()).unwrap_or_default()
}

/// Takes the room for `item`, if there is enough.
fn take(room: &mut Option<usize>, item: &impl serde::Serialize) -> bool {
    *room = room.and_then(|room| room.checked_sub(page::size(item) + 1));
    room.is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mixture_of_two_runs_gives_each_half_of_the_percentiles() {
        let [low, high] =
            [0.0, 1000.0].map(|base| (0..=100).map(|it| base + f64::from(it)).collect());
        let mixed = mixture(&[&low, &high]);
        assert_eq!(
            [0, 25, 50, 75, 100].map(|percent| mixed[percent]),
            [0.0, 50.0, 100.0, 1050.0, 1100.0]
        );
    }
}
