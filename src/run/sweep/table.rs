//! A sweep's tables: two as CSV, and one for a person to read.

use super::results::{Estimate, Results};
use crate::Error;
use crate::report::cell::guard;
use crate::report::text;

const STATISTICS: [&str; 5] = ["runs", "mean", "stddev", "ci95_low", "ci95_high"];
/// The size of the readable table.
const MAX_COLUMNS: usize = 6;
const MAX_ROWS: usize = 40;

fn cell(text: &str) -> String {
    guard(text).into_owned()
}

fn number(value: Option<f64>) -> String {
    value.map(|it| it.to_string()).unwrap_or_default()
}

fn to_csv(rows: impl Iterator<Item = Vec<String>>) -> Result<String, Error> {
    let mut table = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| table.write_record(row)).map_err(Error::run)?;
    String::from_utf8(table.into_inner().map_err(Error::run)?).map_err(Error::run)
}

/// A value in the unit that ends the metric's name, or the name of its distribution.
fn quantity(metric: &str, value: f64) -> String {
    let parts = metric.rsplit('.').take(if metric.ends_with(".count") { 1 } else { 2 });
    match parts.filter_map(|part| part.rsplit_once('_')).next().map(|(_, unit)| unit) {
        Some("bps") if value >= 0.0 => text::rate(value),
        Some("s") if value >= 0.0 && !metric.contains("_per_s") => text::time(value),
        _ if value.fract() == 0.0 || value.abs() >= 1000.0 => format!("{value:.0}"),
        _ => format!("{value:.*}", (3 - value.abs().log10().floor() as i32).clamp(0, 12) as usize),
    }
}

impl Results {
    /// A row for each point and figure.
    pub(crate) fn means_csv(&self) -> Result<String, Error> {
        let head =
            self.keys.iter().map(String::as_str).chain(["metric"]).chain(STATISTICS).map(cell);
        let rows = self.points.iter().flat_map(|point| {
            self.metrics_of(point).into_iter().map(move |metric| {
                let Estimate { runs, mean, deviation, margin } = self.estimate(point, metric);
                let [low, high] = [-1.0, 1.0].map(|sign| Some(mean? + sign * margin?));
                let texts = point.values.iter().chain([metric]).map(|text| cell(text));
                texts.chain([Some(runs as f64), mean, deviation, low, high].map(number)).collect()
            })
        });
        to_csv([head.collect()].into_iter().chain(rows))
    }

    /// A row for each run, and a column for each figure.
    pub(super) fn runs_csv(&self) -> Result<String, Error> {
        let head = self.keys.iter().map(String::as_str).chain(["seed", "status", "folder"]);
        let head = head.chain(self.metrics.iter().map(String::as_str)).map(cell);
        let rows = self.points.iter().flat_map(|point| {
            point.runs.iter().map(|run| {
                let about = [
                    run.seed.to_string(),
                    run.status.name().to_owned(),
                    run.folder.clone().unwrap_or_default(),
                ];
                let texts = point.values.iter().chain(&about).map(|text| cell(text));
                texts.chain(self.metrics.iter().map(|metric| number(run.figure(metric)))).collect()
            })
        });
        to_csv([head.collect()].into_iter().chain(rows))
    }

    /// The main figures' means, each with half of its 95 % interval.
    pub(crate) fn overview(&self) -> String {
        let metrics = self.headlines(MAX_COLUMNS);
        let heads = metrics.iter().map(|metric| format!(">{metric}"));
        let heads: Vec<String> =
            self.keys.iter().cloned().chain([">runs".to_owned()]).chain(heads).collect();
        let rows = self.points.iter().take(MAX_ROWS).map(|point| {
            let runs = match (point.good_runs().count(), point.runs.len()) {
                (good, all) if good == all => all.to_string(),
                (good, all) => format!("{good} of {all}"),
            };
            let cells = metrics.iter().map(|metric| match self.estimate(point, metric) {
                Estimate { mean: None, .. } => "-".to_owned(),
                Estimate { mean: Some(mean), margin: None, .. } => quantity(metric, mean),
                Estimate { mean: Some(mean), margin: Some(margin), .. } => {
                    format!("{} ± {}", quantity(metric, mean), quantity(metric, margin))
                }
            });
            point.values.iter().cloned().chain([runs]).chain(cells).collect()
        });
        let rows: Vec<Vec<String>> = rows.collect();
        let heads: Vec<&str> = heads.iter().map(String::as_str).collect();
        let shown = format!("{} of {} figures", metrics.len(), self.metrics.len());
        let cut = if rows.len() < self.points.len() {
            format!(" for {} of {} points", rows.len(), self.points.len())
        } else {
            String::new()
        };
        let table = text::columns(&heads, &rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
        format!("{table}\n{shown}{cut}: each mean ± half of its 95 % confidence interval")
    }
}
