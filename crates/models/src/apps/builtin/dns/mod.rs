//! An authoritative DNS responder for node names (RFC 1035), over UDP and TCP.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tapsim_config::{Checked, require, table};
use tapsim_core::wire::{be16, put16};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::Layout;

use super::server::{Server, ServerProtocol};
use crate::apps::spec::keys::{BOTH, PortKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::{Sockets, Stream};

const HEADER_LEN: usize = 12;
const LONGEST_LABEL: usize = 63;
const LONGEST_NAME: usize = 255;
const TTL_SECONDS: u32 = 60;

const RESPONSE: u16 = 0x8000;
const OPCODE: u16 = 0x7800;
const AUTHORITATIVE: u16 = 0x0400;
const RECURSION_DESIRED: u16 = 0x0100;
/// Stub resolvers distrust a server without this flag, and there are no other names to resolve.
const RECURSION_AVAILABLE: u16 = 0x0080;
const FORMAT_ERROR: u16 = 1;
const NO_SUCH_NAME: u16 = 3;
const NOT_IMPLEMENTED: u16 = 4;

const A: u16 = 1;
const PTR: u16 = 12;
const AAAA: u16 = 28;
const ANY: u16 = 255;
const INTERNET: u16 = 1;

/// The names of a scenario's nodes.
#[derive(Debug, Default)]
pub(crate) struct Zone {
    /// By lower-case name.
    addresses: FxHashMap<String, Vec<IpAddr>>,
    names: FxHashMap<IpAddr, String>,
}

impl Zone {
    /// `name` resolves to `preferred`, and each of `all` resolves back to it.
    pub(crate) fn add(
        &mut self,
        name: &str,
        preferred: Vec<IpAddr>,
        all: impl Iterator<Item = IpAddr>,
    ) {
        self.addresses.entry(name.to_ascii_lowercase()).or_insert(preferred);
        self.names.extend(all.map(|address| (address, name.to_owned())));
    }
}

pub(crate) struct Dns {
    zone: Arc<Zone>,
    /// In lower case, with a dot in front. Names resolve with it and without.
    suffix: String,
}

impl Dns {
    pub(crate) fn new(zone: Arc<Zone>, domain: Option<&str>) -> Self {
        let suffix = domain.map(|domain| format!(".{}", domain.to_ascii_lowercase()));
        Self { zone, suffix: suffix.unwrap_or_default() }
    }

    /// The types and data of a name's records; `None` if there is no such name.
    fn records(&self, name: &str) -> Option<Vec<(u16, Vec<u8>)>> {
        if let Some(address) = reversed_address(name) {
            let owner = format!("{}{}", self.zone.names.get(&address)?, self.suffix);
            return Some(vec![(PTR, encode_name(&owner)?)]);
        }
        let short = || self.zone.addresses.get(name.strip_suffix(&self.suffix)?);
        let record = |address: &IpAddr| match address {
            IpAddr::V4(address) => (A, address.octets().into()),
            IpAddr::V6(address) => (AAAA, address.octets().into()),
        };
        Some(self.zone.addresses.get(name).or_else(short)?.iter().map(record).collect())
    }

    /// Appends the question and its answers, and returns the response code.
    fn resolve(&self, question: &Question<'_>, response: &mut Vec<u8>) -> u16 {
        put16(response, 4, 1);
        response.extend(question.bytes);
        let Some(mut records) = self.records(&question.name) else { return NO_SUCH_NAME };
        records.retain(|&(kind, _)| {
            [kind, ANY].contains(&question.kind) && [INTERNET, ANY].contains(&question.class)
        });
        put16(response, 6, records.len() as u16);
        for (kind, data) in records {
            let pointer_to_question = 0xc000 | HEADER_LEN as u16;
            response
                .extend([pointer_to_question, kind, INTERNET].map(u16::to_be_bytes).as_flattened());
            response.extend(TTL_SECONDS.to_be_bytes());
            response.extend((data.len() as u16).to_be_bytes());
            response.extend(data);
        }
        0
    }
}

impl ServerProtocol for Dns {
    /// The length of the query that is arriving.
    type Client = Option<u16>;

    const TAKES_DATAGRAMS: bool = true;

    fn answer(&self, query: &[u8]) -> Option<Vec<u8>> {
        let flags = be16(query.get(..HEADER_LEN)?, 2);
        if flags & RESPONSE != 0 {
            return None;
        }
        let mut response = vec![0; HEADER_LEN];
        response[..2].copy_from_slice(&query[..2]);
        let outcome = match Question::read(query) {
            _ if flags & OPCODE != 0 => NOT_IMPLEMENTED,
            None => FORMAT_ERROR,
            Some(question) => AUTHORITATIVE | self.resolve(&question, &mut response),
        };
        let kept = flags & (OPCODE | RECURSION_DESIRED);
        put16(&mut response, 2, RESPONSE | RECURSION_AVAILABLE | kept | outcome);
        Some(response)
    }

    /// Over TCP, each message follows its length (RFC 1035 §4.2.2).
    fn serve(&self, stream: Stream, announced: &mut Option<u16>, sockets: &mut Sockets<'_>) -> u64 {
        let mut served = 0;
        while sockets.writable(stream) > 0 {
            let wanted = announced.unwrap_or(2);
            if sockets.readable(stream) < wanted.into() {
                if sockets.has_peer_closed(stream) {
                    sockets.shutdown(stream);
                }
                break;
            }
            let mut bytes = vec![0; wanted.into()];
            sockets.read(stream, &mut bytes);
            if announced.take().is_none() {
                *announced = Some(be16(&bytes, 0));
            } else if let Some(response) = self.answer(&bytes) {
                served += 1;
                let len = (response.len() as u16).to_be_bytes();
                sockets.write_all(stream, &[&len[..], &response].concat());
            }
        }
        served
    }
}

struct Question<'a> {
    /// In lower case, with no final dot.
    name: String,
    kind: u16,
    class: u16,
    bytes: &'a [u8],
}

