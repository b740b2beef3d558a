//! The control socket: one JSON request on each line, and one reply.

use std::fs::{self, Permissions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, RwLock};
use std::thread;
use std::time::Duration;

use nix::sys::socket::getsockopt;
use nix::sys::socket::sockopt::PeerCredentials;
use serde_json::Value;
use socket2::{Domain, SockAddr, SockRef, Socket, Type};
use tapsim_host::Issuer;

use super::protocol::{self, LONGEST_REQUEST, Request};
use super::remote::Remote;
use super::rendezvous::is_stale;
use crate::Error;
use crate::report::feed::WhenFull;
use crate::report::pcapng::Outlet;

const MAX_CONNECTIONS: usize = 64;

pub(super) struct Listener {
    path: PathBuf,
    socket: Arc<UnixListener>,
    /// Read-locked from a `stop` request until its reply is out, which the run's end waits for.
    stopping: Arc<RwLock<()>>,
    sweeper: Option<Child>,
}

impl Listener {
    pub(super) fn start(path: PathBuf, remote: Remote) -> Result<Self, Error> {
        let failed = |error: io::Error| {
            let cause = format!("cannot make the control socket {}: {error}", path.display());
            Error::run(cause).hint("give `--socket` a short path that is not in use")
        };
        let path = std::path::absolute(&path).map_err(failed)?;
        let socket = Arc::new(bind(&path).map_err(failed)?);
        let sweeper = sweeper(&path).ok();
        let listener =
            Self { path, socket: Arc::clone(&socket), stopping: Arc::default(), sweeper };
        let stopping = Arc::clone(&listener.stopping);
        let thread = thread::Builder::new().name("control".to_owned());
        thread.spawn(move || accept_all(&socket, &remote, &stopping)).map_err(failed)?;
        Ok(listener)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // Nothing can be done about a failure here, and a stale socket does no harm.
        if let Some(mut sweeper) = self.sweeper.take() {
            let _ = sweeper.kill().and_then(|()| sweeper.wait());
        }
        let _ = fs::remove_file(&self.path);
        let _ = SockRef::from(&*self.socket).shutdown(Shutdown::Both);
        drop(self.stopping.write());
    }
}

fn bind(path: &Path) -> io::Result<UnixListener> {
    if is_stale(path) {
        fs::remove_file(path)?;
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&SockAddr::unix(path)?)?;
    // Nobody can connect before `listen`, so the permissions are set without a race.
    fs::set_permissions(path, Permissions::from_mode(0o600))?;
    socket.listen(MAX_CONNECTIONS as i32)?;
    Ok(OwnedFd::from(socket).into())
}

/// A process that removes the socket if this one is killed: its input then ends.
fn sweeper(path: &Path) -> io::Result<Child> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", r#"read -r _; exec rm -f -- "$1""#, "tapsim-sweeper"]).arg(path);
    shell.current_dir("/").process_group(0);
    shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
}

fn accept_all(socket: &UnixListener, remote: &Remote, stopping: &Arc<RwLock<()>>) {
    let open = Arc::new(());
    for stream in socket.incoming() {
        let mut stream = match stream {
            Ok(stream) => stream,
            // The listener has been shut down.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => return,
            Err(_) => {
                thread::sleep(Duration::from_millis(100));
                continue;
            }
        };
        // A client that goes away, or gets no thread, sees its connection closed.
        if let Err(refusal) = admit(&stream, Arc::strong_count(&open)) {
            let _ = stream.write_all(protocol::reply(Err(refusal)).as_bytes());
            continue;
        }
        let (remote, stopping, open) = (remote.clone(), Arc::clone(stopping), Arc::clone(&open));
        let _ =
            thread::Builder::new().spawn(move || drop((serve(&stream, &remote, &stopping), open)));
    }
}

fn admit(stream: &UnixStream, connections: usize) -> Result<(), Error> {
    let owner = nix::unistd::geteuid().as_raw();
    if !getsockopt(stream, PeerCredentials).is_ok_and(|peer| [owner, 0].contains(&peer.uid())) {
        return Err(Error::run("this run belongs to another user"));
    }
    if connections > MAX_CONNECTIONS {
        return Err(Error::run(format!("{MAX_CONNECTIONS} connections are open already")));
    }
    Ok(())
}

fn serve(mut stream: &UnixStream, remote: &Remote, stopping: &RwLock<()>) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let mut line = Vec::new();
    let issuer =
        getsockopt(stream, PeerCredentials).map_or(Issuer::Outsider, |it| Issuer::of(it.pid()));
    loop {
        line.clear();
        if reader.by_ref().take(LONGEST_REQUEST as u64 + 1).read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
        if line.len() > LONGEST_REQUEST {
            let refusal = Error::input(format!("a request may be {LONGEST_REQUEST} bytes at most"));
            return stream.write_all(protocol::reply(Err(refusal)).as_bytes());
        }
        if line.trim_ascii().is_empty() {
            continue;
        }
        let mut reply_is_awaited = None;
        let outcome = match Request::parse(&line) {
            Ok(Request::Capture { name }) => match capture(name, stream, remote) {
                Ok(()) => return Ok(()),
                Err(error) => Err(error),
            },
            Ok(request) => {
                if matches!(request, Request::Stop {}) {
                    stream.set_write_timeout(Some(Duration::from_secs(1)))?;
                    reply_is_awaited = Some(stopping.read());
                }
                request.perform(remote, issuer)
            }
            Err(error) => Err(error),
        };
        stream.write_all(protocol::reply(outcome).as_bytes())?;
        drop(reply_is_awaited);
    }
}

/// Hands the connection over to a capture's writer.
fn capture(name: String, mut stream: &UnixStream, remote: &Remote) -> Result<(), Error> {
    let (mut writer, header) = remote.ask(move |console| console.prepare_capture(&name))?;
    let out = stream.try_clone().map_err(Error::run)?;
    stream.write_all(protocol::reply(Ok(Value::Null)).as_bytes()).map_err(Error::run)?;
    // Errors cannot be reported now that the client expects pcapng: it sees the stream end.
    if writer.add(header, Outlet::Stream(Box::new(out))).is_ok()
        && let Ok(started) = writer.start(WhenFull::Lose)
    {
        let _ = remote.ask(|console| {
            console.recording.add_stream(started, console.network);
            Ok(())
        });
    }
    Ok(())
}
