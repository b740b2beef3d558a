//! A process that outlives ours by a moment, to end whatever still runs in the nodes.
//!
//! The kernel can tie a child to its parent, but not a grandchild. A pid namespace would, at the
//! price of pids that mean nothing outside it and of job control in a shell.

use std::ffi::CStr;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::signal::Signal;
use nix::sys::wait::waitpid;
use nix::unistd::{self, Pid};

use super::Namespace;
use super::members::Members;
use crate::child::GRACE_MS;
use crate::forked;
use crate::open::{Result, Tried, tun};

/// The reaper's process name. It lacks "tapsim", so that killing tapsim by name spares it.
pub(super) const NAME: &CStr = c"netns-reaper";

/// Dropping it asks every process in the nodes to end, and then has the rest killed.
pub(crate) struct Reaper {
    members: Members,
    pid: Pid,
    /// The reaper acts when this closes, which happens however our process ends.
    lifeline: Option<OwnedFd>,
}

impl Reaper {
    /// `borrowed_taps` were there before us, and get their offloads switched off again: the next
    /// program to open one may not expect them. `None` if there would be nothing to do.
    pub(crate) fn start(
        namespaces: &[&Namespace],
        borrowed_taps: Vec<OwnedFd>,
    ) -> Result<Option<Self>> {
        if namespaces.is_empty() && borrowed_taps.is_empty() {
            return Ok(None);
        }
        let members = Members::of(namespaces).tried("identify the namespaces")?;
        let (watch, lifeline) = unistd::pipe2(OFlag::O_CLOEXEC).tried("make a pipe")?;
        let marks = namespaces.iter().flat_map(|namespace| namespace.marks());
        let kept = marks.chain(&borrowed_taps).chain([&watch]).map(OwnedFd::as_raw_fd).collect();
        let reap = || {
            let _ = unistd::setsid();
            while unistd::read(&watch, &mut [0]) == Err(Errno::EINTR) {}
            for tap in &borrowed_taps {
                let _ = tun::set_offloads(tap, 0);
            }
            members.await_none(Some(Signal::SIGKILL), Duration::from_secs(5));
        };
        // SAFETY: `reap` only makes system calls.
        let child = unsafe { forked::start(NAME, kept, reap) }.tried("start the reaper")?;
        Ok(Some(Self { members, pid: child, lifeline: Some(lifeline) }))
    }

    pub(crate) fn members(&self) -> &Members {
        &self.members
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        if self.members.signal(Some(Signal::SIGTERM)) > 0 {
            // A stopped process would not act on SIGTERM.
            self.members.signal(Some(Signal::SIGCONT));
            self.members.await_none(None, Duration::from_millis(GRACE_MS.into()));
        }
        self.lifeline = None;
        while waitpid(self.pid, None) == Err(Errno::EINTR) {}
        // In case somebody has killed the reaper.
        self.members.signal(Some(Signal::SIGKILL));
    }
}
