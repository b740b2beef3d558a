//! The latest samples, kept for live pages to fetch at their own pace.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::names::Label;
use super::series::{NamedMark, Sample, SeriesNames, Subject};
use super::states;

/// A minute, at the usual interval; less in a network whose samples are large.
const MAX_SAMPLES: usize = 600;
const MAX_VALUES: usize = 2_000_000;
const MAX_MARKS: usize = 2_000;
/// With more series than this, a page gets every sample only of those that it asks for, and the
/// mean of several samples of the rest.
const MAX_DETAILED: usize = 2_000;
const MAX_STRIDE: usize = 20;

/// How many samples, series and marks a page has seen.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Cursor {
    samples: usize,
    series: usize,
    marks: usize,
    /// The series that the page draws.
    #[serde(default, skip_serializing)]
    wanted: FxHashSet<u32>,
}

/// What is new since a cursor. It is made of shared pointers, to cost the network's thread little.
#[derive(Debug)]
pub(crate) struct News {
    seen: Cursor,
    /// Samples that came after the cursor, and were forgotten before the page asked.
    missed: usize,
    /// How many samples and marks there have been.
    counts: (usize, usize),
    is_last: bool,
    series: SeriesNames,
    samples: Vec<Arc<Sample>>,
    marks: Vec<Arc<NamedMark>>,
}

#[derive(Serialize)]
struct SentSeries<'a> {
    #[serde(flatten)]
    subject: &'a Subject,
    metric: &'a str,
}

#[derive(Serialize)]
struct SentSample {
    from_s: f64,
    time_s: f64,
    values: Vec<(u32, f32)>,
}

#[derive(Serialize)]
struct Sent<'a> {
    cursor: Cursor,
    missed: usize,
    series: Vec<SentSeries<'a>>,
    /// Every series, each time for `stride` rounds.
    samples: Vec<SentSample>,
    stride: usize,
    /// The wanted series in every round, if `stride` is more than 1. A round may come again.
    details: Vec<SentSample>,
    marks: Vec<&'a NamedMark>,
}

impl Serialize for News {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let send = |sample: &Sample, is_wanted: &dyn Fn(u32) -> bool| {
            let values = sample.values.iter().filter(|reading| is_wanted(reading.series));
            let values = values.map(|reading| (reading.series, reading.value as f32)).collect();
            SentSample { from_s: sample.from_s, time_s: sample.time_s, values }
        };
        let stride = stride(self.series.len());
        let waiting = if self.is_last { 0 } else { self.samples.len() % stride };
        let groups = self.samples[..self.samples.len() - waiting].chunks(stride);
        let cursor = Cursor {
            samples: self.counts.0 - waiting,
            series: self.series.len(),
            marks: self.counts.1,
            wanted: FxHashSet::default(),
        };
        let samples = groups.map(|group| match group {
            [sample] => send(sample, &|_| true),
            _ => send(&Sample::merged(group.iter().map(Arc::as_ref), &self.series), &|_| true),
        });
        let details = self.samples.iter().filter(|_| stride > 1);
        let details =
            details.map(|sample| send(sample, &|series| self.seen.wanted.contains(&series)));
        let series = self.series.get(self.seen.series..).unwrap_or_default().iter();
        let sent = Sent {
            cursor,
            missed: self.missed,
            series: series
                .map(|name| SentSeries { subject: &name.subject, metric: name.metric })
                .collect(),
            samples: samples.collect(),
            stride,
            details: details.collect(),
            marks: self.marks.iter().map(Arc::as_ref).collect(),
        };
        sent.serialize(out)
    }
}

/// The samples in one mean, which must all fit into the history with room to spare.
fn stride(series: usize) -> usize {
    series.div_ceil(MAX_DETAILED).min(MAX_STRIDE).min(MAX_VALUES / 3 / series.max(1)).max(1)
}

/// The last items of a sequence.
struct Tail<T> {
    items: VecDeque<Arc<T>>,
    forgotten: usize,
}

impl<T> Default for Tail<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), forgotten: 0 }
    }
}

impl<T> Tail<T> {
    fn forget_one(&mut self) -> Option<Arc<T>> {
        self.items.pop_front().inspect(|_| self.forgotten += 1)
    }

    fn count(&self) -> usize {
        self.forgotten + self.items.len()
    }

    fn after(&self, seen: usize) -> impl Iterator<Item = Arc<T>> {
        self.items.iter().skip(seen.saturating_sub(self.forgotten)).cloned()
    }
}

#[derive(Default)]
pub(crate) struct History {
    samples: Tail<Sample>,
    values: usize,
    series: SeriesNames,
    marks: Tail<NamedMark>,
    /// Of the marks that have been forgotten, each subject's last that says what state it is in.
    lasting: FxHashMap<Label, Arc<NamedMark>>,
    missed: u64,
}

impl History {
    pub(super) fn push(&mut self, sample: Arc<Sample>, series: &SeriesNames) {
        self.series = Arc::clone(series);
        self.marks.items.extend(sample.marks.iter().cloned().map(Arc::new));
        while self.marks.items.len() > MAX_MARKS {
            let lasting = self.marks.forget_one().filter(|mark| states::set_by(mark).is_some());
            self.lasting.extend(lasting.map(|mark| (mark.label.clone(), mark)));
        }
        // The last sample of a run may have marks alone.
        if sample.time_s > sample.from_s {
            self.values += sample.values.len();
            self.samples.items.push_back(sample);
        }
        while self.samples.items.len() > MAX_SAMPLES || self.values > MAX_VALUES {
            self.values -= self.samples.forget_one().map_or(0, |sample| sample.values.len());
        }
    }

    /// The samples that pages have missed, in all.
    pub(super) fn missed(&self) -> u64 {
        self.missed
    }

    /// A page that has just opened has no cursor, and has missed nothing.
    pub(crate) fn since(&mut self, cursor: Option<Cursor>, is_last: bool) -> News {
        let missed =
            cursor.as_ref().map_or(0, |seen| self.samples.forgotten.saturating_sub(seen.samples));
        self.missed += missed as u64;
        let seen = cursor.unwrap_or_default();
        let lasting = self.lasting.values().filter(|_| seen.marks < self.marks.forgotten).cloned();
        News {
            missed,
            is_last,
            counts: (self.samples.count(), self.marks.count()),
            series: Arc::clone(&self.series),
            samples: self.samples.after(seen.samples).collect(),
            marks: lasting.chain(self.marks.after(seen.marks)).collect(),
            seen,
        }
    }
}
