//! Runs jobs from other threads on the network's thread.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, mpsc};

use nix::sys::eventfd::{EfdFlags, EventFd};

use super::Console;
use crate::Error;

/// The most jobs in one turn, so that a busy client starves no packets.
const JOBS_PER_TURN: usize = 4;
const JOBS_IN_WAITING: usize = 64;

type Job = Box<dyn FnOnce(&mut Console) + Send>;

#[derive(Clone)]
pub(super) struct Remote {
    jobs: mpsc::SyncSender<Job>,
    wakeup: Arc<EventFd>,
}

pub(super) struct Jobs {
    waiting: mpsc::Receiver<Job>,
    /// Counts the jobs in waiting, as a semaphore.
    wakeup: Arc<EventFd>,
}

pub(super) fn pair() -> Result<(Remote, Jobs), Error> {
    let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_SEMAPHORE;
    let wakeup = EventFd::from_flags(flags).map_err(|errno| {
        Error::run(format!("cannot make a descriptor for the control socket: {}", errno.desc()))
            .hint("raise the limit on open files with `ulimit -n`")
    })?;
    let wakeup = Arc::new(wakeup);
    let (jobs, waiting) = mpsc::sync_channel(JOBS_IN_WAITING);
    Ok((Remote { jobs, wakeup: Arc::clone(&wakeup) }, Jobs { waiting, wakeup }))
}

impl Remote {
    /// Blocks until the network's thread has done `job`.
    pub(super) fn ask<Answer: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Console) -> Result<Answer, Error> + Send + 'static,
    ) -> Result<Answer, Error> {
        let (reply, answer) = mpsc::sync_channel(1);
        let posted = self.jobs.send(Box::new(move |console| drop(reply.send(job(console)))));
        let answer =
            posted.ok().and_then(|()| self.wakeup.write(1).ok()).and_then(|_| answer.recv().ok());
        answer.unwrap_or_else(|| Err(Error::run("the run has ended")))
    }
}

impl Jobs {
    pub(super) fn fd(&self) -> BorrowedFd<'_> {
        self.wakeup.as_fd()
    }

    pub(super) fn run(&self, console: &mut Console) {
        let signalled = std::iter::from_fn(|| self.wakeup.read().ok()).take(JOBS_PER_TURN);
        signalled.filter_map(|_| self.waiting.try_recv().ok()).for_each(|job| job(console));
    }
}
