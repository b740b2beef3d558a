//! TCP (RFC 9293) with the behaviour of today's Linux. It does no I/O: [`Tcp`] takes segments and
//! the time, and hands segments to an [`Ip`].
//!
//! Sequence numbers exist only in [`header`] and [`connection`]. The [`sender`] and the
//! [`receiver`] count in 64-bit offsets from the stream's first byte, which never wrap.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod config;
pub mod congestion;
mod connection;
mod handle;
mod header;
mod receiver;
mod sender;
mod sequence;
pub mod spec;
mod stream;
mod table;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Rate, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

pub use self::config::{BufferSize, Config, Ecn, KeepAlive, LossDetection, Recovery};
pub use self::handle::Socket;
pub use self::table::Tcp;

/// The two ends of a connection, and the route between them that IP caches.
#[derive(Debug)]
pub struct Path<R> {
    pub local: IpAddr,
    pub remote: IpAddr,
    pub route: R,
}

/// What TCP needs from the layer below.
pub trait Ip {
    /// A cached route. IP checks for itself that it is still good.
    type Route: Default;

    /// The address to connect from, or `None` if there is no route.
    fn source_for(&mut self, now: Time, remote: IpAddr) -> Option<IpAddr>;

    /// The largest IP packet that the path is known to take.
    fn path_mtu(&mut self, now: Time, path: &mut Path<Self::Route>) -> Option<u16>;

    /// Whether the host's buffer can take a segment. An error promises a call of [`Tcp::resume`].
    fn room(
        &mut self,
        now: Time,
        path: &mut Path<Self::Route>,
        host_buffer: Option<u32>,
    ) -> Result<(), IfaceId>;

    /// Sends a segment that may not be fragmented. The error is the MTU that it exceeded.
    fn send(
        &mut self,
        now: Time,
        path: &mut Path<Self::Route>,
        traffic_class: u8,
        segment: Packet,
    ) -> Result<(), u16>;

    /// Records that an arriving segment was dropped.
    fn dropped(&mut self, now: Time, reason: DropReason, segment: &Packet);
}

/// What an ICMP error says about a segment that we sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IcmpError {
    /// The path takes packets of at most this size.
    TooBig(u16),
    /// The network or the host cannot be reached at present.
    Unreachable,
    /// The port or the protocol is closed or prohibited.
    Refused,
}

/// What an application is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// One more connection to this port is ready to be accepted.
    Incoming(u16),
    Connected(Socket),
    /// More bytes have arrived.
    Readable(Socket),
    /// The send buffer, which was full, has room again.
    Writable(Socket),
    /// Everything written so far has been acknowledged.
    Acknowledged(Socket),
    /// The peer will send no more. Unread bytes may remain.
    PeerClosed(Socket),
    /// Both directions have ended, or the connection failed.
    Closed(Socket, Option<Error>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("no route to the target")]
    NoRoute,
    #[error("no free port: too many connections are open at once")]
    NoPorts,
    #[error("the port is already in use")]
    PortInUse,
    #[error("connection refused: nothing listens on that port")]
    Refused,
    #[error("connection reset by the peer")]
    Reset,
    #[error("connection timed out")]
    TimedOut,
    #[error("the target is unreachable")]
    Unreachable,
}

/// One connection's totals and present state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stats {
    /// First transmissions only.
    pub bytes_sent: u64,
    pub bytes_acked: u64,
    /// In order.
    pub bytes_received: u64,
    pub last_received: Time,
    pub last_acked: Time,
    /// Those with data or a FIN, retransmissions included.
    pub segments_sent: u64,
    pub retransmits: u64,
    pub timeouts: u64,
    pub recoveries: u64,
    pub ecn_reductions: u64,
    /// The sum of the samples, of which each ACK gives at most one.
    pub rtt_total: Span,
    pub rtt_samples: u64,
    pub rtt_min: Option<Span>,
    pub rtt_smoothed: Option<Span>,
    pub cwnd_bytes: u64,
    pub ssthresh_bytes: Option<u64>,
    pub in_flight_bytes: u64,
    pub pacing_rate: Option<Rate>,
    pub delivery_rate: Option<Rate>,
    /// The payload of a full segment.
    pub mss: u32,
}
