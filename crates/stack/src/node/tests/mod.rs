//! Stacks joined by ideal wires. etherparse independently builds and parses the test packets.

mod autoconf;
mod forwarding;
mod fragments;
mod hooks;
mod hostile;
mod neighbours;
mod on_demand;
mod protocols;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use etherparse::{
    IpHeaders, Ipv4Header, NetSlice, PacketBuilder, PacketBuilderStep, SlicedPacket, TransportSlice,
};
use ipnet::IpNet;
use tapsim_core::engine::{Id, Span};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::PacketExt;

use super::*;
use crate::link::Load;
use crate::{IcmpError, SendOptions, SocketError};

const DELAY: Span = Span::from_millis(1);

/// A node's number and the number of one of its interfaces.
type Socket = (usize, usize);

fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}

fn address(text: &str) -> IpAddr {
    text.parse().unwrap()
}

fn mac((node, iface): Socket) -> Mac {
    Mac([2, 0, 0, 0, node as u8, iface as u8])
}

fn seconds(seconds: f64) -> Time {
    Time::ZERO + Span::from_secs_f64(seconds)
}

/// A frame as it left an interface.
#[derive(Clone, Debug)]
struct Sent {
    time: Time,
    from: Socket,
    bytes: Vec<u8>,
}

impl Sent {
    fn sliced(&self) -> SlicedPacket<'_> {
        SlicedPacket::from_ethernet(&self.bytes).unwrap()
    }

    fn is_arp(&self) -> bool {
        matches!(self.sliced().net, Some(NetSlice::Arp(_)))
    }

    /// The whole ICMP or ICMPv6 message.
    fn icmp(&self) -> Option<&[u8]> {
        match self.sliced().transport? {
            TransportSlice::Icmpv4(message) => Some(message.slice()),
            TransportSlice::Icmpv6(message) => Some(message.slice()),
            _ => None,
        }
    }

    fn udp_to(&self, port: u16) -> Option<&[u8]> {
        match self.sliced().transport? {
            TransportSlice::Udp(udp) if udp.destination_port() == port => Some(udp.payload()),
            _ => None,
        }
    }
}

#[derive(Default)]
struct World {
    node: usize,
    wires: Vec<(Socket, Socket)>,
    in_flight: VecDeque<(Time, Socket, Packet)>,
    log: Vec<Sent>,
    loads: Vec<(Socket, Load)>,
    routes: Routes,
    probe: Probe,
}

impl NodeContext for World {
    fn transmit(&mut self, now: Time, iface: IfaceId, packet: Packet) {
        let from = (self.node, iface.index());
        self.log.push(Sent { time: now, from, bytes: packet.to_vec() });
        for &(a, b) in self.wires.iter().filter(|wire| wire.0 == from || wire.1 == from) {
            self.in_flight.push_back((now + DELAY, if a == from { b } else { a }, packet.clone()));
        }
    }

    fn has_room(&mut self, _: Time, _: IfaceId, _: Option<u32>) -> bool {
        true
    }

    fn load(&mut self, _: Time, iface: IfaceId) -> Load {
        let found = self.loads.iter().find(|(socket, _)| *socket == (self.node, iface.index()));
        found.map(|(_, load)| *load).unwrap_or_default()
    }

    fn divert(&mut self, _: Time, _: SocketAddr, _: SocketAddr, _: Packet) {}

    fn routes(&mut self) -> &mut Routes {
        &mut self.routes
    }

    fn probe(&mut self) -> &mut Probe {
        &mut self.probe
    }
}

struct Lab {
    now: Time,
    stacks: Vec<Stack>,
    world: World,
}

impl Lab {
    fn new(nodes: u32) -> Self {
        let stack = |node: u32| Stack::new(NodeId(node), Seed::new(1).child(&node.to_string()));
        Self { now: Time::ZERO, stacks: (0..nodes).map(stack).collect(), world: World::default() }
    }

    /// Nodes in a row, each with routes to all the subnets. Link `n` has the subnet `n`.
    fn line(mtus: &[u16]) -> Self {
        let mut lab = Self::new(mtus.len() as u32 + 1);
        for (link, &mtu) in mtus.iter().enumerate() {
            lab.join(link, link + 1, mtu);
        }
        for (node, stack) in lab.stacks.iter_mut().enumerate() {
            for far in (0..mtus.len()).filter(|&far| far + 1 != node && far != node) {
                let (iface, link, host) =
                    if far < node { (0, node - 1, 1) } else { (node.min(1), node, 2) };
                for (to, via) in
                    Self::addresses(far, 0).into_iter().zip(Self::addresses(link, host))
                {
                    stack.add_route(Route::new(to, IfaceId(iface as u32), Some(via.addr())));
                }
            }
        }
        lab
    }

    fn addresses(subnet: usize, host: usize) -> [IpNet; 2] {
        [net(&format!("10.0.{subnet}.{host}/24")), net(&format!("fd00:{subnet}::{host}/64"))]
    }

    /// Adds a wire with the next subnet, on which `a` is host 1 and `b` host 2.
    fn join(&mut self, a: usize, b: usize, mtu: u16) {
        let subnet = self.world.wires.len();
        let [a, b] = [(a, 1), (b, 2)].map(|(node, host)| {
            let stack = &mut self.stacks[node];
            let socket = (node, stack.interface_count());
            let iface = stack.add_interface(Layer::Ethernet, mac(socket), mtu);
            Self::addresses(subnet, host).into_iter().for_each(|own| stack.add_address(iface, own));
            socket
        });
        self.world.wires.push((a, b));
    }

