//! An authoritative DNS responder for node names (RFC 1035), over UDP and TCP.

mod message;
mod zone;

use std::net::IpAddr;
use std::sync::Arc;

use tapsim_config::{Checked, require, table};
use tapsim_core::wire::{be16, put16};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::Layout;

use self::message::{
    A, AAAA, ANY, Extension, HEADER_LEN, INTERNET, NS, OPT, PTR, Question, Record, SOA, Section,
    encode_name, pointer_to,
};
use self::zone::{Zone, ancestors, reversed_net};
use super::server::{Server, ServerProtocol};
use crate::apps::spec::keys::{BOTH, PortKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::{Sockets, Stream};

const TTL_SECONDS: u32 = 60;
/// The largest UDP query that is invited. It fits IPv6's least MTU.
const UDP_PAYLOAD: u16 = 1232;

const RESPONSE: u16 = 0x8000;
const OPCODE: u16 = 0x7800;
const AUTHORITATIVE: u16 = 0x0400;
const RECURSION_DESIRED: u16 = 0x0100;
/// Stub resolvers distrust a server without this flag, and there are no other names to resolve.
const RECURSION_AVAILABLE: u16 = 0x0080;
const FORMAT_ERROR: u16 = 1;
const NO_SUCH_NAME: u16 = 3;
const NOT_IMPLEMENTED: u16 = 4;
/// 16, whose upper bits go in the OPT record (RFC 6891 §6.1.3).
const BAD_VERSION_UPPER_BITS: u8 = 1;
/// IXFR and AXFR.
const ZONE_TRANSFERS: [u16; 2] = [251, 252];

struct Dns {
    zone: Arc<Zone>,
    /// In lower case, with a dot in front. Names resolve with it and without.
    suffix: String,
}

impl Dns {
    fn new(zone: Arc<Zone>, domain: Option<&str>) -> Self {
        let suffix = domain.map(|domain| format!(".{}", domain.to_ascii_lowercase()));
        Self { zone, suffix: suffix.unwrap_or_default() }
    }

    /// The types and data of a name's records; `None` if there is no such name.
    fn records(&self, name: &str) -> Option<Vec<(u16, Vec<u8>)>> {
        let record = |address: &IpAddr| match address {
            IpAddr::V4(address) => (A, address.octets().into()),
            IpAddr::V6(address) => (AAAA, address.octets().into()),
        };
        let short = || self.zone.addresses(name.strip_suffix(&self.suffix)?);
        let own = self.zone.addresses(name).or_else(short);
        let mut records: Vec<_> = own.into_iter().flatten().map(record).collect();
        if name.is_empty() || self.suffix.get(1..) == Some(name) {
            let apex = pointer_to(HEADER_LEN);
            records.extend([(SOA, start_of_authority(&apex)), (NS, apex)]);
        } else if let Some(net) = reversed_net(name) {
            let node = self.zone.node_in(net)?;
            if net.prefix_len() == net.max_prefix_len() {
                records.push((PTR, encode_name(&format!("{node}{}", self.suffix))?));
            }
        } else if own.is_none() && name != "arpa" && ancestors(&self.suffix).all(|it| it != name) {
            return None;
        }
        Some(records)
    }

    /// The top of the zone that the question lies in: the domain, or else the root.
    fn apex(&self, question: &Question<'_>) -> Vec<u8> {
        let name = &question.bytes[..question.bytes.len() - 4];
        let is_inside = format!(".{}", question.name).ends_with(&self.suffix);
        let domain = self.suffix.get(1..).filter(|_| is_inside).and_then(encode_name);
        let start = |domain: Vec<u8>| {
            let start = name.len().checked_sub(domain.len())?;
            name[start..].eq_ignore_ascii_case(&domain).then_some(start)
        };
        domain.and_then(start).map_or(vec![0], |start| pointer_to(HEADER_LEN + start))
    }

    /// Appends the answers, and returns the response code.
    fn resolve(&self, question: &Question<'_>, response: &mut Vec<u8>) -> u16 {
        let mut append = |section, owner: &[u8], kind, data: &[u8]| {
            Record { owner, kind, class: INTERNET, ttl: TTL_SECONDS, data }
                .append_to(section, response);
        };
        let records = self.records(&question.name);
        let is_asked = |(kind, _): &&(u16, _)| {
            [*kind, ANY].contains(&question.kind) && [INTERNET, ANY].contains(&question.class)
        };
        let answers: Vec<_> = records.iter().flatten().filter(is_asked).collect();
        for (kind, data) in &answers {
            append(Section::Answer, &pointer_to(HEADER_LEN), *kind, data);
        }
        // Without it, a resolver may not cache the denial (RFC 2308 §3).
        if answers.is_empty() {
            let apex = self.apex(question);
            append(Section::Authority, &apex, SOA, &start_of_authority(&apex));
        }
        if records.is_some() { 0 } else { NO_SUCH_NAME }
    }

    /// Appends all that follows the header, and returns the header's flags and response code.
    fn respond(&self, query: &[u8], response: &mut Vec<u8>) -> u16 {
        let is_standard = be16(query, 2) & OPCODE == 0;
        let question = Question::read(query);
        let extension = question.as_ref().and_then(|question| Extension::read(query, question));
        let (Some(question), Some(extension)) = (question, extension) else {
            return if is_standard { FORMAT_ERROR } else { NOT_IMPLEMENTED };
        };
        put16(response, 4, 1);
        response.extend(question.bytes);
        let (outcome, upper_bits) = match extension {
            Extension::Faulty => (FORMAT_ERROR, 0),
            Extension::Present(edns) if edns.version > 0 => (0, BAD_VERSION_UPPER_BITS),
            _ if !is_standard || ZONE_TRANSFERS.contains(&question.kind) => (NOT_IMPLEMENTED, 0),
            _ => (AUTHORITATIVE | self.resolve(&question, response), 0),
        };
        if !matches!(extension, Extension::Absent) {
            let wants_dnssec = matches!(extension, Extension::Present(edns) if edns.wants_dnssec);
            let ttl = u32::from_be_bytes([upper_bits, 0, u8::from(wants_dnssec) << 7, 0]);
            Record { owner: &[0], kind: OPT, class: UDP_PAYLOAD, ttl, data: &[] }
                .append_to(Section::Additional, response);
        }
        outcome
    }
}

/// The data of the SOA record of a zone that never changes, as RFC 6303 §3 has it.
fn start_of_authority(apex: &[u8]) -> Vec<u8> {
    let [serial, refresh, retry, expire] = [1, 3_600, 1_200, 604_800];
    let numbers = [serial, refresh, retry, expire, TTL_SECONDS].map(u32::to_be_bytes);
    [apex, b"\x06nobody\x07invalid\0", numbers.as_flattened()].concat()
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
        let outcome = self.respond(query, &mut response);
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
    let (mut zone, aliases) = (Zone::default(), tapsim_stack::host_names::aliases(layout));
    for (id, node) in layout.nodes.entries() {
        // The alias comes last, and so is the name that addresses resolve back to.
        for name in [&node.name].into_iter().chain(aliases.get(&id)) {
            let preferred = [false, true].into_iter().filter_map(|v6| ip.address_of(id, v6));
            zone.add(name, preferred.collect(), node.addresses());
        }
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

    /// The response code, and the counts of answer, authority and additional records.
    fn ask(name: &str, kind: u16) -> [u16; 4] {
        let name = encode_name(name).unwrap_or(vec![0]);
        let query = [&QUERY[..HEADER_LEN], &name, &kind.to_be_bytes(), &[0, 1]].concat();
        let response = responder().answer(&query).unwrap();
        [be16(&response, 2) & 0xf, be16(&response, 6), be16(&response, 8), be16(&response, 10)]
    }

    #[test]
    fn a_name_with_others_below_it_exists_and_every_denial_has_an_soa() {
        for empty in ["", "lan", "arpa", "in-addr.arpa", "10.in-addr.arpa", "0.0.10.in-addr.arpa"] {
            assert_eq!(ask(empty, A), [0, 0, 1, 0], "{empty}");
        }
        for absent in ["x", "x.lan", "x.web.lan", "11.in-addr.arpa", "07.0.0.10.in-addr.arpa"] {
            assert_eq!(ask(absent, A), [NO_SUCH_NAME, 0, 1, 0], "{absent}");
        }
        for (name, kind) in [("LAN", SOA), ("lan", NS), ("7.0.0.10.in-addr.arpa", PTR)] {
            assert_eq!(ask(name, kind), [0, 1, 0, 0], "{name}");
        }
        assert_eq!(ask("web", AAAA), [0, 0, 1, 0]);
    }

    #[test]
    fn opt_is_answered_as_rfc_6891_prescribes() {
        let answer = |records: &[&[u8]]| {
            let mut query = [QUERY, &records.concat()].concat();
            query[11] = records.len() as u8;
            let response = responder().answer(&query).unwrap();
            (response[3] & 0xf, response[7], response[response.len() - 11..].to_vec())
        };
        let opt = |upper_bits, version, flags| {
            vec![0, 0, 41, 0x04, 0xd0, upper_bits, version, flags, 0, 0, 0]
        };
        assert_eq!(answer(&[&opt(0, 0, 0xc0)]), (0, 1, opt(0, 0, 0x80)));
        assert_eq!(answer(&[&opt(0, 1, 0)]), (0, 0, opt(1, 0, 0)));
        assert_eq!(answer(&[&opt(0, 0, 0), &opt(0, 0, 0)]), (1, 0, opt(0, 0, 0)));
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
