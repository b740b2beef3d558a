//! Leases the addresses of one subnet.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::Ipv4Net;
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::wire::{Mac, Packet, PacketExt, Payload};
use tapsim_stack::SendOptions;

use super::message::{self, Kind, Message};
use super::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT};
use crate::apps::builtin::server::shut_down;
use crate::apps::{AppSummary, Application, Error, Event, Sockets};

/// How long an offered address is kept for its client.
const OFFER_HOLD: Span = Span::from_secs(60);
/// A datagram of 576 bytes, less its IP and UDP headers.
const LONGEST_REPLY: usize = 548;

#[derive(Clone, Debug)]
pub(crate) struct DhcpServerConfig {
    pub iface: IfaceId,
    /// The server's own address, with the subnet's prefix length.
    pub address: Ipv4Net,
    /// In the order in which they are handed out.
    pub pool: Vec<Ipv4Addr>,
    /// Addresses outside the pool, each for one interface.
    pub reserved: BTreeMap<Mac, Ipv4Addr>,
    pub lease_seconds: u32,
    pub router: Option<Ipv4Addr>,
    pub name_server: Option<Ipv4Addr>,
    pub domain: Option<String>,
    pub mtu: u16,
}

/// Who holds a lease: the client identifier if there is one, or else the hardware address
/// (RFC 2131 §4.2).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ClientId(Vec<u8>);

impl ClientId {
    fn of(request: &Message) -> Self {
        // The usual identifier (RFC 2132 §9.14), so that a client is the same with and without it.
        let from_mac = || [&[1], &request.mac.0[..]].concat();
        Self(Self::given(request).cloned().unwrap_or_else(from_mac))
    }

    fn given(request: &Message) -> Option<&Vec<u8>> {
        request.options.get(&message::CLIENT_ID).filter(|id| (1..256).contains(&id.len()))
    }
}

#[derive(Clone, Debug)]
struct Lease {
    /// `None` if a client found the address in use.
    holder: Option<ClientId>,
    until: Time,
    bound: bool,
}

pub(crate) struct DhcpServer {
    config: DhcpServerConfig,
    /// Every address that may be leased, and its latest lease.
    leases: BTreeMap<Ipv4Addr, Option<Lease>>,
    /// The address of each holder in `leases`.
    held: BTreeMap<ClientId, Ipv4Addr>,
    /// Every address of the pool before this one has been used.
    next_fresh: usize,
    /// No lease ends before this, so a flood of clients causes no searches.
    exhausted_until: Time,
    acknowledged: u64,
}

impl DhcpServer {
    pub(crate) fn new(config: DhcpServerConfig) -> Self {
        let addresses = config.pool.iter().chain(config.reserved.values());
        Self {
            leases: addresses.map(|&address| (address, None)).collect(),
            held: BTreeMap::new(),
            next_fresh: 0,
            exhausted_until: Time::ZERO,
            acknowledged: 0,
            config,
        }
    }

    fn is_available(&self, now: Time, address: Ipv4Addr, request: &Message) -> bool {
        let reserved = self.config.reserved.get(&request.mac);
        let is_allowed = match reserved {
            Some(&own) => own == address,
            None => !self.config.reserved.values().any(|&other| other == address),
        };
        // A reserved address goes with the interface, whatever its client calls itself.
        let is_own = |holder: &ClientId| reserved.is_some() || *holder == ClientId::of(request);
        let is_free =
            |lease: &Lease| lease.holder.as_ref().is_some_and(is_own) || lease.until <= now;
        is_allowed
            && self.leases.get(&address).is_some_and(|lease| lease.as_ref().is_none_or(is_free))
    }

    /// RFC 2131 §4.3.1: the client's last address, the one it asks for, or a new one.
    fn choose(&mut self, now: Time, request: &Message) -> Option<Ipv4Addr> {
        let known = [self.config.reserved.get(&request.mac), self.held.get(&ClientId::of(request))];
        let mut wishes =
            known.into_iter().flatten().copied().chain(request.address(message::REQUESTED_ADDRESS));
        if let Some(address) = wishes.find(|&address| self.is_available(now, address, request)) {
            return Some(address);
        }
        while let Some(&address) = self.config.pool.get(self.next_fresh) {
            if self.leases[&address].is_none() {
                return Some(address);
            }
            self.next_fresh += 1;
        }
        if now < self.exhausted_until {
            return None;
        }
        let ends =
            self.config.pool.iter().filter_map(|&at| Some((self.leases[&at].as_ref()?.until, at)));
        let (until, address) = ends.min()?;
        self.exhausted_until = until;
        (until <= now).then_some(address)
    }

