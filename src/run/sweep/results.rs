//! What a sweep has found, and which of it can be trusted.

use std::cell::RefCell;
use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::estimate;
use super::figures::{self, Curves, EXIT_STATUS, Figures, KEPT_UP};
use crate::report::warnings;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Good,
    /// It did not keep up with the wall clock.
    Late,
    /// Its command did not end well, for this reason.
    Failed(String),
}

impl Status {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Good => "ok",
            Self::Late => "late",
            Self::Failed(_) => "failed",
        }
    }
}

#[derive(Debug)]
pub(super) struct Run {
    pub(super) seed: u32,
    pub(super) status: Status,
    pub(super) figures: Figures,
    pub(super) curves: Curves,
    pub(super) warnings: Vec<String>,
    /// A hash of all its figures, whichever of them were asked for.
    pub(super) fingerprint: u64,
    pub(super) is_reused: bool,
    /// Its folder, from the sweep's.
    pub(super) folder: Option<String>,
}

/// One value for each key, and its runs in order of seed.
pub(super) struct Point {
    pub(super) values: Vec<String>,
    pub(super) runs: Vec<Run>,
}

pub(crate) struct Results {
    pub(super) title: String,
    pub(super) command: Vec<String>,
    pub(super) keys: Vec<String>,
    pub(super) points: Vec<Point>,
    /// The figures that some run has a number for.
    pub(super) metrics: IndexSet<String>,
    /// Whether `--metric` chose them.
    pub(super) is_chosen: bool,
    /// Student's t for each count, which is slow to find.
    pub(super) critical_values: RefCell<BTreeMap<usize, Option<f64>>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    /// The runs that count, and have the figure.
    pub(super) runs: usize,
    /// `None` if a run that counts lacks the figure, or a command failed: the rest are no fair sample.
    pub(super) mean: Option<f64>,
    pub(super) deviation: Option<f64>,
    /// Half of the 95 % interval. Equal values say nothing of the spread, and have none.
    pub(super) margin: Option<f64>,
}

impl Run {
    pub(super) fn figure(&self, metric: &str) -> Option<f64> {
        let found = self.figures.get(metric).copied().flatten();
        found.or_else(|| figures::is_zero_if_absent(metric).then_some(0.0))
    }
}

impl Point {
    fn count(&self, is_meant: impl Fn(&Status) -> bool) -> usize {
        self.runs.iter().filter(|run| is_meant(&run.status)).count()
    }

    pub(super) fn good_runs(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(|run| run.status == Status::Good)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.count(|status| matches!(status, Status::Failed(_))) > 0
    }
}

