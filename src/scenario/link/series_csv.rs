//! Reads a CSV series of rate, delay and loss, as people and spreadsheets write one.

use std::path::Path;

use csv::StringRecord;

use super::recording::excerpt;
use crate::engine::{Rate, Span};
use crate::link::{Columns, Row, Series};
use crate::scenario::units::Probability;
use crate::scenario::{Checked, Problem};

/// How many lines of titles and notes may come before the header.
const MOST_TITLE_LINES: usize = 100;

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
        // A heading is not a tc command: there, as in the summary, `bps` means bits.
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

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    // Flexible reading of text that is already decoded has no way to fail.
    builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok)
}

/// The delimiter with which `line` is a header: it names the time and has another column.
fn header_delimiter(line: &str) -> Option<u8> {
    b",;\t|".iter().copied().find(|&delimiter| {
        records(line, delimiter).next().is_some_and(|headings| {
            let known: Vec<Column> = headings.iter().filter_map(Column::new).collect();
            known.len() > 1 && known.iter().any(|column| column.quantity == Quantity::Time)
        })
    })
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
                return Err(problem.cure("keep one of them"));
            }
            Some(_) => {}
        }
        columns.push(column);
    }
    Ok(columns)
}

/// The point or comma in a cell, and whether it could as well group thousands, as in `1,500`.
fn decimal_mark(cell: &str) -> Option<(char, bool)> {
    let at = cell.find(['.', ','])?;
    let digits_after = cell[at + 1..].bytes().take_while(u8::is_ascii_digit).count();
    let could_group = digits_after == 3 && (1..=3).contains(&at) && !cell.starts_with('0');
    Some((char::from(cell.as_bytes()[at]), could_group))
}

/// Which decimal marks a file shows beyond doubt.
#[derive(Clone, Copy)]
struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    fn of(text: &str, delimiter: u8, columns: &[Option<Column>]) -> Self {
        let mut marks = Self { point: false, comma: false };
        for record in records(text, delimiter).skip(1) {
            let cells = record
                .iter()
                .zip(columns)
                .filter_map(|(cell, column)| column.as_ref().and(Some(cell)));
            for (mark, _) in cells.filter_map(decimal_mark).filter(|mark| !mark.1) {
                *(if mark == '.' { &mut marks.point } else { &mut marks.comma }) = true;
            }
        }
        // Semicolons are the sign of a locale in which a point groups thousands.
        marks.point |= delimiter != b';' && !marks.comma;
        marks
    }

    /// The cell with a decimal point.
    fn normalize(self, cell: &str) -> Checked<String> {
        let settled =
            |mark| if mark == '.' { self.point && !self.comma } else { self.comma && !self.point };
        let doubtful =
            decimal_mark(cell).is_some_and(|(mark, could_group)| could_group && !settled(mark));
        if doubtful || cell.matches(['.', ',']).count() > 1 {
            let problem = Problem::new(format!(
                "`{}` could have a decimal mark or a thousands separator",
                excerpt(cell)
            ));
            return Err(problem.cure(
                "write no thousands separators, and a decimal with other than three places",
            ));
        }
        Ok(cell.replace(',', "."))
    }
}

/// Refuses a row with more cells than the header, as when decimal commas have split numbers.
fn check_width(record: &StringRecord, headings: &StringRecord, has_unread: bool) -> Checked<()> {
    let stray = |(index, cell): (usize, &str)| {
        !cell.is_empty() && headings.get(index).is_none_or(str::is_empty)
    };
    // Half a number could land in a column that is not read, and push only blanks off the end.
    if record.iter().enumerate().any(stray) || (has_unread && record.len() > headings.len()) {
        let problem = Problem::new("this row has a cell under no heading");
        return Err(problem.cure("with decimal commas, separate the columns by semicolons"));
    }
    Ok(())
}

/// Whether `line` is neither blank nor a comment. A spreadsheet's `#N/A` is no comment.
fn is_content(line: &str) -> bool {
    let line = line.trim();
    !line.is_empty()
        && line.strip_prefix('#').is_none_or(|rest| rest.starts_with(|c: char| c != ' '))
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
                return Err(problem.cure("fill it in; only later rows may leave a rate, delay or loss empty"));
            }
            Some(cell) => column.read(&marks.normalize(&excerpt(cell))?, &mut row).map_err(|cause| {
                Problem::new(cause).cure("give the unit in the cell, or in the header: `time_s,rate_mbit,delay_ms,loss_percent`")
            })?,
        }
    }
    match before {
        _ if row.rate == Rate::UNLIMITED => {
            Err(Problem::new("a series cannot have an unlimited rate").cure("write a high one"))
        }
        Some(before) if row.at <= before.at => {
            let problem =
                Problem::new(format!("the time {} does not come after {}", row.at, before.at));
            Err(problem.cure("list the rows in ascending order, one for each time"))
        }
        _ => Ok(row),
    }
}

/// Gives the series and the headings of the columns that it leaves unread. `path` is for messages.
pub(crate) fn parse(text: &str, path: &Path, repeat: bool) -> Checked<(Series, Vec<String>)> {
    let lines: Vec<(usize, &str)> =
        (1..).zip(text.lines()).filter(|line| is_content(line.1)).collect();
    let mut candidates = lines.iter().take(MOST_TITLE_LINES).enumerate();
    let Some((start, delimiter)) =
        candidates.find_map(|(index, line)| Some((index, header_delimiter(line.1)?)))
    else {
        let problem =
            Problem::new("no header row names a time column and a rate, delay or loss column");
        return Err(problem
            .cure("start with one like `time_s,rate_mbit,delay_ms,loss_percent`")
            .in_file(path, None));
    };
    let lines = &lines[start..];
    let table = lines.iter().map(|line| line.1).collect::<Vec<_>>().join("\n");
    let line_of =
        |record: &StringRecord| Some(lines.get(record.position()?.line() as usize - 1)?.0);

    let mut records = records(&table, delimiter);
    let headings = records.next().unwrap_or_default();
    let columns = read_header(&headings).map_err(|problem| problem.in_file(path, lines[0].0))?;
    let unread = headings
        .iter()
        .zip(&columns)
        .filter(|(heading, column)| !heading.is_empty() && column.is_none());
    let unread: Vec<String> = unread.map(|(heading, _)| excerpt(heading)).collect();
    let (marks, mut rows) = (Marks::of(&table, delimiter, &columns), Vec::<Row>::new());
    for record in records.filter(|record| record.iter().any(|cell| !cell.is_empty())) {
        let row = check_width(&record, &headings, !unread.is_empty())
            .and_then(|()| read_row(&record, &columns, marks, rows.last().copied()));
        rows.push(row.map_err(|problem| problem.in_file(path, line_of(&record)))?);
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
            Err(problem.cure("count the times from 0"))
        }
        _ if columns.rate && rows.iter().all(|row| row.rate == Rate::ZERO) => {
            Err(Problem::new("every rate is zero, so nothing could ever pass"))
        }
        _ => Ok(()),
    }
}
