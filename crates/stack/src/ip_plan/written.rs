//! Addresses and prefixes as a scenario spells them.

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_config::{Checked, Problem};

use super::AddressSpec;

/// The address that the scenario requests for an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AddressRequest {
    Automatic,
    Nothing,
    Address(IpNet),
}

pub(super) fn family_name(v6: bool) -> &'static str {
    if v6 { "IPv6" } else { "IPv4" }
}

pub(super) fn request(spec: &AddressSpec) -> Checked<AddressRequest> {
    match spec.0.trim() {
        "auto" => Ok(AddressRequest::Automatic),
        "none" => Ok(AddressRequest::Nothing),
        text => with_length(text).and_then(usable).map(AddressRequest::Address),
    }
}

/// A subnet, with no bits set beyond its length.
pub(super) fn prefix(text: &str) -> Checked<IpNet> {
    let prefix = with_length(text.trim())?;
    if prefix != prefix.trunc() {
        let problem = Problem::new(format!("`{text}` has bits set beyond its prefix length"));
        return Err(problem.hint(format!("write `{}`", prefix.trunc())));
    }
    Ok(prefix)
}

fn with_length(text: &str) -> Checked<IpNet> {
    // The standard library refuses leading zeros, which other programs read as octal.
    let (address, length) = text.split_once('/').map_or((text, None), |(a, b)| (a, Some(b)));
    let Ok(address) = address.parse::<IpAddr>() else {
        let problem = Problem::new(format!("`{text}` is not an IP address"));
        return Err(problem.hint("write one like `10.1.0.1/24` or `fd00:1::1/64`"));
    };
    let (usual, most) = if address.is_ipv4() { (24, 32) } else { (64, 128) };
    let net = length.and_then(|length| IpNet::new(address, length.parse().ok()?).ok());
    net.ok_or_else(|| {
        let problem = Problem::new(match length {
            Some(_) => format!("`{text}` needs a prefix length of at most {most}"),
            None => format!("`{text}` has no prefix length"),
        });
        problem.hint(format!("write it like `{address}/{usual}`"))
    })
}

/// Refuses a subnet that overlaps addresses which no interface can have.
pub(super) fn usable(address: IpNet) -> Checked<IpNet> {
    let reserved = [
        ("0.0.0.0/8", "stands for this host"),
        ("127.0.0.0/8", "is for loopback"),
        ("224.0.0.0/3", "is for multicast, or reserved"),
        ("::/64", "is reserved"),
        ("fe80::/10", "is for the link-local addresses that interfaces have anyway"),
        ("ff00::/8", "is for multicast"),
    ];
    let overlaps = |range: &str| range.parse().is_ok_and(|range| overlap(range, address));
    match reserved.into_iter().find(|(range, _)| overlaps(range)) {
        Some((range, use_)) => {
            let problem = Problem::new(format!("`{address}` overlaps {range}, which {use_}"));
            Err(problem.hint("use a subnet within 10.0.0.0/8 or fd00::/8"))
        }
        None => Ok(address),
    }
}

pub(super) fn overlap(a: IpNet, b: IpNet) -> bool {
    a.contains(&b.network()) || b.contains(&a.network())
}
