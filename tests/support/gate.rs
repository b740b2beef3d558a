//! Decides whether a test can run here. One that cannot says so, and fails in CI.

use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, io, thread};

/// Whether this process is root and can make namespaces and TAP devices.
#[must_use]
pub fn privileged() -> bool {
    static ABLE: LazyLock<bool> = LazyLock::new(|| {
        let trial = ["--net", "--mount", "ip", "tuntap", "add", "mode", "tap"];
        let output = Command::new("unshare").args(trial).output();
        nix::unistd::geteuid().is_root() && output.is_ok_and(|output| output.status.success())
    });
    *ABLE || skip("root, network namespaces and /dev/net/tun")
}

#[must_use]
pub fn installed(program: &str) -> bool {
    locate(program).is_some() || skip(&format!("`{program}`, which ./setup.sh installs"))
}

pub(super) fn locate(program: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(["/usr/sbin".into(), "/sbin".into()]);
    folders.map(|folder| folder.join(program)).find(|file| file.is_file())
}

pub(super) fn skip(need: &str) -> bool {
    let test = thread::current().name().unwrap_or("a test").to_owned();
    assert!(env::var("CI").as_deref() != Ok("true"), "{test} needs {need}");
    // The test harness would swallow `eprintln!`.
    let _ = writeln!(io::stderr(), "\n*** SKIPPED {test}: it needs {need} ***");
    false
}