impl Results {
    /// The figures that the runs of `point` have, or could have had.
    pub(super) fn metrics_of<'a>(&self, point: &'a Point) -> IndexSet<&'a String> {
        let all = point.runs.iter().flat_map(|run| run.figures.keys());
        all.filter(|name| self.metrics.contains(*name)).collect()
    }

    pub(super) fn estimate(&self, point: &Point, metric: &str) -> Estimate {
        // These two say how far the others can be trusted, so every run counts in them.
        let is_verdict = [KEPT_UP, EXIT_STATUS].contains(&metric);
        let counted: Vec<_> =
            point.runs.iter().filter(|run| is_verdict || run.status == Status::Good).collect();
        let values: Vec<f64> = counted.iter().filter_map(|run| run.figure(metric)).collect();
        let runs = values.len();
        if runs == 0 || runs < counted.len() || (point.has_failed() && !is_verdict) {
            return Estimate { runs, ..Estimate::default() };
        }
        let (mean, deviation) = estimate::mean_and_deviation(&values);
        let t = *self
            .critical_values
            .borrow_mut()
            .entry(runs)
            .or_insert_with(|| estimate::critical_t(runs));
        let spread = deviation.filter(|&deviation| deviation > 0.0);
        Estimate {
            runs,
            mean: Some(mean),
            deviation,
            margin: spread.zip(t).map(|(it, t)| t * it / (runs as f64).sqrt()),
        }
    }

    pub(super) fn point_name(&self, point: &Point) -> String {
        let settings =
            self.keys.iter().zip(&point.values).map(|(key, value)| format!("{key}={value}"));
        settings.collect::<Vec<_>>().join(",")
    }

    fn run_name(&self, point: &Point, run: &Run) -> String {
        format!("{},seed={}", self.point_name(point), run.seed).trim_start_matches(',').to_owned()
    }

    pub(crate) fn failures(&self) -> usize {
        self.points
            .iter()
            .map(|point| point.count(|status| matches!(status, Status::Failed(_))))
            .sum()
    }

    /// All that a reader of the figures must know, in groups of like warnings.
    pub(crate) fn warnings(&self) -> Vec<Vec<String>> {
        let mut all = Vec::new();
        for point in &self.points {
            let at = if self.keys.is_empty() {
                String::new()
            } else {
                format!("with `{}`, ", self.point_name(point))
            };
            for run in &point.runs {
                let name = self.run_name(point, run);
                all.extend(match &run.status {
                    Status::Good => None,
                    Status::Late => Some(format!("the run `{name}` did not keep up with the wall clock, and is left out of the means")),
                    Status::Failed(cause) => Some(format!("the run `{name}` failed, so its values have no means: {cause}")),
                });
            }
            let is_partial = |metric: &&&String| self.estimate(point, metric).mean.is_none();
            let metrics = self.metrics_of(point);
            let mut partial = metrics
                .iter()
                .filter(|_| !point.has_failed() && point.good_runs().count() > 0)
                .filter(is_partial);
            if let Some(first) = partial.next() {
                let (runs, others) = (point.good_runs().count(), partial.count());
                let lacking = runs - self.estimate(point, first).runs;
                let more = if others > 0 {
                    format!("; nor have {others} other figures")
                } else {
                    String::new()
                };
                all.push(format!(
                    "{at}{lacking} of {runs} runs have no `{first}`, so it has no mean{more}"
                ));
            }
            if point.runs.len() > 1
                && point.runs.iter().all(|run| run.fingerprint == point.runs[0].fingerprint)
            {
                all.push(format!(
                    "{at}the seed changes nothing, so there are no confidence intervals; add chance, as with \
                     `start = \"{{random(0, 100)}}ms\"` or a link's `jitter`"
                ));
            }
        }
        for point in &self.points {
            for run in point.good_runs() {
                all.extend(run.warnings.iter().map(|warning| {
                    format!("in the run `{}`: {warning}", self.run_name(point, run))
                }));
            }
        }
        warnings::fold(all, |text| text)
    }

    /// The figures to show first: those that were asked for, or else COMMAND's and the totals.
    pub(super) fn headlines(&self, most: usize) -> Vec<&str> {
        let all = self.metrics.iter().map(String::as_str);
        if self.is_chosen {
            return all.take(most).collect();
        }
        let prefix = if self.metrics.contains("window.totals.data_flows") {
            "window.totals."
        } else {
            "totals."
        };
        let totals = ["throughput_bps", "delay_s.p50", "delay_s.p95", "jain_index", "lost_packets"];
        let totals = totals
            .iter()
            .filter_map(|name| self.metrics.get(&format!("{prefix}{name}")).map(String::as_str));
        let is_shared = |run: &Run| run.figure(&format!("{prefix}data_flows")) > Some(1.0);
        let is_shared = self.points.iter().any(|point| point.runs.iter().any(is_shared));
        let totals = totals.filter(|name| is_shared || !name.ends_with("jain_index"));
        // A program's whole report may have a hundred figures in its depths, and none is the headline.
        let is_plain = |name: &str| name.split_once('.').is_none_or(|(_, rest)| rest == "mean");
        let own = all
            .clone()
            .filter(|name| name.strip_prefix("command.").is_some_and(is_plain))
            .take(most / 2);
        let chosen: Vec<_> = own.chain(totals).take(most).collect();
        if chosen.is_empty() { all.take(most).collect() } else { chosen }
    }
}
