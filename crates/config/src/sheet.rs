//! A CSV table as people and spreadsheets write one: with titles, any delimiter, decimal commas.

use csv::StringRecord;

use super::text::excerpt;
use super::{Checked, Problem};

/// How many lines of titles and notes may come before the header.
const MAX_TITLE_LINES: usize = 100;

pub struct Sheet {
    /// The header and the rows, without blank lines and comments.
    table: String,
    /// The number that each line of `table` has in the file.
    lines: Vec<usize>,
    delimiter: u8,
    pub headings: StringRecord,
}

impl Sheet {
    /// Finds the table. It starts at the first line that satisfies `is_header` with some delimiter.
    pub fn find(text: &str, is_header: &dyn Fn(&StringRecord) -> bool) -> Option<Self> {
        let content = || (1..).zip(text.lines()).filter(|line| is_content(line.1));
        let as_header = |(start, (_, line)): (usize, (usize, &str))| {
            b",;\t|".iter().find_map(|&delimiter| {
                let headings = records(line, delimiter).next().filter(is_header)?;
                Some((start, delimiter, headings))
            })
        };
        let (start, delimiter, headings) =
            content().take(MAX_TITLE_LINES).enumerate().find_map(as_header)?;
        let (lines, table): (Vec<usize>, Vec<&str>) = content().skip(start).unzip();
        Some(Self { table: table.join("\n"), lines, delimiter, headings })
    }

    pub fn header_line(&self) -> usize {
        self.lines[0]
    }

    /// The rows that hold anything, each with its line in the file.
    pub fn rows(&self) -> impl Iterator<Item = (Option<usize>, StringRecord)> {
        let line_of =
            |row: &StringRecord| self.lines.get(row.position()?.line() as usize - 1).copied();
        let rows = records(&self.table, self.delimiter).skip(1);
        rows.filter(|row| row.iter().any(|cell| !cell.is_empty()))
            .map(move |row| (line_of(&row), row))
    }

    /// The decimal marks of the columns that hold numbers.
    pub fn marks(&self, is_numeric: &dyn Fn(usize) -> bool) -> Marks {
        let mut marks = Marks { point: false, comma: false };
        for (_, row) in self.rows() {
            let cells = row.iter().enumerate().filter(|&(column, _)| is_numeric(column));
            for (mark, _) in cells.filter_map(|cell| decimal_mark(cell.1)).filter(|mark| !mark.1) {
                *(if mark == '.' { &mut marks.point } else { &mut marks.comma }) = true;
            }
        }
        // Semicolons are the sign of a locale in which a point groups thousands.
        marks.point |= self.delimiter != b';' && !marks.comma;
        marks
    }

    /// Refuses a row with more cells than the header, as when decimal commas have split numbers.
    pub fn check_width(&self, row: &StringRecord, has_unread: bool) -> Checked<()> {
        let stray = |(index, cell): (usize, &str)| {
            !cell.is_empty() && self.headings.get(index).is_none_or(str::is_empty)
        };
        // Half a number could land in a column that is not read, and push only blanks off the end.
        if row.iter().enumerate().any(stray) || (has_unread && row.len() > self.headings.len()) {
            let problem = Problem::new("this row has a cell under no heading");
            return Err(problem.hint("with decimal commas, separate the columns by semicolons"));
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

/// Whether `line` is neither blank nor a comment. A spreadsheet's `#N/A` is no comment.
fn is_content(line: &str) -> bool {
    let line = line.trim();
    !line.is_empty()
        && line.strip_prefix('#').is_none_or(|rest| rest.starts_with(|c: char| c != ' '))
}

/// The point or comma in a cell, and whether it could as well group thousands, as in `1,500`.
fn decimal_mark(cell: &str) -> Option<(char, bool)> {
    let at = cell.find(['.', ','])?;
    let digits_after = cell[at + 1..].bytes().take_while(u8::is_ascii_digit).count();
    let could_group = digits_after == 3 && (1..=3).contains(&at) && !cell.starts_with('0');
    Some((char::from(cell.as_bytes()[at]), could_group))
}

/// The decimal marks that a file uses unambiguously.
#[derive(Clone, Copy)]
pub struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    /// The cell, with its decimal mark changed to a point.
    pub fn normalize(self, cell: &str) -> Checked<String> {
        let settled =
            |mark| if mark == '.' { self.point && !self.comma } else { self.comma && !self.point };
        let doubtful =
            decimal_mark(cell).is_some_and(|(mark, could_group)| could_group && !settled(mark));
        if doubtful || cell.matches(['.', ',']).count() > 1 {
            let problem = Problem::new(format!(
                "`{}` could have a decimal mark or a thousands separator",
                excerpt(cell)
            ));
            return Err(problem.hint(
                "write no thousands separators, and a decimal with other than three places",
            ));
        }
        Ok(cell.replace(',', "."))
    }
}