    fn record(&mut self, address: Ipv4Addr, lease: Lease) {
        let earlier = self.leases.insert(address, Some(lease.clone())).flatten();
        if let Some(holder) = earlier.and_then(|earlier| earlier.holder) {
            self.held.remove(&holder);
        }
        // A client holds one address at a time.
        if let Some(former) = lease.holder.and_then(|holder| self.held.insert(holder, address)) {
            self.leases
                .insert(former, Some(Lease { holder: None, until: Time::ZERO, bound: false }));
            self.exhausted_until = Time::ZERO;
        }
        self.exhausted_until = self.exhausted_until.min(lease.until);
    }

    fn answer(&mut self, now: Time, request: &Message) -> Option<Message> {
        let client = ClientId::of(request);
        let held = self.held.get(&client).copied();
        let holder = Some(client);
        let server = request.address(message::SERVER_ID);
        let lease_end = now + Span::from_secs(self.config.lease_seconds.into());
        if server.is_some_and(|chosen| chosen != self.config.address.addr()) {
            return None;
        }
        match request.kind {
            Kind::Discover => {
                let address = self.choose(now, request)?;
                if self.leases[&address]
                    .as_ref()
                    .is_none_or(|lease| !lease.bound || lease.until <= now)
                {
                    self.record(address, Lease { holder, until: now + OFFER_HOLD, bound: false });
                }
                Some(self.reply(Kind::Offer, request, Some(address)))
            }
            Kind::Request => {
                let address = request.address(message::REQUESTED_ADDRESS).unwrap_or(request.client);
                // §4.3.2: a client that has rebooted may have its lease from another server.
                let has_rebooted = server.is_none() && request.client.is_unspecified();
                let own = self.config.reserved.get(&request.mac).copied().or(held);
                if has_rebooted && own != Some(address) {
                    let is_wrong = own.is_some() || !self.config.address.contains(&address);
                    return is_wrong.then(|| self.reply(Kind::Nak, request, None));
                }
                if self.is_available(now, address, request) {
                    self.record(address, Lease { holder, until: lease_end, bound: true });
                    self.acknowledged += 1;
                    return Some(self.reply(Kind::Ack, request, Some(address)));
                }
                // So may one that renews an address from outside the pool.
                let is_ours = server.is_some() || self.leases.contains_key(&address);
                (is_ours || !self.config.address.contains(&address))
                    .then(|| self.reply(Kind::Nak, request, None))
            }
            Kind::Decline => {
                let address =
                    held.filter(|&own| Some(own) == request.address(message::REQUESTED_ADDRESS))?;
                self.record(address, Lease { holder: None, until: lease_end, bound: false });
                None
            }
            Kind::Release => {
                let address = held.filter(|&own| own == request.client)?;
                self.record(address, Lease { holder, until: now, bound: false });
                None
            }
            Kind::Inform => Some(self.reply(Kind::Ack, request, None)),
            Kind::Offer | Kind::Ack | Kind::Nak => None,
        }
    }

