//! COMMAND: started once the network is ready, and given time to end when the run does.

use std::os::fd::BorrowedFd;

use nix::sys::signal::Signal;

use super::{Command, Ending};
use crate::engine::{Span, Time};
use crate::host::{self, Child, Hosts};

/// Each step of ending a command, and how long after the step before it comes. The first pause is
/// for a Ctrl-C that the terminal has already sent to the command as well.
const ESCALATION: [(Span, Signal); 2] =
    [(Span::from_millis(200), Signal::SIGTERM), (Span::from_secs(2), Signal::SIGKILL)];

pub(super) struct Supervisor {
    waiting: Option<Command>,
    child: Option<Child>,
    /// When the current step of [`ESCALATION`] began, and its index.
    ending: Option<(Time, usize)>,
}

impl Supervisor {
    pub(super) fn new(command: Option<Command>) -> Self {
        Self { waiting: command, child: None, ending: None }
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    pub(super) fn is_running(&self) -> bool {
        self.child.is_some()
    }

    /// Starts the command, and returns the descriptor that is readable once it has ended.
    pub(super) fn start(
        &mut self,
        hosts: &mut Hosts,
    ) -> Result<Option<BorrowedFd<'_>>, host::Error> {
        if let Some(Command { node, argv }) = self.waiting.take() {
            self.child = Some(hosts.spawn(node, &argv)?);
        }
        Ok(self.child.as_ref().map(Child::fd))
    }

    /// The network keeps running meanwhile, so that the command can close its connections.
    pub(super) fn ask_to_end(&mut self, now: Time) {
        self.ending.get_or_insert((now, 0));
    }

    pub(super) fn poll(&mut self, now: Time) -> Option<Ending> {
        let child = self.child.as_mut()?;
        if let Some(status) = child.try_wait() {
            return Some(Ending::Command(status));
        }
        let (since, step) = self.ending?;
        let &(pause, signal) = ESCALATION.get(step)?;
        if now >= since + pause {
            child.signal(signal);
            self.ending = Some((now, step + 1));
        }
        None
    }
}
