//! Builds `report.html` from the files that one or more runs left.

mod plots;

use std::fs::{self, File};
use std::io;
use std::path::Path;

use plots::{Plots, Thinner};
use serde::Serialize;
use serde_json::Value;

use super::cell::unguard;
use super::directory::{MARKS, SERIES, SUMMARY, TOPOLOGY, replace_file};
use super::names::Label;
use super::series::{MARK_COLUMNS, NamedMark, SERIES_COLUMNS};
use super::{FORMAT, page};
use crate::Error;

/// The page's budgets, which its runs share. A point takes 12 bytes at most, and a row under 1000.
const MOST_POINTS: usize = 500_000;
const MOST_ROWS: usize = 400;
const MOST_MARKS: usize = 2_000;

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
    let names = run_names(folders);
    let runs =
        folders.iter().zip(names).map(|(folder, name)| read_run(folder, name, folders.len()));
    let runs = runs.collect::<Result<Vec<Run>, Error>>()?;
    replace_file(output, |out| {
        out.write_all(page::assemble(&SCRIPTS, &serde_json::to_string(&runs)?).as_bytes())
    })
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
        return Err(Error::input(cause).cure("name a folder that `tapsim run --out` wrote"));
    };
    let mut summary = read_json(&folder.join(SUMMARY))?.unwrap_or_default();
    let totals = flow_totals(&summary);
    let row_counts = shorten_tables(&mut summary, MOST_ROWS.div_ceil(shares));

    let mut thinner = Thinner::new(MOST_POINTS / shares);
    read_csv(
        &folder.join(SERIES),
        SERIES_COLUMNS,
        |time_s, [scope, name, direction, metric, value]| {
            let is_in_order = thinner.add(time_s, [scope, name, direction, metric], number(value)?);
            is_in_order.then_some(()).ok_or_else(|| "the rows are not in order of time".to_owned())
        },
    )?;

    let (mut marks, mut mark_count) = (Vec::new(), 0);
    read_csv(&folder.join(MARKS), MARK_COLUMNS, |time_s, cells| {
        mark_count += 1;
        if marks.len() < MOST_MARKS / shares {
            let [scope, name, direction, kind, detail] = cells.map(|it| unguard(it).to_owned());
            marks.push(NamedMark { time_s, label: Label { scope, name, direction }, kind, detail });
        }
        Ok(())
    })?;
    Ok(Run {
        name,
        topology,
        summary,
        row_counts,
        totals,
        plots: thinner.finish(),
        marks,
        mark_count,
    })
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot read {}: {cause}", path.display()))
        .cure("reports are built from the files as tapsim wrote them; restore it, or run again")
}

/// `None` if there is no such file.
pub(crate) fn read_json(path: &Path) -> Result<Option<Value>, Error> {
    let text = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        text => text.map_err(|error| unreadable(path, error))?,
    };
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    let value: Value = serde_json::from_slice(text).map_err(|error| unreadable(path, error))?;
    match value.get("format").and_then(Value::as_u64) {
        Some(format) if format == u64::from(FORMAT) => Ok(Some(value)),
        Some(format) => {
            let cause = format!("{} is in format {format}, not {FORMAT}", path.display());
            Err(Error::input(cause).cure("use the version of tapsim that wrote it"))
        }
        None => Err(unreadable(path, "it has no `format`")),
    }
}

fn number(cell: &str) -> Result<f64, String> {
    let parsed = cell.trim().parse().ok().filter(|number: &f64| number.is_finite());
    parsed.ok_or_else(|| format!("`{cell}` is not a number"))
}

/// Passes each row's time and its other cells to `take`.
fn read_csv(
    path: &Path,
    columns: [&str; 6],
    mut take: impl FnMut(f64, [&str; 5]) -> Result<(), String>,
) -> Result<(), Error> {
    let file = File::open(path).map_err(|error| unreadable(path, error))?;
    let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(file);
    if !reader.headers().is_ok_and(|found| found.iter().map(str::trim).eq(columns)) {
        return Err(unreadable(path, format!("its first line is not `{}`", columns.join(","))));
    }
    let mut row = csv::StringRecord::new();
    // A killed run may have left its last row cut short, so a bad row counts once another follows.
    let mut bad_row = None;
    while reader.read_record(&mut row).map_err(|error| unreadable(path, error))? {
        if row.iter().all(|cell| cell.trim().is_empty()) {
            continue;
        }
        if let Some(cause) = bad_row {
            return Err(unreadable(path, cause));
        }
        let taken = match row.len() {
            6 => number(&row[0]).and_then(|at| take(at, std::array::from_fn(|i| &row[i + 1]))),
            cells => Err(format!("there are {cells} cells in place of 6")),
        };
        let line = row.position().map_or(0, csv::Position::line);
        bad_row = taken.err().map(|cause| format!("line {line}: {cause}"));
    }
    Ok(())
}

fn flow_totals(summary: &Value) -> serde_json::Map<String, Value> {
    let flows = || summary["flows"].as_array().into_iter().flatten();
    let sum = |field: &str| flows().filter_map(|flow| flow[field].as_f64()).sum::<f64>().into();
    ["rx_bytes", "tx_packets", "lost_packets"]
        .map(|it| (it.to_owned(), sum(it)))
        .into_iter()
        .collect()
}

/// Keeps the busiest `most` rows of each of the summary's tables, and returns how many each had.
fn shorten_tables(summary: &mut Value, most: usize) -> serde_json::Map<String, Value> {
    let mut counts = serde_json::Map::new();
    for pointer in ["/links", "/flows", "/apps", "/nodes", "/ports", "/lte/ues", "/lte/cells"] {
        let Some(table) = summary.pointer_mut(pointer) else { continue };
        let weights: Vec<f64> = match &*table {
            Value::Array(rows) => rows.iter().map(traffic).collect(),
            Value::Object(rows) => rows.values().map(traffic).collect(),
            _ => continue,
        };
        let mut order: Vec<usize> = (0..weights.len()).collect();
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let mut is_kept = vec![false; weights.len()];
        order.iter().take(most).for_each(|&row| is_kept[row] = true);
        let mut is_kept = is_kept.into_iter();
        match table {
            Value::Array(rows) => rows.retain(|_| is_kept.next() == Some(true)),
            Value::Object(rows) => rows.retain(|_, _| is_kept.next() == Some(true)),
            _ => {}
        }
        counts.insert(pointer.to_owned(), weights.len().into());
    }
    counts
}

fn traffic(row: &Value) -> f64 {
    let counts = |(key, value): (&String, &Value)| match key.as_str() {
        "offered" | "tx_bytes" | "bytes_received" => value.as_f64().unwrap_or(0.0),
        _ => traffic(value),
    };
    row.as_object().map_or(0.0, |fields| fields.iter().map(counts).sum())
}
