//! Respects `nohup`.

use std::mem::MaybeUninit;
use std::ptr;

/// Calls `install`, which sets signal handlers. If SIGHUP was ignored before, it is so afterwards,
/// and commands inherit that.
pub fn keeping_hangup_ignored<T>(install: impl FnOnce() -> T) -> T {
    let mut before = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills in `before`, for which zeros are valid too.
    let was_ignored = unsafe {
        libc::sigaction(libc::SIGHUP, ptr::null(), before.as_mut_ptr());
        before.assume_init().sa_sigaction == libc::SIG_IGN
    };
    let installed = install();
    if was_ignored {
        // SAFETY: ignoring a signal installs no code.
        unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    }
    installed
}
