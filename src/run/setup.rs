//! Gets a run ready. Everything that can refuse it does so before any result is written.

use std::any::Any;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use serde_json::Value;
use tapsim_host as host;
use tapsim_host::{Hosts, Notice};
use tapsim_sim::network::Network;
use tapsim_sim::real;
use tapsim_sim::runtime::Command;
use tapsim_sim::runtime::spec::Mode;

use super::session::Session;
use super::summary_file::SummaryFile;
use super::{Control, Phase, RunOptions};
use crate::control::{self, Controls, Server};
use crate::report::directory::Directory;
use crate::report::pcapng::Epoch;
use crate::report::real_tcp::RealTcp;
use crate::report::recording::Recording;
use crate::report::results::{self, Preamble, Results};
use crate::report::topology;
use crate::scenario::record::CapturePoint;
use crate::scenario::{Blueprint, Built};
use crate::{Error, Scenario};

/// A run that only waits for its clock to start.
pub(super) struct Ready {
    pub(super) network: Network,
    pub(super) session: Session,
    pub(super) command: Option<Command>,
    /// `None` in virtual time.
    pub(super) real: Option<RealSide>,
    pub(super) epoch: Epoch,
    pub(super) summary_file: Option<SummaryFile>,
}

/// Dropping it ends the nodes' commands.
pub(super) struct RealSide {
    /// What the options' `on_open` returned.
    _attachment: Option<Box<dyn Any>>,
    pub(super) hosts: Hosts,
    /// Why the run has failed already, such as a `run` command that is missing.
    pub(super) failure: Option<String>,
}

pub(super) fn prepare(scenario: &Scenario, options: &RunOptions) -> Result<Ready, Error> {
    let is_live = options.ui_port.is_some();
    let scenario = &scenario.clone().for_command(&options.command);
    // The live page needs the wall clock: in virtual time the run would be over at once.
    let paced = is_live.then(|| scenario.clone().set("clock.mode", "wall")).transpose()?;
    let Built { blueprint, mut network, real: mut plan } =
        paced.as_ref().unwrap_or(scenario).build()?;
    let command = command(options, &blueprint)?;
    for warning in scenario.unused_param_warnings(&options.command) {
        network.probe_mut().warn(warning);
    }
    let stream = options.stream.as_deref().map(|name| CapturePoint::named(name, &blueprint.layout));
    let stream = stream.transpose()?;
    let captures = results::capture_files(&blueprint);
    let files_read = scenario.files_read(&blueprint);
    let directory = directory(options, &captures, &files_read)?;
    let summary_file =
        options.summary_file.as_ref().map(|path| SummaryFile::create(path, &files_read));
    let summary_file = summary_file.transpose()?;

    let title = options.title.as_deref().unwrap_or("scenario");
    let is_shown = directory.is_some() || is_live;
    let topology = is_shown.then(|| topology::describe(title, &blueprint, &network, &captures));
    let topology = topology.unwrap_or_default();
    let server = open_server(options, blueprint.clock, &topology)?;
    plan.environment.extend(environment(scenario, options, blueprint.seed));
    plan.logs.clone_from(&options.logs);
    let real = match blueprint.clock {
        Mode::Wall => Some(open_hosts(plan, options, server.as_ref(), &mut network)?),
        Mode::Virtual => None,
    };

    options.progress.enter(Phase::Running);
    let epoch = Epoch::default();
    let open_results = |directory: Directory| {
        if options.force {
            directory.remove_earlier_results(&captures)?;
        }
        let inputs = blueprint.context.inputs();
        let resolved = &results::resolved_text(scenario.to_toml(), &options.command, &inputs);
        let preamble = Preamble { resolved, topology: &topology, epoch: &epoch };
        Results::open(directory, &preamble, &blueprint, &mut network)
    };
    let results = directory.map(open_results).transpose()?;
    let hosts = real.as_ref().map(|real| &real.hosts).filter(|_| blueprint.record.series_limit > 0);
    let real_tcp =
        || hosts.map(|hosts| RealTcp::open(hosts, network.probe_mut())).unwrap_or_default();
    let recording = Recording::new(&blueprint, results, is_live, Arc::clone(&epoch), real_tcp);
    let namespace_handles =
        real.as_ref().map(|real| real.hosts.namespace_handles()).unwrap_or_default();
    let controls = Controls::new(title, &options.command, namespace_handles);
    let mut session = Session::new(blueprint, recording, controls, server, &options.progress);
    if let Some(point) = stream {
        session.stream_to_stdout(point, &mut network)?;
    }
    Ok(Ready { network, session, command, real, epoch, summary_file })
}

