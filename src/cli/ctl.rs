//! `tapsim ctl`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::Value;

use super::changes::assignment;
use super::print;
use crate::control::{Client, LinkState, Listing, Request, SOCKET_VARIABLE, running_sockets};
use crate::report::{Summary, text};
use crate::{Error, Scenario};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    target: Target,
    /// Print the answer as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Action,
}

/// Which run is meant. Inside a run's node it is that run, and otherwise the only one.
#[derive(clap::Args)]
pub(super) struct Target {
    /// The run's process id or its scenario's name, if several are going
    #[arg(long, global = true, value_name = "PID|NAME")]
    run: Option<String>,
    /// The run's control socket, if it was given one with `--socket`
    #[arg(long, global = true, value_name = "PATH", conflicts_with = "run")]
    socket: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show the runs that are going, with their nodes, links and applications
    List,
    /// Show the summary so far
    Stats,
    /// Change a link, as in `set wan rate=10Mbit reverse.delay=50ms`
    Set {
        /// The link's or LAN's name
        link: String,
        /// Keys of an event's `set`
        #[arg(required = true, value_name = "KEY=VALUE", value_parser = assignment)]
        settings: Vec<(String, String)>,
    },
    /// Cut or restore a link, as in `link wan down`
    Link {
        /// The link's or LAN's name
        link: String,
        /// Its new state
        #[arg(value_parser = ["up", "down"])]
        state: String,
    },
    /// Start an application, as in `start kind=bulk node=a to=b:9000`
    Start {
        /// Keys of an `[[app]]`; `start` and `stop` count from now
        #[arg(required = true, value_name = "KEY=VALUE", value_parser = assignment)]
        settings: Vec<(String, String)>,
    },
    /// Hand a UE over to another cell
    Handover {
        /// The UE's name
        ue: String,
        /// The cell that it goes to
        cell: String,
    },
    /// Add a mark to the plots and the summary, as in `mark "cache flushed"`
    Mark {
        /// What it says
        #[arg(required = true, value_name = "TEXT")]
        words: Vec<String>,
    },
    /// Write a link's or port's frames to stdout as pcapng, as for `| wireshark -k -i -`
    Capture {
        /// The link's or port's name
        link: String,
    },
    /// End the run in order
    Stop,
}

fn listing(socket: &std::path::Path) -> Result<Listing, Error> {
    Client::connect(socket)?.ask(&Request::List {})
}

impl Target {
    /// The sockets of all the runs that could be meant.
    fn sockets(&self) -> Vec<PathBuf> {
        let inherited = || std::env::var_os(SOCKET_VARIABLE).filter(|_| self.run.is_none());
        if let Some(socket) = self.socket.clone().or_else(|| inherited().map(PathBuf::from)) {
            return vec![socket];
        }
        let is_meant = |(pid, socket): &(u32, PathBuf)| match &self.run {
            None => true,
            Some(run) if run.parse::<u32>().is_ok() => *run == pid.to_string(),
            Some(run) => listing(socket).is_ok_and(|listing| listing.name == *run),
        };
        running_sockets().into_iter().filter(is_meant).map(|(_, socket)| socket).collect()
    }

    pub(super) fn connect(&self) -> Result<Client, Error> {
        match (&self.sockets()[..], &self.run) {
            ([socket], _) => Client::connect(socket),
            ([], Some(run)) => Err(Error::run(format!("no run of yours is called `{run}`"))
                .hint("`tapsim ctl list` shows the runs that are going")),
            ([], None) => Err(Error::run("no run of yours is going in real time").hint(
                "start one with `tapsim run`; use sudo if the run did, and `--socket` if it did",
            )),
            (sockets, _) => {
                let pids: Vec<_> =
                    sockets.iter().filter_map(|it| it.file_stem()?.to_str()).collect();
                Err(Error::input(format!("several runs are going: {}", pids.join(", ")))
                    .hint("choose one with `--run PID`; `tapsim ctl list` describes them"))
            }
        }
    }
}

