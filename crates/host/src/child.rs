//! A process that we started, and whose end can be polled for.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{self, Command};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::unistd::{Pid, getpgrp, tcgetpgrp, tcsetpgrp};

use super::open::{Result, Tried, sys};

/// How long a process has between being asked to end and being killed.
pub(super) const GRACE_MS: u16 = 1_000;

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Code(i32),
    Signal(i32),
}

impl Exit {
    /// As a shell gives it.
    pub fn status(self) -> i32 {
        match self {
            Self::Code(code) => code,
            Self::Signal(signal) => 128 + signal,
        }
    }

    /// What a shell, `env` and `time` give for a program that could not be started.
    pub fn of_failure(error: &super::Error) -> Self {
        Self::Code(match error {
            _ if error.is(&[libc::ENOENT]) => 127,
            // These are the run's failures, and not the program's.
            _ if error.is(&[libc::EMFILE, libc::ENFILE, libc::EAGAIN, libc::ENOMEM]) => 1,
            _ => 126,
        })
    }
}

/// Dropping it ends the process.
pub struct Child {
    process: process::Child,
    exit: OwnedFd,
    /// Whether we were the terminal's foreground job when it started.
    had_terminal: bool,
}

impl Child {
    pub(super) fn spawn(command: &mut Command) -> Result<Self> {
        let had_terminal = tcgetpgrp(io::stdin()) == Ok(getpgrp());
        let spawned = command.spawn();
        let mut process = spawned.map_err(|error| cannot_run(command, error))?;
        // SAFETY: the call takes no pointers and returns a new descriptor.
        match unsafe { sys::adopt(libc::syscall(libc::SYS_pidfd_open, process.id(), 0)) } {
            Ok(exit) => Ok(Self { process, exit, had_terminal }),
            Err(error) => {
                let _ = process.kill().and_then(|()| process.wait());
                Err(error).tried("watch a process")
            }
        }
    }

    /// Readable once the process has ended.
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.exit.as_fd()
    }

    pub(super) fn id(&self) -> u32 {
        self.process.id()
    }

    pub fn try_wait(&mut self) -> Option<Exit> {
        match self.process.try_wait() {
            Ok(status) => status
                .map(|it| it.signal().map_or(Exit::Code(it.code().unwrap_or(0)), Exit::Signal)),
            // A caller that ignores SIGCHLD has had the kernel throw the status away.
            Err(_) => Some(Exit::Code(0)),
        }
    }

    pub fn signal(&mut self, signal: Signal) {
        if self.try_wait().is_none() {
            let _ = kill(Pid::from_raw(self.process.id().cast_signed()), signal);
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.signal(Signal::SIGTERM);
        let _ = poll(&mut [PollFd::new(self.fd(), PollFlags::POLLIN)], GRACE_MS);
        self.signal(Signal::SIGKILL);
        let _ = self.process.wait();
        if self.had_terminal {
            reclaim_terminal();
        }
    }
}

/// An interactive shell that is killed leaves the terminal to its own, now empty, process group.
fn reclaim_terminal() {
    let is_empty = |group: Pid| kill(Pid::from_raw(-group.as_raw()), None).is_err();
    if tcgetpgrp(io::stdin()).is_ok_and(is_empty)
        && let Ok(before) = SigSet::from(Signal::SIGTTOU).thread_swap_mask(SigmaskHow::SIG_BLOCK)
    {
        let _ = tcsetpgrp(io::stdin(), getpgrp());
        let _ = before.thread_set_mask();
    }
}

pub(super) fn cannot_run(command: &Command, error: io::Error) -> super::Error {
    let program = command.get_program().display();
    super::Error::io(format_args!("run `{program}`"), error)
        .hint_for(&[libc::ENOENT], "the command was not found; install it, or give its full path")
}
