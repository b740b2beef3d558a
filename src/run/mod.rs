//! Joins a scenario, its network, a loop to run it, and the results.

mod options;
mod session;
pub(crate) mod sweep;

use std::sync::Arc;
use std::time::{Instant, SystemTime};

pub use options::RunOptions;
pub(crate) use options::{Control, Progress};
use session::Session;

use crate::control::{self, Controls};
use crate::engine::Time;
use crate::host::{self, Hosts, Notice};
use crate::network::Network;
use crate::probe::FlowMonitor;
use crate::report::directory::Directory;
use crate::report::feed::WhenFull;
use crate::report::pcapng::Epoch;
use crate::report::recording::Recording;
use crate::report::results::{self, Preamble, Results};
use crate::report::{EndedBy, Summary, topology};
use crate::runtime::{Command, Ending, Lateness, Limits, WallOptions, run_virtual, run_wall};
use crate::scenario::clock::Mode;
use crate::scenario::record::CapturePoint;
use crate::scenario::{Blueprint, Built, real};
use crate::{Error, Scenario};

/// A run that got under way. Even one that failed has results.
pub(crate) struct Outcome {
    pub(crate) summary: Summary,
    /// COMMAND's exit status.
    pub(crate) status: Option<i32>,
    pub(crate) failure: Option<Error>,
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

/// Everything that can refuse the run does so before any file is written.
pub(crate) fn execute(scenario: &Scenario, options: &RunOptions) -> Result<Outcome, Error> {
    let Built { blueprint, mut network, real: mut plan } = match options.ui_port {
        // A page has nothing to show of a run that is over in a moment.
        Some(_) => scenario.clone().set("clock.mode", "wall")?.build()?,
        None => scenario.build()?,
    };
    let command = command_of(options, &blueprint)?;
    let stream = options.stream.as_deref().map(|name| CapturePoint::named(name, &blueprint.layout));
    let stream = stream.transpose()?;
    let captures = results::capture_files(&blueprint);
    let directory =
        options.out.as_deref().map(|out| Directory::prepare(out, &captures, options.force));
    let directory = directory.transpose()?;
    network.probe_mut().flows = FlowMonitor::with_limit(blueprint.record.flow_limit);
    if directory.is_none() && !captures.is_empty() && stream.is_none() {
        tracing::info!("captures are written only with `--out DIR`");
    }

    let is_wall = blueprint.clock == Mode::Wall;
    let title = options.title.as_deref().unwrap_or("scenario");
    let is_shown = directory.is_some() || options.ui_port.is_some();
    let topology = is_shown.then(|| topology::describe(title, &blueprint, &network, &captures));
    let topology = topology.unwrap_or_default();
    let server = open_server(options, is_wall, &topology)?;
    if let Some(socket) = server.as_ref().and_then(control::Server::socket_path) {
        plan.environment.push((control::SOCKET_VARIABLE.into(), socket.into()));
    }
    let mut hosts = is_wall.then(|| open_hosts(plan, &mut network)).transpose()?;
    let attachment = options.on_open.as_ref().zip(hosts.as_ref()).map(|(hook, hosts)| hook(hosts));
    let attachment = attachment.transpose()?;

    let epoch = Epoch::default();
    let when_full = if is_wall { WhenFull::Lose } else { WhenFull::Wait };
    let mut results = None;
    if let Some(directory) = directory {
        if options.force {
            directory.remove_earlier_results(&captures)?;
        }
        let resolved = &results::resolved_text(scenario.to_toml());
        let preamble = Preamble { resolved, topology: &topology, epoch: &epoch, when_full };
        results = Some(Results::open(directory, &preamble, &blueprint, &mut network)?);
    }
    let end = if command.is_none() || options.duration_binds_command {
        blueprint.end()
    } else {
        Time::NEVER
    };
    let limits = Limits { end, ends_with_apps: blueprint.ends_with_apps, stop: &options.stop };
    let entrances = hosts.as_ref().map(Hosts::entrances).unwrap_or_default();
    let controls = Controls::new(title, entrances);
    let recording =
        Recording::new(&blueprint, results, options.ui_port.is_some(), Arc::clone(&epoch));
    let mut session = Session::new(blueprint, recording, controls, server, &options.progress);
    if let Some(point) = stream {
        session.stream_to_stdout(point, when_full, &mut network)?;
    }
    session.announce(limits, command.is_some());

    let (ending, lateness) =
        drive(&mut session, &mut network, hosts.as_mut(), limits, command, &epoch);
    let mut summary = session.end(&mut network, lateness.as_ref(), || drop((attachment, hosts)));
    let (ended_by, status, failure) = match ending {
        Ending::Duration => (EndedBy::Duration, None, None),
        Ending::AppsFinished => (EndedBy::Apps, None, None),
        Ending::Idle => (EndedBy::Idle, None, None),
        Ending::Stopped => (EndedBy::Stop, None, None),
        Ending::Command(status) => (EndedBy::Command, Some(status), None),
        Ending::Failed(cause) => (EndedBy::Failure, None, Some(Error::run(cause))),
    };
    summary.run.ended_by = Some(ended_by);
    let written = session.write_results(&mut summary, &network, failure.as_ref());
    Ok(Outcome { summary, status, failure: failure.or(written.err()) })
}

fn command_of(options: &RunOptions, blueprint: &Blueprint) -> Result<Option<Command>, Error> {
    if options.command.is_empty() {
        return Ok(None);
    }
    let Blueprint { file, layout, .. } = blueprint;
    let node = real::default_command_node(file, layout, options.node.as_deref())?;
    Ok(Some(Command { node, argv: options.command.clone() }))
}

fn open_server(
    options: &RunOptions,
    is_wall: bool,
    topology: &serde_json::Value,
) -> Result<Option<control::Server>, Error> {
    if !is_wall && !matches!(options.control, Control::At(_))
        || matches!(options.control, Control::Nowhere)
    {
        return Ok(None);
    }
    let mut server = control::Server::new()?;
    if let Control::At(path) = &options.control {
        server.listen(path.clone())?;
    } else if let Err(error) = control::usual_socket_path().and_then(|path| server.listen(path)) {
        // Nobody asked for the socket, so the run can do without.
        tracing::warn!("`tapsim ctl` and `tapsim exec` cannot reach this run: {error}");
    }
    if let Some(port) = options.ui_port {
        let address = server.serve_page(port, topology)?;
        tracing::info!("the live page is at {address}");
    }
    Ok(Some(server))
}

fn open_hosts(plan: host::Plan, network: &mut Network) -> Result<Hosts, Error> {
    let mut hosts = Hosts::open(plan).map_err(Error::run)?;
    hosts.start_commands().map_err(Error::run)?;
    for notice in hosts.attend() {
        match notice {
            Notice::Warning(message) => network.probe_mut().warn(message),
            Notice::Failed(message) => return Err(Error::run(message)),
        }
    }
    Ok(hosts)
}

/// Starts the clock, and runs the loop that goes with it.
fn drive(
    session: &mut Session,
    network: &mut Network,
    hosts: Option<&mut Hosts>,
    limits: Limits,
    command: Option<Command>,
    epoch: &Epoch,
) -> (Ending, Option<Lateness>) {
    let blueprint = session.blueprint();
    let (clock, port_count) = (&blueprint.file.clock.clone(), blueprint.layout.ports.len());
    let start = Instant::now();
    let Some(hosts) = hosts else {
        session.start(start);
        return (run_virtual(network, limits, session), None);
    };
    epoch.get_or_init(|| SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
    session.start(start);
    let options = WallOptions { limits, clock, port_count, command, start };
    let (ending, lateness) = run_wall(network, hosts, options, session);
    (ending, Some(lateness))
}
