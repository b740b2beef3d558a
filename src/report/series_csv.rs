//! Writes `series.csv` and `marks.csv` as the run goes, and sets aside what `series.csv` omits.

use std::fmt::Write as _;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::cell::guard;
use super::digest::{Digest, Point};
use super::growing::GrowingFile;
use super::names::Label;
use super::overview;
use super::series::{CAPACITY, NamedMark, Sample, SeriesName};

pub(super) const SERIES_COLUMNS: [&str; 6] =
    ["time_s", "scope", "name", "direction", "metric", "value"];
pub(super) const MARK_COLUMNS: [&str; 6] =
    ["time_s", "scope", "name", "direction", "kind", "detail"];

enum Destination {
    /// Its row's cells between the time and the value, quoted once for all.
    File(String),
    /// Its number in the digest, and whether its subject has done anything yet.
    Digest(usize, bool),
}

pub(super) struct SeriesWriter {
    series: GrowingFile,
    marks: GrowingFile,
    /// The most subjects of one scope in the file, besides the chosen ones.
    limit: usize,
    counts: FxHashMap<String, usize>,
    /// Whether each subject is in the file.
    admitted: FxHashMap<Label, bool>,
    destinations: Vec<Destination>,
    rest: Arc<Mutex<Digest>>,
    rows: String,
}

pub(super) fn row<'a>(cells: impl IntoIterator<Item = &'a str>) -> io::Result<String> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    writer.write_record(cells.into_iter().map(|cell| guard(cell).into_owned()))?;
    let bytes = writer.into_inner().map_err(|error| error.into_error())?;
    String::from_utf8(bytes).map_err(io::Error::other)
}

/// A row's cells from the comma after the time to the one before the value.
pub(super) fn middle(Label { scope, name, direction }: &Label, metric: &str) -> io::Result<String> {
    Ok(row(["", scope, name, direction, metric, ""])?.trim_end().to_owned())
}

/// A link has a capacity whether it is used or not.
fn is_activity(metric: &str, value: f64) -> bool {
    value != 0.0 && metric != CAPACITY
}

impl SeriesWriter {
    pub(super) fn new(
        series: GrowingFile,
        mut marks: GrowingFile,
        limit: usize,
        rest: Arc<Mutex<Digest>>,
    ) -> Self {
        marks.append((MARK_COLUMNS.join(",") + "\n").as_bytes(), 0);
        let (counts, admitted) = Default::default();
        let mut writer = Self {
            series,
            marks,
            limit,
            counts,
            admitted,
            destinations: Vec::new(),
            rest,
            rows: String::new(),
        };
        writer.write_header();
        writer
    }

    fn write_header(&mut self) {
        self.series.append((SERIES_COLUMNS.join(",") + "\n").as_bytes(), 0);
    }

    /// Forgets every value, so that the run can be written again at another interval.
    pub(super) fn start_over(&mut self, interval_s: f64) {
        self.series.clear();
        self.write_header();
        (self.counts, self.admitted, self.destinations) = Default::default();
        *self.rest.lock().unwrap_or_else(PoisonError::into_inner) = overview::digest(interval_s);
    }

    /// Idle subjects may take up a quarter of the limit, which leaves room for the busy ones.
    fn admit(&mut self, name: &SeriesName, is_idle: bool) -> bool {
        let label = &name.subject.label;
        let count = self.counts.entry(label.scope.clone()).or_default();
        let has_room =
            *count < if is_idle && label.scope != "flow" { self.limit / 4 } else { self.limit };
        let admitted = self.admitted.entry(label.clone()).or_default();
        if !*admitted && (has_room || name.subject.is_chosen) {
            *count += usize::from(!name.subject.is_chosen);
            *admitted = true;
        }
        *admitted
    }

    /// Decides where each new series goes, and moves those of a subject that has woken up.
    fn route(
        &mut self,
        sample: &Sample,
        names: &[SeriesName],
        rest: &mut Digest,
    ) -> io::Result<()> {
        let mut has_woken = false;
        for reading in &sample.values {
            let name = &names[reading.series as usize];
            let is_active = is_activity(name.metric, reading.value);
            match self.destinations.get_mut(reading.series as usize) {
                None => drop(self.admit(name, !is_active)),
                Some(Destination::Digest(_, was_active @ false)) if is_active => {
                    *was_active = true;
                    has_woken |= self.admit(name, false);
                }
                Some(_) => {}
            }
        }
        let known = self.destinations.len();
        for (number, name) in names.iter().enumerate().skip(if has_woken { 0 } else { known }) {
            let label = &name.subject.label;
            let is_admitted = self.admitted.get(label) == Some(&true);
            match self.destinations.get_mut(number) {
                Some(place @ &mut Destination::Digest(old, _)) if is_admitted => {
                    rest.forget(old);
                    *place = Destination::File(middle(label, name.metric)?);
                }
                Some(_) => {}
                None if is_admitted => {
                    self.destinations.push(Destination::File(middle(label, name.metric)?))
                }
                None => self
                    .destinations
                    .push(Destination::Digest(rest.begin(&name.subject, name.metric), false)),
            }
        }
        Ok(())
    }

    /// Gives the number of rows that the files had no room for.
    pub(super) fn write(&mut self, sample: &Sample, names: &[SeriesName]) -> io::Result<u64> {
        let shared = Arc::clone(&self.rest);
        let mut rest = shared.lock().unwrap_or_else(PoisonError::into_inner);
        self.route(sample, names, &mut rest)?;
        let (time, mut count) = (sample.time_s.to_string(), 0);
        self.rows.clear();
        for reading in &sample.values {
            match &self.destinations[reading.series as usize] {
                &Destination::Digest(number, _) => {
                    rest.add(number, sample.time_s, Point::of(reading.value))
                }
                Destination::File(middle) => {
                    count += 1;
                    self.rows.extend([time.as_str(), middle]);
                    // Most values are whole, and integers print several times faster.
                    let whole = reading.value as i64;
                    let printed = if whole as f64 == reading.value {
                        writeln!(self.rows, "{whole}")
                    } else {
                        writeln!(self.rows, "{}", reading.value as f32)
                    };
                    printed.map_err(io::Error::other)?;
                }
            }
        }
        // The disk may stall, and the end of the run must be able to take the digest even then.
        drop(rest);
        let lost = self.series.append(self.rows.as_bytes(), count);

        self.rows.clear();
        for NamedMark { time_s, label, kind, detail } in &sample.marks {
            let cells = [&time_s.to_string(), &label.scope, &label.name, &label.direction];
            self.rows += &row(cells.into_iter().chain([kind, detail]).map(String::as_str))?;
        }
        Ok(lost + self.marks.append(self.rows.as_bytes(), sample.marks.len()))
    }
}
