//! The messages of RIPv2 (RFC 2453 §4), RIPng (RFC 2080 §2.1) and load-aware routing.
//!
//! All three are a four-byte header and fixed-size entries. A load-aware entry is a 16-byte prefix
//! (an IPv4 one in the first four), its length, a count of hops, two zero bytes and a 32-bit cost.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use ipnet::IpNet;
use tapsim_core::wire::{array, be16, be32};

pub(super) const REQUEST: u8 = 1;
pub(super) const RESPONSE: u8 = 2;

const HEADER_LEN: usize = 4;
/// The IPv6 and UDP headers.
const OVERHEAD: usize = 48;
const USUAL_INFINITY: u8 = 16;
const AF_INET: u16 = 2;
const AUTHENTICATION: u16 = 0xffff;
/// The metric that marks a RIPng entry as the next hop of those after it.
const NEXT_HOP_ENTRY: u8 = 0xff;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    RipV2,
    RipNg,
    LoadAware { v6: bool },
}

/// What a message says of one prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Offer {
    pub(super) prefix: IpNet,
    pub(super) metric: u32,
    /// RIP's route tag, which is passed on unchanged, or the hops of a load-aware route.
    pub(super) tag: u16,
    /// A better next hop than the sender.
    pub(super) next_hop: Option<IpAddr>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Message {
    WholeTableRequest,
    Request(Vec<Offer>),
    Response(Vec<Offer>),
}

