//! Runs a scenario over a grid of values and seeds, and averages the results.

mod estimate;
mod figures;
mod folder;
mod grid;
mod metrics;
mod page;
mod results;
mod table;
mod trial;

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use indexmap::IndexSet;
use tapsim_config::Input;
use tapsim_core::engine::Time;
use tapsim_sim::runtime::spec::Mode;

pub(crate) use self::grid::Axis;
use self::results::{Point, Results, Run};
use self::trial::Trial;
pub(crate) use self::trial::programs;
use super::{RunOptions, setup};
use crate::pattern::fits;
use crate::report::directory::replace_file;
use crate::{Error, Scenario};

const MAX_RUNS: usize = 1_000_000;

pub(crate) struct Sweep {
    pub(crate) scenario: Scenario,
    pub(crate) axes: Vec<Axis>,
    pub(crate) seeds: RangeInclusive<u32>,
    pub(crate) patterns: Vec<String>,
    pub(crate) jobs: Option<NonZeroUsize>,
    /// How often a run that did not keep up is done again.
    pub(crate) retries: u32,
    /// Whether each run writes all of its results, and not just its summary.
    pub(crate) keeps_everything: bool,
    /// The hashes of COMMAND's own files.
    pub(crate) programs: Vec<String>,
    /// The sweep's folder, its COMMAND, and its progress in runs.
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

impl Sweep {
    /// Does the runs that have not been done, and writes the files if the sweep has a folder.
    pub(crate) fn run(&self) -> Result<Results, Error> {
        let seed_count = self.seeds.size_hint().0;
        let run_count = self.check_grid(seed_count)?;
        let grid = grid::points(&self.axes);
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let checkers = self.jobs.map_or(cores, NonZeroUsize::get);
        let checked = in_parallel(grid.len(), checkers, |point| self.check_point(&grid[point]))?;
        // Runs in real time would disturb each other.
        let usual_jobs =
            if checked.iter().any(|point| point.clock == Mode::Wall) { 1 } else { cores };
        let jobs = self.jobs.map_or(usual_jobs, NonZeroUsize::get);

        let _lock = self.claim_folder(&checked)?;
        let progress = &self.options.progress;
        progress.end.store(run_count as u64, Relaxed);
        let mut runs = in_parallel(run_count, jobs, |number| {
            let (point, seed) =
                (number / seed_count, self.seeds.start() + (number % seed_count) as u32);
            let trial = Trial { sweep: self, point: &grid[point], checked: &checked[point], seed };
            trial
                .run((jobs > 1).then_some(number))
                .inspect(|_| _ = progress.now.fetch_add(1, Relaxed))
        })?
        .into_iter();
        let points = grid
            .into_iter()
            .map(|values| Point { values, runs: runs.by_ref().take(seed_count).collect() });
        let results = self.results(self.with_earlier_runs(points.collect()))?;
        if let Some(out) = &self.options.out {
            let files = [
                (folder::TABLE, results.means_csv()?),
                (folder::RUN_TABLE, results.runs_csv()?),
                (folder::PAGE, results.page()),
            ];
            for (name, text) in files {
                replace_file(&out.join(name), |out| out.write_all(text.as_bytes()))?;
            }
        }
        Ok(results)
    }

    /// Where the table of means and the page are, if the sweep has a folder.
    pub(crate) fn files(&self) -> Option<[PathBuf; 2]> {
        let out = self.options.out.as_ref()?;
        Some([folder::TABLE, folder::PAGE].map(|name| out.join(name)))
    }

