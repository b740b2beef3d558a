//! Notices what happens to interfaces while a run lasts.

use std::cell::RefCell;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::rc::Rc;

use nix::errno::Errno;
use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::socket::{MsgFlags, NetlinkAddr, bind, recv};

use super::open::netlink::{self, Link, Netlink};
use super::open::{Result, Tried};

/// Collects warnings, and is readable while it holds any.
pub(super) struct WarningQueue {
    event: EventFd,
    warnings: RefCell<Vec<String>>,
}

impl WarningQueue {
    pub(super) fn new() -> Result<Self> {
        let event = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK);
        Ok(Self { event: event.tried("make an event descriptor")?, warnings: RefCell::default() })
    }

    pub(super) fn warn(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
            // This fails only if the count overflows, and then it is readable anyway.
            let _ = self.event.write(1);
        }
    }

    pub(super) fn take(&self) -> Vec<String> {
        let _ = self.event.read();
        self.warnings.take()
    }
}

impl AsFd for WarningQueue {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.event.as_fd()
    }
}

/// The interfaces that were seen to be down, and may be up again by now.
#[derive(Default)]
pub(super) struct Outages {
    indices: Vec<u32>,
    /// The socket overflowed and lost notifications (netlink(7)), so any interface may be affected.
    is_incomplete: bool,
}

impl Outages {
    pub(super) fn may_include(&self, index: u32) -> bool {
        self.is_incomplete || self.indices.contains(&index)
    }
}

/// A view of the interfaces of one network namespace. It is readable when one has changed.
pub(super) struct Interfaces {
    pub(super) netlink: Rc<Netlink>,
    changes: OwnedFd,
}

impl Interfaces {
    /// Watches the current namespace.
    pub(super) fn new() -> Result<Self> {
        let changes = netlink::routing_socket()?;
        let group = NetlinkAddr::new(0, libc::RTMGRP_LINK as u32);
        bind(changes.as_raw_fd(), &group).tried("watch the interfaces")?;
        Ok(Self { netlink: Rc::new(Netlink::new()?), changes })
    }

    /// `None` if nothing has changed.
    pub(super) fn changes(&self) -> Option<Outages> {
        let (mut bytes, mut outages) = ([0; 16_384], None::<Outages>);
        loop {
            let len = match recv(self.changes.as_raw_fd(), &mut bytes, MsgFlags::empty()) {
                Ok(len) => len,
                Err(Errno::ENOBUFS) => {
                    outages.get_or_insert_default().is_incomplete = true;
                    continue;
                }
                Err(Errno::EINTR) => continue,
                Err(_) => return outages,
            };
            let links = netlink::messages(&bytes[..len]).map(netlink::body).filter_map(Link::parse);
            let down = links.filter(|link| !link.is_up).map(|link| link.index);
            outages.get_or_insert_default().indices.extend(down);
        }
    }
}

impl AsFd for Interfaces {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.changes.as_fd()
    }
}
