//! Named samples and marks, and their CSV files.

use std::fmt::Write as _;
use std::io;
use std::sync::Arc;

use serde::Serialize;

use super::cell::guard;
use super::growing::GrowingFile;
use super::names::Label;

pub(super) const SERIES_COLUMNS: [&str; 6] =
    ["time_s", "scope", "name", "direction", "metric", "value"];
pub(super) const MARK_COLUMNS: [&str; 6] =
    ["time_s", "scope", "name", "direction", "kind", "detail"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub(crate) struct SeriesName {
    #[serde(flatten)]
    pub(crate) label: Label,
    pub(crate) metric: String,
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
pub(crate) type SeriesNames = Arc<Vec<Arc<SeriesName>>>;

/// One round of values, and the marks since the round before.
#[derive(Debug, Serialize)]
pub(crate) struct Sample {
    pub(crate) time_s: f64,
    pub(crate) values: Vec<(u32, f64)>,
    #[serde(skip)]
    pub(crate) marks: Vec<NamedMark>,
}

pub(super) struct SeriesWriter {
    series: GrowingFile,
    marks: GrowingFile,
    /// For each series, its row's cells between the time and the value, quoted once for all.
    middles: Vec<String>,
    rows: String,
}

fn row<'a>(cells: impl IntoIterator<Item = &'a str>) -> io::Result<String> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    writer.write_record(cells.into_iter().map(|cell| guard(cell).into_owned()))?;
    let bytes = writer.into_inner().map_err(|error| error.into_error())?;
    String::from_utf8(bytes).map_err(io::Error::other)
}

impl SeriesWriter {
    pub(super) fn new(mut series: GrowingFile, mut marks: GrowingFile) -> Self {
        series.append((SERIES_COLUMNS.join(",") + "\n").as_bytes(), 0);
        marks.append((MARK_COLUMNS.join(",") + "\n").as_bytes(), 0);
        Self { series, marks, middles: Vec::new(), rows: String::new() }
    }

    /// Gives the number of rows that the files had no room for.
    pub(super) fn write(&mut self, sample: &Sample, names: &SeriesNames) -> io::Result<u64> {
        for series in &names[self.middles.len()..] {
            let Label { scope, name, direction } = &series.label;
            let middle = row(["", scope, name, direction, &series.metric, ""])?;
            self.middles.push(middle.trim_end().to_owned());
        }
        let time = sample.time_s.to_string();
        self.rows.clear();
        for &(number, value) in &sample.values {
            self.rows.extend([time.as_str(), &self.middles[number as usize]]);
            // Most values are whole, and integers print several times faster.
            let whole = value as i64;
            let printed = if whole as f64 == value {
                writeln!(self.rows, "{whole}")
            } else {
                writeln!(self.rows, "{}", value as f32)
            };
            printed.map_err(io::Error::other)?;
        }
        let lost = self.series.append(self.rows.as_bytes(), sample.values.len());

        self.rows.clear();
        for NamedMark { time_s, label, kind, detail } in &sample.marks {
            let cells = [&time_s.to_string(), &label.scope, &label.name, &label.direction];
            self.rows += &row(cells.into_iter().chain([kind, detail]).map(String::as_str))?;
        }
        Ok(lost + self.marks.append(self.rows.as_bytes(), sample.marks.len()))
    }
}
