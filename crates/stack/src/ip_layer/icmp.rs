//! ICMP (RFC 792) and ICMPv6 (RFC 4443): echo, and errors in both directions.

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, FlowKey, V4_HEADER_LEN, V6_HEADER_LEN, View};
use tapsim_core::wire::{Layer, Meta, Packet, PacketExt, be16, be32, put16, put32};

use super::header::Arrival;
use super::interface::is_link_local;
use super::output::{SendOptions, Traffic};
use super::path::{RouteResult, own_flow};
use super::{IpLayer, reasons};
use crate::NodeContext;

const HEADER_LEN: usize = 8;
/// An IPv4 error quotes what fits in this many bytes (RFC 1812 §4.3.2.3).
const V4_ERROR_LEN: usize = 576;
/// The precedence of internetwork control (RFC 1812 §4.3.2.5).
const V4_ERROR_CLASS: u8 = 0xc0;
/// Linux's `icmp_msgs_per_sec` and `icmp_msgs_burst`.
const TIME_PER_ERROR: Span = Span::from_millis(1);
const ERROR_BURST: u64 = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IcmpError {
    #[error("network unreachable")]
    NetworkUnreachable,
    #[error("host unreachable")]
    HostUnreachable,
    #[error("protocol unreachable")]
    ProtocolUnreachable,
    #[error("port unreachable")]
    PortUnreachable,
    #[error("administratively prohibited")]
    Prohibited,
    #[error("time to live exceeded")]
    TimeExceeded,
    #[error("too big for an MTU of {mtu}")]
    TooBig { mtu: u16 },
    #[error("parameter problem")]
    ParameterProblem,
}

impl IcmpError {
    /// The error in an ICMP header, if it is one.
    fn read(v6: bool, header: &[u8]) -> Option<Self> {
        Some(match (v6, header[0], header[1]) {
            (false, 3, 0 | 6 | 11) | (true, 1, 0) => Self::NetworkUnreachable,
            (false, 3, 2) | (true, 4, 1) => Self::ProtocolUnreachable,
            (false, 3, 3) | (true, 1, 4) => Self::PortUnreachable,
            // A router from before RFC 1191 gives no MTU; every host can take 576 bytes.
            (false, 3, 4) => {
                Self::TooBig { mtu: Some(be16(header, 6)).filter(|&mtu| mtu > 0).unwrap_or(576) }
            }
            (true, 2, _) => Self::TooBig { mtu: be32(header, 4).try_into().unwrap_or(u16::MAX) },
            (false, 3, 9 | 10 | 13) | (true, 1, 1 | 5 | 6) => Self::Prohibited,
            (false, 3, _) | (true, 1, _) => Self::HostUnreachable,
            (false, 11, _) | (true, 3, _) => Self::TimeExceeded,
            (false, 12, _) | (true, 4, _) => Self::ParameterProblem,
            _ => return None,
        })
    }
}

/// An error to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    /// The type and code in each version.
    v4: [u8; 2],
    v6: [u8; 2],
    /// An MTU or a pointer.
    value: u32,
    /// ICMPv6 sends it even if the packet was for a group (RFC 4443 §2.4 e).
    about_groups: bool,
}

impl Message {
    pub(super) const REASSEMBLY_TIMED_OUT: Self = Self::new([11, 1], [3, 1], 0);

    const fn new(v4: [u8; 2], v6: [u8; 2], value: usize) -> Self {
        Self { v4, v6, value: value as u32, about_groups: false }
    }

    pub(super) fn bad_field(at: usize) -> Self {
        Self::new([12, 0], [4, 0], at)
    }

    pub(super) fn unknown_option(at: usize) -> Self {
        Self::new([12, 0], [4, 2], at)
    }

    pub(super) fn even_about_groups(self) -> Self {
        Self { about_groups: true, ..self }
    }

    fn gives_mtu(&self) -> bool {
        self.v6[0] == 2
    }
}

