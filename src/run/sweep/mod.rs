//! Runs a scenario over a grid of values and seeds, and averages the results.

mod estimate;
mod figures;
mod grid;
mod table;

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{fs, thread};

use indexmap::IndexSet;
use serde_json::Value;
use tapsim_config::Input;
use tapsim_core::engine::Time;
use tapsim_sim::runtime::spec::Mode;

use self::figures::Figures;
pub(crate) use self::grid::Axis;
use super::RunOptions;
use crate::report::directory::{Directory, REPORT, RESOLVED, SUMMARY, file_stem, replace_file};
use crate::report::ownership::{self, FolderLock};
use crate::report::results::resolved_text;
use crate::report::stored::read_json;
use crate::{Error, Scenario};

const MAX_RUNS: usize = 1_000_000;
const TABLE: &str = "sweep.csv";
const BASE: &str = "sweep.toml";
const BASE_SIGNATURE: &str = "# Swept over ";

pub(crate) struct Sweep {
    pub(crate) scenario: Scenario,
    pub(crate) axes: Vec<Axis>,
    pub(crate) seeds: RangeInclusive<u32>,
    pub(crate) patterns: Vec<String>,
    pub(crate) jobs: Option<NonZeroUsize>,
    /// Whether each run writes all of its results, and not just its summary.
    pub(crate) keeps_everything: bool,
    /// The sweep's folder, and its progress in runs.
    pub(crate) options: RunOptions,
}

/// What building one point of the grid has shown.
struct CheckedPoint {
    clock: Mode,
    inputs: Vec<Input>,
    files_read: Vec<PathBuf>,
}

/// Does `work` for each number below `count` on `jobs` threads, up to the first error.
fn in_parallel<T: Send + Sync>(
    count: usize,
    jobs: usize,
    work: impl Fn(usize) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let slots: Vec<OnceLock<Result<T, Error>>> = (0..count).map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let worker = || {
        let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        for number in numbers.take_while(|&number| number < count) {
            if slots[number].get_or_init(|| work(number)).is_err() {
                next.fetch_max(count, Relaxed);
            }
        }
    };
    thread::scope(|scope| {
        // With fewer threads than were asked for, the work still gets done.
        (1..jobs.min(count)).for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, worker)));
        worker();
    });
    slots.into_iter().filter_map(OnceLock::into_inner).collect()
}

/// Refuses to mix results with those of the scenario in `file`, unless that is `scenario`.
fn require_same(file: &Path, scenario: &str) -> Result<(), Error> {
    if fs::read_to_string(file).is_ok_and(|earlier| earlier == scenario) {
        return Ok(());
    }
    let folder = file.parent().unwrap_or(file).display();
    Err(Error::input(format!(
        "{folder} holds results of another scenario, grid, input file or version"
    ))
    .hint("give `--out` another folder, or add `--force`"))
}

impl Sweep {
    /// Does the runs that have not been done, and returns the table as CSV.
    pub(crate) fn run(&self) -> Result<String, Error> {
        let seed_count = self.seeds.size_hint().0;
        let run_count = self.check_grid(seed_count)?;
        let points = grid::points(&self.axes);
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let checkers = self.jobs.map_or(cores, NonZeroUsize::get);
        let checked =
            in_parallel(points.len(), checkers, |point| self.check_point(&points[point]))?;
        // Runs in real time would disturb each other.
        let usual_jobs =
            if checked.iter().any(|point| point.clock == Mode::Wall) { 1 } else { cores };

        let _lock = self.claim_folder(&checked)?;
        let progress = &self.options.progress;
        progress.end.store(run_count as u64, Relaxed);
        let reused = AtomicUsize::new(0);
        let runs =
            in_parallel(run_count, self.jobs.map_or(usual_jobs, NonZeroUsize::get), |run| {
                let seed = self.seeds.start() + (run % seed_count) as u32;
                let point = run / seed_count;
                let summary = self.summary(&points[point], &checked[point], seed, &reused)?;
                progress.now.fetch_add(1, Relaxed);
                Ok(figures::of(&summary, &self.patterns))
            })?;
        let reused = reused.into_inner();
        tracing::info!("{} runs done, and {reused} taken from before", run_count - reused);
        if runs.iter().all(Figures::is_empty) {
            return Err(Error::input(format!(
                "no figure is called `{}`",
                self.patterns.join("` or `")
            ))
            .hint("leave `--metric` out to see their names"));
        }
        for pattern in &self.patterns {
            if !runs.iter().flat_map(Figures::keys).any(|name| figures::fits(name, pattern)) {
                tracing::warn!("no figure is called `{pattern}`");
            }
        }
        table::write(&self.axes, &points, runs.chunks(seed_count)).map_err(Error::run)
    }

    /// The number of runs.
    fn check_grid(&self, seed_count: usize) -> Result<usize, Error> {
        let mut keys = IndexSet::new();
        let steps = |axis: &Axis| self.scenario.canonical(&axis.key);
        if let Some(again) = self.axes.iter().find(|axis| !keys.insert(steps(axis))) {
            return Err(Error::input(format!("`{}` is set twice", again.key))
                .hint("give all its values in one `--set`, with commas between them"));
        }
        for (index, axis) in self.axes.iter().enumerate() {
            let mut earlier = self.axes[..index].iter();
            if let Some(inner) = earlier.find(|it| steps(it).starts_with(&keys[index])) {
                let cause = format!("setting `{}` would erase `{}`", axis.key, inner.key);
                return Err(Error::input(cause).hint(format!("put `--set {}` first", axis.key)));
            }
        }
        let count = self
            .axes
            .iter()
            .fold(seed_count, |count, axis| count.saturating_mul(axis.values.len()));
        if count > MAX_RUNS {
            return Err(Error::input(format!("the grid has more than {MAX_RUNS} runs"))
                .hint("try fewer values or seeds"));
        }
        Ok(count)
    }

