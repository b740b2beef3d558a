//! `tapsim exec`.

use std::convert::Infallible;
use std::ffi::OsString;

use tapsim_host::{Exit, NamespaceHandle};

use super::ctl::Target;
use crate::Error;
use crate::control::Request;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    target: Target,
    /// A real node of the run
    node: String,
    /// The command to run there; your shell if absent
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

/// Becomes the command. Namespaces can be entered only while the process has one thread.
pub(crate) fn run(Args { target, node, mut command }: Args) -> Result<Infallible, Error> {
    let handle: NamespaceHandle = target.connect()?.ask(&Request::Enter { node })?;
    if command.is_empty() {
        command.push(std::env::var_os("SHELL").unwrap_or_else(|| "sh".into()));
    }
    let error = handle.exec(&command).map_err(Error::run)?;
    Err(Error::run(&error).with_status(Exit::of_failure(&error)))
}
