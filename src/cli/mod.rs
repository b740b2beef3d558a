//! The command line.

mod afterwards;
mod changes;
mod check;
mod ctl;
mod doctor;
mod example;
mod exec;
mod manual;
mod message;
mod progress;
mod report;
mod run;
mod shell;
mod source;
mod stopping;
mod sweep;

use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Parser, Subcommand};
use tapsim_host::signals;

pub(crate) use self::message::print;
pub(crate) use self::source::ScenarioArgs;
use self::stopping::Status;
use crate::Error;

/// A real-time network emulator: real hosts and programs on a simulated network.
#[derive(Parser)]
#[command(
    name = "tapsim",
    version,
    after_help = "To begin: tapsim run example:ping -- ping -c 3 server"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario, and a command in one of its real nodes
    Run(run::Args),
    /// Validate a scenario and print its nodes, addresses and links
    Check(check::Args),
    /// Run a command behind one emulated link
    Shell(Box<shell::Args>),
    /// Run a command in a real node of a run that is going
    Exec(exec::Args),
    /// Look into a run that is going, change it, or stop it
    Ctl(ctl::Args),
    /// Rebuild a run's report, or overlay several runs
    Report(report::Args),
    /// Run a scenario over a grid of values and seeds, with a command if need be, and compare the results
    Sweep(sweep::Args),
    /// Say what this machine allows, and how to mend what it does not
    Doctor(doctor::Args),
    /// List the built-in examples, or print one
    Example(example::Args),
    /// Print the JSON Schema of the scenario file, for editors
    Schema,
    /// Print the completion script for a shell
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the manual page, as roff
    Man,
}

/// Runs the `tapsim` command with this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| with_tip(error).exit());
    // The log has a thread, and only a process without one can enter a namespace.
    let log = (!matches!(cli.command, Command::Exec(_))).then(message::log_to_stderr);
    let status = dispatch(cli.command);
    drop(log);
    match status {
        Ok(Status::Code(code)) => code,
        Ok(Status::Signal(signal)) => signals::die_of(signal),
        Err(error) => message::report(&error),
    }
}

/// A stray word after `run`, `shell`, `exec` or `sweep` is most likely a command.
fn with_tip(mut error: clap::Error) -> clap::Error {
    let verb = std::env::args_os().nth(1).unwrap_or_default();
    if error.kind() == ErrorKind::UnknownArgument
        && matches!(verb.to_str(), Some("run" | "shell" | "exec" | "sweep"))
        && let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidArg)
        && !word.starts_with('-')
    {
        let tip = format!("put `--` before the command, as in `-- {word}`");
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn dispatch(command: Command) -> Result<Status, Error> {
    let text = match command {
        Command::Run(args) => return run::run(args),
        Command::Check(args) => check::describe(&args)?,
        Command::Shell(args) => return shell::run(*args),
        Command::Exec(args) => match exec::run(args)? {},
        Command::Ctl(args) => return ctl::run(args).map(Status::Code),
        Command::Report(args) => return report::run(args).map(Status::Code),
        Command::Sweep(args) => return sweep::run(args).map(Status::Code),
        Command::Doctor(args) => return doctor::run(args).map(Status::Code),
        Command::Example(args) => example::show(&args)?,
        Command::Schema => crate::scenario::SCHEMA.to_owned(),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man_page()?,
    };
    print(&text).map(|()| Status::Code(ExitCode::SUCCESS))
}
