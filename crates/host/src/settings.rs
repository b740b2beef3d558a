//! The kernel's settings and counts that shape a real node's traffic, in the current namespace.

use std::fs;

/// The most bytes to which TCP grows a socket's buffers.
#[derive(Clone, Copy, Debug)]
pub struct TcpBuffers {
    pub sending: u64,
    pub receiving: u64,
}

pub fn kernel_release() -> Option<String> {
    Some(nix::sys::utsname::uname().ok()?.release().to_string_lossy().into_owned())
}

fn ipv4(name: &str) -> Option<String> {
    fs::read_to_string(format!("/proc/sys/net/ipv4/{name}")).ok()
}

pub(super) fn congestion() -> Option<String> {
    Some(ipv4("tcp_congestion_control")?.trim().to_owned())
}

pub(super) fn tcp_buffers() -> Option<TcpBuffers> {
    let most = |name| ipv4(name)?.split_whitespace().nth(2)?.parse().ok();
    Some(TcpBuffers { sending: most("tcp_wmem")?, receiving: most("tcp_rmem")? })
}

pub(super) fn udp_overflows() -> Option<u64> {
    let table = |name| fs::read_to_string(format!("/proc/thread-self/net/{name}")).ok();
    let (v4, v6) = (table("snmp")?, table("snmp6").unwrap_or_default());
    // One line has the names, and the next their values.
    let mut lines = v4.lines().filter(|line| line.starts_with("Udp:")).map(str::split_whitespace);
    let (_, v4) = lines.next()?.zip(lines.next()?).find(|(name, _)| *name == "RcvbufErrors")?;
    let v6 = v6.lines().find_map(|line| line.strip_prefix("Udp6RcvbufErrors")?.trim().parse().ok());
    Some(v4.parse::<u64>().ok()? + v6.unwrap_or(0))
}
