//! The names of a scenario's nodes, and of their addresses.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Debug, Default)]
pub(super) struct Zone {
    /// By lower-case name.
    addresses: FxHashMap<String, Vec<IpAddr>>,
    /// The names that have others below them, as `b` has if a node is called `a.b`.
    parents: FxHashSet<String>,
    names: BTreeMap<IpAddr, String>,
}

impl Zone {
    /// `name` resolves to `preferred`, and each of `all` resolves back to it.
    pub(super) fn add(
        &mut self,
        name: &str,
        preferred: Vec<IpAddr>,
        all: impl Iterator<Item = IpAddr>,
    ) {
        let lower = name.to_ascii_lowercase();
        self.parents.extend(ancestors(&lower).map(str::to_owned));
        self.addresses.entry(lower).or_insert(preferred);
        self.names.extend(all.map(|address| (address, name.to_owned())));
    }

    /// `None` if neither the name nor any below it exists (RFC 8020 §2).
    pub(super) fn addresses(&self, name: &str) -> Option<&[IpAddr]> {
        let own = self.addresses.get(name).map(Vec::as_slice);
        own.or_else(|| self.parents.contains(name).then_some(&[]))
    }

    /// The name of a node that has an address in `net`.
    pub(super) fn node_in(&self, net: IpNet) -> Option<&str> {
        self.names.range(net.network()..=net.broadcast()).next().map(|(_, name)| name.as_str())
    }
}

/// `b.c` and `c`, for `a.b.c`.
pub(super) fn ancestors(name: &str) -> impl Iterator<Item = &str> {
    name.match_indices('.').map(|(dot, _)| &name[dot + 1..])
}

/// The addresses at or below a name in `in-addr.arpa` or `ip6.arpa` (RFC 3596 §2.5).
pub(super) fn reversed_net(name: &str) -> Option<IpNet> {
    let mut labels = name.strip_suffix(".arpa")?.rsplit('.');
    let (is_v4, label_bits, radix) = match labels.next()? {
        "in-addr" => (true, 8, 10),
        "ip6" => (false, 4, 16),
        _ => return None,
    };
    let (mut bits, mut len) = (0u128, 0u8);
    for label in labels {
        let value = u8::from_str_radix(label, radix).ok()?;
        let canonical = if is_v4 { value.to_string() } else { format!("{:x}", value & 0xf) };
        len = len.checked_add(label_bits).filter(|&len| len <= 128 && label == canonical)?;
        bits |= u128::from(value) << (128 - len);
    }
    let address: IpAddr = match is_v4 {
        true => Ipv4Addr::from((bits >> 96) as u32).into(),
        false => Ipv6Addr::from(bits).into(),
    };
    IpNet::new(address, len).ok()
}