    /// RFC 2131 table 3.
    fn reply(&self, kind: Kind, request: &Message, leased: Option<Ipv4Addr>) -> Message {
        let config = &self.config;
        let mut reply = Message::new(kind, request.transaction, request.mac);
        reply.broadcast = request.broadcast;
        reply.relay = request.relay;
        reply.set(message::SERVER_ID, config.address.addr());
        // RFC 6842.
        if let Some(id) = ClientId::given(request) {
            reply.options.insert(message::CLIENT_ID, id.clone());
        }
        match kind {
            Kind::Nak => return reply,
            Kind::Ack => reply.client = request.client,
            _ => {}
        }
        if let Some(address) = leased {
            reply.yours = address;
            reply.set(message::LEASE_TIME, config.lease_seconds);
            reply.set(message::RENEWAL_TIME, config.lease_seconds / 2);
            reply.set(message::REBINDING_TIME, (u64::from(config.lease_seconds) * 7 / 8) as u32);
        }
        reply.set(message::SUBNET_MASK, config.address.netmask());
        for (code, address) in
            [(message::ROUTER, config.router), (message::NAME_SERVER, config.name_server)]
        {
            if let Some(address) = address {
                reply.set(code, address);
            }
        }
        if let Some(domain) = &config.domain {
            reply.options.insert(message::DOMAIN_NAME, domain.clone().into_bytes());
        }
        reply.options.insert(message::INTERFACE_MTU, config.mtu.to_be_bytes().into());
        reply.order = request.options.get(&message::PARAMETER_LIST).cloned().unwrap_or_default();
        // Only a long identifier and a long domain together exceed what every client takes (§2).
        if reply.to_bytes().len() > LONGEST_REPLY {
            reply.options.remove(&message::DOMAIN_NAME);
        }
        reply
    }
}

/// RFC 2131 §4.1: where a reply goes, and to which MAC if that cannot be looked up.
fn destination(reply: &Message, request: &Message) -> (Ipv4Addr, Option<Mac>) {
    match reply.kind {
        Kind::Nak => (Ipv4Addr::BROADCAST, None),
        _ if !request.client.is_unspecified() => (request.client, Some(request.mac)),
        _ if request.broadcast || reply.yours.is_unspecified() => (Ipv4Addr::BROADCAST, None),
        _ => (reply.yours, Some(request.mac)),
    }
}

