//! Routes, next hops, and longest-prefix match.

use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;
use tapsim_core::engine::IfaceId;
use tapsim_core::wire::Mac;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    pub to: IpNet,
    pub iface: IfaceId,
    /// The next router; `None` if the destinations are on the link.
    pub via: Option<IpAddr>,
    /// Among routes to one prefix, those with the least metric are used.
    pub metric: u32,
}

impl Route {
    pub fn new(to: IpNet, iface: IfaceId, via: Option<IpAddr>) -> Self {
        Self { to: to.trunc(), iface, via, metric: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NextHop {
    pub iface: IfaceId,
    /// `None` if the destination is on the link.
    pub via: Option<IpAddr>,
}

/// The address in a 64-bit prefix that an Ethernet address gives (RFC 4291 appendix A).
pub fn eui64_address(prefix: Ipv6Addr, Mac([a, b, c, d, e, f]): Mac) -> Ipv6Addr {
    let mut octets = prefix.octets();
    octets[8..].copy_from_slice(&[a ^ 0x02, b, c, 0xff, 0xfe, d, e, f]);
    octets.into()
}

/// The prefix lengths that a table uses, so that a longest match need try no others.
#[derive(Debug, Default)]
pub(super) struct Lengths(Vec<u8>);

impl Lengths {
    pub(super) fn insert(&mut self, prefix: IpNet) {
        let len = prefix.prefix_len();
        if let Err(index) = self.0.binary_search_by(|other| len.cmp(other)) {
            self.0.insert(index, len);
        }
    }

    /// The prefixes of `address` to try, longest first.
    pub(super) fn prefixes_of(&self, address: IpAddr) -> impl Iterator<Item = IpNet> {
        self.0.iter().filter_map(move |&len| Some(IpNet::new(address, len).ok()?.trunc()))
    }
}
