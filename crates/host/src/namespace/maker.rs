//! Makes a node's namespaces, or joins those that exist.

use std::fs::{self, File};
use std::net::IpAddr;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nix::sched::{CloneFlags, unshare};
use nix::unistd::{getegid, geteuid, sethostname};
use rtnetlink::LinkUnspec;

use super::files::Files;
use super::members::Identity;
use super::{Namespace, enter, run_in_child};
use crate::open::netlink::Netlink;
use crate::open::{Error, Result, Tried, sys};
use crate::watch::WarningQueue;
use crate::{Network, NodePlan, is_privileged};

const NS_GET_USERNS: libc::Ioctl = 0xb701;

pub(crate) struct Maker {
    is_privileged: bool,
    /// One user namespace owns all that an unprivileged run makes.
    user: Option<Arc<OwnedFd>>,
    files: Files,
}

impl Maker {
    pub(crate) fn new(names: &[(IpAddr, Vec<String>)]) -> Self {
        Self { is_privileged: is_privileged(), user: None, files: Files::new(names) }
    }

    pub(crate) fn make(&mut self, node: &NodePlan, warnings: &WarningQueue) -> Result<Namespace> {
        let joined = match &node.network {
            Network::Fresh | Network::Caller => None,
            Network::Named(name) => Some(open_network(
                Path::new("/run/netns").join(name),
                format!("there is no network namespace called `{name}`"),
                "`ip netns` lists them; for a container, use `pid`",
            )?),
            Network::OfProcess(pid) => Some(open_network(
                format!("/proc/{pid}/ns/net").into(),
                format!("there is no process {pid}"),
                "for a container, use `docker inspect --format '{{.State.Pid}}' NAME`",
            )?),
        };
        let user = match &joined {
            _ if self.is_privileged => None,
            Some(network) => Some(Arc::new(owner_of(network)?)),
            None => Some(self.own_user()?),
        };
        let owns_network = node.network == Network::Fresh;
        run_in_child(|| {
            enter(user.as_deref(), joined.as_ref())
                .tried("enter the namespace")
                .map_err(needs_root)?;
            let network = if owns_network { Some(new_network(node, warnings)?) } else { joined };
            unshare(CloneFlags::CLONE_NEWNS)
                .tried("make a mount namespace")
                .map_err(not_allowed)?;
            if let Err(error) = self.files.install(node) {
                warnings
                    .warn(format!("names may not resolve as they should in real nodes: {error}"));
            }
            let uts = node.hostname.as_deref().map(new_uts).transpose().unwrap_or_else(|error| {
                warnings.warn(format!("real nodes keep this machine's host name: {error}"));
                None
            });
            Ok(Namespace {
                user,
                uts: uts.map(Arc::new),
                network: network.map(Arc::new),
                owns_network,
                mount: Arc::new(current("mnt")?),
                hidden_dir: hidden_dir().map(Arc::new),
                as_invoking_user: node.as_invoking_user,
            })
        })
    }

    /// The user keeps their own id inside, so that programs find their home and do not take
    /// themselves for root.
    fn own_user(&mut self) -> Result<Arc<OwnedFd>> {
        if let Some(user) = &self.user {
            return Ok(user.clone());
        }
        let (uid, gid) = (geteuid(), getegid());
        let user = run_in_child(|| {
            unshare(CloneFlags::CLONE_NEWUSER).tried("make a user namespace")?;
            fs::write("/proc/self/setgroups", "deny")
                .and_then(|()| fs::write("/proc/self/uid_map", format!("{uid} {uid} 1")))
                .and_then(|()| fs::write("/proc/self/gid_map", format!("{gid} {gid} 1")))
                .tried("set up a user namespace")?;
            current("user")
        });
        Ok(self.user.insert(Arc::new(user.map_err(not_allowed)?)).clone())
    }
}

fn current(kind: &str) -> Result<OwnedFd> {
    let path = format!("/proc/self/ns/{kind}");
    File::open(&path).map(OwnedFd::from).tried(format_args!("open {path}"))
}

fn hidden_dir() -> Option<OwnedFd> {
    if std::env::current_dir().and_then(fs::metadata).is_ok() {
        return None;
    }
    File::options().read(true).custom_flags(libc::O_PATH).open(".").ok().map(OwnedFd::from)
}

fn new_uts(hostname: &str) -> Result<OwnedFd> {
    unshare(CloneFlags::CLONE_NEWUTS).tried("make a namespace for the host name")?;
    sethostname(hostname).tried("set the host name")?;
    current("uts")
}

