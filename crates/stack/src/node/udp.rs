//! UDP (RFC 768).

use std::net::SocketAddr;

use tapsim_core::engine::Time;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::UDP_HEADER_LEN as HEADER_LEN;
use tapsim_core::wire::{Meta, Packet, PacketExt, be16};

use super::socket::Binding;
use super::{Datagram, SocketEventKind, SocketId, Stack};
use crate::ip_layer::{Arrival, Traffic, reasons};
use crate::{IcmpError, NodeContext, SendOptions, SocketError};

impl Stack {
    /// Sends a datagram, in fragments if need be. A failure is counted as a drop.
    #[inline]
    pub fn udp_send(
        &mut self,
        now: Time,
        socket: SocketId,
        to: SocketAddr,
        payload: Packet,
        options: &SendOptions,
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        self.ip_layer.egress.send_udp(
            now,
            (socket.port(), to),
            payload,
            (options, Traffic::Flow),
            out,
        )
    }

    /// Sends a tunnelled packet, which keeps its place in the flow monitor and is not copied.
    pub fn send_udp(
        &mut self,
        now: Time,
        from: SocketAddr,
        to: SocketAddr,
        traffic_class: u8,
        payload: Packet,
        out: &mut dyn NodeContext,
    ) {
        let source = Some(from.ip()).filter(|source| !source.is_unspecified());
        let options = SendOptions { source, traffic_class, ..SendOptions::default() };
        // A failure has been counted as a drop, and a tunnel has nobody else to tell.
        let _ = self.ip_layer.egress.send_udp(
            now,
            (from.port(), to),
            payload,
            (&options, Traffic::Tunnel),
            out,
        );
    }

    pub(super) fn receive_udp(
        &mut self,
        now: Time,
        arrival: &Arrival,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let (from, to) = match addresses(arrival, &mut packet) {
            Ok(addresses) => addresses,
            Err(reason) => return self.ip_layer.node().drop(now, reason, &packet, out),
        };
        let socket = SocketId::udp(to.port());
        match self.binding(socket) {
            Some(Binding::Owner(owner)) => {
                self.ip_layer.node().accept(now, &mut packet, arrival.header_len + HEADER_LEN, out);
                *packet.meta_mut() = Meta::default();
                let datagram = Datagram {
                    from,
                    to,
                    iface: arrival.iface.unwrap_or_default(),
                    payload: packet,
                };
                self.announce(owner, socket, SocketEventKind::Datagram(datagram));
            }
            Some(Binding::Diverted) => {
                packet.strip(arrival.header_len + HEADER_LEN);
                // A pending checksum may be the inner packet's, and must then stay.
                let len = packet.len();
                packet.meta_mut().checksum.take_if(|sum| usize::from(sum.covered) > len);
                out.divert(now, from, to, packet);
            }
            None if self.ip_layer.routes_on_port(to.port()) => {
                self.ip_layer.node().accept(now, &mut packet, arrival.header_len + HEADER_LEN, out);
                self.ip_layer.receive_routing(
                    now,
                    arrival,
                    (from, to),
                    &packet.parts().concat(),
                    out,
                );
            }
            None if arrival.to_many => {}
            None => {
                let refusal = (reasons::NO_LISTENER, IcmpError::PortUnreachable.into());
                self.ip_layer.refuse(now, arrival.iface, packet, refusal, out);
            }
        }
    }
}

/// Checks the datagram behind the IP header, and returns where it is from and to.
#[inline]
fn addresses(
    arrival: &Arrival,
    packet: &mut Packet,
) -> Result<(SocketAddr, SocketAddr), DropReason> {
    let mut header = [0; HEADER_LEN];
    if !packet.read_at(arrival.header_len, &mut header) {
        return Err(DropReason::MALFORMED);
    }
    let len = usize::from(be16(&header, 4));
    if len < HEADER_LEN || arrival.header_len + len > packet.len() {
        return Err(DropReason::MALFORMED);
    }
    packet.truncate(arrival.header_len + len);
    let envelope = &arrival.envelope;
    // Only IPv4 may leave the checksum out (RFC 8200 §8.1).
    let absent = be16(&header, 6) == 0 && packet.meta().checksum.is_none();
    if if absent { envelope.source.is_ipv6() } else { !arrival.checksum_is_good(packet) } {
        return Err(DropReason::BAD_CHECKSUM);
    }
    let from = SocketAddr::new(envelope.source, be16(&header, 0));
    Ok((from, SocketAddr::new(envelope.destination, be16(&header, 2))))
}
