//! The limit on open descriptors. Commands get the caller's back, since some break above 1,024.

use std::os::fd::OwnedFd;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::thread;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// For the standard streams, the control socket's clients, and the files of results.
const SPARE: u64 = 256;

/// What all the [`Allowance`]s of this process come to.
static WANTED: Mutex<u64> = Mutex::new(0);
/// The soft limit before it was raised; 0 while it is not.
static ORIGINAL: AtomicU64 = AtomicU64::new(0);

/// Raises the soft limit, as far as the hard one allows, until it is dropped.
#[must_use]
#[derive(Debug)]
pub struct Allowance(u32);

impl Allowance {
    pub fn of(descriptors: usize) -> Self {
        let count = u32::try_from(descriptors).unwrap_or(u32::MAX);
        let mut wanted = WANTED.lock().unwrap_or_else(PoisonError::into_inner);
        *wanted += u64::from(count);
        if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE)
            && soft < hard.min(SPARE + *wanted)
        {
            let _ = ORIGINAL.compare_exchange(0, soft, Relaxed, Relaxed);
            let _ = setrlimit(Resource::RLIMIT_NOFILE, hard.min(SPARE + *wanted), hard);
        }
        Self(count)
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        let mut wanted = WANTED.lock().unwrap_or_else(PoisonError::into_inner);
        *wanted -= u64::from(self.0);
        if *wanted == 0 {
            restore_in_child();
            ORIGINAL.store(0, Relaxed);
        }
    }
}

/// It only makes system calls.
pub(super) fn restore_in_child() {
    if let (soft @ 1.., Ok((_, hard))) =
        (ORIGINAL.load(Relaxed), getrlimit(Resource::RLIMIT_NOFILE))
    {
        let _ = setrlimit(Resource::RLIMIT_NOFILE, soft.min(hard), hard);
    }
}

/// Closing a TAP or a packet socket waits for an RCU grace period, which closings at once share.
pub(super) fn close_together(descriptors: Vec<OwnedFd>) {
    const THREADS: usize = 128;
    let count = descriptors.len().min(THREADS);
    let queue = Mutex::new(descriptors);
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).pop();
    let close_all = || std::iter::from_fn(next).for_each(drop);
    thread::scope(|scope| {
        // With fewer threads, it only takes longer.
        (1..count).for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, close_all)));
        close_all();
    });
}
