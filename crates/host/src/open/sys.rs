//! System calls that nix does not wrap.

use std::ffi::{c_int, c_long};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::ptr::NonNull;
use std::time::{Duration, Instant};
use std::{mem, thread};

use nix::errno::Errno;
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use nix::sys::signal::Signal;

/// Takes ownership of the descriptor that a system call has just returned.
///
/// # Safety
/// `result` is negative, or a descriptor that nothing else owns.
pub unsafe fn adopt(result: c_long) -> nix::Result<OwnedFd> {
    // SAFETY: guaranteed by the caller.
    Errno::result(result).map(|fd| unsafe { OwnedFd::from_raw_fd(fd as c_int) })
}

/// Signals the process behind a pidfd which, unlike a pid, cannot be reused. `None` only asks
/// whether it is there.
pub(crate) fn send_signal(process: impl AsFd, signal: Option<Signal>) -> nix::Result<()> {
    let (fd, signal) = (process.as_fd().as_raw_fd(), signal.map_or(0, |signal| signal as c_int));
    // SAFETY: there is no `siginfo`, so the call takes no pointer.
    Errno::result(unsafe { libc::syscall(libc::SYS_pidfd_send_signal, fd, signal, 0usize, 0) })
        .map(drop)
}

/// A raw socket that never blocks, and receives nothing until it is bound.
pub(super) fn raw_socket(family: c_int) -> nix::Result<OwnedFd> {
    let kind = libc::SOCK_RAW | libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC;
    // SAFETY: the call takes no pointers and returns a new descriptor.
    unsafe { adopt(libc::socket(family, kind, 0).into()) }
}

pub fn set_option<T>(fd: impl AsFd, level: c_int, name: c_int, value: &T) -> nix::Result<()> {
    let (fd, len) = (fd.as_fd().as_raw_fd(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel reads `len` bytes of `value`, and checks any address among them.
    Errno::result(unsafe { libc::setsockopt(fd, level, name, (&raw const *value).cast(), len) })
        .map(drop)
}

pub(super) fn bind<T>(fd: impl AsFd, address: &T) -> nix::Result<()> {
    let (fd, len) = (fd.as_fd().as_raw_fd(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel reads `len` bytes of `address`.
    Errno::result(unsafe { libc::bind(fd, (&raw const *address).cast(), len) }).map(drop)
}

/// The argument of an ioctl about the interface `name`.
pub fn interface_request(name: &str) -> libc::ifreq {
    // SAFETY: the structure holds integers and raw pointers, for which zero is valid.
    let mut request: libc::ifreq = unsafe { mem::zeroed() };
    let room = &mut request.ifr_name[..libc::IFNAMSIZ - 1];
    room.iter_mut().zip(name.bytes()).for_each(|(to, from)| *to = from as _);
    request
}

/// The name that the kernel wrote into an ioctl's argument.
pub fn interface_name(request: &libc::ifreq) -> String {
    let bytes = request.ifr_name.map(|byte| byte.to_ne_bytes()[0]);
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}

/// Tries again for a while on `EBUSY`: the kernel frees an ended run's devices with some delay.
pub(super) fn outwait_busy<T>(mut attempt: impl FnMut() -> nix::Result<T>) -> nix::Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(Errno::EBUSY) if start.elapsed() < Duration::from_millis(500) => {
                thread::sleep(Duration::from_millis(5));
            }
            result => return result,
        }
    }
}

/// Memory shared with the kernel.
pub struct Mapping {
    pub start: NonNull<u8>,
    pub len: usize,
}

impl Mapping {
    pub fn new(fd: impl AsFd, offset: u64, len: usize) -> nix::Result<Self> {
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        let flags = MapFlags::MAP_SHARED | MapFlags::MAP_POPULATE;
        let size = len.try_into().map_err(|_| Errno::EINVAL)?;
        let offset = offset.try_into().map_err(|_| Errno::EOVERFLOW)?;
        // SAFETY: the kernel chooses the address, so no existing memory is replaced.
        let start = unsafe { mmap(None, size, access, flags, fd, offset) }?.cast();
        Ok(Self { start, len })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the whole of our mapping, and references into it borrow `self`.
        let _ = unsafe { munmap(self.start.cast(), self.len) };
    }
}
