//! Gets an interface its address and default route, and keeps them (RFC 2131 §4.4).

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::{IpNet, Ipv4Net};
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::Place;
use tapsim_core::wire::{Packet, PacketExt, Payload};
use tapsim_stack::{Route, SendOptions};

use super::message::{self, Kind, Message};
use super::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT};
use crate::apps::{AppSummary, Application, Error, Event, Sockets, UdpSocket};

/// Requests for an offered address, before it is given up.
const MAX_REQUESTS: u32 = 4;
/// The shortest wait between renewal requests (§4.4.5).
const SHORTEST_RENEWAL_WAIT: Span = Span::from_secs(60);
/// A wait that keeps an instant refusal, or a lease of no length, from stalling the virtual clock.
const PAUSE: Span = Span::from_secs(1);

#[derive(Clone, Copy, Debug)]
struct Binding {
    address: Ipv4Net,
    server: Ipv4Addr,
    router: Option<Ipv4Addr>,
    rebind: Time,
    expiry: Time,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Selecting,
    Requesting {
        address: Ipv4Addr,
        server: Ipv4Addr,
    },
    /// Also covers RENEWING and REBINDING, which the binding's times tell apart.
    Bound(Binding),
}

pub(crate) struct DhcpClient {
    iface: IfaceId,
    socket: Option<UdpSocket>,
    state: State,
    transaction: u32,
    /// Messages sent in this state.
    attempts: u32,
    /// A lease counts from the request for it (§4.4.1).
    asked: Time,
}

impl DhcpClient {
    pub(crate) fn new(iface: IfaceId) -> Self {
        let state = State::Selecting;
        Self { iface, socket: None, state, transaction: 0, attempts: 0, asked: Time::ZERO }
    }

    fn message(&self, kind: Kind, sockets: &Sockets<'_>) -> Message {
        let mut message = Message::new(kind, self.transaction, sockets.stack.mac(self.iface));
        match self.state {
            State::Bound(binding) => message.client = binding.address.addr(),
            _ => message.broadcast = true,
        }
        if kind != Kind::Release {
            message
                .options
                .insert(message::PARAMETER_LIST, vec![message::SUBNET_MASK, message::ROUTER]);
        }
        message
    }

    fn send(&self, message: &Message, to: Ipv4Addr, sockets: &mut Sockets<'_>) {
        let Some(socket) = self.socket else { return };
        let iface = to.is_broadcast().then_some(self.iface);
        let options =
            SendOptions { source: Some(message.client.into()), iface, ..SendOptions::default() };
        let payload = Packet::new(Payload::copy_of(&message.to_bytes()));
        // The stack counts a failure as a drop, and the timer repeats the message.
        let _ =
            sockets.send_packet(socket, SocketAddr::from((to, DHCP_SERVER_PORT)), payload, options);
    }

    fn on_timer(&mut self, sockets: &mut Sockets<'_>) {
        let now = sockets.now();
        match self.state {
            State::Bound(binding) if now >= binding.expiry => self.restart(sockets),
            State::Requesting { .. } if self.attempts == MAX_REQUESTS => self.restart(sockets),
            _ => {}
        }
        if self.attempts == 0 {
            self.asked = now;
            if !matches!(self.state, State::Requesting { .. }) {
                self.transaction = sockets.rng().next_u64() as u32;
            }
        }
        // §4.1: 4 s, doubling up to 64 s, give or take a second.
        let backoff = f64::from(4 << self.attempts.min(4)) + sockets.rng().between(-1.0, 1.0);
        let mut next = now + Span::from_secs_f64(backoff);
        self.attempts = self.attempts.saturating_add(1);
        let mut message = self.message(Kind::Request, sockets);
        let mut to = Ipv4Addr::BROADCAST;
        match self.state {
            State::Selecting => message.kind = Kind::Discover,
            State::Requesting { address, server } => {
                message.set(message::REQUESTED_ADDRESS, address);
                message.set(message::SERVER_ID, server);
            }
            State::Bound(binding) => {
                let mut limit = binding.expiry;
                if now < binding.rebind {
                    (to, limit) = (binding.server, binding.rebind);
                }
                next = limit.min(now + ((limit - now) / 2).max(SHORTEST_RENEWAL_WAIT));
                self.asked = now;
            }
        }
        self.send(&message, to, sockets);
        sockets.set_timer(next);
    }

