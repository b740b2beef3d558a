//! Hands out subnets, and the addresses within one.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use ipnet::IpNet;

fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(v4) => v4.to_bits().into(),
        IpAddr::V6(v6) => v6.to_bits(),
    }
}

fn like(model: IpNet, bits: u128) -> IpAddr {
    match model {
        IpNet::V4(_) => Ipv4Addr::from_bits(bits as u32).into(),
        IpNet::V6(_) => Ipv6Addr::from_bits(bits).into(),
    }
}

/// The addresses that interfaces can have. The first and, in IPv4, the last stand for the whole
/// subnet, unless it has only two (RFC 3021, RFC 6164).
fn host_range(subnet: IpNet) -> RangeInclusive<u128> {
    let (first, last) = (bits(subnet.network()), bits(subnet.broadcast()));
    match subnet {
        _ if last - first < 2 => first..=last,
        IpNet::V4(_) => first + 1..=last - 1,
        IpNet::V6(_) => first + 1..=last,
    }
}

pub(super) fn is_host(address: IpNet) -> bool {
    host_range(address).contains(&bits(address.addr()))
}

/// The addresses for interfaces, in order, each with the subnet's prefix length.
pub(super) fn hosts(subnet: IpNet) -> impl Iterator<Item = IpNet> {
    host_range(subnet)
        .filter_map(move |host| IpNet::new(like(subnet, host), subnet.prefix_len()).ok())
}

/// Subnets from a range, in ascending order.
pub(super) struct Pool {
    range: IpNet,
    next: u128,
    /// The subnets to avoid, in descending order.
    taken: Vec<IpNet>,
    least_host_bits: u32,
}

impl Pool {
    /// IPv4 subnets hold 254 hosts if half the range is enough for `count` of them, and are
    /// otherwise as small as they can be. IPv6 ones have 64-bit prefixes.
    pub(super) fn new(range: IpNet, mut taken: Vec<IpNet>, count: usize) -> Self {
        taken.retain(|subnet| super::written::overlap(*subnet, range));
        taken.sort_unstable_by(|a, b| b.cmp(a));
        let least_host_bits = match range {
            IpNet::V4(_) if (count as u64) << 9 <= 1 << (32 - range.prefix_len()) => 8,
            IpNet::V4(_) => 2,
            IpNet::V6(_) => 64,
        };
        Self { range, next: bits(range.network()), taken, least_host_bits }
    }

    pub(super) fn take(&mut self, hosts: usize) -> Option<IpNet> {
        let host_bits = (hosts + 2).next_power_of_two().ilog2().max(self.least_host_bits);
        let len = self.range.max_prefix_len().checked_sub(host_bits as u8)?;
        loop {
            let first = self.next.checked_next_multiple_of(1 << host_bits)?;
            let last = first | ((1 << host_bits) - 1);
            if last > bits(self.range.broadcast()) {
                return None;
            }
            match self.taken.pop_if(|taken| bits(taken.network()) <= last) {
                Some(taken) => self.next = self.next.max(bits(taken.broadcast()).saturating_add(1)),
                None => {
                    self.next = last.saturating_add(1);
                    return IpNet::new(like(self.range, first), len).ok();
                }
            }
        }
    }
}