    /// Adds the runs that the folder has for other values and seeds, so that a sweep can be extended.
    fn with_earlier_runs(&self, points: Vec<Point>) -> Vec<Point> {
        let mut all: indexmap::IndexMap<_, _> =
            points.into_iter().map(|it| (it.values, it.runs)).collect();
        let (asked_for, mut checked, mut stale) = (all.len(), rustc_hash::FxHashMap::default(), 0);
        let earlier = self.earlier_runs();
        for folder::Record { values, seed, .. } in &earlier {
            if self.seeds.contains(seed)
                && all.get_index_of(values).is_some_and(|index| index < asked_for)
            {
                continue;
            }
            let checked = checked.entry(values).or_insert_with(|| self.check_point(values).ok());
            match checked
                .as_ref()
                .map(|checked| Trial { sweep: self, point: values, checked, seed: *seed }.earlier())
            {
                Some(Ok(Some(run))) => all.entry(values.clone()).or_default().push(run),
                _ => stale += 1,
            }
        }
        if stale > 0 {
            tracing::warn!(
                "{stale} other runs in the folder are left out: they were cut short, or had another scenario, command or input file"
            );
        }
        if all.len() > asked_for {
            // Values keep the order in which the folder first had them.
            let everything = || earlier.iter().map(|record| &record.values).chain(all.keys());
            let orders: Vec<IndexSet<String>> = (0..self.axes.len())
                .map(|axis| everything().map(|it| it[axis].clone()).collect())
                .collect();
            all.sort_by_cached_key(|values, _| {
                values
                    .iter()
                    .zip(&orders)
                    .map(|(value, order)| order.get_index_of(value))
                    .collect::<Vec<_>>()
            });
        }
        all.values_mut().for_each(|runs| runs.sort_by_key(|run| run.seed));
        all.into_iter().map(|(values, runs)| Point { values, runs }).collect()
    }

    fn results(&self, points: Vec<Point>) -> Result<Results, Error> {
        let runs = || points.iter().flat_map(|point| &point.runs);
        let reused = runs().filter(|run| run.is_reused).count();
        tracing::info!("{} runs done, and {reused} taken from before", runs().count() - reused);
        // A figure that no run has is kept only if the user has named it.
        let is_asked_for = |name: &str| {
            name.starts_with("command.")
                || self
                    .patterns
                    .iter()
                    .any(|pattern| pattern.ends_with(name.rsplit('.').next().unwrap_or(name)))
        };
        let figures = runs().flat_map(|run: &Run| &run.figures);
        let metrics: IndexSet<&String> = figures
            .filter(|(name, value)| value.is_some() || is_asked_for(name))
            .map(|(name, _)| name)
            .collect();
        let has_failed = points.iter().any(Point::has_failed);
        if metrics.is_empty() && !has_failed {
            return Err(Error::input(format!(
                "no figure is called `{}`",
                self.patterns.join("` or `")
            ))
            .hint("leave `--metric` out to see their names"));
        }
        for pattern in self.patterns.iter().filter(|it| !metrics.iter().any(|name| fits(name, it)))
        {
            tracing::warn!("no figure is called `{pattern}`");
        }
        Ok(Results {
            title: self.options.title.clone().unwrap_or_default(),
            command: self
                .options
                .command
                .iter()
                .map(|word| word.to_string_lossy().into_owned())
                .collect(),
            keys: self.axes.iter().map(|axis| axis.key.clone()).collect(),
            metrics: metrics.into_iter().cloned().collect(),
            is_chosen: !self.patterns.is_empty(),
            critical_values: Default::default(),
            points,
        })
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

    fn scenario_at(&self, point: &[String], seed: u32) -> Result<Scenario, Error> {
        let seeded = self.scenario.clone().set("seed", &seed.to_string())?;
        let mut settings = self.axes.iter().zip(point);
        settings.try_fold(seeded, |scenario, (axis, value)| scenario.set(&axis.key, value))
    }

    /// Finds a bad value before hours have gone into the points in front of it.
    fn check_point(&self, point: &[String]) -> Result<CheckedPoint, Error> {
        let blueprint = self.scenario_at(point, *self.seeds.start())?.build()?.blueprint;
        let has_command = setup::command(&self.options, &blueprint)?.is_some();
        if blueprint.end() == Time::NEVER && !blueprint.ends_with_apps && !has_command {
            return Err(Error::input("these runs have no set end").hint("give `--duration`"));
        }
        let files_read = self.scenario.files_read(&blueprint);
        Ok(CheckedPoint { clock: blueprint.clock, inputs: blueprint.context.inputs(), files_read })
    }
}