impl<'a> Question<'a> {
    fn read(query: &'a [u8]) -> Option<Self> {
        let body = query.get(HEADER_LEN..).filter(|_| be16(query, 4) == 1)?;
        let (mut labels, mut at) = (Vec::new(), 0);
        while let len @ 1.. = usize::from(*body.get(at)?) {
            let is_short = len <= LONGEST_LABEL && at + len + 1 < LONGEST_NAME;
            labels.push(body.get(at + 1..=at + len).filter(|_| is_short)?);
            at += 1 + len;
        }
        let bytes = body.get(..at + 5)?;
        let name = String::from_utf8_lossy(&labels.join(&b'.')).to_ascii_lowercase();
        Some(Self { name, kind: be16(bytes, at + 1), class: be16(bytes, at + 3), bytes })
    }
}

/// `None` if the name does not fit DNS.
pub(crate) fn encode_name(name: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for label in name.split('.') {
        bytes.push(Some(label.len()).filter(|len| (1..=LONGEST_LABEL).contains(len))? as u8);
        bytes.extend(label.as_bytes());
    }
    bytes.push(0);
    Some(bytes).filter(|bytes| bytes.len() <= LONGEST_NAME)
}

/// The address that a name under `in-addr.arpa` or `ip6.arpa` stands for (RFC 3596 §2.5).
fn reversed_address(name: &str) -> Option<IpAddr> {
    if let Some(octets) = name.strip_suffix(".in-addr.arpa") {
        let backwards: Ipv4Addr = octets.parse().ok()?;
        return Some(Ipv4Addr::from(backwards.to_bits().swap_bytes()).into());
    }
    let nibbles = name.strip_suffix(".ip6.arpa").filter(|nibbles| nibbles.len() == 63)?;
    let digits: String = nibbles.rsplit('.').collect();
    Some(Ipv6Addr::from(u128::from_str_radix(&digits, 16).ok()?).into())
}

table!(DomainKey {
    /// The domain in which node names lie.
    domain: Option<String>,
});

impl DomainKey {
    pub(super) fn resolve(&self) -> Checked<Option<String>> {
        let domain = self.domain.as_deref().map(|domain| domain.trim_end_matches('.'));
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        let is_valid = |domain: &str| encode_name(domain).is_some() && domain.bytes().all(is_plain);
        require(domain.is_none_or(is_valid), "domain", "a domain name, such as \"lab.test\"")?;
        Ok(domain.map(str::to_owned))
    }
}

/// A name server on the usual port, which DHCP may announce.
pub(super) struct NameServer {
    pub(super) domain: Option<String>,
}

pub(super) fn read((port, domain): (PortKey, DomainKey)) -> Checked<Recipe> {
    const USUAL_PORT: u16 = 53;
    let (port, domain) = (port.given()?.unwrap_or(USUAL_PORT), domain.resolve()?);
    let fact = (port == USUAL_PORT).then(|| Box::new(NameServer { domain: domain.clone() }) as _);
    let recipe = Recipe::new(Role::Server, BOTH, move |site| {
        let zone = site.shared(|| zone(site.layout, site.ip));
        Ok(Server::new(port, Dns::new(zone, domain.as_deref())))
    });
    Ok(Recipe { port: Some(port), fact, ..recipe })
}

fn zone(layout: &Layout, ip: &IpPlan) -> Zone {
    let mut zone = Zone::default();
    for (id, node) in layout.nodes.entries() {
        let preferred = [false, true].into_iter().filter_map(|v6| ip.address_of(id, v6));
        zone.add(&node.name, preferred.collect(), node.addresses());
    }
    zone
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn responder() -> Dns {
        let address = IpAddr::from([10, 0, 0, 7]);
        let mut zone = Zone::default();
        zone.add("Web", vec![address], [address].into_iter());
        Dns::new(zone.into(), Some("lan"))
    }

    const QUERY: &[u8] = b"\xab\xcd\x01\0\0\x01\0\0\0\0\0\0\x03wEb\x03lan\0\0\x01\0\x01";

    #[test]
    fn an_answer_has_the_bytes_that_rfc_1035_prescribes() {
        let header = b"\xab\xcd\x85\x80\0\x01\0\x01\0\0\0\0";
        let record = b"\xc0\x0c\0\x01\0\x01\0\0\0\x3c\0\x04\x0a\0\0\x07";
        assert_eq!(responder().answer(QUERY), Some([header, &QUERY[12..], record].concat()));
    }

    proptest! {
        #[test]
        fn a_damaged_query_gets_a_short_answer_that_is_never_answered(
            damage in prop::collection::vec((0..QUERY.len(), any::<u8>()), 0..4),
            len in 0..=QUERY.len(),
        ) {
            let mut query = QUERY.to_vec();
            damage.into_iter().for_each(|(at, byte)| query[at] = byte);
            if let Some(response) = responder().answer(&query[..len]) {
                prop_assert!(response.len() <= 512 && response[..2] == query[..2]);
                prop_assert_eq!(responder().answer(&response), None);
            }
        }
    }
}
