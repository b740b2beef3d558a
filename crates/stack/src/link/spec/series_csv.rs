//! Reads a CSV series of rate, delay and loss, as people and spreadsheets write one.

use std::path::Path;

use csv::StringRecord;
use tapsim_config::sheet::{Marks, Sheet};
use tapsim_config::text::excerpt;
use tapsim_config::units::Probability;
use tapsim_config::{Checked, Problem};
use tapsim_core::engine::{Rate, Span};

use crate::link::{Columns, Row, Series};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Quantity {
    Time,
    Rate,
    Delay,
    Loss,
}

const NAMES: [(&str, Quantity); 7] = [
    ("time", Quantity::Time),
    ("t", Quantity::Time),
    ("rate", Quantity::Rate),
    ("bandwidth", Quantity::Rate),
    ("delay", Quantity::Delay),
    ("latency", Quantity::Delay),
    ("loss", Quantity::Loss),
];

struct Column {
    quantity: Quantity,
    /// The unit of its bare numbers, as the header gives it; empty if it gives none.
    unit: String,
}

impl Column {
    /// Reads a heading such as `rate`, `rate_mbit` or `Rate (Mbit/s)`.
    fn new(heading: &str) -> Option<Self> {
        let (name, unit) =
            heading.split_at(heading.find(|c: char| !c.is_alphabetic()).unwrap_or(heading.len()));
        let quantity = NAMES.iter().find(|known| known.0.eq_ignore_ascii_case(name))?.1;
        let unit = unit.trim_matches(|c: char| c.is_whitespace() || "_-/()[]".contains(c));
        let lower = unit.to_lowercase();
        // Unlike in a tc command, `bps` in a heading means bits, as it does in the summary.
        let unit = match lower.as_str() {
            _ if unit.ends_with("Bps") || unit.contains("B/") => unit.to_owned(),
            "pct" | "percent" => "%".to_owned(),
            "seconds" | "secs" => "s".to_owned(),
            _ => lower.replace("bps", "bit"),
        };
        Some(Self { quantity, unit })
    }

    /// Puts a cell, whose decimal mark is a point, into `row`.
    fn read(&self, cell: &str, row: &mut Row) -> Result<(), String> {
        let text = match cell.parse::<f64>() {
            Ok(share)
                if self.quantity == Quantity::Loss
                    && matches!(self.unit.as_str(), "fraction" | "ratio") =>
            {
                format!("{}%", share * 100.0)
            }
            Ok(0.0) if self.unit.is_empty() && self.quantity == Quantity::Rate => "0bit".to_owned(),
            Ok(_) => format!("{cell}{}", self.unit),
            Err(_) => cell.to_owned(),
        };
        match self.quantity {
            Quantity::Time => row.at = text.parse()?,
            Quantity::Rate => row.rate = text.parse()?,
            Quantity::Delay => row.delay = text.parse()?,
            Quantity::Loss => row.loss = text.parse::<Probability>()?.0,
        }
        Ok(())
    }
}

/// A header names the time and has another column.
fn is_header(headings: &StringRecord) -> bool {
    let known: Vec<Column> = headings.iter().filter_map(Column::new).collect();
    known.len() > 1 && known.iter().any(|column| column.quantity == Quantity::Time)
}

/// One entry for each heading; `None` for one that is empty or is about something else.
fn read_header(headings: &StringRecord) -> Checked<Vec<Option<Column>>> {
    let mut columns: Vec<Option<Column>> = Vec::new();
    for heading in headings {
        let (column, shown) = (Column::new(heading), excerpt(heading));
        match &column {
            None => {}
            Some(new) if columns.iter().flatten().any(|old| old.quantity == new.quantity) => {
                let problem = Problem::new(format!("the column `{shown}` repeats an earlier one"));
                return Err(problem.hint("keep one of them"));
            }
            Some(_) => {}
        }
        columns.push(column);
    }
    Ok(columns)
}

/// An empty cell keeps the value of the row before.
fn read_row(
    record: &StringRecord,
    columns: &[Option<Column>],
    marks: Marks,
    before: Option<Row>,
) -> Checked<Row> {
    let mut row = before.unwrap_or_default();
    for (index, column) in columns.iter().enumerate() {
        let Some(column) = column else { continue };
        match record.get(index) {
            Some("") if before.is_some() && column.quantity != Quantity::Time => {}
            None | Some("") => {
                let problem = Problem::new(format!("column {} has no value", index + 1));
                return Err(problem.hint("fill it in; only later rows may leave a rate, delay or loss empty"));
            }
            Some(cell) => column.read(&marks.normalize(&excerpt(cell))?, &mut row).map_err(|cause| {
                Problem::new(cause).hint("give the unit in the cell, or in the header: `time_s,rate_mbit,delay_ms,loss_percent`")
            })?,
        }
    }
    match before {
        _ if row.rate == Rate::UNLIMITED => {
            Err(Problem::new("a series cannot have an unlimited rate").hint("write a high one"))
        }
        Some(before) if row.at <= before.at => {
            let problem =
                Problem::new(format!("the time {} does not come after {}", row.at, before.at));
            Err(problem.hint("list the rows in ascending order, one for each time"))
        }
        _ => Ok(row),
    }
}

/// Gives the series and the headings of the columns that it leaves unread. `path` is for messages.
pub(crate) fn parse(text: &str, path: &Path, repeat: bool) -> Checked<(Series, Vec<String>)> {
    let Some(sheet) = Sheet::find(text, &is_header) else {
        let problem =
            Problem::new("no header row names a time column and a rate, delay or loss column");
        return Err(problem
            .hint("start with one like `time_s,rate_mbit,delay_ms,loss_percent`")
            .in_file(path, None));
    };
    let columns = read_header(&sheet.headings)
        .map_err(|problem| problem.in_file(path, sheet.header_line()))?;
    let unread = sheet
        .headings
        .iter()
        .zip(&columns)
        .filter(|(heading, column)| !heading.is_empty() && column.is_none());
    let unread: Vec<String> = unread.map(|(heading, _)| excerpt(heading)).collect();
    let marks = sheet.marks(&|index| columns.get(index).is_some_and(Option::is_some));
    let mut rows = Vec::<Row>::new();
    for (line, record) in sheet.rows() {
        let row = sheet
            .check_width(&record, !unread.is_empty())
            .and_then(|()| read_row(&record, &columns, marks, rows.last().copied()));
        rows.push(row.map_err(|problem| problem.in_file(path, line))?);
    }
    let has = |quantity| columns.iter().flatten().any(|column| column.quantity == quantity);
    let columns = Columns {
        rate: has(Quantity::Rate),
        delay: has(Quantity::Delay),
        loss: has(Quantity::Loss),
    };
    check_whole(&rows, columns).map_err(|problem| problem.in_file(path, None))?;
    Ok((Series::new(rows, columns, repeat), unread))
}

fn check_whole(rows: &[Row], columns: Columns) -> Checked<()> {
    match rows.first() {
        None => Err(Problem::new("the series has a header and no rows")),
        Some(first) if first.at > Span::from_secs(3600) => {
            let problem = Problem::new(format!(
                "the series starts at {}, which looks like a clock reading",
                first.at
            ));
            Err(problem.hint("count the times from 0"))
        }
        _ if columns.rate && rows.iter().all(|row| row.rate == Rate::ZERO) => {
            Err(Problem::new("every rate is zero, so nothing could ever pass"))
        }
        _ => Ok(()),
    }
}
