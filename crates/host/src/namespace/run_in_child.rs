//! Runs a closure in a process of its own, which may change namespaces as it likes.
//!
//! A process with threads cannot enter a user namespace, and after `fork` it could not safely
//! allocate. A child that shares our memory and descriptors while we sleep has neither limit: to
//! the kernel it is a process with one thread, and to the program it is the calling thread.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use nix::sched::{CloneFlags, clone};
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::sys::wait::{WaitPidFlag, waitpid};

use crate::open::{Error, Result, Tried};

const STACK_LEN: usize = 2 << 20;

pub(super) fn run_in_child<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (mut work, mut outcome) = (Some(work), None);
    let body = Box::new(|| {
        outcome = work.take().map(|work| catch_unwind(AssertUnwindSafe(work)));
        0
    });
    let mut stack = vec![0; STACK_LEN];
    // The child must not run our signal handlers.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK).tried("block signals")?;
    let flags = CloneFlags::CLONE_VM | CloneFlags::CLONE_FILES | CloneFlags::CLONE_VFORK;
    // SAFETY: CLONE_VFORK suspends this thread until the child has gone, so the two never use its
    // thread-local storage or the closure's borrows at once. The work is shallow for this stack.
    let child = unsafe { clone(body, &mut stack, flags, None) };
    if let Ok(child) = child {
        let _ = waitpid(child, Some(WaitPidFlag::__WALL));
    }
    mask.thread_set_mask().tried("unblock signals")?;
    child.tried("start a process")?;
    let outcome =
        outcome.ok_or_else(|| Error::new("the process that sets up namespaces was killed"))?;
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}
