//! Joins a scenario, its network, a loop to run it, and the results.

mod options;
mod session;
mod setup;
mod summary_file;
pub(crate) mod sweep;
mod watchdog;

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Instant, SystemTime};

use tapsim_core::engine::Time;
use tapsim_host::{Exit, Hosts};
use tapsim_sim::runtime::{Ending, Limits, WallOptions, run_virtual, run_wall};

pub use self::options::RunOptions;
pub(crate) use self::options::{Control, Phase, Progress};
use self::setup::{Ready, RealSide};
use crate::control::PageServer;
use crate::report::{EndedBy, RunSummary, Summary};
use crate::scenario::Blueprint;
use crate::{Error, Scenario};

/// A run that got under way. Even one that failed has results.
pub(crate) struct Outcome {
    pub(crate) summary: Summary,
    /// How COMMAND ended, if there was one.
    pub(crate) exit: Option<Exit>,
    pub(crate) failure: Option<Error>,
    /// The live page's server, which lasts until this is dropped.
    pub(crate) page: Option<PageServer>,
}

impl Scenario {
    /// Runs the scenario to its end: on the wall clock if anything in it is real, and otherwise in
    /// virtual time.
    pub fn run(&self) -> Result<Summary, Error> {
        self.run_with(&RunOptions::new())
    }

    /// As [`Scenario::run`], with files of results or a way to stop it.
    pub fn run_with(&self, options: &RunOptions) -> Result<Summary, Error> {
        let Outcome { summary, failure, .. } = execute(self, options)?;
        failure.map_or(Ok(summary), Err)
    }
}

pub(crate) fn execute(scenario: &Scenario, options: &RunOptions) -> Result<Outcome, Error> {
    let Ready { mut network, mut session, command, mut real, epoch, summary_file } =
        setup::prepare(scenario, options)?;
    let blueprint = session.blueprint();
    let limits = limits(blueprint, options);
    let (clock, port_count) = (&blueprint.spec.clock.clone(), blueprint.layout.ports.len());

    session.log(network.probe().warnings());
    // The date is read first, so that no capture's timestamp is later than its frame.
    let (date, start) = (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(), Instant::now());
    session.start(start, real.is_some().then_some(date));
    let (ending, lateness) = match &mut real {
        None => (run_virtual(&mut network, limits, &mut session), None),
        Some(RealSide { failure: Some(cause), .. }) => (Ending::Failed(cause.clone()), None),
        Some(RealSide { hosts, .. }) => {
            epoch.get_or_init(|| date);
            let options = WallOptions { limits, clock, port_count, command, start };
            let (ending, lateness) = run_wall(&mut network, hosts, options, &mut session);
            (ending, Some(lateness))
        }
    };
    options.progress.enter(Phase::Writing);
    let mut summary = session.stop(&mut network, lateness.as_ref());
    real.iter().for_each(|real| describe_hosts(&real.hosts, &mut summary.run));
    // The writers may take long, and the nodes' commands should not wait for them.
    drop(real);

    let (ended_by, exit, failure) = explain(ending);
    let is_missing = !options.command.is_empty() && exit.is_none() && failure.is_none();
    let failure =
        failure.or(is_missing.then(|| Error::run("the run ended before its command could start")));
    if matches!(ended_by, EndedBy::Duration | EndedBy::Apps) {
        summary.run.warnings.extend(never_reached(session.blueprint(), network.now()));
    }
    summary.run.ended_by = Some(ended_by);
    let (written, page) =
        session.write_results(&mut summary, &mut network, failure.as_ref(), options.keeps_page);
    let written = written.and(summary_file.map_or(Ok(()), |file| file.write(&summary)));
    Ok(Outcome { summary, exit, failure: failure.or(written.err()), page })
}

/// Records what the results owe to this machine's kernel.
fn describe_hosts(hosts: &Hosts, run: &mut RunSummary) {
    run.kernel = tapsim_host::kernel_release();
    run.congestion_control = hosts.congestion_controls().into_iter().collect();
    run.warnings.extend(hosts.udp_overflows().into_iter().map(|(node, count)| {
        format!(
            "{count} datagrams reached `{node}` and found their socket's buffer full, which the flows \
             count as received; the program read too slowly, or needs a larger buffer than this \
             machine's `net.core.rmem_default` and `rmem_max` give it"
        )
    }));
}

/// Why the run ended, how COMMAND did, and the failure.
fn explain(ending: Ending) -> (EndedBy, Option<Exit>, Option<Error>) {
    match ending {
        Ending::Duration => (EndedBy::Duration, None, None),
        Ending::AppsFinished => (EndedBy::Apps, None, None),
        Ending::Idle => (EndedBy::Idle, None, None),
        Ending::Stopped => (EndedBy::Stop, None, None),
        Ending::Command(exit) => (EndedBy::Command, Some(exit), None),
        Ending::NoCommand(exit, cause) => {
            (EndedBy::Failure, None, Some(Error::run(cause).with_status(exit)))
        }
        Ending::CommandCutShort { by, exit } => {
            let (ended_by, _, failure) = explain(*by);
            (ended_by, Some(exit), failure)
        }
        Ending::Failed(cause) => (EndedBy::Failure, None, Some(Error::run(cause))),
    }
}

/// A warning of what the scenario set for a time after `end`, if anything.
fn never_reached(blueprint: &Blueprint, end: Time) -> Option<String> {
    let events = blueprint.spec.events.iter().map(|event| event.at);
    let starts = blueprint.spec.apps.iter().filter_map(|app| app.start);
    let missed = events.chain(starts).filter(|&time| Time::ZERO + time > end);
    let (first, count) = (missed.clone().min()?, missed.count());
    Some(format!(
        "the run ended at {end}, before {count} of its events and applications were due, the first \
         at {first}; a longer `duration` would include them"
    ))
}

/// When the run ends. The user is told, unless that is obvious.
fn limits<'a>(blueprint: &Blueprint, options: &'a RunOptions) -> Limits<'a> {
    let has_command = !options.command.is_empty();
    let is_timed = !has_command || options.duration_binds_command;
    let end = if is_timed { blueprint.end() } else { Time::NEVER };
    if end != Time::NEVER {
        options.progress.end.store(end.as_nanos(), Relaxed);
    } else if !blueprint.ends_with_apps && !has_command {
        tracing::info!("running until Ctrl-C: there is no `duration` and no finite application");
    }
    Limits { end, ends_with_apps: blueprint.ends_with_apps, stop: &options.stop }
}
