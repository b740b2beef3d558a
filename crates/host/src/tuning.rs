//! Asks the scheduler to wake the network's thread on time.

use std::cell::Cell;
use std::marker::PhantomData;

use nix::errno::Errno;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::prctl::{get_timerslack, set_timerslack};
use nix::unistd::Pid;

use super::open::{Result, Tried};

const THIS_THREAD: Pid = Pid::from_raw(0);
/// Above ordinary threads, and below the kernel's interrupt threads, which feed us.
const PRIORITY: i32 = 10;

thread_local! {
    static UNPINNED: Cell<Option<CpuSet>> = const { Cell::new(None) };
}

/// Puts its thread back as it was when it is dropped.
#[must_use]
pub struct TunedThread {
    slack_ns: libc::c_ulong,
    cpus: Option<CpuSet>,
    /// The scheduling policy and its priority.
    scheduling: Option<(i32, i32)>,
    not_send: PhantomData<*const ()>,
}

impl Drop for TunedThread {
    fn drop(&mut self) {
        if let Some((policy, priority)) = self.scheduling {
            // Only CAP_SYS_NICE may clear the flag; see sched(7).
            let _ = set_scheduling(policy, priority)
                .or_else(|_| set_scheduling(policy | libc::SCHED_RESET_ON_FORK, priority));
        }
        // After the policy, since a change of that resets the slack.
        let _ = set_timerslack(self.slack_ns);
        if let Some(cpus) = &self.cpus {
            let _ = sched_setaffinity(THIS_THREAD, cpus);
            UNPINNED.set(None);
        }
    }
}

fn scheduling() -> nix::Result<(i32, i32)> {
    let mut priority = 0i32;
    // SAFETY: the kernel writes `sched_param`, which is one integer.
    Errno::result(unsafe { libc::syscall(libc::SYS_sched_getparam, 0, &raw mut priority) })?;
    // SAFETY: the call takes no pointer.
    let policy = Errno::result(unsafe { libc::syscall(libc::SYS_sched_getscheduler, 0) })?;
    Ok((policy as i32, priority))
}

fn set_scheduling(policy: i32, priority: i32) -> nix::Result<()> {
    // SAFETY: the kernel reads `sched_param`, which is one integer.
    let result = unsafe { libc::syscall(libc::SYS_sched_setscheduler, 0, policy, &priority) };
    Errno::result(result).map(drop)
}

/// Makes the calling thread's timers exact, and optionally pins it and gives it real-time priority.
pub fn tune_thread(cpu: Option<usize>, realtime: bool) -> Result<TunedThread> {
    let slack_ns = get_timerslack().tried("read the timer slack")? as libc::c_ulong;
    let mut tuned = TunedThread { slack_ns, cpus: None, scheduling: None, not_send: PhantomData };
    set_timerslack(1).tried("set the timer slack")?;
    if let Some(cpu) = cpu {
        let allowed = sched_getaffinity(THIS_THREAD).tried("list the CPUs")?;
        tuned.cpus = Some(allowed);
        UNPINNED.set(tuned.cpus);
        let mut only = CpuSet::new();
        let pinned = only.set(cpu).and_then(|()| sched_setaffinity(THIS_THREAD, &only));
        pinned.tried(format_args!("run on CPU {cpu}")).map_err(|error| {
            let usable = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
            error.hint(format!("choose from {:?}", usable.collect::<Vec<_>>()))
        })?;
    }
    if realtime {
        let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
        tuned.scheduling = Some(scheduling().tried("read the scheduling policy")?);
        set_scheduling(policy, PRIORITY).tried("get real-time priority").map_err(|error| {
            let hint = format!("run with sudo, or allow it with `ulimit -r {PRIORITY}`");
            error.hint_for(&[libc::EPERM], hint)
        })?;
    }
    Ok(tuned)
}

/// Returns a closure that undoes the tuning in a child of this thread. It only makes system calls.
pub(super) fn undo() -> impl Fn() + Send + Sync {
    let unpinned = UNPINNED.get();
    move || {
        // Linux's default slack. A value of 0 would restore the slack inherited from us.
        let _ = set_timerslack(50_000);
        if let Some(cpus) = &unpinned {
            let _ = sched_setaffinity(THIS_THREAD, cpus);
        }
    }
}
