//! COMMAND, as the thread that handles signals sees it.

use std::fs;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::Signal;

use super::bit;
use crate::open::sys::send_signal;
use crate::{Child, Exit};

/// Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Foreground(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    /// Its pid and its pidfd, once it has started.
    process: OnceLock<(u32, OwnedFd)>,
    /// The signals that our own process has had.
    received: AtomicU64,
}

impl Foreground {
    pub fn attach(&self, child: &Child) {
        if let Ok(fd) = child.fd().try_clone_to_owned() {
            self.0.process.get_or_init(|| (child.id(), fd));
        }
    }

    /// It is safe in a signal handler.
    pub(super) fn note(&self, signal: Signal) {
        self.0.received.fetch_or(bit(signal as i32), SeqCst);
    }

    pub fn has_received(&self, signal: i32) -> bool {
        self.0.received.load(SeqCst) & bit(signal) != 0
    }

    /// Whether a command that ended so was stopped from outside, rather than ending by itself.
    pub fn was_stopped(&self, exit: Exit) -> bool {
        self.has_received(libc::SIGTERM)
            || matches!(exit, Exit::Signal(it) if self.has_received(it))
    }

    pub(super) fn is_running(&self) -> bool {
        self.0.process.get().is_some_and(|(_, fd)| {
            poll(&mut [PollFd::new(fd.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) != Ok(1)
        })
    }

    /// Whether it has a handler for `signal`, or blocks it to wait for it.
    pub(super) fn handles(&self, signal: Signal) -> bool {
        let Some((pid, _)) = self.0.process.get() else { return false };
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        let masks = status.lines().filter_map(|line| {
            let mask = line.strip_prefix("SigCgt:").or_else(|| line.strip_prefix("SigBlk:"))?;
            u64::from_str_radix(mask.trim(), 16).ok()
        });
        masks.fold(0, |all, mask| all | mask) & bit(signal as i32) != 0
    }

    pub(super) fn send(&self, signal: Signal) {
        let Some((_, fd)) = self.0.process.get() else { return };
        let _ = send_signal(fd, Some(signal));
    }
}
