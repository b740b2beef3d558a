//! COMMAND: started once the network is ready, and given time to end when the run does.

use std::os::fd::BorrowedFd;

use nix::sys::signal::Signal;
use tapsim_core::engine::{Span, Time};
use tapsim_host::signals::Foreground;
use tapsim_host::{Child, Exit, Hosts, Poller};

use super::drain::{self, Drain};
use super::{Command, Ending};
use crate::network::Network;

/// Each step of ending a command, and how long after the step before it comes. The first pause is
/// for a signal that the command has already had.
const ESCALATION: [(Span, Signal); 2] =
    [(Span::from_millis(200), Signal::SIGTERM), (Span::from_secs(2), Signal::SIGKILL)];

pub(super) enum Supervisor {
    /// The run has no COMMAND.
    None,
    Waiting(Command),
    Running {
        child: Child,
        foreground: Foreground,
        /// When the current step of [`ESCALATION`] began, and its index.
        ending: Option<(Time, usize)>,
        /// Why it was told to end.
        cause: Option<Ending>,
    },
    Ended(Drain),
}

impl Supervisor {
    pub(super) fn new(command: Option<Command>) -> Self {
        command.map_or(Self::None, Self::Waiting)
    }

    /// Once the command has started, only [`Self::poll`] ends the run.
    pub(super) fn has_started(&self) -> bool {
        matches!(self, Self::Running { .. } | Self::Ended(_))
    }

    /// Starts a command that is waiting, and gives the descriptor that is readable once it ends.
    #[inline]
    pub(super) fn start_if_ready(
        &mut self,
        network: &Network,
        hosts: &mut Hosts,
    ) -> Result<Option<BorrowedFd<'_>>, Ending> {
        let Self::Waiting(Command { node, argv, foreground }) = self else { return Ok(None) };
        if network.is_ready() {
            let refused = |error| Ending::NoCommand(Exit::of_failure(&error), error.to_string());
            let (child, foreground) =
                (hosts.spawn(*node, argv).map_err(refused)?, foreground.clone());
            foreground.attach(&child);
            *self = Self::Running { child, foreground, ending: None, cause: None };
        }
        Ok(if let Self::Running { child, .. } = self { Some(child.fd()) } else { None })
    }

    /// The network keeps running meanwhile, so that the command can close its connections.
    pub(super) fn ask_to_end(&mut self, now: Time, why: Ending) {
        match self {
            Self::Running { ending, cause, .. } => {
                cause.get_or_insert(why);
                ending.get_or_insert((now, 0));
            }
            Self::Ended(drain) if why == Ending::Stopped => drain.cut_short(),
            _ => {}
        }
    }

    /// The longest that [`Self::poll`] should be left uncalled.
    pub(super) fn poll_interval(&self) -> Span {
        if matches!(self, Self::Ended(_)) { drain::LOOK } else { Span::MAX }
    }

    pub(super) fn poll(
        &mut self,
        now: Time,
        network: &Network,
        poller: &mut Poller,
    ) -> Option<Ending> {
        match self {
            Self::Running { child, foreground, ending, cause } => {
                if let Some(exit) = child.try_wait() {
                    poller.remove(child.fd());
                    // A command that was told to end gets no time for its packets to drain.
                    let by_signal = foreground.was_stopped(exit).then_some(Ending::Stopped);
                    if let Some(by) = cause.take().or(by_signal) {
                        return Some(Ending::CommandCutShort { by: by.into(), exit });
                    }
                    *self = Self::Ended(Drain::new(now, exit));
                } else if let Some((since, step)) = *ending
                    && let Some(&(pause, signal)) = ESCALATION.get(step)
                    && now >= since + pause
                {
                    child.signal(signal);
                    *ending = Some((now, step + 1));
                }
                None
            }
            Self::Ended(drain) => {
                drain.is_over(now, network).then_some(Ending::Command(drain.exit))
            }
            Self::None | Self::Waiting(_) => None,
        }
    }
}