    fn on<R>(&mut self, node: usize, act: impl FnOnce(&mut Stack, Time, &mut World) -> R) -> R {
        self.world.node = node;
        act(&mut self.stacks[node], self.now, &mut self.world)
    }

    fn run_until(&mut self, end: f64) {
        loop {
            let arrival = self.world.in_flight.front().map_or(Time::NEVER, |first| first.0);
            let (deadline, node) = self.stacks.iter().map(Stack::deadline).zip(0..).min().unwrap();
            if arrival.min(deadline) > seconds(end) {
                self.now = self.now.max(seconds(end));
                return;
            }
            self.now = self.now.max(arrival.min(deadline));
            if arrival <= deadline {
                let (_, to, packet) = self.world.in_flight.pop_front().unwrap();
                self.receive(to, packet);
            } else {
                self.on(node, |stack, now, world| stack.wake(now, world));
            }
        }
    }

    fn receive(&mut self, (node, iface): Socket, packet: Packet) {
        let (iface, mut packet) = (IfaceId(iface as u32), packet);
        self.on(node, |stack, now, world| {
            match stack.fast_forward(now, iface, &mut packet, world.routes()) {
                Some(onward) => world.transmit(now, onward, packet),
                None => stack.receive(now, iface, packet, world),
            }
        });
    }

    /// Gives node 1 an IP packet from node 0, and lets a tenth of a second pass.
    fn inject(&mut self, datagram: &[u8]) {
        self.receive((1, 0), Packet::from_bytes(&framed((0, 0), (1, 0), datagram)));
        self.run_until(self.now.as_secs_f64() + 0.1);
    }

    fn send(
        &mut self,
        node: usize,
        socket: SocketId,
        to: IpAddr,
        bytes: &[u8],
    ) -> Result<(), SocketError> {
        let (to, payload) = (SocketAddr::new(to, 9), Packet::from_bytes(bytes));
        self.on(node, |stack, now, world| {
            stack.udp_send(now, socket, to, payload, &SendOptions::default(), world)
        })
    }

    /// Opens port 9.
    fn listen(&mut self, node: usize) -> SocketId {
        self.stacks[node].udp_bind(9, 0).unwrap()
    }

    fn events(&mut self, node: usize) -> Vec<SocketEventKind> {
        std::iter::from_fn(|| self.stacks[node].next_event()).map(|event| event.kind).collect()
    }

    fn received(&mut self, node: usize) -> Vec<Vec<u8>> {
        let payload = |event| match event {
            SocketEventKind::Datagram(datagram) => datagram.payload.to_vec(),
            other => panic!("{other:?}"),
        };
        self.events(node).into_iter().map(payload).collect()
    }

    fn errors(&mut self, node: usize) -> Vec<(IpAddr, IcmpError)> {
        let error = |event| match event {
            SocketEventKind::Error { from, error } => (from, error),
            other => panic!("{other:?}"),
        };
        self.events(node).into_iter().map(error).collect()
    }

    fn sent_by(&self, from: Socket) -> impl DoubleEndedIterator<Item = &Sent> {
        self.world.log.iter().filter(move |sent| sent.from == from)
    }

    /// The ICMP messages other than discovery that node 1 has sent to node 0.
    fn answers(&self) -> Vec<&[u8]> {
        self.sent_by((1, 0)).filter_map(Sent::icmp).filter(|message| message[0] < 130).collect()
    }

    fn drops(&self, node: u32, reason: &'static str) -> u64 {
        let drops = self.world.probe.drops_at(Place::Node(NodeId(node)));
        drops.get(&DropReason(reason)).copied().unwrap_or(0)
    }
}

fn framed(from: Socket, to: Socket, datagram: &[u8]) -> Vec<u8> {
    let ethertype: u16 = if datagram[0] >> 4 == 4 { 0x0800 } else { 0x86dd };
    [&mac(to).0[..], &mac(from).0, &ethertype.to_be_bytes(), datagram].concat()
}

fn ip_packet(source: &str, destination: &str, ttl: u8) -> PacketBuilderStep<IpHeaders> {
    match (address(source), address(destination)) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => {
            let (source, destination) = (source.octets(), destination.octets());
            let header = Ipv4Header {
                source,
                destination,
                time_to_live: ttl,
                identification: 1,
                dont_fragment: false,
                ..Default::default()
            };
            PacketBuilder::ip(IpHeaders::Ipv4(header, Default::default()))
        }
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            PacketBuilder::ipv6(source.octets(), destination.octets(), ttl)
        }
        _ => panic!("two families"),
    }
}

/// A datagram from port 1000 to port 9.
fn udp_packet(source: &str, destination: &str, ttl: u8, payload: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    ip_packet(source, destination, ttl).udp(1000, 9).write(&mut bytes, payload).unwrap();
    bytes
}

/// Puts an extension header, whose first byte is filled in here, behind an IPv6 header.
fn with_extension(datagram: &[u8], kind: u8, extension: &[u8]) -> Vec<u8> {
    let mut bytes = [&datagram[..40], extension, &datagram[40..]].concat();
    (bytes[40], bytes[6]) = (datagram[6], kind);
    let len = (bytes.len() - 40) as u16;
    bytes[4..6].copy_from_slice(&len.to_be_bytes());
    bytes
}

fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8).collect()
}