    fn on_reply(&mut self, reply: &Message, sockets: &mut Sockets<'_>) -> Option<()> {
        match (self.state, reply.kind) {
            (State::Selecting, Kind::Offer) => {
                let server = reply.address(message::SERVER_ID)?;
                self.state = State::Requesting { address: reply.yours, server };
                self.attempts = 0;
                self.on_timer(sockets);
            }
            (State::Requesting { .. } | State::Bound(_), Kind::Ack) => self.bind(reply, sockets)?,
            (State::Requesting { .. } | State::Bound(_), Kind::Nak) => {
                self.restart(sockets);
                sockets.set_timer(sockets.now() + PAUSE);
            }
            _ => {}
        }
        Some(())
    }

    fn bind(&mut self, ack: &Message, sockets: &mut Sockets<'_>) -> Option<()> {
        let is_usable =
            |ip: &Ipv4Addr| !(ip.is_unspecified() || ip.is_loopback() || ip.octets()[0] >= 224);
        let mask = ack.address(message::SUBNET_MASK).unwrap_or(Ipv4Addr::new(255, 255, 255, 0));
        let address = Ipv4Net::with_netmask(Some(ack.yours).filter(is_usable)?, mask).ok()?;
        let seconds = |code| ack.number(code).map(|seconds| Span::from_secs(seconds.into()));
        let lease = seconds(message::LEASE_TIME)?.max(PAUSE);
        let rebinding = seconds(message::REBINDING_TIME).unwrap_or(lease * 7 / 8).min(lease);
        let renewal = seconds(message::RENEWAL_TIME).unwrap_or(lease / 2).min(rebinding);
        let binding = Binding {
            address,
            server: ack.address(message::SERVER_ID)?,
            router: ack.address(message::ROUTER).filter(is_usable),
            rebind: self.asked + rebinding,
            expiry: self.asked + lease,
        };
        if !matches!(self.state, State::Bound(old) if (old.address, old.router) == (address, binding.router))
        {
            self.restart(sockets);
            sockets.stack.add_address(self.iface, address.into());
            if let Some(route) = self.default_route(&binding) {
                sockets.stack.add_route(route);
            }
            let (now, place) = (sockets.now(), Place::Node(sockets.stack.node()));
            sockets.out.probe().mark(now, place, "dhcp_lease", address.to_string());
        }
        (self.state, self.attempts) = (State::Bound(binding), 0);
        sockets.set_timer((self.asked + renewal).max(sockets.now() + PAUSE / 2));
        Some(())
    }

    fn default_route(&self, binding: &Binding) -> Option<Route> {
        let everywhere = IpNet::V4(Ipv4Net::default());
        Some(Route::new(everywhere, self.iface, Some(IpAddr::V4(binding.router?))))
    }

    /// Gives up any address and goes back to the beginning.
    fn restart(&mut self, sockets: &mut Sockets<'_>) {
        if let State::Bound(binding) = self.state {
            if let Some(route) = self.default_route(&binding) {
                sockets.stack.remove_route(&route);
            }
            sockets.stack.remove_address(self.iface, binding.address.addr().into());
        }
        (self.state, self.attempts) = (State::Selecting, 0);
    }
}

impl Application for DhcpClient {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.socket = Some(sockets.bind(DHCP_CLIENT_PORT)?);
        self.on_timer(sockets);
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Timer => self.on_timer(sockets),
            Event::Datagram(datagram)
                if datagram.inner.iface == self.iface && self.attempts > 0 =>
            {
                let ours = (self.transaction, sockets.stack.mac(self.iface));
                let reply = Message::parse(&datagram.to_vec());
                if let Some(reply) = reply.filter(|reply| (reply.transaction, reply.mac) == ours) {
                    self.on_reply(&reply, sockets);
                }
            }
            _ => {}
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        if let State::Bound(binding) = self.state {
            let mut release = self.message(Kind::Release, sockets);
            release.set(message::SERVER_ID, binding.server);
            self.send(&release, binding.server, sockets);
        }
        self.restart(sockets);
        sockets.finish();
    }

    fn summarize(&self, _: Time, summary: &mut AppSummary) {
        if let State::Bound(binding) = self.state {
            summary.address = Some(binding.address.to_string());
        }
    }
}
