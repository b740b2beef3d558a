//! Builds `report.html` from the files that one or more runs left.

mod plots;
mod tables;

use std::path::Path;

use serde::Serialize;
use serde_json::Value;
use tapsim_config::{Checked, Problem};

use self::plots::{Downsampler, Plots};
use super::cell::unguard;
use super::directory::{MARKS, SERIES, SUMMARY, TOPOLOGY, replace_file};
use super::names::Label;
use super::page;
use super::series::{MARK_COLUMNS, NamedMark, SERIES_COLUMNS};
use super::stored::{Rows, number, read_csv, read_json};
use crate::Error;

/// The page's budgets, which its runs share. A point takes 12 bytes at most, and a row under 1000.
const MAX_POINTS: usize = 500_000;
const MAX_ROWS: usize = 400;
const MAX_MARKS: usize = 2_000;

const SCRIPTS: [&str; 2] = [include_str!("../web/tables.js"), include_str!("../web/report.js")];

#[derive(Serialize)]
struct Run {
    name: String,
    topology: Value,
    /// Null if the run was killed before it could write one.
    summary: Value,
    /// The lengths of the summary's tables before they were cut short.
    row_counts: serde_json::Map<String, Value>,
    /// Sums over all flows.
    totals: serde_json::Map<String, Value>,
    plots: Plots,
    marks: Vec<NamedMark>,
    mark_count: usize,
}

/// Writes one page that overlays the runs in `folders`.
pub(crate) fn write(folders: &[&Path], output: &Path) -> Result<(), Error> {
    let page = assemble(folders)?;
    replace_file(output, |out| out.write_all(page.as_bytes()))
}

pub(super) fn assemble(folders: &[&Path]) -> Result<String, Error> {
    let names = run_names(folders);
    let runs =
        folders.iter().zip(names).map(|(folder, name)| read_run(folder, name, folders.len()));
    let runs = runs.collect::<Result<Vec<Run>, Error>>()?;
    Ok(page::assemble(&SCRIPTS, &serde_json::to_string(&runs).map_err(Error::run)?))
}

/// The folders' own names if these tell them apart, and otherwise their paths.
fn run_names(folders: &[&Path]) -> Vec<String> {
    let short =
        |folder: &Path| Some(folder.canonicalize().ok()?.file_name()?.display().to_string());
    let names: Option<Vec<String>> = folders.iter().map(|folder| short(folder)).collect();
    let are_distinct =
        |names: &Vec<String>| (1..names.len()).all(|i| !names[..i].contains(&names[i]));
    let paths = || folders.iter().map(|folder| folder.display().to_string()).collect();
    names.filter(are_distinct).unwrap_or_else(paths)
}

fn read_run(folder: &Path, name: String, shares: usize) -> Result<Run, Error> {
    let Some(topology) = read_json(&folder.join(TOPOLOGY))? else {
        let cause = format!("{} holds no results: it has no {TOPOLOGY}", folder.display());
        return Err(Error::input(cause).hint("name a folder that `tapsim run --out` wrote"));
    };
    let mut summary = read_json(&folder.join(SUMMARY))?.unwrap_or_default();
    let totals = tables::flow_totals(&summary);
    let row_counts = tables::shorten(&mut summary, MAX_ROWS.div_ceil(shares));
    let downsampler = read_csv(&folder.join(SERIES), || Downsampler::new(MAX_POINTS / shares))?;
    let no_marks = || Marks { kept: Vec::new(), max_marks: MAX_MARKS / shares, count: 0 };
    let marks = read_csv(&folder.join(MARKS), no_marks)?;
    Ok(Run {
        name,
        topology,
        summary,
        row_counts,
        totals,
        plots: downsampler.finish(),
        marks: marks.kept,
        mark_count: marks.count,
    })
}

impl Rows for Downsampler {
    const COLUMNS: [&'static str; 6] = SERIES_COLUMNS;
    const NUMERIC: &'static [usize] = &[0, 5];

    fn take(&mut self, time_s: f64, [names @ .., value]: [&str; 5]) -> Checked<()> {
        if self.add(time_s, names, number(value)?) {
            return Ok(());
        }
        Err(Problem::new("the rows are not in order of time").hint("sort them by `time_s`"))
    }
}

/// The first marks, and how many there are in all.
struct Marks {
    kept: Vec<NamedMark>,
    max_marks: usize,
    count: usize,
}

impl Rows for Marks {
    const COLUMNS: [&'static str; 6] = MARK_COLUMNS;
    const NUMERIC: &'static [usize] = &[0];

    fn take(&mut self, time_s: f64, cells: [&str; 5]) -> Checked<()> {
        self.count += 1;
        if self.kept.len() < self.max_marks {
            let [scope, name, direction, kind, detail] = cells.map(|it| unguard(it).to_owned());
            self.kept.push(NamedMark {
                time_s,
                label: Label { scope, name, direction },
                kind,
                detail,
            });
        }
        Ok(())
    }
}
