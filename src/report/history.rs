//! The latest samples, kept for live pages to fetch at their own pace.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use super::series::{NamedMark, Sample, SeriesName, SeriesNames};

/// A minute, at the usual interval.
const MAX_SAMPLES: usize = 600;
const MAX_MARKS: usize = 2_000;

/// How many samples, series and marks a page has seen.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Cursor {
    samples: usize,
    series: usize,
    marks: usize,
}

/// What is new since a cursor. It is made of shared pointers, to cost the network's thread little.
#[derive(Debug, Serialize)]
pub(crate) struct News {
    cursor: Cursor,
    /// Samples that came after the old cursor, and were forgotten before the page asked.
    missed: usize,
    #[serde(serialize_with = "pointees")]
    series: Vec<Arc<SeriesName>>,
    #[serde(serialize_with = "pointees")]
    samples: Vec<Arc<Sample>>,
    #[serde(serialize_with = "pointees")]
    marks: Vec<Arc<NamedMark>>,
}

fn pointees<S: Serializer>(items: &[Arc<impl Serialize>], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(items.iter().map(Arc::as_ref))
}

/// The last `MAX` items of a sequence.
struct Tail<T, const MAX: usize> {
    items: VecDeque<Arc<T>>,
    forgotten: usize,
}

impl<T, const MAX: usize> Default for Tail<T, MAX> {
    fn default() -> Self {
        Self { items: VecDeque::new(), forgotten: 0 }
    }
}

impl<T, const MAX: usize> Tail<T, MAX> {
    fn push(&mut self, item: Arc<T>) {
        if self.items.len() == MAX {
            self.items.pop_front();
            self.forgotten += 1;
        }
        self.items.push_back(item);
    }

    fn count(&self) -> usize {
        self.forgotten + self.items.len()
    }

    fn after(&self, seen: usize) -> Vec<Arc<T>> {
        self.items.iter().skip(seen.saturating_sub(self.forgotten)).cloned().collect()
    }
}

#[derive(Default)]
pub(super) struct History {
    samples: Tail<Sample, MAX_SAMPLES>,
    marks: Tail<NamedMark, MAX_MARKS>,
    missed: u64,
}

impl History {
    pub(super) fn push(&mut self, sample: Arc<Sample>) {
        sample.marks.iter().for_each(|mark| self.marks.push(Arc::new(mark.clone())));
        self.samples.push(sample);
    }

    /// The samples that pages have missed, in all.
    pub(super) fn missed(&self) -> u64 {
        self.missed
    }

    /// A page that has just opened has no cursor, and has missed nothing.
    pub(super) fn since(&mut self, cursor: Option<Cursor>, series: &SeriesNames) -> News {
        let missed = cursor.map_or(0, |seen| self.samples.forgotten.saturating_sub(seen.samples));
        self.missed += missed as u64;
        let seen = cursor.unwrap_or_default();
        News {
            cursor: Cursor {
                samples: self.samples.count(),
                series: series.len(),
                marks: self.marks.count(),
            },
            missed,
            series: series.get(seen.series..).unwrap_or_default().to_vec(),
            samples: self.samples.after(seen.samples),
            marks: self.marks.after(seen.marks),
        }
    }
}
