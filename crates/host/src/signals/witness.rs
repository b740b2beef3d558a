//! Tells a signal to our whole process group, such as Ctrl-C's, from one to this process alone.
//!
//! The kernel does not say which it was. So an idle process of the group is asked if it had it too.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::ptr;
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal};
use nix::sys::time::TimeSpec;

use crate::forked;
use crate::open::{Result, Tried};

/// The kernel signals the members of a group one after another.
const PATIENCE: Duration = Duration::from_millis(20);

/// The process ends when this is dropped, or ours does.
pub(super) struct Witness(UnixStream);

impl Witness {
    pub(super) fn start() -> Result<Self> {
        let (ours, theirs) = UnixStream::pair().tried("make a socket pair")?;
        let answer = || {
            let mut number = [0];
            while (&theirs).read_exact(&mut number).is_ok() {
                let set =
                    Signal::try_from(i32::from(number[0])).map_or(SigSet::empty(), SigSet::from);
                let patience = TimeSpec::from(PATIENCE);
                // SAFETY: both pointers are to live values, and no `siginfo` is asked for.
                let taken =
                    unsafe { libc::sigtimedwait(set.as_ref(), ptr::null_mut(), patience.as_ref()) };
                let _ = (&theirs).write(&[u8::from(taken > 0)]);
            }
        };
        // SAFETY: `answer` only makes system calls.
        let started = unsafe { forked::start(c"signal-witness", vec![theirs.as_raw_fd()], answer) };
        started.tried("start a process")?;
        ours.set_read_timeout(Some(Duration::from_secs(1))).tried("set a timeout")?;
        Ok(Self(ours))
    }

    pub(super) fn had(&mut self, signal: Signal) -> bool {
        let mut answer = [0];
        let asked = self.0.write_all(&[signal as u8]).and_then(|()| self.0.read_exact(&mut answer));
        asked.is_ok() && answer == [1]
    }
}
