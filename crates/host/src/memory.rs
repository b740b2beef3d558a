//! How much more memory this process can take.

use std::fs;
use std::path::Path;

use nix::sys::resource::{Resource, getrlimit};

/// The tightest of the limits on memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Room {
    pub bytes: u64,
    /// What sets it, to follow "only so much is left under".
    pub limit: &'static str,
}

/// The number after `key` in a file of lines such as `MemAvailable: 5 kB`.
fn field(path: impl AsRef<Path>, key: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let mut words = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace();
    let number: u64 = words.next()?.parse().ok()?;
    Some(number.saturating_mul(if words.next() == Some("kB") { 1024 } else { 1 }))
}

/// A group's file cache gives way, so only its anonymous memory counts as taken.
fn in_cgroups() -> Option<u64> {
    let own = fs::read_to_string("/proc/self/cgroup").ok()?;
    let rooms = own.lines().filter_map(|line| match line.split_once(':')?.1.split_once(':')? {
        ("", path) => Some(("/sys/fs/cgroup", path, "memory.max", "anon ")),
        ("memory", path) => {
            Some(("/sys/fs/cgroup/memory", path, "memory.limit_in_bytes", "total_rss "))
        }
        _ => None,
    });
    let least = |(root, path, limit, taken): (&str, &str, &str, &str)| {
        let room = |group: &Path| {
            let group = Path::new(root).join(group);
            let taken = field(group.join("memory.stat"), taken).unwrap_or(0);
            Some(field(group.join(limit), "")?.saturating_sub(taken))
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(room).min()
    };
    rooms.filter_map(least).min()
}

pub fn room() -> Option<Room> {
    let under = |resource, taken| {
        Some(getrlimit(resource).ok()?.0.saturating_sub(field("/proc/self/status", taken)?))
    };
    let machine = |key| field("/proc/meminfo", key);
    let free = machine("MemAvailable:").map(|bytes| bytes + machine("SwapFree:").unwrap_or(0));
    let limits = [
        (free, "this machine's memory"),
        (in_cgroups(), "the control group's limit"),
        (under(Resource::RLIMIT_AS, "VmSize:"), "`ulimit -v`"),
        (under(Resource::RLIMIT_DATA, "VmData:"), "`ulimit -d`"),
    ];
    limits.into_iter().filter_map(|(bytes, limit)| Some(Room { bytes: bytes?, limit })).min()
}
