//! One series in buckets of time, which can be made coarser without losing its mean or extremes.

use std::ops::Range;

/// What is known of one bucket's samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub(crate) mean: f32,
    /// How many samples the mean stands for. The last one of a run may count as a fraction.
    pub(crate) weight: f32,
    pub(crate) least: f32,
    pub(crate) greatest: f32,
}

impl Point {
    const EMPTY: Self =
        Self { mean: 0.0, weight: 0.0, least: f32::INFINITY, greatest: f32::NEG_INFINITY };

    pub(crate) fn of(value: f64) -> Self {
        let value = (value as f32).clamp(f32::MIN, f32::MAX);
        Self { mean: value, weight: 1.0, least: value, greatest: value }
    }

    fn join(&mut self, other: Self) {
        let weight = self.weight + other.weight;
        if other.weight > 0.0 {
            let (ours, share) = (f64::from(self.mean), f64::from(other.weight) / f64::from(weight));
            self.mean = (ours + (f64::from(other.mean) - ours) * share) as f32;
            (self.weight, self.least, self.greatest) =
                (weight, self.least.min(other.least), self.greatest.max(other.greatest));
        }
    }
}

/// Times are counted in rounds: round 0 ends one interval after the start.
#[derive(Clone, Debug, Default)]
pub(crate) struct Track {
    /// A bucket spans 2 to this power of rounds.
    level: u32,
    first: u64,
    points: Vec<Point>,
    /// The sum of the values, and of their weights.
    sum: f64,
    weight: f64,
    /// When the latest sample ended.
    end: f64,
}

impl Track {
    pub(crate) fn len(&self) -> usize {
        self.points.len()
    }

    /// The rounds in a bucket.
    pub(crate) fn stride(&self) -> u64 {
        1 << self.level
    }

    pub(crate) fn first_bucket(&self) -> u64 {
        self.first
    }

    pub(crate) fn end(&self) -> f64 {
        self.end
    }

    /// The mean of the samples that it has.
    pub(crate) fn mean(&self) -> f64 {
        self.sum / self.weight.max(f64::MIN_POSITIVE)
    }

    pub(crate) fn sum(&self) -> f64 {
        self.sum
    }

    /// Adds a point that ends at `end`, making the track coarser if it would pass `max_len`.
    pub(crate) fn add(&mut self, end: f64, point: Point, max_len: usize) {
        // The limit keeps every later shift within 64 bits.
        let round = (end.ceil() as u64).saturating_sub(1).min(1 << 60);
        if self.points.is_empty() {
            self.first = round >> self.level;
        }
        while (round >> self.level).saturating_sub(self.first) >= max_len.max(2) as u64 {
            self.halve();
        }
        let index = (round >> self.level).saturating_sub(self.first) as usize;
        if index >= self.points.len() {
            self.points.resize(index + 1, Point::EMPTY);
        }
        self.points[index].join(point);
        self.sum += f64::from(point.mean) * f64::from(point.weight);
        self.weight += f64::from(point.weight);
        self.end = self.end.max(end);
    }

    /// Makes a bucket span at least `stride` rounds.
    pub(crate) fn widen_to(&mut self, stride: u64) {
        while self.stride() < stride.min(1 << 60) {
            self.halve();
        }
    }

    pub(crate) fn shorten_to(&mut self, max_len: usize) {
        while self.points.len() > max_len.max(2) {
            self.halve();
        }
        self.points.shrink_to(2 * max_len.min(usize::MAX / 2));
    }

    fn halve(&mut self) {
        let odd = (self.first % 2) as usize;
        for index in 1..self.points.len() {
            let point = std::mem::replace(&mut self.points[index], Point::EMPTY);
            self.points[(index + odd) / 2].join(point);
        }
        self.points.truncate((self.points.len() + odd).div_ceil(2).min(self.points.len()));
        (self.level, self.first) = (self.level + 1, self.first / 2);
    }

    /// Each bucket's rounds, and its point if it has one. A rate is zero while it has no samples,
    /// up to `run_end`.
    pub(crate) fn buckets(
        &self,
        is_rate: bool,
        run_end: f64,
    ) -> impl Iterator<Item = (Range<f64>, Option<Point>)> {
        let stride = self.stride() as f64;
        (self.first..).zip(&self.points).map(move |(bucket, &point)| {
            let start = bucket as f64 * stride;
            let rounds = start..(start + stride).min(run_end.max(self.end));
            let mut point = Some(point).filter(|point| point.weight > 0.0);
            if let Some(point) = point.as_mut().filter(|_| is_rate) {
                let quiet = (rounds.end - rounds.start) as f32 - point.weight;
                point.join(Point {
                    weight: if quiet > 1e-3 { quiet } else { 0.0 },
                    ..Point::of(0.0)
                });
            }
            (rounds, point)
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_bucket_has_the_mean_and_extremes_of_its_samples(
            first in 0u32..100,
            values in prop::collection::vec(prop::option::of(0u16..1000), 1..300),
            max_len in 2usize..40,
            is_rate: bool,
        ) {
            let samples = || (first + 1..).zip(&values).filter_map(|(end, value)| Some((f64::from(end), f64::from((*value)?))));
            let mut track = Track::default();
            samples().for_each(|(end, value)| track.add(end, Point::of(value), max_len));
            prop_assert!(track.len() <= max_len);
            let mut seen = 0;
            for (rounds, point) in track.buckets(is_rate, 0.0) {
                let mut within: Vec<_> = samples().filter(|it| it.0 > rounds.start && it.0 <= rounds.end).map(|it| it.1).collect();
                seen += within.len();
                prop_assert_eq!(point.is_none(), within.is_empty());
                let Some(point) = point else { continue };
                if is_rate {
                    within.resize((rounds.end - rounds.start) as usize, 0.0);
                }
                within.sort_by(f64::total_cmp);
                prop_assert!((f64::from(point.mean) - within.iter().sum::<f64>() / within.len() as f64).abs() < 0.01);
                prop_assert_eq!([point.least, point.greatest].map(f64::from), [within[0], within[within.len() - 1]]);
            }
            prop_assert_eq!(seen, samples().count());
        }
    }
}
