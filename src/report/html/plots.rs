//! Reads a run's series back, downsampling as it goes so that a long run makes a small page.

use indexmap::IndexMap;
use serde::Serialize;

use crate::report::cell::unguard;
use crate::report::names::Label;
use crate::report::series::SeriesName;

/// The least and the greatest value in a time bucket, in the order in which they came. Keeping both
/// preserves the spikes and saw teeth that a mean would smooth away.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Extremes(f32, f32);

impl Extremes {
    fn then(self, later: Self) -> Self {
        let values = [self.0, self.1, later.0, later.1];
        let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        let least = (0..4).min_by(by_value).unwrap_or(0);
        let greatest = (0..4).max_by(by_value).unwrap_or(0);
        Self(values[least.min(greatest)], values[least.max(greatest)])
    }
}

/// One series, by time bucket.
#[derive(Debug, Default)]
struct Buckets {
    first: usize,
    values: Vec<Option<Extremes>>,
}

impl Buckets {
    /// Returns by how many buckets the series grew.
    fn add(&mut self, bucket: usize, value: Extremes) -> usize {
        if self.values.is_empty() {
            self.first = bucket;
        }
        let before = self.values.len();
        self.values.resize(before.max(bucket - self.first + 1), None);
        let slot = &mut self.values[bucket - self.first];
        *slot = Some(slot.map_or(value, |earlier| earlier.then(value)));
        self.values.len() - before
    }

    fn halve(&mut self) {
        let fine = std::mem::take(self);
        for (bucket, value) in (fine.first..).zip(fine.values) {
            value.map(|value| self.add(bucket / 2, value));
        }
    }
}

#[derive(Debug)]
pub(super) struct Downsampler {
    series: IndexMap<[String; 4], Buckets>,
    /// The series expected next: every round lists them in much the same order.
    expected: usize,
    /// The first and last time of each bucket.
    times: Vec<(f64, f64)>,
    rounds: usize,
    rounds_per_bucket: usize,
    bucket_count: usize,
    max_points: usize,
}

/// Series on a common axis of time.
#[derive(Debug, Default, Serialize)]
pub(super) struct Plots {
    times: Vec<f64>,
    /// How many samples each pair of points stands for, or 1 if every sample is there.
    thinned: usize,
    series: Vec<Series>,
}

#[derive(Debug, Serialize)]
struct Series {
    #[serde(flatten)]
    name: SeriesName,
    /// The index in `times` of the first value.
    start: usize,
    values: Vec<Option<Number>>,
}

/// Written as briefly as JSON allows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
enum Number {
    Whole(i64),
    Fraction(f32),
}

impl Number {
    /// Five significant digits, which is finer than any plot.
    fn of(value: f32) -> Self {
        let value = f64::from(value);
        let scale = 10f64.powi(4 - value.abs().max(1e-12).log10().floor() as i32);
        match (value * scale).round() / scale {
            _ if value.fract() == 0.0 || scale < 1.0 => Self::Whole(value.round() as i64),
            rounded => Self::Fraction(rounded as f32),
        }
    }
}

impl Downsampler {
    pub(super) fn new(max_points: usize) -> Self {
        Self {
            series: IndexMap::new(),
            expected: 0,
            times: Vec::new(),
            rounds: 0,
            rounds_per_bucket: 1,
            bucket_count: 0,
            max_points,
        }
    }

    /// Adds a value of the series with these scope, name, direction and metric cells. False if it
    /// is earlier than the value before.
    pub(super) fn add(&mut self, time_s: f64, cells: [&str; 4], value: f64) -> bool {
        match self.times.last() {
            Some(&(_, latest)) if time_s < latest => return false,
            Some(&(_, latest)) if time_s == latest => {}
            _ => self.begin_round(time_s),
        }
        let is_expected =
            self.series.get_index(self.expected).is_some_and(|(key, _)| *key == cells);
        if !is_expected {
            let entry = self.series.entry(cells.map(str::to_owned));
            self.expected = entry.index();
            entry.or_default();
        }
        let value = Extremes(value as f32, value as f32);
        self.bucket_count += self.series[self.expected].add(self.times.len() - 1, value);
        self.expected += 1;
        true
    }

