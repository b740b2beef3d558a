//! Where runs put their control sockets, and where `tapsim ctl` finds them.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use crate::Error;

/// Holds the socket's path for the commands in a run's own nodes.
pub(crate) const SOCKET_VARIABLE: &str = "TAPSIM_SOCKET";

fn user() -> u32 {
    nix::unistd::geteuid().as_raw()
}

/// Whether `folder` is this user's, and closed to all others.
fn is_private(folder: &Path) -> bool {
    let metadata = folder.symlink_metadata();
    metadata.is_ok_and(|it| it.is_dir() && it.uid() == user() && it.mode() & 0o077 == 0)
}

fn folder() -> PathBuf {
    // Under sudo the variable may still name the invoking user's folder.
    let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    match runtime.filter(|folder| folder.is_absolute() && is_private(folder)) {
        Some(runtime) => runtime.join("tapsim"),
        None => PathBuf::from(format!("/tmp/tapsim-{}", user())),
    }
}

/// The socket of this process, in a folder that only this user can enter. A process that has
/// several runs at once gives each a number, and only its own commands find it.
pub(crate) fn usual_socket_path(number: Option<usize>) -> Result<PathBuf, Error> {
    let folder = folder();
    let hint = "set XDG_RUNTIME_DIR to a private folder, or give `--socket PATH`";
    if let Err(error) = DirBuilder::new().mode(0o700).create(&folder)
        && error.kind() != io::ErrorKind::AlreadyExists
    {
        return Err(Error::run(format!("cannot make {}: {error}", folder.display())).hint(hint));
    }
    if !is_private(&folder) {
        return Err(Error::run(format!("{} is not this user's alone", folder.display())).hint(hint));
    }
    let suffix = number.map(|number| format!("-{number}")).unwrap_or_default();
    Ok(folder.join(format!("{}{suffix}.sock", std::process::id())))
}

/// Whether `path` is a socket that nobody listens on any more.
pub(super) fn is_stale(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket())
        && UnixStream::connect(path)
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
}

/// The sockets of this user's runs, each with its process id, in order of that.
pub(crate) fn running_sockets() -> Vec<(u32, PathBuf)> {
    let folder = folder();
    let entries = is_private(&folder).then(|| fs::read_dir(&folder).ok()).flatten();
    let paths = entries.into_iter().flatten().flatten().map(|entry| entry.path());
    let numbered = paths.filter_map(|path| {
        Some((path.file_name()?.to_str()?.strip_suffix(".sock")?.parse().ok()?, path))
    });
    let mut sockets: Vec<_> = numbered.filter(|(_, path)| !is_stale(path)).collect();
    sockets.sort();
    sockets
}
