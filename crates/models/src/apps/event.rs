//! What an application is told.

use std::net::{IpAddr, SocketAddr};

use tapsim_core::wire::PacketExt;
use tapsim_stack::{IcmpError, SocketError, SocketId, tcp};

/// One end of a TCP connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stream(pub(super) tcp::Socket);

/// A bound UDP port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UdpSocket(pub(super) SocketId);

/// Something that happened to an application.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// The time given to [`Sockets::set_timer`] has come.
    Timer,
    /// A peer connected to a port on which the application listens.
    Accepted(Stream),
    /// A connection that the application opened is established.
    Connected(Stream),
    /// More bytes can be read.
    Readable(Stream),
    /// The send buffer, which was full, has room again.
    Writable(Stream),
    /// The peer has acknowledged everything written so far.
    Acknowledged(Stream),
    /// The peer will send no more. Unread bytes may remain.
    PeerClosed(Stream),
    /// The connection has ended, in order or with an error. It still needs a [`Sockets::close`].
    Closed(Stream, Option<Error>),
    /// A datagram arrived.
    Datagram(Datagram),
    /// A [`Sockets::ping`] was answered.
    #[non_exhaustive]
    EchoReply {
        /// Who answered.
        from: IpAddr,
        /// The number of the request.
        sequence: u16,
        /// The bytes of payload.
        size: usize,
    },
    /// ICMP reported that a datagram or a ping was not delivered.
    #[non_exhaustive]
    Undelivered {
        /// Who reported it.
        from: IpAddr,
        /// What was wrong.
        error: Error,
    },
}

/// A UDP datagram that has arrived.
pub struct Datagram {
    pub(super) socket: UdpSocket,
    pub(super) inner: tapsim_stack::Datagram,
}

impl Datagram {
    /// The socket on which it arrived.
    pub fn socket(&self) -> UdpSocket {
        self.socket
    }

    /// Who sent it.
    pub fn from(&self) -> SocketAddr {
        self.inner.from
    }

    /// The bytes of payload.
    pub fn size(&self) -> usize {
        self.inner.payload.len()
    }

    /// A copy of the payload.
    pub fn to_vec(&self) -> Vec<u8> {
        self.inner.payload.parts().concat()
    }
}

impl std::fmt::Debug for Datagram {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes from {}", self.size(), self.from())
    }
}

/// Why a socket call or a connection failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The node has no route to the address.
    #[error("no route to the target")]
    NoRoute,
    /// Every ephemeral port of the node is taken.
    #[error("the node has run out of ports")]
    NoPorts,
    /// Another application has the port.
    #[error("the port is in use")]
    PortInUse,
    /// Nothing listens on the target's port.
    #[error("refused: nothing listens on the target's port")]
    Refused,
    /// The peer reset the connection.
    #[error("the peer reset the connection")]
    Reset,
    /// The peer stopped answering.
    #[error("the connection timed out")]
    TimedOut,
    /// The network could not reach the target.
    #[error("the target is unreachable")]
    Unreachable,
    /// The hop limit ran out on the way.
    #[error("the TTL ran out on the way")]
    TimeExceeded,
    /// The datagram is too large.
    #[error("the datagram is too large")]
    TooBig,
}

impl Error {
    pub(super) fn from_tcp(error: tcp::Error) -> Self {
        match error {
            tcp::Error::NoRoute => Self::NoRoute,
            tcp::Error::NoPorts => Self::NoPorts,
            tcp::Error::PortInUse => Self::PortInUse,
            tcp::Error::Refused => Self::Refused,
            tcp::Error::Reset => Self::Reset,
            tcp::Error::TimedOut => Self::TimedOut,
            tcp::Error::Unreachable => Self::Unreachable,
        }
    }

    pub(super) fn from_socket(error: SocketError) -> Self {
        match error {
            SocketError::PortInUse => Self::PortInUse,
            SocketError::NoFreePort => Self::NoPorts,
            SocketError::NoRoute => Self::NoRoute,
            SocketError::TooBig { .. } => Self::TooBig,
        }
    }

    pub(super) fn from_icmp(error: IcmpError) -> Self {
        match error {
            IcmpError::PortUnreachable => Self::Refused,
            IcmpError::TimeExceeded => Self::TimeExceeded,
            IcmpError::TooBig { .. } => Self::TooBig,
            _ => Self::Unreachable,
        }
    }
}
