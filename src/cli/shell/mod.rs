//! `tapsim shell`: a command, or an interactive shell, behind one emulated link.

mod network;
mod site;

use std::any::Any;
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use tapsim_host as host;
use tapsim_host::nat::Masquerade;

use self::network::LinkArgs;
use self::site::Site;
use super::changes::Changes;
use super::run::{OutputArgs, Show, execute};
use super::{Status, print};
use crate::run::RunOptions;
use crate::{Error, Scenario};

#[derive(clap::Args)]
#[command(
    after_help = "Example: tapsim shell --rate 10Mbit --delay 20ms -- sh -c 'curl http://$TAPSIM_HOST:8000'"
)]
pub(crate) struct Args {
    /// Let COMMAND reach whatever this host can, DNS included; needs root or the helper
    #[arg(long)]
    nat: bool,
    /// Print the equivalent scenario and run nothing
    #[arg(long, conflicts_with_all = ["out", "ui", "ui_keep", "summary", "socket"])]
    print: bool,
    /// Where the random impairments start
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    seed: Option<i64>,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    output: OutputArgs,
    /// What to run; your shell if absent. $TAPSIM_HOST is this host's address
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
    #[command(flatten)]
    link: LinkArgs,
}

impl Args {
    fn least_mtu(&self) -> Option<u16> {
        let set = self.changes.assignments().filter(|(key, _)| key.trim().ends_with(".mtu"));
        set.filter_map(|(_, value)| value.trim().parse().ok()).chain(self.link.mtu).min()
    }
}

pub(super) fn run(args: Args) -> Result<Status, Error> {
    let site = Site::choose(args.nat, args.print, args.least_mtu())?;
    let scenario = Scenario::parse_named("shell", &site.scenario(args.link.keys()).to_string())?;
    let scenario = args.changes.apply(args.link.attribute(scenario)?, args.seed)?;
    if args.print {
        scenario.check()?;
        let mut table = scenario.to_toml();
        // The flags' paths are absolute, so only a path given with `--set` needs `base_dir`.
        table.retain(|key, _| key != "base_dir" || !args.changes.is_empty());
        return print(&format!("{}{table}", site.remarks()))
            .map(|()| Status::Code(ExitCode::SUCCESS));
    }
    if args.nat {
        // Report bad input before a lack of privilege.
        scenario.build()?;
        Masquerade::check_privilege().map_err(failure)?;
    }
    let mut command = args.command;
    if command.is_empty() {
        tracing::info!("this host is at {} ($TAPSIM_HOST); `exit` ends the shell", site.host());
        command.push(login_shell());
    }
    let options = RunOptions {
        title: Some("shell".to_owned()),
        command,
        node: Some(site::SHELL.to_owned()),
        on_open: Some(Arc::new(move |hosts| match site.open(hosts) {
            Ok(gateway) => Ok(Box::new(gateway) as Box<dyn Any>),
            Err(error) => Err(failure(error)),
        })),
        ..args.output.options()
    };
    execute(|| Ok(scenario), options, Show::Nothing)
}

fn failure(error: host::Error) -> Error {
    Error::run(error.to_string())
}

/// `sudo` sets $SHELL to root's, so the invoking user's is looked up.
fn login_shell() -> OsString {
    let invoking = std::env::var("SUDO_UID").ok().and_then(|uid| uid.parse().ok());
    let user = invoking
        .and_then(|uid| nix::unistd::User::from_uid(nix::unistd::Uid::from_raw(uid)).ok()?);
    let shell = user.map(|user| user.shell.into_os_string()).or_else(|| std::env::var_os("SHELL"));
    shell.filter(|shell| !shell.is_empty()).unwrap_or_else(|| "/bin/sh".into())
}
