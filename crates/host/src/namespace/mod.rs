//! The namespaces of real nodes. They have no names: descriptors and processes alone keep them
//! alive. Our own process never leaves the namespaces it started in.

mod command;
mod files;
mod handle;
mod maker;
mod members;
mod reaper;
mod run_in_child;

use std::os::fd::OwnedFd;
use std::sync::Arc;

pub(super) use command::Session;
pub use handle::NamespaceHandle;
pub(super) use maker::Maker;
use nix::sched::{CloneFlags, setns};
pub(super) use reaper::Reaper;
use run_in_child::run_in_child;

use super::open::{Result, Tried};

/// Where a node's commands run. The mount namespace is always our own making; it holds the node's
/// `/etc/hosts`, and marks its processes.
#[derive(Clone)]
pub(super) struct Namespace {
    /// Set when we have no privilege outside this user namespace.
    user: Option<Arc<OwnedFd>>,
    /// `None` for the caller's network namespace.
    network: Option<Arc<OwnedFd>>,
    owns_network: bool,
    /// Set if the node has a host name of its own.
    uts: Option<Arc<OwnedFd>>,
    mount: Arc<OwnedFd>,
    /// Our working directory as seen inside, if no path leads there.
    hidden_dir: Option<Arc<OwnedFd>>,
    as_invoking_user: bool,
}

impl Namespace {
    /// Does `work` with privilege over the node's network, and with our own files.
    pub(super) fn visit<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        run_in_child(|| {
            enter(self.user.as_deref(), self.network.as_deref()).tried("enter the namespace")?;
            work()
        })
    }
}

fn enter(user: Option<&OwnedFd>, network: Option<&OwnedFd>) -> nix::Result<()> {
    user.map_or(Ok(()), |user| setns(user, CloneFlags::CLONE_NEWUSER))?;
    network.map_or(Ok(()), |network| setns(network, CloneFlags::CLONE_NEWNET))
}
