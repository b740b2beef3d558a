//! A process that outlives ours by a moment, to end whatever still runs in the nodes.
//!
//! The kernel can tie a child to its parent, but not a grandchild. A pid namespace would, at the
//! price of pids that mean nothing outside it and of job control in a shell.

use std::ffi::CStr;
use std::fs;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use nix::sys::wait::waitpid;
use nix::unistd::{self, ForkResult, Pid};

use super::Namespace;
use super::members::Members;
use crate::child::GRACE_MS;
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
        let mut kept: Vec<_> =
            marks.chain(&borrowed_taps).chain([&watch]).map(OwnedFd::as_raw_fd).collect();
        kept.sort_unstable();
        let arguments = argument_memory();

        let mask =
            SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK).tried("block signals")?;
        // SAFETY: the child only makes system calls; it takes no lock and does not allocate.
        let forked = unsafe { unistd::fork() };
        if let Ok(ForkResult::Child) = forked {
            let _ = unistd::setsid();
            rename(arguments);
            close_all_but(&kept);
            let _ = unistd::chdir(c"/");
            while unistd::read(&watch, &mut [0]) == Err(Errno::EINTR) {}
            for tap in &borrowed_taps {
                let _ = tun::set_offloads(tap, 0);
            }
            members.await_none(Some(Signal::SIGKILL), Duration::from_secs(5));
            // SAFETY: this ends the process without running the parent's destructors or exit hooks.
            unsafe { libc::_exit(0) }
        }
        mask.thread_set_mask().tried("unblock signals")?;
        let ForkResult::Parent { child } = forked.tried("start the reaper")? else {
            unreachable!()
        };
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

/// The addresses between which the command line lies: fields 48 and 49 of `proc_pid_stat(5)`.
fn argument_memory() -> Option<(usize, usize)> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ').skip(45).map(str::parse);
    let (start, end) = (fields.next()?.ok()?, fields.next()?.ok()?);
    (0 < start && start < end).then_some((start, end))
}

fn rename(arguments: Option<(usize, usize)>) {
    let _ = nix::sys::prctl::set_name(NAME);
    let Some((start, end)) = arguments else { return };
    let start_pointer = std::ptr::with_exposed_provenance_mut::<u8>(start);
    // SAFETY: the kernel put the command line there, on the writable first stack. This is the
    // child's private copy, which nothing reads again.
    let line = unsafe { std::slice::from_raw_parts_mut(start_pointer, end - start) };
    let len = NAME.count_bytes().min(line.len() - 1);
    line.fill(0);
    line[..len].copy_from_slice(&NAME.to_bytes()[..len]);
}

/// `kept` is sorted.
fn close_all_but(kept: &[RawFd]) {
    let mut first = 0;
    for &next in kept.iter().chain([&RawFd::MAX]) {
        // SAFETY: whatever owns these descriptors in our copy of the memory is never used again.
        if first < next && unsafe { libc::syscall(libc::SYS_close_range, first, next - 1, 0) } != 0
        {
            // Before Linux 5.9.
            let limit = getrlimit(Resource::RLIMIT_NOFILE).map_or(1_024, |(soft, _)| soft);
            for fd in first..next.min(limit.try_into().unwrap_or(RawFd::MAX)) {
                // SAFETY: as above.
                unsafe { libc::close(fd) };
            }
        }
        first = next.saturating_add(1);
    }
}
