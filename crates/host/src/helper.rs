//! Asks the privileged helper to open what we lack the privilege for.

use std::env;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::sys::socket::{AddressFamily, SockFlag, SockType, socketpair};

use super::open::{Error, Facts, Opened, Request, Result, Tried, message};

const PLACES: [&str; 2] = ["/usr/local/libexec/tapsim-helper", "/usr/libexec/tapsim-helper"];

/// `TAPSIM_HELPER`, or the helper that is installed.
pub fn find() -> Option<PathBuf> {
    let installed = || PLACES.into_iter().map(PathBuf::from).find(|path| path.exists());
    env::var_os("TAPSIM_HELPER").map(PathBuf::from).or_else(installed)
}

/// A helper that has answered. It holds an XDP program in place until this is dropped.
pub(super) struct Helper {
    socket: Option<OwnedFd>,
    process: Child,
}

impl Helper {
    /// `refusal` is what the kernel said when we tried ourselves.
    pub(super) fn open(request: &Request, refusal: Error) -> Result<(Opened, Self)> {
        let Some(path) = find() else {
            return Err(refusal.hint(
                "this needs privilege: run with sudo, or install the helper as \
                 docs/security.md describes",
            ));
        };
        let pair =
            socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC);
        let (socket, theirs) = pair.tried("make a socket pair")?;
        message::send(socket.as_fd(), request, &[])?;
        // In a process group of its own, Ctrl-C leaves it to end when we do.
        let spawned = Command::new(&path)
            .env_clear()
            .stdin(theirs)
            .stdout(Stdio::null())
            .process_group(0)
            .spawn();
        let process = spawned.tried(format_args!("run {}", path.display())).map_err(|error| {
            error.hint_for(&[libc::EACCES], "join the group that owns it, or run with sudo")
        })?;
        let answer = message::receive::<Result<Facts>>(socket.as_fd());
        let helper = Self { socket: Some(socket), process };
        let (facts, carriers) = answer.map_err(|mut error| {
            error.cause = format!("{} gave no answer: {}", path.display(), error.cause);
            error
        })?;
        Ok((Opened { facts: facts?, carriers, anchors: Vec::new() }, helper))
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        self.socket = None;
        let _ = self.process.wait();
    }
}