pub(super) fn command(
    options: &RunOptions,
    blueprint: &Blueprint,
) -> Result<Option<Command>, Error> {
    if options.command.is_empty() {
        return Ok(None);
    }
    let Blueprint { spec, layout, .. } = blueprint;
    let node = real::default_command_node(&spec.host, layout, options.node.as_deref())?;
    Ok(Some(Command {
        node,
        argv: options.command.clone(),
        foreground: options.foreground.clone(),
    }))
}

/// What the commands in real nodes are told of the run.
fn environment(scenario: &Scenario, options: &RunOptions, seed: u64) -> Vec<(OsString, OsString)> {
    let out = options.out.as_ref().and_then(|out| std::path::absolute(out).ok());
    let mut variables = scenario.environment();
    variables.push(("TAPSIM_SEED".into(), seed.to_string().into()));
    variables.extend(out.map(|out| ("TAPSIM_OUT".into(), out.into())));
    [variables, options.environment.clone()].concat()
}

fn directory(
    options: &RunOptions,
    captures: &[String],
    inputs: &[PathBuf],
) -> Result<Option<Directory>, Error> {
    let are_wanted = !captures.is_empty() && options.stream.is_none() && !options.is_one_of_many;
    if are_wanted && options.out.is_none() {
        tracing::info!("captures are written only with `--out DIR`");
    }
    options
        .out
        .as_deref()
        .map(|out| Directory::prepare(out, captures, inputs, options.force))
        .transpose()
}

fn open_server(
    options: &RunOptions,
    clock: Mode,
    topology: &Value,
) -> Result<Option<Server>, Error> {
    let (path, number) = match (&options.control, clock) {
        (Control::At(path), _) => (Some(path.clone()), None),
        (Control::Nowhere, _) | (_, Mode::Virtual) => return Ok(None),
        (Control::Usual, Mode::Wall) => (None, None),
        (&Control::Numbered(number), Mode::Wall) => (None, Some(number)),
    };
    let mut server = Server::new()?;
    if let Some(path) = path {
        server.listen(path)?;
    } else if let Err(error) =
        control::usual_socket_path(number).and_then(|path| server.listen(path))
    {
        // Nobody asked for the socket, so the run can do without.
        tracing::warn!("`tapsim ctl` and `tapsim exec` cannot reach this run: {error}");
    }
    if let Some(port) = options.ui_port {
        let address = server.serve_page(port, topology)?;
        tracing::info!("the live page is at {address}");
    }
    Ok(Some(server))
}

fn open_hosts(
    mut plan: host::Plan,
    options: &RunOptions,
    server: Option<&Server>,
    network: &mut Network,
) -> Result<RealSide, Error> {
    if let Some(socket) = server.and_then(Server::socket_path) {
        plan.environment.push((control::SOCKET_VARIABLE.into(), socket.into()));
    }
    let mut hosts = Hosts::open(plan).map_err(Error::run)?;
    hosts.start_commands().map_err(Error::run)?;
    let mut failure = None;
    for notice in hosts.attend() {
        match notice {
            Notice::Warning(message) => network.probe_mut().warn(message),
            Notice::Failed(message) => failure = failure.or(Some(message)),
        }
    }
    let attachment = options.on_open.as_ref().map(|hook| hook(&hosts)).transpose()?;
    Ok(RealSide { _attachment: attachment, hosts, failure })
}
