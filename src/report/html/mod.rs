//! Builds `report.html` from the files that one or more runs left.

mod marks;
mod plots;
mod reader;
mod tables;

use std::path::Path;

use serde::Serialize;
use serde_json::{Map, Value, json};

use self::marks::Marks;
use self::plots::Plots;
use self::tables::Table;
use super::directory::{MARKS, OVERVIEW, SUMMARY, TOPOLOGY, replace_file};
use super::page::{self, MAX_DATA_BYTES};
use super::stored::{read_csv, read_json};
use super::warnings;
use crate::Error;

/// The page's budgets, which its runs share. The series get whatever is left.
const TABLE_BYTES: usize = 2_400_000;
const MARK_BYTES: usize = 1_000_000;
const LEAST_SERIES_BYTES: usize = 1_000_000;

const SCRIPT: &str = include_str!("../web/report.js");

#[derive(Serialize)]
struct Page {
    runs: Vec<Run>,
    /// Groups of like warnings, each with the number of its run.
    warnings: Vec<Vec<(usize, String)>>,
}

#[derive(Serialize)]
struct Run {
    name: String,
    topology: Value,
    /// Null if the run was killed before it could write a summary.
    facts: Value,
    /// The summary's counts for each link that is drawn, by direction.
    lanes: Map<String, Value>,
    /// Where each radio node that is drawn was at the end.
    positions: Map<String, Value>,
    tables: Vec<Table>,
    marks: Marks,
    plots: Plots,
}

/// Writes one page that overlays the runs in `folders`.
pub(crate) fn write(folders: &[&Path], output: &Path) -> Result<(), Error> {
    let page = assemble(folders)?;
    replace_file(output, |out| out.write_all(page.as_bytes()))
}

pub(super) fn assemble(folders: &[&Path]) -> Result<String, Error> {
    let (mut runs, mut all_warnings, mut room) = (Vec::new(), Vec::new(), MAX_DATA_BYTES);
    for (number, (folder, name)) in folders.iter().zip(run_names(folders)).enumerate() {
        let summary = read_json(&folder.join(SUMMARY))?.unwrap_or_default();
        let texts =
            summary["run"]["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
        all_warnings.extend(texts.map(|text| (number, text.to_owned())));
        room = room.saturating_sub(page::size(&summary["run"]["warnings"]) * 11 / 10);
        let mut run = read_run(folder, name, &summary, number == 0, folders.len())?;
        // The first run's topology is for all, and so is its cost.
        room = room.saturating_sub(page::size(&(&run.topology, &run.lanes, &run.positions)));
        let share = room / (folders.len() - number);
        let taken = page::size(&(&run.name, &run.facts, &run.tables, &run.marks));
        let for_series = share.saturating_sub(taken).max(LEAST_SERIES_BYTES / folders.len());
        run.plots = Plots::within(reader::read(folder, &run.topology, &summary)?, for_series);
        room = room.saturating_sub(taken + page::size(&run.plots));
        runs.push(run);
    }
    let page = Page { runs, warnings: warnings::fold(all_warnings, |(_, text)| text) };
    let scripts = [&page::RUN_SCRIPTS[..], &[SCRIPT]].concat();
    Ok(page::assemble(&scripts, &serde_json::to_string(&page).map_err(Error::run)?))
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

/// All of a run but its plots.
fn read_run(
    folder: &Path,
    name: String,
    summary: &Value,
    is_drawn: bool,
    shares: usize,
) -> Result<Run, Error> {
    let Some(Value::Object(mut topology)) = read_json(&folder.join(TOPOLOGY))? else {
        let cause = format!("{} holds no results: it has no {TOPOLOGY}", folder.display());
        return Err(Error::input(cause).hint("name a folder that `tapsim run --out` wrote"));
    };
    if !topology.contains_key("named_links") {
        let named = items(topology.get("links")).filter(|link| link["named"] == true);
        let named = named.map(|link| link["name"].clone()).collect();
        topology.insert("named_links".to_owned(), named);
    }
    topology.retain(|key, _| {
        key != "captures" && (is_drawn || !matches!(&**key, "nodes" | "links" | "radio"))
    });
    let mut topology = Value::from(topology);
    if topology["has_overview"] == true && !folder.join(OVERVIEW).exists() {
        topology["has_all_series"] = false.into();
    }
    Ok(Run {
        name,
        facts: facts(summary, &topology),
        lanes: lanes(&topology, summary),
        positions: positions(&topology, summary),
        tables: tables::within(summary, TABLE_BYTES / shares),
        marks: read_csv(&folder.join(MARKS), marks::Reader::default)?.within(MARK_BYTES / shares),
        plots: Plots::default(),
        topology,
    })
}

fn items(array: Option<&Value>) -> impl Iterator<Item = &Value> {
    array.and_then(Value::as_array).into_iter().flatten()
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// A link's two directions, or a LAN's senders.
fn directions(link: &Value) -> impl Iterator<Item = (&String, &Value)> {
    entries(link.get("senders").unwrap_or(link))
}

/// The sum of the drops for every reason.
fn total(dropped: &Value) -> u64 {
    entries(dropped).filter_map(|(_, count)| count.as_u64()).fold(0, u64::saturating_add)
}

fn facts(summary: &Value, topology: &Value) -> Value {
    if summary.is_null() {
        return Value::Null;
    }
    let flows = || items(summary.get("flows"));
    // Results from before there were totals have only the flows.
    let sum =
        |field: &str| flows().filter_map(|flow| flow[field].as_u64()).fold(0, u64::saturating_add);
    let summed =
        || ["rx_bytes", "tx_packets", "lost_packets"].map(|it| (it, sum(it))).into_iter().collect();
    let (run, window) = (&summary["run"], &summary["window"]);
    json!({
        "clock": summary["clock"],
        "simulated_s": summary["simulated_s"],
        "flow_count": flows().count(),
        "untracked_packets": summary["untracked_packets"],
        "totals": summary.get("totals").cloned().or_else(|| flows().next().map(|_| summed())),
        "window": window.as_object().map(|_| json!({
            "from_s": window["from_s"], "until_s": window["until_s"], "totals": window["totals"],
        })),
        "kept_up": run["kept_up"],
        "lateness_s": run["lateness_s"],
        "started_unix_s": run["started_unix_s"],
        "has_all_series": topology["has_all_series"] == true && run["records_lost"]["rows"] == 0,
        "lost_rows": run["records_lost"]["rows"],
    })
}

fn lanes(topology: &Value, summary: &Value) -> Map<String, Value> {
    let lane = |(direction, traffic): (&String, &Value)| {
        let (offered, bytes) = (&traffic["offered"], &traffic["delivered_bytes"]);
        (
            direction.clone(),
            json!({ "offered": offered, "bytes": bytes, "dropped": total(&traffic["dropped"]) }),
        )
    };
    let drawn = items(topology.get("links")).filter_map(|link| link["name"].as_str());
    let known = drawn.filter_map(|name| Some((name, summary["links"].get(name)?)));
    known.map(|(name, link)| (name.to_owned(), directions(link).map(lane).collect())).collect()
}

fn positions(topology: &Value, summary: &Value) -> Map<String, Value> {
    let drawn = items(topology["radio"].get("ues")).filter_map(|ue| ue["node"].as_str());
    let position = |name: &str| {
        let mut tables = tables::of_media(summary).map(|(_, entries)| entries);
        Some((name.to_owned(), tables.find_map(|entries| entries[name].get("position_m"))?.clone()))
    };
    drawn.filter_map(position).collect()
}
