//! Reads a run's series back, making them coarser as it goes so that a long run fits in memory.

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;
use tapsim_config::{Checked, Problem};

use super::items;
use crate::Error;
use crate::pattern::fits;
use crate::report::cell::unguard;
use crate::report::digest::{Digest, Point};
use crate::report::directory::{OVERVIEW, SERIES};
use crate::report::names::{Label, target_node};
use crate::report::overview;
use crate::report::series::Subject;
use crate::report::series_csv::SERIES_COLUMNS;
use crate::report::stored::{Rows, number, read_csv};

const MAX_POINTS: usize = 4_000_000;
/// More than a run records.
const MAX_SERIES: usize = 1_000_000;
/// A run's interval is at least this long.
const SHORTEST_INTERVAL_S: f64 = 1e-4;

#[derive(Clone)]
struct Reader<'a> {
    digest: Digest,
    /// Each series' scope, name, direction and metric cells, by its number in the digest.
    keys: IndexSet<[String; 4]>,
    subjects: FxHashMap<Label, Arc<Subject>>,
    /// The series that was read last. Every round lists them in much the same order.
    latest: usize,
    latest_s: f64,
    summary: &'a Value,
    named_links: FxHashSet<&'a str>,
    chosen: Vec<&'a str>,
}

pub(super) fn read(folder: &Path, topology: &Value, summary: &Value) -> Result<Digest, Error> {
    let texts = |key| items(topology.get(key)).filter_map(Value::as_str);
    let interval_s = topology["interval_s"].as_f64().unwrap_or_default().max(SHORTEST_INTERVAL_S);
    let empty = Reader {
        digest: Digest::new(interval_s, MAX_POINTS),
        keys: IndexSet::new(),
        subjects: FxHashMap::default(),
        latest: 0,
        latest_s: 0.0,
        summary,
        named_links: texts("named_links").collect(),
        chosen: texts("detail").collect(),
    };
    let mut reader = read_csv::<_, 6>(&folder.join(SERIES), || empty.clone())?;
    if folder.join(OVERVIEW).exists() {
        reader = read_csv::<_, 10>(&folder.join(OVERVIEW), || reader.clone())?;
    }
    Ok(reader.digest)
}

impl Reader<'_> {
    fn series(&mut self, cells: [&str; 4]) -> Checked<usize> {
        let is_at = |number: &usize| self.keys.get_index(*number).is_some_and(|key| *key == cells);
        self.latest = match [self.latest + 1, self.latest].into_iter().find(is_at) {
            Some(number) => number,
            None => match self.keys.insert_full(cells.map(str::to_owned)) {
                (number, false) => number,
                (MAX_SERIES.., _) => {
                    let cause = format!("there are more than {MAX_SERIES} series");
                    return Err(Problem::new(cause).hint("remove the rows of some"));
                }
                _ => self.begin(cells.map(unguard)),
            },
        };
        Ok(self.latest)
    }

    fn begin(&mut self, [scope, name, direction, metric]: [&str; 4]) -> usize {
        let [scope, name, direction] = [scope, name, direction].map(str::to_owned);
        let label = Label { scope, name, direction };
        if !self.subjects.contains_key(&label) {
            self.subjects.insert(label.clone(), Arc::new(self.describe(label.clone())));
        }
        self.digest.begin(&self.subjects[&label], metric)
    }

    fn describe(&self, label: Label) -> Subject {
        let ends = match label.scope.as_str() {
            "app" => {
                let app = &self.summary["apps"][&label.name];
                [app["node"].as_str(), app["target"].as_str().map(target_node)]
            }
            "flow" => {
                let id: usize = label.name.parse().unwrap_or_default();
                let flow = &self.summary["flows"][id.wrapping_sub(1)];
                [flow["from"].as_str(), flow["to"].as_str().or(flow["bound_for"].as_str())]
            }
            _ => [None; 2],
        };
        let own = (label.scope != "flow").then_some(label.name.as_str());
        let is_wanted = |name| self.chosen.iter().any(|pattern| fits(name, pattern));
        let is_chosen = ends.into_iter().chain([own]).flatten().any(is_wanted)
            || (label.scope == "link" && self.named_links.contains(label.name.as_str()));
        Subject { ends: ends.into_iter().flatten().map(str::to_owned).collect(), label, is_chosen }
    }
}

fn disorder() -> Problem {
    Problem::new("the rows are not in order of time").hint("sort them by `time_s`")
}

impl Rows<6> for Reader<'_> {
    const COLUMNS: [&'static str; 6] = SERIES_COLUMNS;
    const NUMERIC: &'static [usize] = &[0, 5];

    fn take(&mut self, time_s: f64, [_, names @ .., value]: [&str; 6]) -> Checked<()> {
        let point = Point::of(number(value)?);
        if time_s < std::mem::replace(&mut self.latest_s, time_s) {
            return Err(disorder());
        }
        let series = self.series(names)?;
        self.digest.add(series, time_s, point);
        Ok(())
    }
}

impl Rows<10> for Reader<'_> {
    const COLUMNS: [&'static str; 10] = overview::COLUMNS;
    const NUMERIC: &'static [usize] = &[0, 5, 6, 7, 8, 9];

    fn take(&mut self, time_s: f64, cells: [&str; 10]) -> Checked<()> {
        let [_, names @ .., value, least, greatest, samples, interval_s] = cells;
        let single = |cell| number(cell).map(|number| Point::of(number).mean);
        let (mean, least, greatest) = (single(value)?, single(least)?, single(greatest)?);
        let point = Point { mean, least, greatest, weight: single(samples)?.clamp(0.0, 1e18) };
        let stride = self.digest.rounds(number(interval_s)?).round() as u64;
        let series = self.series(names)?;
        if self.digest.rounds(time_s) < self.digest.end_of(series) {
            return Err(disorder());
        }
        self.digest.add_bucket(series, time_s, point, stride);
        Ok(())
    }
}
