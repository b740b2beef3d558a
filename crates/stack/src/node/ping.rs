//! ICMP for sockets: echo requests and replies, and errors about the packets that they sent.

use std::net::IpAddr;

use tapsim_core::engine::Time;
use tapsim_core::wire::{Packet, be16, ip};

use super::socket::Binding;
use super::{SocketEventKind, SocketId, Stack};
use crate::ip_layer::{Arrival, Echo, IcmpEvent, ReceivedError, Traffic, reasons};
use crate::{NodeContext, SendOptions, SocketError};

impl Stack {
    /// Sends an echo request. A failure is counted as a drop.
    #[expect(clippy::too_many_arguments, reason = "it mirrors `udp_send`, with a sequence number")]
    pub fn ping_send(
        &mut self,
        now: Time,
        socket: SocketId,
        to: IpAddr,
        sequence: u16,
        mut payload: Packet,
        options: &SendOptions,
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        let protocol = Echo { identifier: socket.port(), sequence }.request(to, &mut payload);
        self.ip_layer.egress.send(now, (to, protocol), payload, (options, Traffic::Flow), out)
    }

    pub(super) fn receive_icmp(
        &mut self,
        now: Time,
        arrival: &Arrival,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let from = arrival.envelope.source;
        match self.ip_layer.receive_icmp(now, arrival, packet, out) {
            Some(IcmpEvent::EchoReply(Echo { identifier, sequence }, payload)) => {
                let socket = SocketId::ping(identifier);
                let Some(Binding::Owner(owner)) = self.binding(socket) else {
                    return self.ip_layer.node().drop(now, reasons::NO_LISTENER, &payload, out);
                };
                let reply = SocketEventKind::EchoReply { from, sequence, payload };
                self.announce(owner, socket, reply);
            }
            Some(IcmpEvent::Error(received)) if received.about.protocol == ip::TCP => {
                self.report_error_to_tcp(now, &received, out);
            }
            Some(IcmpEvent::Error(received)) => self.report_error_to_socket(from, &received),
            None => {}
        }
    }

    fn report_error_to_socket(&mut self, from: IpAddr, received: &ReceivedError) {
        let header = &received.transport_header;
        let socket = match received.about.protocol {
            ip::UDP => SocketId::udp(be16(header, 0)),
            ip::ICMP | ip::ICMPV6 if Echo::is_request(received.about.destination, header[0]) => {
                SocketId::ping(be16(header, 4))
            }
            _ => return,
        };
        if let Some(Binding::Owner(owner)) = self.binding(socket) {
            self.announce(owner, socket, SocketEventKind::Error { from, error: received.error });
        }
    }
}
