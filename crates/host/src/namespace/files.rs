//! What a node's commands see differently in `/etc` and `/sys`. Nothing is written to any disk.

use std::collections::HashSet;
use std::fmt::Write;
use std::fs;
use std::net::IpAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use nix::mount::{MntFlags, MsFlags, mount, umount2};

use crate::open::{Result, Tried};
use crate::{Network, NodePlan};

/// A temporary mount point: a folder that exists on every machine.
const SCRATCH_MOUNT: &str = "/proc";
/// The machine's name servers cannot be reached from a fresh namespace. This one refuses at once.
const NO_RESOLVER: &str = "nameserver 127.0.0.1\n";
/// RFC 6724's table with IPv4 first, so that a program uses IPv6 only when it is asked to.
const PREFER_IPV4: &str =
    "precedence ::ffff:0:0/96 100\nprecedence ::1/128 50\nprecedence ::/0 40\n";

pub(super) struct Files {
    hosts: String,
    /// `nsswitch.conf`, with `files` first and no daemons, which would give the machine's answers.
    name_services: Option<String>,
}

impl Files {
    pub(super) fn new(names: &[(IpAddr, Vec<String>)]) -> Self {
        let mut hosts = String::new();
        let is_word = |name: &str| !name.contains(|c: char| c.is_whitespace() || c == '#');
        for (address, names) in names {
            let words: Vec<_> = names.iter().map(String::as_str).filter(|it| is_word(it)).collect();
            let _ = writeln!(hosts, "{address} {}", words.join(" "));
        }
        // The machine's own entries follow, less any name that a node has taken.
        let taken = names.iter().flat_map(|(_, names)| names);
        let taken: HashSet<String> = taken.map(|name| name.to_ascii_lowercase()).collect();
        let is_free = |word: &&str| !taken.contains(&word.to_ascii_lowercase());
        for line in read("/etc/hosts").unwrap_or_default().lines() {
            let entry = line.split('#').next().unwrap_or_default();
            let words: Vec<_> = entry.split_whitespace().filter(is_free).collect();
            if words.len() > 1 {
                let _ = writeln!(hosts, "{}", words.join(" "));
            }
        }
        let name_services = read("/etc/nsswitch.conf").map(|text| {
            let others = text.lines().filter(|line| !line.trim_start().starts_with("hosts:"));
            others.chain(["hosts: files dns", ""]).collect::<Vec<_>>().join("\n")
        });
        Self { hosts, name_services }
    }

    /// Changes the current mount namespace, which must be a new one.
    pub(super) fn install(&self, node: &NodePlan) -> Result<()> {
        // The mounts that follow must not propagate to the machine's namespace.
        let flags = MsFlags::MS_REC | MsFlags::MS_SLAVE;
        mount(None::<&str>, "/", None::<&str>, flags, None::<&str>).tried("separate the mounts")?;
        let resolver = node.resolver.clone().or_else(|| match &node.network {
            Network::Fresh => Some(NO_RESOLVER.to_owned()),
            Network::Named(name) => read(&format!("/etc/netns/{name}/resolv.conf")),
            Network::OfProcess(_) | Network::Caller => None,
        });
        if node.network != Network::Caller {
            // A container may forbid a new sysfs. Programs then list the wrong interfaces there.
            let _ = with_scratch_mount("sysfs", |scratch| {
                let parts = ["class/net", "devices/virtual/net"];
                parts
                    .iter()
                    .try_for_each(|part| bind(&scratch.join(part), &Path::new("/sys").join(part)))
            });
        }
        if Path::new("/var/run/nscd").exists() {
            mount_new("tmpfs", "/var/run/nscd")?;
        }
        let is_apart = node.network != Network::Caller;
        let files = [
            ("hosts", Some(self.hosts.as_str())),
            ("gai.conf", is_apart.then_some(PREFER_IPV4)),
            ("nsswitch.conf", self.name_services.as_deref().filter(|_| is_apart)),
            ("resolv.conf", resolver.as_deref()),
        ];
        let files: Vec<_> =
            files.into_iter().filter_map(|(name, text)| Some((name, text?))).collect();
        with_scratch_mount("tmpfs", |scratch| replace_in_etc(&files, scratch))
    }
}

fn replace_in_etc(files: &[(&str, &str)], scratch: &Path) -> Result<()> {
    let etc = Path::new("/etc");
    let allow = |path: &Path, mode| fs::set_permissions(path, fs::Permissions::from_mode(mode));
    for (name, text) in files {
        let file = scratch.join(name);
        let written = fs::write(&file, text).and_then(|()| allow(&file, 0o644));
        written.tried(format_args!("write {name}"))?;
    }
    // Only a file that exists can be covered. An overlay adds the others, and makes /etc read-only.
    if files.iter().any(|(name, _)| !etc.join(name).exists()) {
        let layers = format!("lowerdir={SCRATCH_MOUNT}:/etc");
        let overlay =
            || mount(Some("overlay"), etc, Some("overlay"), MsFlags::MS_RDONLY, Some(&*layers));
        if allow(scratch, 0o755).is_ok() && overlay().is_ok() {
            return Ok(());
        }
    }
    let results = files.iter().map(|(name, _)| bind(&scratch.join(name), &etc.join(name)));
    results.fold(Ok(()), Result::and)
}

fn read(path: &str) -> Option<String> {
    fs::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

fn mount_new(kind: &str, at: &str) -> Result<()> {
    let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
    mount(Some(kind), at, Some(kind), flags, None::<&str>).tried(format_args!("mount a {kind}"))
}

/// Mounts a new `kind` of file system while `work` runs. Bind mounts made from it outlive it.
fn with_scratch_mount(kind: &str, work: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    mount_new(kind, SCRATCH_MOUNT)?;
    let result = work(Path::new(SCRATCH_MOUNT));
    umount2(SCRATCH_MOUNT, MntFlags::MNT_DETACH).tried(format_args!("unmount a {kind}")).and(result)
}

fn bind(source: &Path, target: &Path) -> Result<()> {
    mount(Some(source), target, None::<&str>, MsFlags::MS_BIND, None::<&str>)
        .tried(format_args!("replace {}", target.display()))
}