fn new_network(node: &NodePlan, warnings: &WarningQueue) -> Result<OwnedFd> {
    unshare(CloneFlags::CLONE_NEWNET).tried("make a network namespace").map_err(not_allowed)?;
    let loopback = LinkUnspec::new_with_index(1).up().build();
    Netlink::new()?.change_link(loopback).tried("bring the loopback interface up")?;

    let set = |key: &str, value: &str| fs::write(Path::new("/proc/sys/net").join(key), value);
    let forwards = if node.forwards { "1" } else { "0" };
    // A new namespace inherits these sysctls from the machine, so they are set explicitly.
    let required = set("ipv4/ip_forward", forwards)
        .and_then(|()| set("ipv4/conf/all/rp_filter", "0"))
        .and_then(|()| set("ipv4/conf/all/send_redirects", "0"))
        // Enough for 10 Gbit/s over a round trip of 50 ms.
        .and_then(|()| set("ipv4/tcp_rmem", "4096 131072 134217728"))
        .and_then(|()| set("ipv4/tcp_wmem", "4096 16384 67108864"));
    if let Err(error) = required.tried("write to /proc/sys/net") {
        warnings.warn(format!("real nodes may not forward, and keep small TCP buffers: {error}"));
    }
    // The kernel may have no IPv6. In a user namespace, only our own group id is mapped.
    let _ = set("ipv6/conf/all/forwarding", forwards);
    let _ = set("ipv4/ping_group_range", "0 2147483647")
        .or_else(|_| set("ipv4/ping_group_range", &format!("{0} {0}", getegid())));
    if let Some(name) = &node.congestion {
        let chosen = set("ipv4/tcp_congestion_control", name);
        chosen.tried(format_args!("choose the congestion control `{name}`")).map_err(|error| {
            error.hint(format!(
                "load it with `modprobe tcp_{name}`, and add it to this machine's \
                 `net.ipv4.tcp_allowed_congestion_control`"
            ))
        })?;
    }
    current("net")
}

fn open_network(path: PathBuf, if_missing: String, hint: &str) -> Result<OwnedFd> {
    let file = match File::open(&path).tried(format_args!("open {}", path.display())) {
        Err(error) if error.is(&[libc::ENOENT]) => return Err(Error::new(if_missing).hint(hint)),
        result => result.map_err(needs_root)?,
    };
    let ours = fs::metadata("/proc/thread-self/ns/net").map(|it| Identity(it.dev(), it.ino()));
    if ours.ok() == Identity::of(&file).ok() {
        let error = Error::new(format!("{} is the network that tapsim runs in", path.display()));
        return Err(error.hint("to connect that one, use `real = { tap = \"tap0\" }`"));
    }
    Ok(file.into())
}

/// The user namespace that owns `network`, such as a rootless container's.
fn owner_of(network: &OwnedFd) -> Result<OwnedFd> {
    // SAFETY: the call takes no pointers and returns a new descriptor.
    let user = unsafe { sys::adopt(libc::ioctl(network.as_raw_fd(), NS_GET_USERNS).into()) };
    user.tried("enter the namespace").map_err(needs_root)
}

fn needs_root(error: Error) -> Error {
    let hint = "a namespace that is not your own needs root: run with sudo";
    error.hint_for(&[libc::EPERM, libc::EACCES, libc::EINVAL], hint)
}

/// Finds which of the usual system settings forbids the namespace.
fn not_allowed(error: Error) -> Error {
    let switches = [
        ("user.max_user_namespaces", "0", "15000"),
        ("user.max_net_namespaces", "0", "15000"),
        ("kernel.unprivileged_userns_clone", "0", "1"),
        ("kernel.apparmor_restrict_unprivileged_userns", "1", "0"),
    ];
    let value =
        |name: &str| fs::read_to_string(Path::new("/proc/sys").join(name.replace('.', "/")));
    let closed =
        switches.iter().find(|(name, off, _)| value(name).is_ok_and(|it| it.trim() == *off));
    let hint = match closed {
        Some((name, _, on)) => {
            format!("run with sudo, or allow user namespaces with `sudo sysctl {name}={on}`")
        }
        None if error.is(&[libc::ENOSPC]) => {
            "run with sudo, or raise the limits that `sysctl user` shows".to_owned()
        }
        None => "user namespaces are not allowed here: run with sudo, and give a container \
            `--cap-add SYS_ADMIN --cap-add NET_ADMIN --device /dev/net/tun`"
            .to_owned(),
    };
    error.hint_for(&[libc::EPERM, libc::EACCES, libc::ENOSPC, libc::EINVAL], hint)
}
