//! `tapsim sweep`.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use tapsim_core::engine::Span;

use super::progress::Ticker;
use super::run::title;
use super::{changes, print, source, stopping};
use crate::Error;
use crate::run::RunOptions;
use crate::run::sweep::{self, Axis, Sweep};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The scenario's file, or `example:NAME` for a built-in one
    #[arg(value_hint = clap::ValueHint::FilePath)]
    scenario: PathBuf,
    /// The values to try for one key, as in `link.wan.delay=10ms,50ms`; repeat it to make a grid
    #[arg(long, value_name = "KEY=VALUE,...", value_parser = changes::assignment)]
    set: Vec<(String, String)>,
    /// Take a key or an entry out before the values are set; may be repeated
    #[arg(long, value_name = "KEY")]
    unset: Vec<String>,
    /// The seeds for each point: `10` for 1 to 10, or `11..20`
    #[arg(long, value_name = "N|FIRST..LAST", default_value = "5", value_parser = seeds)]
    seeds: RangeInclusive<u32>,
    /// End each run after this long, as in `30s`
    #[arg(long, value_name = "TIME")]
    duration: Option<Span>,
    /// Only these figures, as in `apps.*.goodput_bps`; may be repeated
    #[arg(long, value_name = "PATTERN")]
    metric: Vec<String>,
    /// How many runs at once; if absent, one for each core, or one in all in real time
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// How often a run that did not keep up with the wall clock is done again
    #[arg(long, value_name = "N", default_value = "1")]
    retries: u32,
    /// Write sweep.html, sweep.csv and runs.csv here, and keep each run so that the sweep can go on
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Keep all of each run's results: series, captures and report
    #[arg(long, requires = "out")]
    full: bool,
    /// Run everything again, replacing earlier results
    #[arg(long, requires = "out")]
    force: bool,
    /// The node that COMMAND runs in; the first `real = "netns"` node if absent
    #[arg(long = "in", value_name = "NODE", requires = "command")]
    node: Option<String>,
    /// A command for each run; the numbers in $TAPSIM_OUT/metrics.json become figures
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

fn seeds(text: &str) -> Result<RangeInclusive<u32>, String> {
    let (first, last) = text.split_once("..").unwrap_or(("1", text));
    let range = first.parse().ok().zip(last.parse().ok()).map(|(first, last)| first..=last);
    let advice = "write a count such as `10`, or a range such as `11..20`";
    range.filter(|range| !range.is_empty()).ok_or_else(|| advice.to_owned())
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Error> {
    let mut scenario =
        args.unset.iter().try_fold(source::open(&args.scenario)?, |it, key| it.unset(key))?;
    if let Some(duration) = args.duration {
        if args.set.iter().any(|(key, _)| key.trim() == "duration") {
            return Err(Error::input("`duration` is set twice").hint("leave `--duration` out"));
        }
        scenario = scenario.set_by("--duration", "duration", &duration.to_string())?;
    }
    let axes = args.set.iter().map(|(key, values)| Axis::parse(key, values));
    let sweep = Sweep {
        scenario: scenario.for_command(&args.command),
        programs: sweep::programs(&args.command),
        retries: args.retries,
        axes: axes.collect::<Result<_, _>>()?,
        seeds: args.seeds,
        patterns: args.metric,
        jobs: args.jobs,
        keeps_everything: args.full,
        options: RunOptions {
            out: args.out,
            force: args.force,
            title: Some(title(&args.scenario)),
            command: args.command,
            node: args.node,
            duration_binds_command: args.duration.is_some()
                || args.set.iter().any(|(key, _)| key.trim() == "duration"),
            ..RunOptions::new()
        },
    };
    // A sweep keeps only whole runs, so it stays in the phase in which nothing can be lost.
    stopping::handle_signals(&sweep.options)?;
    let ticker = Ticker::start(&sweep.options.progress, |runs| runs.to_string(), false);
    let results = sweep.run();
    drop(ticker);
    let results = results?;
    tracing::info!("{}", results.overview());
    for alike in results.warnings() {
        match alike.len() - 1 {
            0 => tracing::warn!("{}", alike[0]),
            more => tracing::warn!("{} (and {more} more like it)", alike[0]),
        }
    }
    match sweep.files() {
        Some([table, page]) => {
            tracing::info!("the figures are in {}", page.display());
            print(&format!("{}\n", table.display()))?;
        }
        None => print(&results.means_csv()?)?,
    }
    match results.failures() {
        0 => Ok(ExitCode::SUCCESS),
        count => Err(Error::run(format!("{count} of the runs failed")).hint(
            "with `--out`, each one's folder has its stdout.log and stderr.log, and the same command tries them again; \
             if the failure is a result, add `|| true`",
        )),
    }
}