impl Format {
    /// Where updates go. Load-aware routing uses the numbers that RFC 4727 keeps for experiments.
    pub(super) fn group(self) -> SocketAddr {
        let v6 = |last| Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, last);
        match self {
            Self::RipV2 => ([224, 0, 0, 9], 520).into(),
            Self::RipNg => (v6(9), 521).into(),
            Self::LoadAware { v6: false } => ([224, 0, 0, 254], 1021).into(),
            Self::LoadAware { v6: true } => (v6(0x114), 1021).into(),
        }
    }

    fn version(self) -> u8 {
        if self == Self::RipV2 { 2 } else { 1 }
    }

    fn entry_len(self) -> usize {
        if matches!(self, Self::LoadAware { .. }) { 24 } else { 20 }
    }

    /// How many entries one message may hold.
    pub(super) fn capacity(self, mtu: u16) -> usize {
        let fitting = usize::from(mtu).saturating_sub(OVERHEAD + HEADER_LEN) / self.entry_len();
        fitting.clamp(1, if self == Self::RipV2 { 25 } else { usize::MAX })
    }

    pub(super) fn whole_table_request(self) -> Vec<u8> {
        let mut bytes = self.write(REQUEST, &[]);
        bytes.resize(HEADER_LEN + self.entry_len() - 1, 0);
        bytes.push(USUAL_INFINITY);
        bytes
    }

    pub(super) fn write(self, command: u8, offers: &[Offer]) -> Vec<u8> {
        let mut bytes = vec![command, self.version(), 0, 0];
        for offer in offers {
            let (tag, len) = (offer.tag.to_be_bytes(), offer.prefix.prefix_len());
            let (network, metric) = (padded(offer.prefix.addr()), offer.metric.to_be_bytes());
            let mask = padded(offer.prefix.netmask());
            let fields: &[&[u8]] = match self {
                Self::RipV2 => &[&AF_INET.to_be_bytes(), &tag, &network[..4], &mask[..8], &metric],
                Self::RipNg => &[&network, &tag, &[len, metric[3]]],
                Self::LoadAware { .. } => &[&network, &[len, tag[1], 0, 0], &metric],
            };
            bytes.extend(fields.iter().copied().flatten());
        }
        bytes
    }

    /// `None` if the whole message is to be ignored. Bad entries are left out one by one.
    pub(super) fn read(self, bytes: &[u8], infinity: u32) -> Option<Message> {
        let (header, body) = bytes.split_at_checked(HEADER_LEN)?;
        if header[1] < self.version() || !body.len().is_multiple_of(self.entry_len()) {
            return None;
        }
        // A router without authentication discards messages that have it (RFC 2453 §5.2).
        if self == Self::RipV2 && body.starts_with(&AUTHENTICATION.to_be_bytes()) {
            return None;
        }
        let mut next_hop = None;
        let entries = body.chunks_exact(self.entry_len());
        let offers = entries.filter_map(|entry| self.read_entry(entry, &mut next_hop)).collect();
        match header[0] {
            REQUEST if self.asks_for_whole_table(body, infinity) => {
                Some(Message::WholeTableRequest)
            }
            REQUEST => Some(Message::Request(offers)),
            RESPONSE => Some(Message::Response(offers)),
            _ => None,
        }
    }

    /// One entry, with no address and a metric of infinity (RFC 2453 §3.9.1, RFC 2080 §2.4.1).
    /// Its other fields do not count.
    fn asks_for_whole_table(self, body: &[u8], infinity: u32) -> bool {
        if body.len() != self.entry_len() {
            return false;
        }
        let (has_no_address, metric) = match self {
            Self::RipV2 => (be16(body, 0) == 0, be32(body, 16)),
            Self::RipNg => (body[..16] == [0; 16] && body[18] == 0, body[19].into()),
            Self::LoadAware { .. } => (body[..17] == [0; 17], be32(body, 20)),
        };
        has_no_address && metric >= infinity.min(USUAL_INFINITY.into())
    }

    fn read_entry(self, entry: &[u8], next_hop: &mut Option<IpAddr>) -> Option<Offer> {
        let v4 = |at| IpAddr::V4(Ipv4Addr::from(array::<4>(entry, at)));
        let v6 = IpAddr::V6(Ipv6Addr::from(array::<16>(entry, 0)));
        let (prefix, metric, tag) = match self {
            Self::RipV2 if be16(entry, 0) != AF_INET => return None,
            Self::RipV2 => {
                *next_hop = Some(v4(12));
                // A mask of zero with an address is from RIPv1, whose masks are guessed.
                let prefix = IpNet::with_netmask(v4(4), v4(8)).ok();
                let prefix =
                    prefix.filter(|net| net.prefix_len() > 0 || net.addr().is_unspecified());
                (prefix, be32(entry, 16), be16(entry, 2))
            }
            Self::RipNg if entry[19] == NEXT_HOP_ENTRY => {
                *next_hop = Some(v6);
                return None;
            }
            Self::RipNg => (IpNet::new(v6, entry[18]).ok(), entry[19].into(), be16(entry, 16)),
            Self::LoadAware { v6: is_v6 } => {
                let prefix = IpNet::new(if is_v6 { v6 } else { v4(0) }, entry[16]).ok();
                (prefix, be32(entry, 20), entry[17].into())
            }
        };
        let prefix = prefix.map(|prefix| prefix.trunc()).filter(is_routable)?;
        Some(Offer { prefix, metric, tag, next_hop: next_hop.filter(|hop| !hop.is_unspecified()) })
    }
}

fn padded(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(v4) => (u128::from(v4.to_bits()) << 96).to_be_bytes(),
        IpAddr::V6(v6) => v6.octets(),
    }
}

/// RFC 2453 §3.9.2 and RFC 2080 §2.4.2.
fn is_routable(prefix: &IpNet) -> bool {
    match prefix.addr() {
        IpAddr::V4(v4) => !v4.is_loopback() && v4.octets()[0] < 224,
        IpAddr::V6(v6) => !v6.is_multicast() && !v6.is_unicast_link_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_for_the_whole_table_is_known_by_either_routers_infinity() {
        for format in [Format::RipV2, Format::RipNg] {
            let asks = |metric: u8, own_infinity: u32| {
                let mut request = format.whole_table_request();
                request[23] = metric;
                format.read(&request, own_infinity) == Some(Message::WholeTableRequest)
            };
            assert!(asks(16, 16) && asks(64, 16) && asks(16, 64) && asks(8, 8));
            assert!(!asks(1, 16) && !asks(15, 64));
        }
    }
}