impl From<IcmpError> for Message {
    fn from(error: IcmpError) -> Self {
        match error {
            IcmpError::NetworkUnreachable => Self::new([3, 0], [1, 0], 0),
            IcmpError::HostUnreachable => Self::new([3, 1], [1, 3], 0),
            IcmpError::ProtocolUnreachable => Self::new([3, 2], [4, 1], 0),
            IcmpError::PortUnreachable => Self::new([3, 3], [1, 4], 0),
            IcmpError::Prohibited => Self::new([3, 13], [1, 1], 0),
            IcmpError::TimeExceeded => Self::new([11, 0], [3, 0], 0),
            IcmpError::TooBig { mtu } => Self::new([3, 4], [2, 0], mtu.into()).even_about_groups(),
            IcmpError::ParameterProblem => Self::bad_field(0),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Echo {
    pub(crate) identifier: u16,
    pub(crate) sequence: u16,
}

impl Echo {
    /// The protocol, and the types of a request and a reply, in an address's family.
    fn numbers(address: IpAddr) -> (u8, u8, u8) {
        if address.is_ipv4() { (ip::ICMP, 8, 0) } else { (ip::ICMPV6, 128, 129) }
    }

    pub(crate) fn is_request(to: IpAddr, kind: u8) -> bool {
        kind == Self::numbers(to).1
    }

    /// Makes `payload` a request, and returns its protocol.
    pub(crate) fn request(self, to: IpAddr, payload: &mut Packet) -> u8 {
        let (protocol, request, _) = Self::numbers(to);
        self.prepend_to(payload, request);
        protocol
    }

    fn prepend_to(self, payload: &mut Packet, kind: u8) {
        let header = payload.prepend(HEADER_LEN);
        put32(header, 0, u32::from(kind) << 24);
        put16(header, 4, self.identifier);
        put16(header, 6, self.sequence);
    }
}

/// An error about a packet that this node sent.
#[derive(Debug)]
pub(crate) struct Complaint {
    pub(crate) error: IcmpError,
    pub(crate) about: FlowKey,
    pub(crate) transport_header: [u8; 8],
}

/// What an ICMP message means to the layers above.
#[derive(Debug)]
pub(crate) enum Notice {
    EchoReply(Echo, Packet),
    Complaint(Complaint),
}

/// Limits the rate of errors (RFC 4443 §2.4 f) by keeping the time at which the budget is full.
#[derive(Default)]
pub(super) struct Budget(Time);

impl Budget {
    fn spend(&mut self, now: Time) -> bool {
        let allowed = self.0 - now < TIME_PER_ERROR * ERROR_BURST;
        if allowed {
            self.0 = self.0.max(now) + TIME_PER_ERROR;
        }
        allowed
    }
}

impl IpLayer {
    pub(crate) fn receive_icmp(
        &mut self,
        now: Time,
        arrival: &Arrival,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<Notice> {
        let mut header = [0; HEADER_LEN];
        let is_whole = packet.read_at(arrival.header_len, &mut header);
        if !is_whole || !arrival.checksum_is_good(&packet) {
            let reason = if is_whole { DropReason::BAD_CHECKSUM } else { DropReason::MALFORMED };
            self.drop(now, reason, &packet, out);
            return None;
        }
        self.accept(now, &mut packet, arrival.header_len + HEADER_LEN, out);
        *packet.meta_mut() = Meta::default();
        let source = arrival.envelope.source;
        let (_, request, reply) = Echo::numbers(source);
        let echo = Echo { identifier: be16(&header, 4), sequence: be16(&header, 6) };
        if header[0] == reply {
            return Some(Notice::EchoReply(echo, packet));
        } else if header[0] == request {
            self.answer_echo(now, arrival, echo, packet, out);
        } else if let Some(error) = IcmpError::read(source.is_ipv6(), &header) {
            return self.read_complaint(now, error, &packet, out).map(Notice::Complaint);
        } else if source.is_ipv6() {
            let [head, payload] = packet.parts();
            self.receive_discovery(now, arrival, &[&header, head, payload].concat(), out);
        }
        None
    }

    fn answer_echo(
        &mut self,
        now: Time,
        arrival: &Arrival,
        echo: Echo,
        mut payload: Packet,
        out: &mut dyn NodeContext,
    ) {
        let envelope = &arrival.envelope;
        // As in Linux, IPv4 broadcasts and multicasts get no answer.
        if envelope.source.is_unspecified() || (arrival.to_many && envelope.source.is_ipv4()) {
            return;
        }
        let (protocol, _, reply) = Echo::numbers(envelope.source);
        echo.prepend_to(&mut payload, reply);
        let options = SendOptions {
            source: Some(envelope.destination).filter(|own| !own.is_multicast()),
            traffic_class: envelope.traffic_class & !ip::ECN_MASK,
            iface: arrival.iface,
            ..SendOptions::default()
        };
        // A failure has been counted as a drop.
        let _ =
            self.send(now, (envelope.source, protocol), payload, (&options, Traffic::Flow), out);
    }

    fn read_complaint(
        &mut self,
        now: Time,
        mut error: IcmpError,
        quoted: &Packet,
        out: &mut dyn NodeContext,
    ) -> Option<Complaint> {
        let view = View::of(quoted, Layer::Ip)?;
        let source = view.flow.source;
        if !matches!(
            self.way(now, source, own_flow(source, 0), out),
            RouteResult::Local | RouteResult::LinkLocal
        ) {
            return None;
        }
        if let IcmpError::TooBig { mtu } = &mut error {
            *mtu = self.learn_path_mtu(now, view.flow.destination, *mtu);
        }
        let mut transport_header = [0; 8];
        let has_header = view.fragment.is_none_or(|offset| offset == 0)
            && quoted.read_at(view.transport_offset, &mut transport_header);
        has_header.then_some(Complaint { error, about: view.flow, transport_header })
    }

    /// Drops a datagram of a protocol that the node does not have.
    #[cold]
    pub(crate) fn refuse_protocol(
        &mut self,
        now: Time,
        arrival: &Arrival,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if !arrival.to_many {
            let pointer =
                if arrival.envelope.source.is_ipv6() { arrival.protocol_field } else { 0 };
            let message =
                Message { value: pointer as u32, ..IcmpError::ProtocolUnreachable.into() };
            self.refuse(now, arrival.iface, packet, (reasons::UNSUPPORTED, message), out);
        }
    }

    /// Drops a packet, which starts at its IP header, and tells its sender if that is allowed.
    #[cold]
    pub(crate) fn refuse(
        &mut self,
        now: Time,
        came_in: Option<IfaceId>,
        mut packet: Packet,
        (reason, message): (DropReason, Message),
        out: &mut dyn NodeContext,
    ) {
        self.drop(now, reason, &packet, out);
        let Some(view) = View::of(&packet, Layer::Ip) else { return };
        // Path MTU discovery must never be starved.
        if !deserves_error(&view, &packet, &message)
            || !(message.gives_mtu() || self.rare().error_budget.spend(now))
        {
            return;
        }
        let (sender, target) = (view.flow.source, view.flow.destination);
        let source = match self.way(now, target, own_flow(target, 0), out) {
            RouteResult::Local => Some(target),
            RouteResult::Broadcast(_) => return,
            _ if is_link_local(sender) => None,
            _ => came_in.and_then(|iface| self.interfaces[iface].address_for(sender)),
        };
        let (protocol, [kind, code], room, traffic_class) = match sender {
            IpAddr::V4(_) => (ip::ICMP, message.v4, V4_ERROR_LEN - V4_HEADER_LEN, V4_ERROR_CLASS),
            IpAddr::V6(_) => {
                (ip::ICMPV6, message.v6, usize::from(ip::V6_MIN_MTU) - V6_HEADER_LEN, 0)
            }
        };
        packet.finish_checksum();
        packet.truncate(room - HEADER_LEN);
        *packet.meta_mut() = Meta::default();
        let header = packet.prepend(HEADER_LEN);
        header[..4].copy_from_slice(&[kind, code, 0, 0]);
        put32(header, 4, message.value);
        let options = SendOptions { source, traffic_class, iface: came_in, ..Default::default() };
        // A failure has been counted as a drop.
        let _ = self.send(now, (sender, protocol), packet, (&options, Traffic::Flow), out);
    }
}

/// RFC 1812 §4.3.2.7 and RFC 4443 §2.4 e.
fn deserves_error(view: &View, packet: &Packet, message: &Message) -> bool {
    let v6 = view.flow.source.is_ipv6();
    if view.flow.source.is_unspecified()
        || (view.flow.destination.is_multicast() && !(v6 && message.about_groups))
    {
        return false;
    }
    if view.fragment.is_some_and(|offset| offset > 0) {
        // An IPv6 router cannot tell that a later fragment is not the largest.
        return v6 && *message != Message::REASSEMBLY_TIMED_OUT;
    }
    let mut kind = [0];
    match view.flow.protocol {
        ip::ICMP | ip::ICMPV6 if !packet.read_at(view.transport_offset, &mut kind) => false,
        ip::ICMP if !v6 => matches!(kind[0], 0 | 8 | 13..=18),
        ip::ICMPV6 if v6 => kind[0] >= 128,
        _ => true,
    }
}
