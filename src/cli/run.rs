//! `tapsim run`.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use tapsim_host::Exit;
use tapsim_host::signals::Signal;

use super::progress::Ticker;
use super::{ScenarioArgs, Status, afterwards, print, stopping};
use crate::report::directory::{REPORT, scratch_folder};
use crate::report::{Clock, text};
use crate::run::{self, Control, Outcome, RunOptions};
use crate::{Error, Scenario};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    output: OutputArgs,
    /// Write this link's or port's frames to stdout as pcapng, as for `| wireshark -k -i -`
    #[arg(long, value_name = "LINK", conflicts_with_all = ["json", "command"])]
    stream: Option<String>,
    /// The node that COMMAND runs in; the first `real = "netns"` node if absent
    #[arg(long = "in", value_name = "NODE", requires = "command")]
    node: Option<String>,
    /// A command to run in a real node; the run ends with it, and exits with its status
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

/// The ways to see a run and to steer it.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("page").multiple(true))]
pub(crate) struct OutputArgs {
    /// Write the summary, series, captures and report.html into this folder
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Replace an earlier run's results in that folder
    #[arg(long, requires = "out")]
    force: bool,
    /// Serve a live page on loopback, which shows the run in real time
    #[arg(long, group = "page")]
    ui: bool,
    /// The live page's port; any free one if absent
    #[arg(long, value_name = "PORT", requires = "page")]
    ui_port: Option<u16>,
    /// Leave the live page up after the run, with the report, until Ctrl-C; implies `--ui`
    #[arg(long, group = "page")]
    ui_keep: bool,
    /// Write the summary as JSON to this file, apart from what COMMAND prints
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    summary: Option<PathBuf>,
    /// Put the control socket at this path
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

impl OutputArgs {
    pub(crate) fn options(self) -> RunOptions {
        RunOptions {
            out: self.out,
            force: self.force,
            ui_port: (self.ui || self.ui_keep).then(|| self.ui_port.unwrap_or(0)),
            keeps_page: self.ui_keep,
            summary_file: self.summary,
            control: self.socket.map_or(Control::Usual, Control::At),
            ..RunOptions::new()
        }
    }
}

/// How the summary is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Show {
    Text,
    Json,
    Nothing,
}

pub(super) fn run(args: Args) -> Result<Status, Error> {
    if args.stream.is_some() && io::stdout().is_terminal() {
        return Err(terminal_refusal());
    }
    let options = RunOptions {
        title: Some(title(&args.scenario.scenario)),
        command: args.command,
        node: args.node,
        duration_binds_command: args.scenario.duration.is_some(),
        stream: args.stream,
        ..args.output.options()
    };
    execute(|| args.scenario.load(), options, if args.json { Show::Json } else { Show::Text })
}

pub(super) fn terminal_refusal() -> Error {
    Error::input("a capture is binary, and stdout is a terminal")
        .hint("send it on with `| wireshark -k -i -` or `> FILE`")
}

pub(super) fn title(scenario: &Path) -> String {
    let stem = scenario.file_stem().unwrap_or_default().to_string_lossy();
    stem.trim_start_matches("example:").to_owned()
}

/// Runs a scenario as a command does: it stops on Ctrl-C, shows the summary, and gives the status.
pub(super) fn execute(
    load: impl FnOnce() -> Result<Scenario, Error>,
    mut options: RunOptions,
    show: Show,
) -> Result<Status, Error> {
    // A page that is kept needs a report, whether or not the results are.
    let scratch = (options.keeps_page && options.out.is_none()).then(scratch_folder).transpose()?;
    options.out = options.out.or(scratch.as_ref().map(|it| it.path().join("run")));
    let ticker = Ticker::for_run(&options.progress, !options.command.is_empty());
    let outcome = load().and_then(|scenario| {
        let is_terminated = stopping::handle_signals(&options)?;
        Ok((run::execute(&scenario, &options)?, is_terminated))
    });
    drop(ticker);
    let (Outcome { summary, exit, failure, page }, is_terminated) = outcome?;

    let stdout_is_taken = !options.command.is_empty() || options.stream.is_some();
    let printed = match show {
        Show::Json => print(&summary.to_json()),
        // A run that failed before anything happened has only its error to show.
        Show::Text if failure.is_some() && summary.run.events == 0 => Ok(()),
        Show::Text if !stdout_is_taken => print(&summary.to_string()),
        Show::Text => {
            tracing::info!("\n{}", summary.to_string().trim_end());
            Ok(())
        }
        Show::Nothing => Ok(()),
    };
    if summary.clock == Clock::Virtual {
        tracing::info!(
            "{} events in {} of wall time",
            summary.run.events,
            text::time(summary.run.wall_s)
        );
    }
    let report = options.out.as_ref().filter(|_| scratch.is_none()).map(|out| out.join(REPORT));
    if let Some(report) = report.filter(|it| it.exists()) {
        tracing::info!("the report is {}", report.display());
    }
    let was_interrupted = options.foreground.has_received(libc::SIGINT);
    let served = page.map_or(Ok(()), |page| {
        afterwards::attend(page, &options, summary.run.wall_s, &is_terminated)
    });
    if was_interrupted && exit.is_none() {
        return Ok(Status::Signal(Signal::SIGINT));
    }
    failure.map_or(printed.and(served), Err)?;
    Ok(match exit {
        // A shell ends its loop only if the program that had its Ctrl-C died of it.
        Some(Exit::Signal(libc::SIGINT)) if was_interrupted => Status::Signal(Signal::SIGINT),
        _ => Status::Code(exit.map_or(0, |exit| u8::try_from(exit.status()).unwrap_or(1)).into()),
    })
}