impl Application for DhcpServer {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        sockets.bind(DHCP_SERVER_PORT).map(drop)
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        let Event::Datagram(datagram) = event else { return };
        let is_local = |request: &Message| {
            datagram.inner.iface == self.config.iface && request.relay.is_unspecified()
        };
        let Some(request) = Message::parse(&datagram.to_vec()).filter(is_local) else { return };
        let Some(reply) = self.answer(sockets.now(), &request) else {
            if request.kind == Kind::Discover {
                sockets.warn("a client got no address, since the pool is used up");
            }
            return;
        };
        let (address, mac) = destination(&reply, &request);
        let source = Some(IpAddr::V4(self.config.address.addr()));
        let options =
            SendOptions { source, iface: Some(self.config.iface), mac, ..SendOptions::default() };
        let to = SocketAddr::from((address, DHCP_CLIENT_PORT));
        let payload = Packet::new(Payload::copy_of(&reply.to_bytes()));
        // The stack counts a failure as a drop, and the client asks again.
        let _ = sockets.send_packet(datagram.socket(), to, payload, options);
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        shut_down(sockets);
    }

    fn summarize(&self, now: Time, summary: &mut AppSummary) {
        let current =
            self.leases.values().flatten().filter(|lease| lease.bound && lease.until > now);
        summary.requests_served = Some(self.acknowledged);
        summary.figures.insert("leases".to_owned(), current.count() as f64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn host(number: u8) -> Ipv4Addr {
        Ipv4Addr::new(10, 0, 0, number)
    }

    fn server() -> DhcpServer {
        DhcpServer::new(DhcpServerConfig {
            iface: IfaceId(0),
            address: Ipv4Net::new(host(1), 24).unwrap(),
            pool: vec![host(10), host(11)],
            reserved: [(Mac::local(9), host(9))].into(),
            lease_seconds: 1_000,
            router: None,
            name_server: None,
            domain: None,
            mtu: 1_500,
        })
    }

    fn ask(
        server: &mut DhcpServer,
        second: u64,
        (kind, client): (Kind, u64),
        address: Option<Ipv4Addr>,
    ) -> Option<(Kind, u8)> {
        let mut request = Message::new(kind, 1, Mac::local(client));
        match (kind, address) {
            (Kind::Release, Some(address)) => request.client = address,
            (_, Some(address)) => request.set(message::REQUESTED_ADDRESS, address),
            (_, None) => {}
        }
        if kind == Kind::Request {
            request.set(message::SERVER_ID, host(1));
        }
        let reply = server.answer(Time::ZERO + Span::from_secs(second), &request)?;
        Some((reply.kind, reply.yours.octets()[3]))
    }

    #[test]
    fn offers_lapse_leases_last_and_a_release_frees_the_address() {
        let server = &mut server();
        assert_eq!(ask(server, 0, (Kind::Discover, 1), None), Some((Kind::Offer, 10)));
        assert_eq!(ask(server, 0, (Kind::Discover, 2), Some(host(10))), Some((Kind::Offer, 11)));
        assert_eq!(ask(server, 0, (Kind::Request, 1), Some(host(10))), Some((Kind::Ack, 10)));
        assert_eq!(ask(server, 59, (Kind::Discover, 3), None), None);
        assert_eq!(ask(server, 60, (Kind::Discover, 3), None), Some((Kind::Offer, 11)));
        assert_eq!(ask(server, 60, (Kind::Request, 2), Some(host(11))), Some((Kind::Nak, 0)));
        assert_eq!(ask(server, 61, (Kind::Discover, 1), None), Some((Kind::Offer, 10)));
        assert_eq!(ask(server, 62, (Kind::Discover, 2), None), None);
        assert_eq!(ask(server, 63, (Kind::Release, 1), Some(host(10))), None);
        assert_eq!(ask(server, 63, (Kind::Discover, 2), None), Some((Kind::Offer, 10)));
    }

    #[test]
    fn a_declined_or_reserved_address_goes_to_nobody_else() {
        let server = &mut server();
        assert_eq!(ask(server, 0, (Kind::Discover, 1), Some(host(9))), Some((Kind::Offer, 10)));
        ask(server, 0, (Kind::Decline, 1), Some(host(10)));
        assert_eq!(ask(server, 0, (Kind::Discover, 1), None), Some((Kind::Offer, 11)));
        assert_eq!(ask(server, 0, (Kind::Discover, 9), None), Some((Kind::Offer, 9)));
    }

    #[test]
    fn a_client_is_known_by_its_identifier_before_its_hardware_address() {
        let server = &mut server();
        let mut offer = |mac, id: &[u8]| {
            let mut request = Message::new(Kind::Discover, 1, Mac::local(mac));
            request.options.insert(message::CLIENT_ID, id.into());
            server.answer(Time::ZERO, &request).map(|reply| reply.yours)
        };
        // Two containers behind one interface, as with ipvlan.
        assert_eq!([offer(1, b"\0a"), offer(1, b"\0b")], [Some(host(10)), Some(host(11))]);
        assert_eq!([offer(2, b"\0b"), offer(1, b"\0c")], [Some(host(11)), None]);
        // A boot loader, and then the system that it loads.
        assert_eq!([offer(9, b"\0d"), offer(9, b"\0e")], [Some(host(9)); 2]);
    }

    #[test]
    fn a_rebooted_client_is_answered_only_if_it_is_known_or_on_the_wrong_network() {
        let server = &mut server();
        ask(server, 0, (Kind::Request, 2), Some(host(11)));
        let mut reboot = |client, address| {
            let mut request = Message::new(Kind::Request, 1, Mac::local(client));
            request.set(message::REQUESTED_ADDRESS, address);
            server.answer(Time::ZERO, &request).map(|reply| reply.kind)
        };
        assert_eq!([reboot(1, host(10)), reboot(1, host(200))], [None, None]);
        assert_eq!(reboot(1, Ipv4Addr::new(192, 168, 0, 5)), Some(Kind::Nak));
        assert_eq!([reboot(2, host(10)), reboot(2, host(11))], [Some(Kind::Nak), Some(Kind::Ack)]);
    }

    #[test]
    fn options_come_in_the_order_asked_for_but_the_mask_before_the_router() {
        let mut server = server();
        server.config.router = Some(host(1));
        let mut request = Message::new(Kind::Discover, 1, Mac::local(1));
        request.options.insert(message::PARAMETER_LIST, vec![26, 3, 51, 1]);
        let bytes = server.answer(Time::ZERO, &request).unwrap().to_bytes();
        let starts =
            std::iter::successors(Some(240), |&at| Some(at + 2 + usize::from(bytes[at + 1])));
        assert_eq!(starts.take(5).map(|at| bytes[at]).collect::<Vec<_>>(), [53, 26, 1, 3, 51]);
    }
}
