//! Lets another process of the same user into a running node.

use std::ffi::OsString;
use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use socket2::{Domain, Socket, Type};

use super::members::Identity;
use super::{Namespace, Session};
use crate::child::cannot_run;
use crate::open::{Error, Result, Tried};

/// Which of the run's descriptors hold a node's namespaces. It grants nothing: the kernel decides
/// who may open them through `/proc`.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NamespaceHandle {
    pid: u32,
    user: Option<NamespaceFd>,
    network: Option<NamespaceFd>,
    mount: NamespaceFd,
    uts: Option<NamespaceFd>,
    as_invoking_user: bool,
    environment: Vec<(OsString, OsString)>,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
struct NamespaceFd {
    fd: RawFd,
    inode: Option<u64>,
}

impl Namespace {
    pub(crate) fn handle(&self, environment: Vec<(OsString, OsString)>) -> NamespaceHandle {
        let namespace_fd = |fd: &OwnedFd| NamespaceFd { fd: fd.as_raw_fd(), inode: inode(fd) };
        NamespaceHandle {
            pid: process::id(),
            user: self.user.as_deref().map(namespace_fd),
            network: self.network.as_deref().map(namespace_fd),
            mount: namespace_fd(&self.mount),
            uts: self.uts.as_deref().map(namespace_fd),
            as_invoking_user: self.as_invoking_user,
            environment,
        }
    }
}

fn inode(fd: &OwnedFd) -> Option<u64> {
    Identity::of(fd).ok().map(|identity| identity.1)
}

impl NamespaceHandle {
    /// Replaces the calling process, which must have one thread, with a program inside the node.
    /// The program ends with the run. `Ok` is why it could not start in a node that was found.
    pub fn exec(&self, argv: &[OsString]) -> Result<Error> {
        let mut command = self.namespace()?.command(argv, &self.environment, Session::Replacing)?;
        let error = command.exec();
        let error = cannot_run(&command, error);
        match error.is(&[libc::EPERM]) {
            true => Err(error.hint("enter from outside any node, as the user who started the run")),
            false => Ok(error),
        }
    }

    /// A socket in the node's network. Any thread may ask for one.
    pub fn socket(&self, domain: Domain, kind: Type) -> Result<OwnedFd> {
        let make = || Socket::new(domain, kind, None).tried("open a socket in the node");
        self.namespace()?.visit(make).map(OwnedFd::from)
    }

    fn namespace(&self) -> Result<Namespace> {
        Ok(Namespace {
            user: self.user.map(|namespace_fd| self.open(namespace_fd)).transpose()?,
            network: self.network.map(|namespace_fd| self.open(namespace_fd)).transpose()?,
            owns_network: false,
            uts: self.uts.map(|namespace_fd| self.open(namespace_fd)).transpose()?,
            mount: self.open(self.mount)?,
            hidden_dir: None,
            as_invoking_user: self.as_invoking_user,
        })
    }

    fn open(&self, namespace_fd: NamespaceFd) -> Result<Arc<OwnedFd>> {
        let hint = "the run must still be going, and have been started by you on this machine";
        let opened = File::open(format!("/proc/{}/fd/{}", self.pid, namespace_fd.fd));
        let fd = opened.map(OwnedFd::from).tried("enter the node").map_err(|it| it.hint(hint))?;
        if inode(&fd) != namespace_fd.inode {
            return Err(Error::new("cannot enter the node: its namespace has gone").hint(hint));
        }
        Ok(Arc::new(fd))
    }
}
