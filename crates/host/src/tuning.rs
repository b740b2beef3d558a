//! Asks the scheduler to wake the network's thread on time.

use std::cell::Cell;

use nix::errno::Errno;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::prctl::set_timerslack;
use nix::unistd::Pid;

use super::open::{Result, Tried};

const THIS_THREAD: Pid = Pid::from_raw(0);
/// Above ordinary threads, and below the kernel's interrupt threads, which feed us.
const PRIORITY: i32 = 10;

thread_local! {
    static UNPINNED: Cell<Option<CpuSet>> = const { Cell::new(None) };
}

/// Makes the calling thread's timers exact, and optionally pins it and gives it real-time priority.
pub fn tune_thread(cpu: Option<usize>, realtime: bool) -> Result<()> {
    set_timerslack(1).tried("set the timer slack")?;
    if let Some(cpu) = cpu {
        let allowed = sched_getaffinity(THIS_THREAD).tried("list the CPUs")?;
        UNPINNED.set(UNPINNED.get().or(Some(allowed)));
        let mut only = CpuSet::new();
        let pinned = only.set(cpu).and_then(|()| sched_setaffinity(THIS_THREAD, &only));
        pinned.tried(format_args!("run on CPU {cpu}")).map_err(|error| {
            let usable = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
            error.hint(format!("choose from {:?}", usable.collect::<Vec<_>>()))
        })?;
    }
    if realtime {
        let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
        // SAFETY: the kernel reads `sched_param`, which is one integer.
        let result = unsafe { libc::syscall(libc::SYS_sched_setscheduler, 0, policy, &PRIORITY) };
        Errno::result(result).tried("get real-time priority").map_err(|error| {
            let hint = format!("run with sudo, or allow it with `ulimit -r {PRIORITY}`");
            error.hint_for(&[libc::EPERM], hint)
        })?;
    }
    Ok(())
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
