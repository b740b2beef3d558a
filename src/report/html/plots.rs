//! A run's series as the page holds them, within a budget of bytes.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::report::digest::{Digest, Point, Series};
use crate::report::names::Label;
use crate::report::page;
use crate::report::series::{Subject, is_rate};

/// A browser draws this many without a pause.
const MAX_POINTS: usize = 1_000_000;
/// With more series than this, only those that stand out have their extremes.
const MAX_WITH_EXTREMES: usize = 2_000;
/// Room for a series' header and its two points, the fewest that it can have: usually, and at most.
const LEAST_SERIES_BYTES: [usize; 2] = [65, 130];

#[derive(Debug, Default, Serialize)]
pub(super) struct Plots {
    interval_s: f64,
    end_s: f64,
    subjects: Vec<Subject>,
    metrics: Vec<Metric>,
    series: Vec<Encoded>,
    /// Subjects that had series, for which there was no room.
    left_out: usize,
}

#[derive(Debug, Serialize)]
struct Metric {
    metric: String,
    is_rate: bool,
}

/// The subject's and the metric's number, the rounds in a bucket, the first bucket, the mean of the
/// samples and their sum, and the buckets' means; then, if they are kept, their least and greatest.
#[derive(Debug, Serialize)]
struct Encoded(usize, usize, u64, u64, Number, Number, Vec<Vec<Repeat>>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
enum Number {
    Whole(i64),
    Fraction(f32),
}

/// One bucket's value, or one value with the number of buckets that have it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
enum Repeat {
    Once(Option<Number>),
    Times(Option<Number>, usize),
}

impl Number {
    /// Five significant digits, which is finer than any plot.
    fn of(value: f64) -> Self {
        let scale = 10f64.powi(4 - value.abs().max(1e-12).log10().floor() as i32);
        match (value * scale).round() / scale {
            _ if value.abs() < 1e18 && (value.fract() == 0.0 || scale < 1.0) => {
                Self::Whole(value.round() as i64)
            }
            rounded => Self::Fraction(rounded as f32),
        }
    }
}

fn repeats(values: &[Option<Number>]) -> Vec<Repeat> {
    let repeat = |alike: &[Option<Number>]| match alike {
        &[once] => Repeat::Once(once),
        _ => Repeat::Times(alike[0], alike.len()),
    };
    values.chunk_by(|a, b| a == b).map(repeat).collect()
}

impl Plots {
    pub(super) fn within(mut digest: Digest, bytes: usize) -> Self {
        let end = digest.end();
        digest.fit(MAX_POINTS.min(bytes));
        let mut plots = Self::default();
        for series_bytes in LEAST_SERIES_BYTES {
            let left_out = plots.left_out + keep_what_fits(&mut digest, bytes, series_bytes);
            loop {
                plots = Self { left_out, ..Self::of(&digest, end) };
                let (size, points) = (page::size(&plots), digest.point_count());
                if size <= bytes {
                    return plots;
                }
                digest.fit((points as f64 * 0.95 * bytes as f64 / size as f64) as usize);
                if digest.point_count() == points {
                    break;
                }
            }
        }
        plots
    }

    fn of(digest: &Digest, end: f64) -> Self {
        let (mut subjects, mut metrics) =
            (IndexMap::<&Label, &Arc<Subject>>::new(), IndexSet::new());
        let has_few = digest.series().count() <= MAX_WITH_EXTREMES;
        let series = digest.series().map(|Series { subject, metric, track, is_favoured }| {
            let points: Vec<_> =
                track.buckets(is_rate(metric), end).map(|(_, point)| point).collect();
            let fields: [fn(&Point) -> f32; 3] = [|it| it.mean, |it| it.least, |it| it.greatest];
            let has_extremes = track.stride() > 1 && (has_few || *is_favoured);
            let columns = fields.iter().take(if has_extremes { 3 } else { 1 }).map(|field| {
                let values =
                    points.iter().map(|point| Some(Number::of(field(point.as_ref()?).into())));
                repeats(&values.collect::<Vec<_>>())
            });
            Encoded(
                subjects.insert_full(&subject.label, subject).0,
                metrics.insert_full(&**metric).0,
                track.stride(),
                track.first_bucket(),
                Number::of(track.mean()),
                Number::of(track.sum()),
                columns.collect(),
            )
        });
        Self {
            series: series.collect(),
            interval_s: digest.interval_s,
            end_s: (end * digest.interval_s * 1e9).round() / 1e9,
            subjects: subjects.into_values().map(|subject| Subject::clone(subject)).collect(),
            metrics: metrics
                .into_iter()
                .map(|it| Metric { metric: it.to_owned(), is_rate: is_rate(it) })
                .collect(),
            left_out: 0,
        }
    }
}

/// Leaves out the subjects for which not even the coarsest series fit, and counts them. Those that
/// stand out come first, then those that the topology and the map draw, and flows last.
fn keep_what_fits(digest: &mut Digest, bytes: usize, series_bytes: usize) -> usize {
    let mut costs = IndexMap::<&Label, (u8, usize)>::new();
    let mut metrics = FxHashSet::default();
    for Series { subject, metric, is_favoured, .. } in digest.series() {
        let rank = match subject.label.scope.as_str() {
            _ if *is_favoured => 0,
            "link" | "node" => 1,
            "flow" => 3,
            _ => 2,
        };
        let name = if metrics.insert(metric) { page::size(metric) } else { 0 };
        costs.entry(&subject.label).or_insert_with(|| (rank, page::size(&**subject))).1 +=
            series_bytes + name;
    }
    costs.sort_by(|_, a, _, b| a.0.cmp(&b.0));
    let mut room = Some(bytes);
    let kept = costs.iter().take_while(|(_, (_, cost))| {
        room = room.and_then(|room| room.checked_sub(*cost));
        room.is_some()
    });
    let kept: FxHashSet<Label> = kept.map(|(&label, _)| label.clone()).collect();
    let left_out = costs.len() - kept.len();
    digest.retain(|label| kept.contains(label));
    left_out
}
