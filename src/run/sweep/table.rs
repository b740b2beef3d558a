//! A sweep's one table: a row for each point and figure.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::figures::{self, Figures};
use super::{Axis, estimate};
use crate::report::cell::guard;

const STATISTICS: [&str; 5] = ["runs", "mean", "stddev", "ci95_low", "ci95_high"];

/// `runs` holds, for each point, the figures of each of its seeds.
pub(super) fn write<'a>(
    axes: &[Axis],
    points: &[Vec<&str>],
    runs: impl Iterator<Item = &'a [Figures]>,
) -> Result<String, Box<dyn std::error::Error>> {
    let text = |cell: &str| guard(cell).into_owned();
    let number = |cell: Option<f64>| cell.map(|it| it.to_string()).unwrap_or_default();
    let mut table = csv::Writer::from_writer(Vec::new());
    let keys = axes.iter().map(|axis| axis.key.as_str());
    table.write_record(keys.chain(["metric"]).chain(STATISTICS).map(text))?;
    let mut critical_values = BTreeMap::new();
    for (point, runs) in points.iter().zip(runs) {
        for metric in runs.iter().flat_map(Figures::keys).collect::<IndexSet<_>>() {
            let absent = figures::is_zero_if_absent(metric).then_some(0.0);
            let values = runs.iter().filter_map(|run| run.get(metric).copied().or(absent));
            let numbers = statistics(&values.collect::<Vec<_>>(), &mut critical_values).map(number);
            let texts = point.iter().copied().chain([metric.as_str()]).map(text);
            table.write_record(texts.chain(numbers))?;
        }
    }
    Ok(String::from_utf8(table.into_inner()?)?)
}

/// `critical_values` remembers Student's t for each count, which is slow to find.
fn statistics(
    values: &[f64],
    critical_values: &mut BTreeMap<usize, Option<f64>>,
) -> [Option<f64>; 5] {
    let count = values.len();
    let (mean, deviation) = estimate::mean_and_deviation(values);
    let t = *critical_values.entry(count).or_insert_with(|| estimate::critical_t(count));
    let margin = deviation.zip(t).map(|(deviation, t)| t * deviation / (count as f64).sqrt());
    let [low, high] = [-1.0, 1.0].map(|sign| margin.map(|margin| mean + sign * margin));
    [Some(count as f64), Some(mean), deviation, low, high]
}
