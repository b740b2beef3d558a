//! Many series within a budget of points. Those of the busiest, the worst and the chosen subjects
//! stay in full detail the longest.

mod track;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::track::{Point, Track};
use super::names::Label;
use super::series::{Subject, is_rate};

/// How many subjects stand out at each end of each ranking.
const OUTSTANDING: usize = 6;

#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub(crate) subject: Arc<Subject>,
    pub(crate) metric: Box<str>,
    pub(crate) track: Track,
    pub(crate) is_favoured: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Digest {
    pub(crate) interval_s: f64,
    series: Vec<Series>,
    points: usize,
    max_points: usize,
    /// The most points in one series: an ordinary one, and a favoured one.
    max_lens: [usize; 2],
}

/// Whether the highest means of a metric stand out, and whether the lowest do.
fn telling_ends(scope: &str, metric: &str) -> [bool; 2] {
    match metric {
        "loss_pps" | "rtt_s" | "delay_s" | "queue_delay_s" => [true, false],
        "sinr_db" => [false, true],
        _ if is_rate(metric) && metric.ends_with("_bps") => [true, scope != "link"],
        _ => [false, false],
    }
}

impl Digest {
    pub(crate) fn new(interval_s: f64, max_points: usize) -> Self {
        Self { interval_s, series: Vec::new(), points: 0, max_points, max_lens: [max_points; 2] }
    }

    /// The number of a new series.
    pub(crate) fn begin(&mut self, subject: &Arc<Subject>, metric: &str) -> usize {
        let (subject, is_favoured) = (Arc::clone(subject), subject.is_chosen);
        self.series.push(Series {
            subject,
            metric: metric.into(),
            track: Track::default(),
            is_favoured,
        });
        self.series.len() - 1
    }

    pub(crate) fn forget(&mut self, number: usize) {
        self.points -= std::mem::take(&mut self.series[number].track).len();
    }

    /// A time in rounds, without the noise of dividing.
    pub(crate) fn rounds(&self, time_s: f64) -> f64 {
        let rounds = time_s / self.interval_s;
        if (rounds - rounds.round()).abs() < 1e-10 * rounds.max(1.0) {
            rounds.round()
        } else {
            rounds
        }
    }

    /// Adds one sample, which covers the part of its round that lies before `time_s`.
    pub(crate) fn add(&mut self, number: usize, time_s: f64, point: Point) {
        let part = self.rounds(time_s).fract();
        let weight = if part > 0.0 { part as f32 } else { 1.0 };
        self.add_bucket(number, time_s, Point { weight, ..point }, 1);
    }

    /// Adds a point that stands for up to `stride` rounds.
    pub(crate) fn add_bucket(&mut self, number: usize, time_s: f64, point: Point, stride: u64) {
        let end = self.rounds(time_s);
        let Series { track, is_favoured, .. } = &mut self.series[number];
        self.points -= track.len();
        track.widen_to(stride);
        track.add(end, point, self.max_lens[usize::from(*is_favoured)]);
        self.points += track.len();
        if self.points > self.max_points {
            self.fit(self.max_points * 3 / 4);
            // Series of two points cannot be shortened, and trying at every sample would be slow.
            self.max_points = self.max_points.max(self.points * 5 / 4);
        }
    }

    /// Makes series coarser until there are at most `max_points`, or two in each.
    pub(crate) fn fit(&mut self, max_points: usize) {
        self.rank();
        loop {
            let (mut points, mut longest) = ([0; 2], [0; 2]);
            for series in &mut self.series {
                let class = usize::from(series.is_favoured);
                series.track.shorten_to(self.max_lens[class]);
                points[class] += series.track.len();
                longest[class] = longest[class].max(series.track.len());
            }
            self.points = points[0] + points[1];
            if self.points <= max_points || longest.iter().all(|&len| len <= 2) {
                return;
            }
            let is_greedy = points[1] > max_points / 2 && longest[1] >= longest[0];
            let class = usize::from(longest[1] > 2 && (is_greedy || longest[0] <= 2));
            self.max_lens[class] = longest[class] * 3 / 4;
            self.max_lens[0] = self.max_lens[0].min(self.max_lens[1]);
        }
    }

    /// Makes the series that are not favoured at most this long, and this many points in all.
    pub(crate) fn coarsen_the_rest(&mut self, max_len: usize, max_points: usize) {
        self.rank();
        let ordinary = self.series.iter().filter(|series| !series.is_favoured).count();
        self.max_lens[0] = self.max_lens[0].min(max_len).min(max_points / ordinary.max(1));
        self.fit(self.max_points);
    }

    fn rank(&mut self) {
        let mut rankings = FxHashMap::<(&str, &str), Vec<(f64, &Label)>>::default();
        for Series { subject, metric, track, .. } in self.series() {
            if telling_ends(&subject.label.scope, metric).contains(&true) {
                let ranking = rankings.entry((&subject.label.scope, metric)).or_default();
                ranking.push((track.mean(), &subject.label));
            }
        }
        let mut outstanding = FxHashSet::<Label>::default();
        for ((scope, metric), mut ranking) in rankings {
            ranking.sort_by(|a, b| b.0.total_cmp(&a.0));
            let [highest, lowest] =
                telling_ends(scope, metric).map(|it| usize::from(it) * OUTSTANDING);
            let highest = ranking.iter().take(highest).filter(|(mean, _)| *mean != 0.0);
            outstanding
                .extend(highest.chain(ranking.iter().rev().take(lowest)).map(|it| it.1.clone()));
        }
        for series in &mut self.series {
            series.is_favoured =
                series.subject.is_chosen || outstanding.contains(&series.subject.label);
        }
    }

    pub(crate) fn series(&self) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(|series| series.track.len() > 0)
    }

    pub(crate) fn point_count(&self) -> usize {
        self.points
    }

    /// Keeps the series of the subjects that `keep` passes, and numbers them anew.
    pub(crate) fn retain(&mut self, keep: impl Fn(&Label) -> bool) {
        self.series.retain(|series| keep(&series.subject.label));
        self.points = self.series.iter().map(|series| series.track.len()).sum();
    }

    pub(crate) fn end_of(&self, number: usize) -> f64 {
        self.series[number].track.end()
    }

    /// When the last sample of any series ended, in rounds.
    pub(crate) fn end(&self) -> f64 {
        self.series().map(|series| series.track.end()).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_busiest_the_worst_and_the_chosen_keep_every_sample() {
        let mut digest = Digest::new(0.1, 10_000);
        for number in 0..100 {
            let label =
                Label { scope: "app".into(), name: number.to_string(), direction: String::new() };
            digest.begin(
                &Arc::new(Subject { label, ends: Vec::new(), is_chosen: number == 50 }),
                "goodput_bps",
            );
        }
        for round in 1..=250 {
            for number in 0..100 {
                digest.add(
                    number,
                    f64::from(round) / 10.0,
                    Point::of((number * (round as usize % 2)) as f64),
                );
                assert!(digest.point_count() <= 10_000);
            }
        }
        let whole = digest.series().filter(|series| series.track.len() == 250);
        let whole: Vec<usize> =
            whole.map(|series| series.subject.label.name.parse().unwrap()).collect();
        assert_eq!(whole, [0, 1, 2, 3, 4, 5, 50, 94, 95, 96, 97, 98, 99]);
        let means = digest.series().map(|series| series.track.mean() * 2.0);
        assert!(means.eq((0..100).map(f64::from)));
    }
}