    /// A sweep in a folder may gain values and seeds, but not keys, which would replace its table.
    fn claim_folder(&self, checked: &[CheckedPoint]) -> Result<Option<FolderLock>, Error> {
        let Some(out) = &self.options.out else { return Ok(None) };
        let lock = FolderLock::take(out)?;
        let keys: Vec<_> = self.axes.iter().map(|axis| &axis.key).collect();
        let scenario = resolved_text(self.scenario.to_toml(), &[], &[]);
        let (base, base_file) = (format!("{BASE_SIGNATURE}{keys:?}.\n{scenario}"), out.join(BASE));
        let has_swept = ownership::is_signed(&base_file, BASE_SIGNATURE);
        for file in [&base_file, &out.join(TABLE)] {
            checked
                .iter()
                .try_for_each(|point| ownership::spare_inputs(file, &point.files_read))?;
            if !has_swept && file.symlink_metadata().is_ok() {
                return Err(ownership::foreign(file));
            }
        }
        if has_swept && !self.options.force {
            require_same(&base_file, &base)?;
        } else {
            replace_file(&base_file, |out| out.write_all(base.as_bytes()))?;
        }
        Ok(Some(lock))
    }

    fn scenario_at(&self, point: &[&str], seed: u32) -> Result<Scenario, Error> {
        let seeded = self.scenario.clone().set("seed", &seed.to_string())?;
        self.axes
            .iter()
            .zip(point)
            .try_fold(seeded, |scenario, (axis, value)| scenario.set(&axis.key, value))
    }

    /// Finds a bad value before hours have gone into the points in front of it.
    fn check_point(&self, point: &[&str]) -> Result<CheckedPoint, Error> {
        let blueprint = self.scenario_at(point, *self.seeds.start())?.build()?.blueprint;
        if blueprint.end() == Time::NEVER && !blueprint.ends_with_apps {
            return Err(Error::input("these runs have no set end").hint("give `--duration`"));
        }
        let files_read = self.scenario.files_read(&blueprint);
        Ok(CheckedPoint { clock: blueprint.clock, inputs: blueprint.context.inputs(), files_read })
    }

    /// As in `link.wan.delay=10ms,seed=1`, with each part made safe by `clean`.
    fn run_name(&self, point: &[&str], seed: u32, clean: fn(&str) -> String) -> String {
        let settings = self
            .axes
            .iter()
            .zip(point)
            .map(|(axis, value)| format!("{}={},", clean(&axis.key), clean(value)));
        format!("{}seed={seed}", settings.collect::<String>())
    }

    fn summary(
        &self,
        point: &[&str],
        checked: &CheckedPoint,
        seed: u32,
        reused: &AtomicUsize,
    ) -> Result<Value, Error> {
        let scenario = self.scenario_at(point, seed)?;
        let resolved = resolved_text(scenario.to_toml(), &[], &checked.inputs);
        let name = self.run_name(point, seed, file_stem);
        let name = if name.len() > 255 { file_stem(&name) } else { name };
        let folder = self.options.out.as_ref().map(|out| out.join("runs").join(name));
        if let Some(folder) = folder.as_ref().filter(|_| !self.options.force)
            && let Some(summary) = self.earlier_summary(folder, &resolved)?
        {
            reused.fetch_add(1, Relaxed);
            return Ok(summary);
        }

        let options = RunOptions {
            out: folder.clone().filter(|_| self.keeps_everything),
            force: true,
            is_one_of_many: true,
            title: self.options.title.clone(),
            ..RunOptions::new().stop_on(self.options.stop.clone())
        };
        let summary = scenario.run_with(&options).map_err(|mut error| {
            error.0.cause =
                format!("with {}: {}", self.run_name(point, seed, str::to_owned), error.0.cause);
            error
        })?;
        if self.options.stop.load(Relaxed) {
            let hint = if folder.is_some() {
                "the same command resumes it"
            } else {
                "with `--out DIR` it could be resumed"
            };
            return Err(Error::run("the sweep was stopped").hint(hint));
        }
        if let Some(folder) = folder.filter(|_| !self.keeps_everything) {
            let directory = Directory::prepare(&folder, &[], &checked.files_read, true)?;
            directory.remove_earlier_results(&[])?;
            // The summary comes last, since it is what marks the run as done.
            for (name, text) in [(RESOLVED, resolved), (SUMMARY, summary.to_json())] {
                replace_file(&folder.join(name), |out| out.write_all(text.as_bytes()))?;
            }
        }
        serde_json::to_value(summary).map_err(Error::run)
    }

    /// The summary of the run in `folder`, if that came to its proper end and kept enough.
    fn earlier_summary(&self, folder: &Path, resolved: &str) -> Result<Option<Value>, Error> {
        let Some(summary) = read_json(&folder.join(SUMMARY))? else { return Ok(None) };
        require_same(&folder.join(RESOLVED), resolved)?;
        let was_cut_short = matches!(summary["run"]["ended_by"].as_str(), Some("stop" | "failure"));
        let lacks_results = self.keeps_everything && !folder.join(REPORT).exists();
        Ok((!was_cut_short && !lacks_results).then_some(summary))
    }

    /// Writes the table into the sweep's folder, if it has one, and returns the file.
    pub(crate) fn save(&self, table: &str) -> Result<Option<PathBuf>, Error> {
        let Some(path) = self.options.out.as_ref().map(|out| out.join(TABLE)) else {
            return Ok(None);
        };
        replace_file(&path, |out| out.write_all(table.as_bytes())).map(|()| Some(path))
    }
}
