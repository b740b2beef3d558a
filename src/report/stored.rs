//! Reads a run's files back, as tapsim wrote them or as an editor or a spreadsheet saved them.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use csv::StringRecord;
use serde_json::Value;
use tapsim_config::sheet::Sheet;
use tapsim_config::{Checked, Problem, text};

use super::FORMAT;
use crate::Error;

/// Gathers the rows of a table whose first column is the time.
pub(super) trait Rows<const N: usize> {
    const COLUMNS: [&'static str; N];
    /// The columns that hold numbers.
    const NUMERIC: &'static [usize];

    fn take(&mut self, time_s: f64, cells: [&str; N]) -> Checked<()>;
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot read {}: {cause}", path.display()))
        .hint("reports are built from the files as tapsim wrote them; restore it, or run again")
}

/// `None` if there is no such file.
pub(crate) fn read_json(path: &Path) -> Result<Option<Value>, Error> {
    let text = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        text => text.map_err(|error| unreadable(path, error))?,
    };
    let not_text = |line| unreadable(path, format!("line {line} is not UTF-8 or UTF-16 text"));
    let text = text::decode(text).map_err(not_text)?;
    let value: Value = serde_json::from_str(&text).map_err(|error| unreadable(path, error))?;
    match value.get("format").and_then(Value::as_u64) {
        Some(format) if format == u64::from(FORMAT) => Ok(Some(value)),
        Some(format) => {
            let cause = format!("{} is in format {format}, not {FORMAT}", path.display());
            Err(Error::input(cause).hint("use the version of tapsim that wrote it"))
        }
        None => Err(unreadable(path, "it has no `format`")),
    }
}

pub(super) fn number(cell: &str) -> Checked<f64> {
    let parsed = cell.trim().parse().ok().filter(|number: &f64| number.is_finite());
    parsed.ok_or_else(|| {
        let shown =
            if cell.is_empty() { "an empty cell" } else { &format!("`{}`", text::excerpt(cell)) };
        Problem::new(format!("{shown} is not a number")).hint("mend or remove the row")
    })
}

/// Gives the rows of a CSV file to what `fresh` makes.
pub(super) fn read_csv<R: Rows<N>, const N: usize>(
    path: &Path,
    fresh: impl Fn() -> R,
) -> Result<R, Error> {
    let file = File::open(path).map_err(|error| unreadable(path, error))?;
    stream(&file, fresh()).map_or_else(|| Ok(read_sheet(path, fresh())?), Ok)
}

fn take<const N: usize>(rows: &mut impl Rows<N>, cells: [&str; N]) -> Checked<()> {
    rows.take(number(cells[0])?, cells)
}

/// Reads a file that is exactly as tapsim writes it, and so may be far larger than memory.
fn stream<R: Rows<N>, const N: usize>(file: &File, mut rows: R) -> Option<R> {
    let mut last_byte = [0];
    let len = file.metadata().ok()?.len();
    file.read_exact_at(&mut last_byte, len.checked_sub(1)?).ok()?;
    let mut reader = csv::Reader::from_reader(file);
    reader.headers().ok().filter(|found| found.iter().eq(R::COLUMNS))?;
    let mut row = StringRecord::new();
    let is_cut_short = loop {
        match reader.read_record(&mut row) {
            Ok(false) => return Some(rows),
            Ok(true) if take(&mut rows, std::array::from_fn(|cell| &row[cell])).is_ok() => {}
            // A killed run may have left half a row at the end.
            _ => break reader.position().byte() == len && last_byte != *b"\n",
        }
    };
    is_cut_short.then_some(rows)
}

fn read_sheet<R: Rows<N>, const N: usize>(path: &Path, mut rows: R) -> Checked<R> {
    let places = |headings: &StringRecord| {
        R::COLUMNS.map(|name| headings.iter().position(|found| found.eq_ignore_ascii_case(name)))
    };
    let is_header = |headings: &StringRecord| !places(headings).contains(&None);
    let sheet = Sheet::find(&text::read(path)?, &is_header).ok_or_else(|| {
        let problem = Problem::new(format!("no row has the headings {}", R::COLUMNS.join(", ")));
        problem.hint("restore the header, or run again").in_file(path, None)
    })?;
    let places = places(&sheet.headings).map(Option::unwrap_or_default);
    let marks = sheet.marks(&|place| R::NUMERIC.iter().any(|&column| places[column] == place));
    let has_unread = sheet.headings.iter().filter(|it| !it.is_empty()).count() > places.len();
    for (line, row) in sheet.rows() {
        let mut read = || {
            sheet.check_width(&row, has_unread)?;
            let mut cells = places.map(|place| row.get(place).unwrap_or_default().to_owned());
            for &column in R::NUMERIC {
                cells[column] = marks.normalize(&cells[column])?;
            }
            take(&mut rows, cells.each_ref().map(String::as_str))
        };
        read().map_err(|problem| problem.in_file(path, line))?;
    }
    Ok(rows)
}
