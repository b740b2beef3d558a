//! Named samples and marks.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use tapsim_core::probe::Reading;

use super::names::Label;

/// What a series is about.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Subject {
    #[serde(flatten)]
    pub(crate) label: Label,
    /// The nodes between which an application or a flow runs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) ends: Vec<String>,
    /// Whether the scenario names it as a link, or chooses it for detail.
    #[serde(skip)]
    pub(crate) is_chosen: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct SeriesName {
    pub(crate) subject: Arc<Subject>,
    pub(crate) metric: &'static str,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct NamedMark {
    pub(crate) time_s: f64,
    #[serde(flatten)]
    pub(crate) label: Label,
    pub(crate) kind: String,
    pub(crate) detail: String,
}

/// Every series so far, by number.
pub(crate) type SeriesNames = Arc<Vec<SeriesName>>;

/// The values of the interval from `from_s` to `time_s`, and its marks.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sample {
    pub(crate) from_s: f64,
    pub(crate) time_s: f64,
    pub(crate) values: Vec<Reading>,
    pub(crate) marks: Vec<NamedMark>,
}

/// Whether a metric is an amount per second, and so zero wherever it has no value.
pub(crate) fn is_rate(metric: &str) -> bool {
    ["_bps", "_pps", "_percent"].iter().any(|unit| metric.ends_with(unit)) && metric != CAPACITY
}

/// A level on most links, and a rate on those that follow a trace.
pub(crate) const CAPACITY: &str = "capacity_bps";

impl Sample {
    /// The values that one sample would have had in place of these consecutive ones.
    pub(crate) fn merged<'a>(
        parts: impl IntoIterator<Item = &'a Self>,
        names: &[SeriesName],
    ) -> Self {
        let mut whole = Self::default();
        // For each series: its place among the values, and its weighted sum and weight.
        let mut sums = FxHashMap::<u32, (usize, f64, f64)>::default();
        let metric = |series: u32| names[series as usize].metric;
        for (index, part) in parts.into_iter().enumerate() {
            whole.from_s = if index == 0 { part.from_s } else { whole.from_s };
            whole.time_s = part.time_s;
            for &reading in &part.values {
                let (place, sum, weight) = sums.entry(reading.series).or_insert_with(|| {
                    whole.values.push(Reading { count: 0, ..reading });
                    (whole.values.len() - 1, 0.0, 0.0)
                });
                let is_timed =
                    is_rate(metric(reading.series)) || metric(reading.series) == CAPACITY;
                let share = if is_timed { part.time_s - part.from_s } else { reading.count.into() };
                (*sum, *weight) = (*sum + reading.value * share, *weight + share);
                let latest = &mut whole.values[*place];
                (latest.value, latest.count) =
                    (reading.value, latest.count.saturating_add(reading.count));
            }
        }
        for (series, (place, sum, weight)) in sums.into_iter().filter(|(_, sums)| sums.2 > 0.0) {
            let weight = if is_rate(metric(series)) { whole.time_s - whole.from_s } else { weight };
            whole.values[place].value = sum / weight;
        }
        whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_averages_rates_over_time_and_means_over_packets_and_keeps_the_last_level() {
        let names = ["rate_bps", "delay_s", "cwnd_bytes"]
            .map(|metric| SeriesName { subject: Arc::default(), metric });
        let sample = |from_s: f64, values: &[(u32, u32, f64)]| Sample {
            from_s,
            time_s: from_s + 1.0,
            values: values
                .iter()
                .map(|&(series, count, value)| Reading { series, count, value })
                .collect(),
            marks: Vec::new(),
        };
        let parts = [
            sample(4.0, &[(0, 0, 8.0), (1, 3, 1.0), (2, 0, 5.0)]),
            sample(5.0, &[(1, 1, 5.0), (2, 0, 7.0)]),
        ];
        let whole = Sample::merged(&parts, &names);
        let values: Vec<_> = whole.values.iter().map(|reading| reading.value).collect();
        assert_eq!((whole.from_s, whole.time_s, values), (4.0, 6.0, vec![4.0, 2.0, 7.0]));
    }
}
