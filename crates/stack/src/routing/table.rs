//! A node's own addresses, subnets and static routes, arranged for longest-prefix match.

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_core::engine::IfaceId;

use super::{Lengths, NextHop, Route};

/// In order of precedence for one prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Local,
    Broadcast,
    Static { metric: u32 },
    OnLink,
}

#[derive(Debug)]
pub(crate) struct Table {
    /// Sorted.
    entries: Vec<(IpNet, Kind, NextHop)>,
    lengths: Lengths,
}

/// The best match. Next hops are of equal cost, and come with the length of their prefix.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Found {
    Local,
    Broadcast(IfaceId),
    Static(Vec<NextHop>, u8),
    OnLink(Vec<NextHop>, u8),
}

impl Table {
    pub(crate) fn new(addresses: impl Iterator<Item = (IfaceId, IpNet)>, routes: &[Route]) -> Self {
        let mut entries = Vec::new();
        for (iface, address) in addresses {
            let on_link = NextHop { iface, via: None };
            entries.push((address.addr().into(), Kind::Local, on_link));
            entries.push((address.trunc(), Kind::OnLink, on_link));
            // Smaller subnets have no broadcast address (RFC 3021).
            if address.addr().is_ipv4() && address.prefix_len() <= 30 {
                entries.push((address.broadcast().into(), Kind::Broadcast, on_link));
            }
        }
        for &Route { to, iface, via, metric } in routes {
            entries.push((to.trunc(), Kind::Static { metric }, NextHop { iface, via }));
        }
        entries.sort_unstable();
        entries.shrink_to_fit();
        let mut lengths = Lengths::default();
        entries.iter().for_each(|entry| lengths.insert(entry.0));
        Self { entries, lengths }
    }

    /// Routes through an interface that is down are passed over; its addresses still answer.
    pub(crate) fn find(&self, address: IpAddr, is_up: impl Fn(IfaceId) -> bool) -> Option<Found> {
        self.lengths.prefixes_of(address).find_map(|prefix| {
            let start = self.entries.partition_point(|entry| entry.0 < prefix);
            let matches = self.entries[start..].iter().take_while(|entry| entry.0 == prefix);
            let usable = matches.filter(|(_, kind, hop)| *kind == Kind::Local || is_up(hop.iface));
            let &(_, best, first) = usable.clone().next()?;
            let hops = || usable.take_while(|entry| entry.1 == best).map(|entry| entry.2).collect();
            Some(match best {
                Kind::Local => Found::Local,
                Kind::Broadcast => Found::Broadcast(first.iface),
                Kind::Static { .. } => Found::Static(hops(), prefix.prefix_len()),
                Kind::OnLink => Found::OnLink(vec![first], prefix.prefix_len()),
            })
        })
    }
}
