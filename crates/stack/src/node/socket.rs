//! The table of UDP and ping sockets, and the events that applications read from it.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use tapsim_core::engine::IfaceId;
use tapsim_core::wire::{Packet, ip};

use super::Stack;
use crate::{IcmpError, SocketError};

/// Linux's `ip_local_port_range`.
const EPHEMERAL: RangeInclusive<u16> = 32_768..=60_999;

/// A socket's protocol and its port, which for ping is the echo identifier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SocketId(u32);

impl SocketId {
    pub(super) fn udp(port: u16) -> Self {
        Self(u32::from(ip::UDP) << 16 | u32::from(port))
    }

    pub(super) fn ping(identifier: u16) -> Self {
        Self(u32::from(ip::ICMP) << 16 | u32::from(identifier))
    }

    pub(super) fn port(self) -> u16 {
        self.0 as u16
    }
}

#[derive(Debug)]
pub struct SocketEvent {
    /// The number that the socket was opened with.
    pub owner: u32,
    pub socket: SocketId,
    pub kind: SocketEventKind,
}

#[derive(Debug)]
pub enum SocketEventKind {
    Datagram(Datagram),
    EchoReply {
        from: IpAddr,
        sequence: u16,
        payload: Packet,
    },
    /// An ICMP error from `from` about a packet that the socket sent.
    Error {
        from: IpAddr,
        error: IcmpError,
    },
}

#[derive(Debug)]
pub struct Datagram {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub iface: IfaceId,
    pub payload: Packet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binding {
    Owner(u32),
    Diverted,
}

#[derive(Debug, Default)]
pub(super) struct Sockets {
    bindings: FxHashMap<SocketId, Binding>,
    events: VecDeque<SocketEvent>,
    /// How many ephemeral ports have been tried.
    tried: usize,
    /// Port 0 of each protocol that has no free ephemeral port, so that the search is not repeated.
    exhausted: Vec<SocketId>,
}

impl Stack {
    /// Opens a UDP socket on every address of both families. Port 0 asks for any free port.
    pub fn udp_bind(&mut self, port: u16, owner: u32) -> Result<SocketId, SocketError> {
        match port {
            0 => self.bind_ephemeral(SocketId::udp, owner),
            _ if self.udp_is_bound(port) => Err(SocketError::PortInUse),
            _ => Ok(self.bind(SocketId::udp(port), Binding::Owner(owner))),
        }
    }

    pub fn ping_open(&mut self, owner: u32) -> Result<SocketId, SocketError> {
        self.bind_ephemeral(SocketId::ping, owner)
    }

    /// Gives every datagram for `port` to [`crate::NodeContext::divert`].
    pub fn divert_udp(&mut self, port: u16) {
        self.bind(SocketId::udp(port), Binding::Diverted);
    }

    pub(crate) fn udp_is_bound(&self, port: u16) -> bool {
        self.binding(SocketId::udp(port)).is_some() || self.ip_layer.routes_on_port(port)
    }

    pub fn local_port(&self, socket: SocketId) -> u16 {
        socket.port()
    }

    pub fn close(&mut self, socket: SocketId) {
        if let Some(sockets) = &mut self.sockets {
            sockets.bindings.remove(&socket);
            sockets.exhausted.clear();
        }
    }

    #[inline]
    pub fn next_event(&mut self) -> Option<SocketEvent> {
        self.sockets.as_mut()?.events.pop_front()
    }

    #[inline]
    pub(super) fn binding(&self, socket: SocketId) -> Option<Binding> {
        self.sockets.as_ref()?.bindings.get(&socket).copied()
    }

    #[inline]
    pub(super) fn announce(&mut self, owner: u32, socket: SocketId, kind: SocketEventKind) {
        self.sockets.get_or_insert_default().events.push_back(SocketEvent { owner, socket, kind });
    }

    fn bind(&mut self, socket: SocketId, binding: Binding) -> SocketId {
        self.sockets.get_or_insert_default().bindings.insert(socket, binding);
        socket
    }

    fn bind_ephemeral(
        &mut self,
        id: fn(u16) -> SocketId,
        owner: u32,
    ) -> Result<SocketId, SocketError> {
        let sockets = self.sockets.get_or_insert_default();
        if sockets.exhausted.contains(&id(0)) {
            return Err(SocketError::NoFreePort);
        }
        for _ in EPHEMERAL {
            let socket = id(EPHEMERAL.start() + (sockets.tried % EPHEMERAL.len()) as u16);
            sockets.tried = sockets.tried.wrapping_add(1);
            if !sockets.bindings.contains_key(&socket) {
                return Ok(self.bind(socket, Binding::Owner(owner)));
            }
        }
        sockets.exhausted.push(id(0));
        Err(SocketError::NoFreePort)
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::{NodeId, Seed};

    use super::*;

    #[test]
    fn with_no_port_left_none_is_looked_for_until_a_socket_closes() {
        let mut stack = Stack::new(NodeId(0), Seed::new(1));
        let open: Vec<_> = std::iter::from_fn(|| stack.udp_bind(0, 0).ok()).collect();
        assert_eq!(open.len(), EPHEMERAL.len());
        let tried = |stack: &Stack| stack.sockets.as_ref().unwrap().tried;
        let before = tried(&stack);
        assert!(stack.udp_bind(0, 0).is_err());
        assert_eq!(tried(&stack), before);
        assert!(stack.ping_open(0).is_ok());
        stack.close(open[7]);
        assert_eq!(stack.udp_bind(0, 0).ok(), Some(open[7]));
    }
}
