//! The spread of many durations, in bounded memory.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tapsim_core::engine::Span;

/// The spread of a set of durations, in seconds. Percentiles are within 0.1 %.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Times {
    /// How many there were.
    pub count: u64,
    /// Their mean.
    pub mean: f64,
    /// The shortest.
    pub min: f64,
    /// The median.
    pub p50: f64,
    /// The 90th percentile.
    pub p90: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}

/// A sparse histogram. A thousand clients each keep one, so an empty bucket must cost nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct Durations {
    buckets: BTreeMap<u64, u64>,
    count: u64,
    total: Span,
    range: Option<(Span, Span)>,
}

impl Durations {
    const SIGNIFICANT_BITS: u32 = 10;

    pub(super) fn record(&mut self, duration: Span) {
        let nanos = duration.as_nanos();
        let coarse = (u64::BITS - nanos.leading_zeros()).saturating_sub(Self::SIGNIFICANT_BITS);
        let middle = (nanos >> coarse << coarse) + (1 << coarse >> 1);
        *self.buckets.entry(middle).or_default() += 1;
        self.count += 1;
        self.total += duration;
        let (least, most) = self.range.unwrap_or((duration, duration));
        self.range = Some((least.min(duration), most.max(duration)));
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn longest(&self) -> Option<Span> {
        self.range.map(|(_, most)| most)
    }

    pub(super) fn times(&self) -> Option<Times> {
        let (least, most) = self.range?;
        let percentile = |percent: u64| {
            let mut remaining = (self.count * percent).div_ceil(100);
            let bucket = self.buckets.iter().find(|&(_, &count)| {
                remaining = remaining.saturating_sub(count);
                remaining == 0
            });
            bucket
                .map_or(most, |(&nanos, _)| Span::from_nanos(nanos).clamp(least, most))
                .as_secs_f64()
        };
        Some(Times {
            count: self.count,
            mean: (self.total / self.count).as_secs_f64(),
            min: least.as_secs_f64(),
            p50: percentile(50),
            p90: percentile(90),
            p99: percentile(99),
            max: most.as_secs_f64(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_of_one_to_a_thousand_milliseconds() {
        let mut durations = Durations::default();
        assert_eq!(durations.times(), None);
        (1..=1000).rev().for_each(|millis| durations.record(Span::from_millis(millis)));
        let times = durations.times().unwrap();
        assert_eq!((times.count, times.min, times.mean, times.max), (1000, 0.001, 0.5005, 1.0));
        for (found, exact) in [(times.p50, 0.5), (times.p90, 0.9), (times.p99, 0.99)] {
            assert!((found / exact - 1.0).abs() <= 0.001, "{found} for {exact}");
        }
    }
}
