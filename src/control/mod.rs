//! Steering a run from outside: the control socket and the live page.
//!
//! Connections are served on threads of their own. Whatever needs the network is posted to the
//! network's thread as a job, which never waits for a client.

mod client;
mod console;
mod listing;
mod page;
mod protocol;
mod remote;
mod rendezvous;
mod socket;

use std::os::fd::BorrowedFd;
use std::path::{Path, PathBuf};

pub(crate) use client::Client;
pub(crate) use console::{Console, Controls, State};
pub(crate) use listing::{LinkState, Listing};
pub(crate) use page::PageServer;
pub(crate) use protocol::Request;
pub(crate) use rendezvous::{SOCKET_VARIABLE, running_sockets, usual_socket_path};

use crate::Error;

/// A run's end of the control socket and of the live page. Dropping it closes both.
pub(crate) struct Server {
    /// Dropped first, which unblocks the threads that the other fields join.
    jobs: remote::Jobs,
    remote: remote::Remote,
    socket: Option<socket::Listener>,
    page: Option<page::PageServer>,
}

impl Server {
    pub(crate) fn new() -> Result<Self, Error> {
        let (remote, jobs) = remote::pair()?;
        Ok(Self { jobs, remote, socket: None, page: None })
    }

    pub(crate) fn listen(&mut self, path: PathBuf) -> Result<(), Error> {
        self.socket = Some(socket::Listener::start(path, self.remote.clone())?);
        Ok(())
    }

    pub(crate) fn socket_path(&self) -> Option<&Path> {
        self.socket.as_ref().map(socket::Listener::path)
    }

    /// Serves the live page on loopback, and returns its address with the token.
    pub(crate) fn serve_page(
        &mut self,
        port: u16,
        topology: &serde_json::Value,
    ) -> Result<String, Error> {
        let server = PageServer::start(port, topology, self.remote.clone())?;
        Ok(self.page.insert(server).address().to_owned())
    }

    /// Closes the socket. The page's server goes on, to tell of the end.
    pub(crate) fn into_page(self) -> Option<PageServer> {
        self.page
    }

    /// Readable while jobs are waiting.
    pub(crate) fn fd(&self) -> BorrowedFd<'_> {
        self.jobs.fd()
    }

    pub(crate) fn answer(&self, console: &mut Console) {
        self.jobs.run(console);
    }
}
