//! Small helper processes that are forked and never exec.

use std::ffi::CStr;
use std::fs;
use std::os::fd::RawFd;

use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::unistd::{self, ForkResult, Pid};

/// Runs `work` in a process called `name`, with every signal blocked and only `kept` open.
///
/// # Safety
///
/// `work` may only make system calls: it must take no lock and not allocate.
pub(crate) unsafe fn start(
    name: &CStr,
    mut kept: Vec<RawFd>,
    work: impl FnOnce(),
) -> nix::Result<Pid> {
    kept.sort_unstable();
    let arguments = argument_memory();
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    // SAFETY: the child only makes system calls, as the caller has promised of `work`.
    let forked = unsafe { unistd::fork() };
    if let Ok(ForkResult::Child) = forked {
        rename(name, arguments);
        close_all_but(&kept);
        let _ = unistd::chdir(c"/");
        work();
        // SAFETY: this ends the process without running the parent's destructors or exit hooks.
        unsafe { libc::_exit(0) }
    }
    mask.thread_set_mask()?;
    let ForkResult::Parent { child } = forked? else { unreachable!() };
    Ok(child)
}

/// The addresses between which the command line lies: fields 48 and 49 of `proc_pid_stat(5)`.
fn argument_memory() -> Option<(usize, usize)> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ').skip(45).map(str::parse);
    let (start, end) = (fields.next()?.ok()?, fields.next()?.ok()?);
    (0 < start && start < end).then_some((start, end))
}

fn rename(name: &CStr, arguments: Option<(usize, usize)>) {
    let _ = nix::sys::prctl::set_name(name);
    let Some((start, end)) = arguments else { return };
    let start_pointer = std::ptr::with_exposed_provenance_mut::<u8>(start);
    // SAFETY: the kernel put the command line there, on the writable first stack. This is the
    // child's private copy, which nothing reads again.
    let line = unsafe { std::slice::from_raw_parts_mut(start_pointer, end - start) };
    let len = name.count_bytes().min(line.len() - 1);
    line.fill(0);
    line[..len].copy_from_slice(&name.to_bytes()[..len]);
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
