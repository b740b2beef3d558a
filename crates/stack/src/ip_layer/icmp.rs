//! ICMP and ICMPv6 processing: echo replies, and sending and receiving errors.

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, V4_HEADER_LEN, V6_HEADER_LEN, View};
use tapsim_core::wire::{Layer, Meta, Packet, PacketExt, put32};

use super::egress::{Egress, SendOptions, Traffic};
use super::header::Arrival;
use super::hook::Verdict;
use super::icmp_message::{Echo, HEADER_LEN, IcmpError, Message, ReceivedError};
use super::interface::is_link_local;
use super::path::own_flow;
use super::routing_table::RouteResult;
use crate::NodeContext;

/// An IPv4 error quotes what fits in this many bytes (RFC 1812 §4.3.2.3).
const V4_ERROR_LEN: usize = 576;
/// The precedence of internetwork control (RFC 1812 §4.3.2.5).
const V4_ERROR_CLASS: u8 = 0xc0;
/// Linux's `icmp_msgs_per_sec` and `icmp_msgs_burst`.
const TIME_PER_ERROR: Span = Span::from_millis(1);
const ERROR_BURST: u64 = 50;

/// Sends errors, at a limited rate (RFC 4443 §2.4 f).
#[derive(Default)]
pub(super) struct ErrorSender {
    /// When the rate limiter's token bucket is full again.
    refilled: Time,
}

impl ErrorSender {
    fn spend(&mut self, now: Time) -> bool {
        let allowed = self.refilled - now < TIME_PER_ERROR * ERROR_BURST;
        if allowed {
            self.refilled = self.refilled.max(now) + TIME_PER_ERROR;
        }
        allowed
    }

    /// Drops a packet, which starts at its IP header, and sends an ICMP error if that is allowed.
    #[cold]
    pub(super) fn refuse(
        &mut self,
        egress: &mut Egress,
        now: Time,
        came_in: Option<IfaceId>,
        mut packet: Packet,
        (reason, message): (DropReason, Message),
        out: &mut dyn NodeContext,
    ) {
        egress.node.drop(now, reason, &packet, out);
        let Some(view) = View::of(&packet, Layer::Ip) else { return };
        // Errors that give an MTU bypass the rate limit, since path MTU discovery needs them.
        if !deserves_error(&view, &packet, &message) || !(message.gives_mtu() || self.spend(now)) {
            return;
        }
        let (sender, target) = (view.flow.source, view.flow.destination);
        let source = match egress.route(now, target, own_flow(target, 0), out) {
            RouteResult::Local => Some(target),
            RouteResult::Broadcast(_) => return,
            _ if is_link_local(sender) => None,
            _ => came_in.and_then(|iface| egress.node.interfaces[iface].address_for(sender)),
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
        let _ = egress.send(now, (sender, protocol), packet, (&options, Traffic::Flow), out);
    }

    /// Carries out a hook's verdict, and gives back a packet that may go on.
    pub(super) fn enforce(
        &mut self,
        egress: &mut Egress,
        now: Time,
        came_in: IfaceId,
        packet: Packet,
        verdict: Verdict,
        out: &mut dyn NodeContext,
    ) -> Option<Packet> {
        match verdict {
            Verdict::Accept => return Some(packet),
            Verdict::Drop(reason) => egress.node.drop(now, reason, &packet, out),
            Verdict::Reject(reason, error) => {
                self.refuse(egress, now, Some(came_in), packet, (reason, error.into()), out)
            }
        }
        None
    }
}

pub(super) fn answer_echo(
    egress: &mut Egress,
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
    let _ = egress.send(now, (envelope.source, protocol), payload, (&options, Traffic::Flow), out);
}

pub(super) fn read_error(
    egress: &mut Egress,
    now: Time,
    mut error: IcmpError,
    quoted: &Packet,
    out: &mut dyn NodeContext,
) -> Option<ReceivedError> {
    let view = View::of(quoted, Layer::Ip)?;
    let source = view.flow.source;
    if !matches!(
        egress.route(now, source, own_flow(source, 0), out),
        RouteResult::Local | RouteResult::LinkLocal
    ) {
        return None;
    }
    if let IcmpError::TooBig { mtu } = &mut error {
        *mtu = egress.paths.learn_path_mtu(now, view.flow.destination, *mtu);
    }
    let mut transport_header = [0; 8];
    let has_header = view.fragment.is_none_or(|offset| offset == 0)
        && quoted.read_at(view.transport_offset, &mut transport_header);
    has_header.then_some(ReceivedError { error, about: view.flow, transport_header })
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
        // In IPv6 a later fragment may be the only one that is too big, so it can earn an error.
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
