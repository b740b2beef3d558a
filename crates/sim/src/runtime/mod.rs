//! The two loops: one in virtual time, one against the wall clock. They run the same network.

mod clock;
mod command;
mod drain;
mod host_limits;
mod lateness;
mod ports;
pub mod spec;
mod virtual_time;
mod wall;

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicBool, Ordering};

use tapsim_core::engine::{NodeId, Time};
use tapsim_host::Exit;
use tapsim_host::signals::Foreground;

pub use self::lateness::Lateness;
pub use self::virtual_time::run_virtual;
pub use self::wall::{WallOptions, run_wall};
use crate::network::Network;

/// Is called on the network's thread to sample and control the network. A turn must never block.
pub trait Observer {
    /// When it wants its next turn. It also gets turns in between: about ten a second on the wall
    /// clock, and one every few thousand events in virtual time.
    fn deadline(&self) -> Time;

    /// On the wall clock, it gets a turn at once when this becomes readable.
    fn fd(&self) -> Option<BorrowedFd<'_>>;

    /// The time is `network.now()`. `lateness` is there on the wall clock. Breaking ends the run.
    fn turn(&mut self, network: &mut Network, lateness: Option<&Lateness>) -> ControlFlow<()>;
}

/// When a run ends.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub end: Time,
    /// Whether it ends as soon as the finite applications are done.
    pub ends_with_apps: bool,
    /// Set from outside, as by Ctrl-C.
    pub stop: &'a AtomicBool,
}

impl Limits<'_> {
    fn reached(&self, network: &Network) -> Option<Ending> {
        if self.ends_with_apps && network.apps_are_finished() {
            Some(Ending::AppsFinished)
        } else if network.now() >= self.end && network.deadline() > self.end {
            Some(Ending::Duration)
        } else {
            None
        }
    }

    fn asked_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// The COMMAND that a run exists for.
#[derive(Clone, Debug)]
pub struct Command {
    pub node: NodeId,
    pub argv: Vec<OsString>,
    pub foreground: Foreground,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Duration,
    AppsFinished,
    /// In virtual time: no event is left.
    Idle,
    Stopped,
    Command(Exit),
    /// COMMAND could not be started, for this reason.
    NoCommand(Exit, String),
    /// The run ended for another reason while COMMAND ran, which then ended too.
    CommandCutShort {
        by: Box<Ending>,
        exit: Exit,
    },
    Failed(String),
}