/// The table that `settings` spell, read as `--set` reads them.
fn table(settings: &[(String, String)]) -> Result<toml::Table, Error> {
    let set =
        |scenario: Scenario, (key, value): &(_, String)| scenario.set(&format!("set.{key}"), value);
    let whole = settings.iter().try_fold(Scenario::new(), set)?.to_toml();
    Ok(whole["set"].as_table().cloned().unwrap_or_default())
}

pub(crate) fn run(Args { target, json, action }: Args) -> Result<ExitCode, Error> {
    let request = match action {
        Action::List => return list(&target, json),
        Action::Capture { link } => return capture(&target, link),
        Action::Stats if !json => {
            let summary: Summary = target.connect()?.ask(&Request::Stats {})?;
            summary.run.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            return print(&summary.to_string()).map(|()| ExitCode::SUCCESS);
        }
        Action::Stats => Request::Stats {},
        Action::Set { link, settings } => Request::Set { link, set: table(&settings)? },
        Action::Link { link, state } => Request::Set {
            link,
            set: [("up".to_owned(), (state == "up").into())].into_iter().collect(),
        },
        Action::Start { settings } => Request::Start { app: table(&settings)? },
        Action::Handover { ue, cell } => Request::Handover { ue, cell },
        Action::Mark { words } => Request::Mark { text: words.join(" ") },
        Action::Stop => Request::Stop {},
    };
    let answer: Value = target.connect()?.ask(&request)?;
    if json {
        print(&format!("{answer:#}\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn list(target: &Target, json: bool) -> Result<ExitCode, Error> {
    let listings: Vec<Listing> = match &target.sockets()[..] {
        [socket] if target.socket.is_some() => vec![listing(socket)?],
        // A run may end between being found and being asked.
        sockets => sockets.iter().filter_map(|socket| listing(socket).ok()).collect(),
    };
    let text = match &listings[..] {
        _ if json => serde_json::to_string_pretty(&listings).map_err(Error::run)? + "\n",
        [] => "No run of yours is going in real time.\n".to_owned(),
        _ => listings.iter().map(describe).collect::<Vec<_>>().join("\n"),
    };
    print(&text).map(|()| ExitCode::SUCCESS)
}

fn describe(listing: &Listing) -> String {
    let nodes = listing.nodes.iter().map(|node| {
        let addresses: Vec<_> = node.addresses.iter().map(ToString::to_string).collect();
        [node.name.clone(), node.role.clone(), addresses.join(" ")]
    });
    let links = listing.links.iter().flat_map(link_rows);
    let apps = listing.apps.iter().map(|name| [name.clone()]);
    [
        format!("{} (pid {}), {} in\n", listing.name, listing.pid, text::time(listing.time_s)),
        text::table(["node", "kind", "addresses"], &nodes.collect::<Vec<_>>()),
        text::table(
            ["link", "from", "state", ">rate", ">delay", ">loss"],
            &links.collect::<Vec<_>>(),
        ),
        text::table(["app"], &apps.collect::<Vec<_>>()),
    ]
    .concat()
}

fn link_rows(link: &LinkState) -> impl Iterator<Item = [String; 6]> {
    link.nodes.iter().zip(link.directions.values()).map(|(from, settings)| {
        [
            link.name.clone(),
            from.clone(),
            if link.up { "up" } else { "down" }.to_owned(),
            settings.rate_bps.map_or("unlimited".to_owned(), |bps| text::rate(bps as f64)),
            text::time(settings.delay_s),
            settings.loss.map_or("-".to_owned(), |share| format!("{} %", (share * 100.0) as f32)),
        ]
    })
}

fn capture(target: &Target, name: String) -> Result<ExitCode, Error> {
    if io::stdout().is_terminal() {
        return Err(super::run::terminal_refusal());
    }
    let mut client = target.connect()?;
    client.ask::<()>(&Request::Capture { name })?;
    // Stdout's own buffer waits for newlines, which would hold frames back.
    let stdout = io::stdout().as_fd().try_clone_to_owned();
    match stdout.and_then(|fd| io::copy(&mut client.into_stream(), &mut File::from(fd))) {
        // Closing the viewer is the usual way to end a capture.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::run(format!("cannot pass the capture on to standard output: {error}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}
