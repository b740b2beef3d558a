//! Finds the processes that live in a run's nodes, however they were started and whatever session
//! they have moved to. The reaper uses this after `fork`, so the search never allocates.

use std::ffi::CStr;
use std::fs;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::fcntl::{AtFlags, OFlag, open, openat};
use nix::sys::signal::Signal;
use nix::sys::stat::{FileStat, Mode, fstat, fstatat};
use nix::unistd::read;

use super::Namespace;
use super::reaper::NAME;
use crate::open::sys::send_signal;

const FOLDER: OFlag = OFlag::O_DIRECTORY.union(OFlag::O_CLOEXEC);
/// Where the length and the name lie in a `linux_dirent64`.
const ENTRY_LEN: usize = 16;
const ENTRY_NAME: usize = 19;

/// A namespace's device and inode, which are not reused while a descriptor holds it open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Identity(pub(super) u64, pub(super) u64);

impl Identity {
    pub(super) fn of(fd: impl AsFd) -> nix::Result<Self> {
        fstat(fd).map(Self::from)
    }
}

impl From<FileStat> for Identity {
    fn from(file: FileStat) -> Self {
        Self(file.st_dev as _, file.st_ino as _)
    }
}

/// Only namespaces that we made count, so the processes of a joined container are never members.
pub(crate) struct Members(Vec<Identity>);

impl Namespace {
    /// The namespaces that mark a process as this node's.
    pub(super) fn marks(&self) -> impl Iterator<Item = &OwnedFd> {
        self.network.as_deref().filter(|_| self.owns_network).into_iter().chain([&*self.mount])
    }
}

impl Members {
    pub(super) fn of(namespaces: &[&Namespace]) -> nix::Result<Self> {
        let marks = namespaces.iter().flat_map(|namespace| namespace.marks());
        marks.map(Identity::of).collect::<nix::Result<_>>().map(Self)
    }

    /// Calls `visit` with the name and a descriptor of each member's folder in `/proc`.
    fn each(&self, mut visit: impl FnMut(&CStr, &OwnedFd)) {
        let Ok(all) = open(c"/proc", FOLDER, Mode::empty()) else { return };
        let mut buffer = [0u8; 8_192];
        loop {
            let (fd, room) = (all.as_raw_fd(), buffer.len());
            // SAFETY: the kernel writes at most `room` bytes.
            let len = unsafe { libc::syscall(libc::SYS_getdents64, fd, buffer.as_mut_ptr(), room) };
            let Ok(len @ 1..) = usize::try_from(len) else { return };
            let mut entries = &buffer[..len];
            while let Some(&[low, high]) = entries.get(ENTRY_LEN..ENTRY_LEN + 2) {
                let (entry, rest) = entries.split_at(u16::from_ne_bytes([low, high]).into());
                entries = rest;
                if entry[ENTRY_NAME].is_ascii_digit()
                    && let Ok(name) = CStr::from_bytes_until_nul(&entry[ENTRY_NAME..])
                    && let Ok(process) = openat(&all, name, FOLDER, Mode::empty())
                    && self.includes(&process)
                {
                    visit(name, &process);
                }
            }
        }
    }

    fn includes(&self, process: &OwnedFd) -> bool {
        let is_marked = |link: &CStr| {
            fstatat(process, link, AtFlags::empty()).is_ok_and(|it| self.0.contains(&it.into()))
        };
        // A nested run's reaper is spared: it has its own cleanup to finish, and then exits.
        let is_reaper = || {
            let mut name = [0; 16];
            let file = openat(process, c"comm", OFlag::O_CLOEXEC, Mode::empty());
            file.and_then(|file| read(file, &mut name)).is_ok() && name.starts_with(NAME.to_bytes())
        };
        (is_marked(c"ns/mnt") || is_marked(c"ns/net")) && !is_reaper()
    }

    /// Signals every member, and returns how many there were. `None` only counts them.
    pub(super) fn signal(&self, signal: Option<Signal>) -> usize {
        let mut count = 0;
        self.each(|_, process| count += usize::from(send_signal(process, signal).is_ok()));
        count
    }

    /// Sends `signal` again and again until none is left, or for `limit`.
    pub(super) fn await_none(&self, signal: Option<Signal>, limit: Duration) {
        // One scan can miss a process that forks and exits meanwhile.
        await_streak(2, limit, || self.signal(signal) == 0);
    }

    /// Waits until every thread is asleep, as a server's is once it listens.
    pub(crate) fn await_quiet(&self) {
        let mut before = Vec::new();
        await_streak(3, Duration::from_secs(3), || {
            let mut threads = Vec::new();
            self.each(|pid, _| {
                let tasks = fs::read_dir(format!("/proc/{}/task", pid.to_string_lossy()));
                threads.extend(tasks.into_iter().flatten().flatten().map(|task| task.path()));
            });
            let is_busy = |stat: String| {
                stat.rsplit_once(") ").is_some_and(|(_, state)| state.starts_with(['R', 'D']))
            };
            let is_quiet = threads == before
                && !threads.iter().any(|it| fs::read_to_string(it.join("stat")).is_ok_and(is_busy));
            before = threads;
            is_quiet
        });
    }
}

/// Returns once `holds` has been true `times` in a row, or after `limit`.
fn await_streak(times: u32, limit: Duration, mut holds: impl FnMut() -> bool) {
    let (start, mut streak) = (Instant::now(), 0);
    loop {
        streak = if holds() { streak + 1 } else { 0 };
        if streak == times || start.elapsed() > limit {
            return;
        }
        sleep(Duration::from_millis(if streak == 0 { 4 } else { 1 }));
    }
}
