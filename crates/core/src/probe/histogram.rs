//! A histogram of times that is small enough to keep two of for every flow.

use std::ops::Range;

use crate::engine::Span;

/// The resolution, as a power of two of nanoseconds: 64 ns.
const GRAIN_BITS: u32 = 6;

/// Each doubling is cut into `2^BITS` buckets. Only the buckets from the least to the greatest
/// value seen are stored, so a flow with a steady delay costs a few words.
#[derive(Clone, Debug)]
pub struct Histogram<const BITS: u32> {
    counts: Vec<u64>,
    first_bucket: usize,
    least: u64,
    greatest: u64,
    sum: u128,
}

impl<const BITS: u32> Default for Histogram<BITS> {
    fn default() -> Self {
        Self { counts: Vec::new(), first_bucket: 0, least: u64::MAX, greatest: 0, sum: 0 }
    }
}

impl<const BITS: u32> Histogram<BITS> {
    /// A histogram that records any value up to `greatest` without allocating.
    pub fn with_room_for(greatest: Span) -> Self {
        Self { counts: vec![0; Self::bucket_of(greatest.as_nanos()) + 1], ..Self::default() }
    }

    #[inline]
    fn bucket_of(nanos: u64) -> usize {
        let grains = nanos >> GRAIN_BITS;
        let shift = (grains | 1 << BITS).ilog2() - BITS;
        ((u64::from(shift) << BITS) + (grains >> shift)) as usize
    }

    fn bounds_of(bucket: usize) -> Range<u64> {
        let shift = (bucket as u32 >> BITS).saturating_sub(1);
        let start = (bucket as u64 - (u64::from(shift) << BITS)) << shift << GRAIN_BITS;
        start..start.saturating_add(1 << shift << GRAIN_BITS)
    }

    #[inline]
    pub fn record(&mut self, value: Span) {
        self.record_times(value, 1);
    }

    #[inline]
    pub fn record_times(&mut self, value: Span, times: u64) {
        let nanos = value.as_nanos();
        self.least = self.least.min(nanos);
        self.greatest = self.greatest.max(nanos);
        self.sum += u128::from(nanos) * u128::from(times);
        self.add(Self::bucket_of(nanos), times);
    }

    #[inline]
    fn add(&mut self, bucket: usize, times: u64) {
        match self.counts.get_mut(bucket.wrapping_sub(self.first_bucket)) {
            Some(count) => *count += times,
            None => self.widen_to(bucket, times),
        }
    }

    #[cold]
    fn widen_to(&mut self, bucket: usize, times: u64) {
        if self.counts.is_empty() {
            self.first_bucket = bucket;
        }
        if bucket < self.first_bucket {
            self.counts.splice(..0, std::iter::repeat_n(0, self.first_bucket - bucket));
            self.first_bucket = bucket;
        } else {
            self.counts.resize(bucket - self.first_bucket + 1, 0);
        }
        self.counts[bucket - self.first_bucket] = times;
    }

    pub fn merge(&mut self, other: &Self) {
        for (bucket, &count) in (other.first_bucket..).zip(&other.counts) {
            self.add(bucket, count);
        }
        (self.least, self.greatest) =
            (self.least.min(other.least), self.greatest.max(other.greatest));
        self.sum += other.sum;
    }

    /// What has been recorded since this was `earlier`. Its extremes are exact only to a bucket.
    pub fn since(&self, earlier: &Self) -> Self {
        let mut rest = self.clone();
        rest.sum = rest.sum.saturating_sub(earlier.sum);
        for (bucket, count) in (rest.first_bucket..).zip(&mut rest.counts) {
            let before = earlier.counts.get(bucket.wrapping_sub(earlier.first_bucket));
            *count = count.saturating_sub(before.copied().unwrap_or(0));
        }
        let bounds = || rest.buckets().map(|(bounds, _)| bounds);
        let Some((first, last)) = bounds().next().zip(bounds().last()) else {
            return Self::default();
        };
        Self { least: self.least.max(first.start), greatest: self.greatest.min(last.end), ..rest }
    }

    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub fn sum_nanos(&self) -> u128 {
        self.sum
    }

    /// The exact least and greatest value, if there was any.
    pub fn extremes(&self) -> Option<(Span, Span)> {
        let extremes = (Span::from_nanos(self.least), Span::from_nanos(self.greatest));
        (self.least <= self.greatest).then_some(extremes)
    }

    /// The buckets that hold anything: their bounds in nanoseconds, and their counts.
    pub fn buckets(&self) -> impl Iterator<Item = (Range<u64>, u64)> {
        let numbered = (self.first_bucket..).zip(&self.counts);
        numbered.filter(|(_, count)| **count > 0).map(|(at, &count)| (Self::bounds_of(at), count))
    }

    /// The value that `fraction` of all do not exceed, to within half a bucket.
    pub fn quantile(&self, fraction: f64) -> Span {
        let rank = (self.count() as f64 * fraction).ceil() as u64;
        let mut seen = 0;
        let found = self.buckets().find(|(_, count)| {
            seen += count;
            seen >= rank
        });
        Span::from_nanos(found.map_or(0, |(bounds, _)| {
            let middle = if bounds.start == 0 { 0 } else { bounds.start.midpoint(bounds.end) };
            middle.clamp(self.least, self.greatest)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Seed;

    #[test]
    fn every_value_lies_within_its_bucket() {
        let edges = (0..64).flat_map(|bit| [(1u64 << bit) - 1, 1 << bit, (1 << bit) + 1]);
        for nanos in edges.chain([u64::MAX - 1]) {
            let bounds = Histogram::<6>::bounds_of(Histogram::<6>::bucket_of(nanos));
            assert!(bounds.contains(&nanos), "{nanos} is outside {bounds:?}");
        }
    }

    #[test]
    fn quantiles_are_within_one_percent_of_those_of_the_sorted_values() {
        let mut rng = Seed::new(1).stream("delays");
        let mut values: Vec<u64> = (0..10_000).map(|_| 10_000 + rng.below(90_000_000)).collect();
        let mut histogram = Histogram::<6>::default();
        values.iter().for_each(|&nanos| histogram.record(Span::from_nanos(nanos)));
        values.sort_unstable();
        for percent in [1, 50, 95, 99, 100] {
            let exact = values[percent * 100 - 1] as f64;
            let estimate = histogram.quantile(percent as f64 / 100.0).as_nanos() as f64;
            assert!((estimate / exact - 1.0).abs() < 0.01, "{estimate} for {exact}");
        }
    }
}