    fn begin_round(&mut self, time_s: f64) {
        while self.point_count() > self.max_points && self.times.len() > 1 {
            self.halve();
        }
        match self.times.last_mut() {
            Some((_, last)) if !self.rounds.is_multiple_of(self.rounds_per_bucket) => {
                *last = time_s;
            }
            _ => self.times.push((time_s, time_s)),
        }
        self.rounds += 1;
    }

    fn points_per_bucket(&self) -> usize {
        self.rounds_per_bucket.min(2)
    }

    fn point_count(&self) -> usize {
        (self.bucket_count + self.times.len()) * self.points_per_bucket()
    }

    fn halve(&mut self) {
        self.rounds_per_bucket *= 2;
        self.times = self.times.chunks(2).map(|pair| (pair[0].0, pair[pair.len() - 1].1)).collect();
        self.series.values_mut().for_each(Buckets::halve);
        self.bucket_count = self.series.values().map(|series| series.values.len()).sum();
    }

    pub(super) fn finish(self) -> Plots {
        let each = self.points_per_bucket();
        let series = self.series.into_iter().map(|(cells, buckets)| {
            let [scope, name, direction, metric] = cells.map(|cell| unguard(&cell).to_owned());
            let pairs = buckets.values.into_iter().map(|extremes| match extremes {
                Some(Extremes(first, second)) => [first, second].map(|it| Some(Number::of(it))),
                None => [None; 2],
            });
            Series {
                name: SeriesName { label: Label { scope, name, direction }, metric },
                start: buckets.first * each,
                values: pairs.flat_map(|pair| pair.into_iter().take(each)).collect(),
            }
        });
        let times =
            self.times.iter().flat_map(|&(first, last)| [first, last].into_iter().take(each));
        Plots { times: times.collect(), thinned: self.rounds_per_bucket, series: series.collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn downsample(rounds: u32, max_points: usize) -> Plots {
        let mut downsampler = Downsampler::new(max_points);
        for round in 0..rounds {
            let value = if round == 7_777 { 500.0 } else { f64::from(round % 10) };
            assert!(downsampler.add(
                round.into(),
                ["link", "wan", "forward", "queue_packets"],
                value
            ));
            if round >= rounds / 2 {
                assert!(downsampler.add(
                    round.into(),
                    ["app", "'=late", "", "rtt_s"],
                    0.012_345_678
                ));
            }
        }
        downsampler.finish()
    }

    #[test]
    fn a_short_run_keeps_every_sample() {
        let plots = downsample(4, 1000);
        assert_eq!((plots.times, plots.thinned), (vec![0.0, 1.0, 2.0, 3.0], 1));
        assert_eq!(plots.series[0].values, [0, 1, 2, 3].map(|it| Some(Number::Whole(it))));
        let late = &plots.series[1];
        assert_eq!((late.name.label.name.as_str(), late.start), ("=late", 2));
        assert_eq!(late.values, [Some(Number::Fraction(0.012_346)); 2]);
    }

    #[test]
    fn a_long_run_fits_the_budget_and_keeps_its_one_spike() {
        let plots = downsample(36_000, 1000);
        let points: usize = plots.series.iter().map(|series| series.values.len()).sum();
        assert!((400..=1006).contains(&(points + plots.times.len())), "{points}");
        let values = &plots.series[0].values;
        let spike = values.iter().position(|&value| value == Some(Number::Whole(500))).unwrap();
        assert!((plots.times[spike] - 7_777.0).abs() <= plots.thinned as f64);
        assert_eq!((values.len(), plots.times.last()), (plots.times.len(), Some(&35_999.0)));
    }
}
