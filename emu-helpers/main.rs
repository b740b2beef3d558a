//! Opens a TAP, a packet socket or XDP sockets for a user who may not, and passes them back.
//!
//! It reads one request from the Unix socket on its standard input. It takes no arguments, reads no
//! variables, and grants only what the allow-list does.
#![allow(unsafe_code, reason = "system calls")]

mod policy;
mod trust;

use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::process::ExitCode;

use caps::CapSet;
use nix::errno::Errno;
use nix::sys::socket::{SockType, getsockopt, sockopt};
use nix::unistd::{getuid, read, setresuid};
use policy::{Caller, Policy};
use tapsim_host::open::{self, Error, Facts, Kind, Opened, Request, Result, Tried, message, sys};

const ALLOW_LIST: &str = "/etc/tapsim/helper.allow";

fn main() -> ExitCode {
    // SAFETY: there is no other thread to be reading the environment.
    unsafe { libc::clearenv() };
    let input = io::stdin();
    let socket = input.as_fd();
    if std::env::args_os().len() > 1
        || getsockopt(&socket, sockopt::SockType) != Ok(SockType::SeqPacket)
    {
        let usage = "tapsim-helper is started by tapsim, and takes no arguments.";
        let _ = writeln!(io::stderr(), "{usage} {ALLOW_LIST} says what it may open.");
        return ExitCode::from(2);
    }
    let served = match grant(socket) {
        Ok(opened) => hand_over(socket, opened),
        Err(refusal) => message::send(socket, &Err::<Facts, _>(&refusal), &[]).and(Err(refusal)),
    };
    if served.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn grant(socket: BorrowedFd<'_>) -> Result<Opened> {
    let (request, _) = message::receive::<Request>(socket)?;
    let policy = Policy::parse(&trust::read_root_owned(Path::new(ALLOW_LIST))?)?;
    policy.permit(&Caller::current()?, &request)?;
    let opened = open::open(&request, |_| Ok(())).map_err(|error| {
        error.hint_for(
            &[libc::EPERM],
            "the helper has no privilege; install it with `./setup.sh --helper GROUP`",
        )
    })?;
    if request.kind == Kind::Raw {
        opened.carriers.iter().try_for_each(|socket| confine(socket, opened.facts.index))?;
    }
    Ok(opened)
}

/// The holder of a packet socket can rebind it, so it gets a locked filter for `interface`.
fn confine(socket: &OwnedFd, interface: u32) -> Result<()> {
    let step = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let index_field = (libc::SKF_AD_OFF + libc::SKF_AD_IFINDEX).cast_unsigned();
    let mut steps = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, index_field),
        step(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, 1, interface),
        step(libc::BPF_RET | libc::BPF_K, 0, u32::MAX),
        step(libc::BPF_RET | libc::BPF_K, 0, 0),
    ];
    let filter = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    sys::set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &filter)
        .and_then(|()| sys::set_option(socket, libc::SOL_SOCKET, libc::SO_LOCK_FILTER, &1))
        .tried("confine the packet socket")
}

/// The anchors would give their holder more than was granted, so we keep them until the emulator
/// closes its end.
fn hand_over(socket: BorrowedFd<'_>, opened: Opened) -> Result<()> {
    let Opened { facts, carriers, anchors } = opened;
    // Without this, the caller could ptrace us once we have dropped our privilege.
    nix::sys::prctl::set_dumpable(false).tried("refuse tracing")?;
    setresuid(getuid(), getuid(), getuid()).tried("give up root")?;
    caps::clear(None, CapSet::Permitted).map_err(|error| Error::new(error.to_string()))?;
    message::send(socket, &Ok::<_, Error>(facts), &carriers)?;
    drop(carriers);
    while !anchors.is_empty() && matches!(read(socket, &mut [0]), Ok(1..) | Err(Errno::EINTR)) {}
    Ok(())
}
