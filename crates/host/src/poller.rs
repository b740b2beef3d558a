//! Waits for descriptors, with timeouts finer than a millisecond.

use std::os::fd::{AsFd, AsRawFd};
use std::ptr;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use tapsim_core::engine::Span;

use super::open::{Result, Tried};

/// An error or a hang-up counts as readable and writable, so that the next read or write finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ready {
    pub token: u32,
    pub readable: bool,
    pub writable: bool,
}

/// Level-triggered: a descriptor is reported for as long as it is ready.
pub struct Poller {
    epoll: Epoll,
    events: [EpollEvent; 64],
    /// Linux 5.11 and later, unless a container forbids it.
    has_pwait2: bool,
}

impl Poller {
    pub fn new() -> Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).tried("make a poller")?;
        Ok(Self { epoll, events: [EpollEvent::empty(); 64], has_pwait2: true })
    }

    pub fn add(&self, fd: impl AsFd, token: u32) -> Result<()> {
        let readable = EpollEvent::new(EpollFlags::EPOLLIN, token.into());
        self.epoll.add(fd, readable).tried("watch a descriptor")
    }

    /// Does nothing to a descriptor that has been removed.
    pub fn want_write(&self, fd: impl AsFd, token: u32, wanted: bool) {
        let room = if wanted { EpollFlags::EPOLLOUT } else { EpollFlags::empty() };
        let _ =
            self.epoll.modify(fd, &mut EpollEvent::new(EpollFlags::EPOLLIN | room, token.into()));
    }

    pub fn remove(&self, fd: impl AsFd) {
        let _ = self.epoll.delete(fd);
    }

    /// Replaces the contents of `ready`. It may return early with nothing.
    pub fn wait(&mut self, timeout: Option<Span>, ready: &mut Vec<Ready>) -> Result<()> {
        ready.clear();
        // Whatever the timer slack, the kernel lets a wait run over by 0.1 %.
        let timeout = timeout.map(|span| Duration::from(span - span / 1_000));
        let count = match self.collect(timeout) {
            Err(Errno::EINTR) => 0,
            result => result.tried("wait for descriptors")?,
        };
        ready.extend(self.events[..count].iter().map(|event| {
            let has = |flag| {
                event.events().intersects(flag | EpollFlags::EPOLLERR | EpollFlags::EPOLLHUP)
            };
            let (readable, writable) = (has(EpollFlags::EPOLLIN), has(EpollFlags::EPOLLOUT));
            Ready { token: event.data() as u32, readable, writable }
        }));
        Ok(())
    }

    fn collect(&mut self, timeout: Option<Duration>) -> nix::Result<usize> {
        if self.has_pwait2 {
            let limit = timeout.map(|it| [it.as_secs() as i64, it.subsec_nanos().into()]);
            let limit = limit.as_ref().map_or(ptr::null(), |limit| limit.as_ptr());
            let (fd, events, room) =
                (self.epoll.0.as_raw_fd(), self.events.as_mut_ptr(), self.events.len());
            // SAFETY: `EpollEvent` is `epoll_event`, and there is room for `room` of them. The
            // limit is null or the kernel's two 64-bit words, and there is no signal mask.
            let count = unsafe {
                libc::syscall(libc::SYS_epoll_pwait2, fd, events, room, limit, 0usize, 0usize)
            };
            match Errno::result(count) {
                Err(Errno::ENOSYS | Errno::EPERM) => self.has_pwait2 = false,
                result => return result.map(|count| count as usize),
            }
        }
        let mut watched = [PollFd::new(self.epoll.0.as_fd(), PollFlags::POLLIN)];
        ppoll(&mut watched, timeout.map(Into::into), None)?;
        self.epoll.wait(&mut self.events, PollTimeout::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixDatagram;
    use std::time::Instant;

    use super::*;

    #[test]
    fn both_ways_of_waiting_report_readiness_and_time_out() {
        for has_pwait2 in [true, false] {
            let mut poller = Poller { has_pwait2, ..Poller::new().unwrap() };
            let ((ours, theirs), mut ready) = (UnixDatagram::pair().unwrap(), Vec::new());
            poller.add(&ours, 7).unwrap();
            let start = Instant::now();
            poller.wait(Some(Span::from_micros(300)), &mut ready).unwrap();
            assert!(ready.is_empty() && start.elapsed() >= Duration::from_micros(299));

            theirs.send(b"x").unwrap();
            for writable in [true, false] {
                poller.want_write(&ours, 7, writable);
                poller.wait(None, &mut ready).unwrap();
                assert_eq!(ready, [Ready { token: 7, readable: true, writable }]);
            }
            poller.remove(&ours);
            poller.wait(Some(Span::ZERO), &mut ready).unwrap();
            assert!(ready.is_empty());
        }
    }
}
