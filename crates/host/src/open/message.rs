//! What the emulator and the helper say to each other: one request and one answer, each a JSON
//! datagram on a Unix socket. The answer brings the descriptors.

use std::io::{IoSlice, IoSliceMut};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, recvmsg, sendmsg};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Error, Result, Tried};

const MAX_LEN: usize = 128 * 1_024;

pub fn send(socket: BorrowedFd<'_>, message: &impl Serialize, fds: &[OwnedFd]) -> Result<()> {
    let text = serde_json::to_vec(message).tried("encode a message")?;
    let fds: Vec<RawFd> = fds.iter().map(OwnedFd::as_raw_fd).collect();
    let (data, rights) = ([IoSlice::new(&text)], [ControlMessage::ScmRights(&fds)]);
    let sent = sendmsg::<()>(socket.as_raw_fd(), &data, &rights, MsgFlags::MSG_NOSIGNAL, None);
    sent.map(drop).tried("send a message")
}

pub fn receive<T: DeserializeOwned>(socket: BorrowedFd<'_>) -> Result<(T, Vec<OwnedFd>)> {
    let (mut text, mut space) = (vec![0; MAX_LEN], nix::cmsg_space!([RawFd; 253]));
    let (len, fds) = loop {
        let (data, flags) = (&mut [IoSliceMut::new(&mut text)], MsgFlags::MSG_CMSG_CLOEXEC);
        let message = match recvmsg::<()>(socket.as_raw_fd(), data, Some(&mut space), flags) {
            Err(Errno::EINTR) => continue,
            result => result.tried("receive a message")?,
        };
        let mut fds = Vec::new();
        // The kernel omits passed descriptors when the process has run out of them.
        for control in message.cmsgs().map_err(|_| Errno::EMFILE).tried("receive descriptors")? {
            if let ControlMessageOwned::ScmRights(received) = control {
                // SAFETY: the kernel has just made these descriptors for us.
                fds.extend(received.into_iter().map(|fd| unsafe { OwnedFd::from_raw_fd(fd) }));
            }
        }
        break (message.bytes, fds);
    };
    let message = serde_json::from_slice(&text[..len]);
    Ok((message.map_err(|error| Error::new(format!("the message is malformed: {error}")))?, fds))
}
