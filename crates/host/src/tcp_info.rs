//! Reads the state of the kernel's TCP connections through sock_diag(7).

use std::net::{IpAddr, SocketAddr};
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};
use tapsim_core::engine::Span;

use super::open::{Result, Tried, netlink};

const SOCK_DIAG_BY_FAMILY: u16 = 20;
const INET_DIAG_INFO: u8 = 2;
const TCP_LISTEN: u8 = 10;
/// The lengths of a `nlmsghdr` with an `inet_diag_req_v2`, and of an `inet_diag_msg`.
const REQUEST_LEN: u32 = 72;
const ANSWER_HEADER_LEN: usize = 72;
/// The threshold that the kernel reports until the first loss.
const INFINITE_SSTHRESH: u32 = 0x7fff_ffff;

/// The part of the kernel's `tcp_info` that the series show.
#[derive(Clone, Copy, Debug)]
pub struct TcpInfo {
    pub cwnd_bytes: u64,
    pub ssthresh_bytes: Option<u64>,
    /// Smoothed; `None` before the first measurement.
    pub rtt: Option<Span>,
    pub retransmits: u64,
    pub has_sent_data: bool,
    pub has_unacknowledged: bool,
}

/// A view of the TCP sockets in the network namespace in which it was opened.
#[derive(Debug)]
pub struct TcpSockets(OwnedFd);

impl TcpSockets {
    pub(super) fn open() -> Result<Self> {
        let (flags, protocol) =
            (SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK, SockProtocol::NetlinkSockDiag);
        let opened = socket::socket(AddressFamily::Netlink, SockType::Raw, flags, protocol);
        let sockets = Self(opened.tried("open a sock_diag socket")?);
        // A lookup cannot tell a missing socket from a kernel without `tcp_diag`; an empty dump can.
        let nowhere = SocketAddr::from(([0; 4], 0));
        let dump = request(nowhere, nowhere, libc::NLM_F_DUMP, 0);
        sockets.ask(&dump, |_| ()).tried("ask the kernel about TCP sockets")?;
        Ok(sockets)
    }

    /// The connection with these two ends. It is one hash lookup, which takes microseconds.
    pub fn find(&self, local: SocketAddr, remote: SocketAddr) -> Option<TcpInfo> {
        self.ask(&request(local, remote, 0, u32::MAX), TcpInfo::parse).ok()?
    }

    /// The kernel has answered by the time that `send` returns.
    fn ask<T>(&self, request: &[u8], read: impl Fn(&[u8]) -> T) -> nix::Result<T> {
        let mut bytes = [0; 2048];
        socket::send(self.0.as_raw_fd(), request, MsgFlags::empty())?;
        let len = socket::recv(self.0.as_raw_fd(), &mut bytes, MsgFlags::empty())?;
        let message = netlink::messages(&bytes[..len]).next().ok_or(Errno::EBADMSG)?;
        let (is_status, body) =
            (message.message_type() != SOCK_DIAG_BY_FAMILY, netlink::body(message));
        match body.first_chunk().map(|code| i32::from_ne_bytes(*code)) {
            Some(code @ ..0) if is_status => Err(Errno::from_raw(code.saturating_neg())),
            _ => Ok(read(body)),
        }
    }
}

fn request(local: SocketAddr, remote: SocketAddr, flags: i32, states: u32) -> Vec<u8> {
    let octets = |address: SocketAddr| match address.ip() {
        IpAddr::V4(address) => (u128::from(address.to_bits()) << 96).to_be_bytes(),
        IpAddr::V6(address) => address.octets(),
    };
    let family = if local.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 };
    let (sequence_and_port, any_interface, no_cookie) = ([0; 8], [0; 4], [0xff; 8]);
    [
        &REQUEST_LEN.to_ne_bytes()[..],
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &((libc::NLM_F_REQUEST | flags) as u16).to_ne_bytes(),
        &sequence_and_port,
        &[family as u8, libc::IPPROTO_TCP as u8, 1 << (INET_DIAG_INFO - 1), 0],
        &states.to_ne_bytes(),
        &local.port().to_be_bytes(),
        &remote.port().to_be_bytes(),
        &octets(local),
        &octets(remote),
        &any_interface,
        &no_cookie,
    ]
    .concat()
}

impl TcpInfo {
    fn parse(body: &[u8]) -> Option<Self> {
        // With no such connection, the kernel gives the socket that listens on its port.
        let (_, attributes) =
            body.split_at_checked(ANSWER_HEADER_LEN).filter(|(head, _)| head[1] != TCP_LISTEN)?;
        let info = netlink::attribute(attributes, INET_DIAG_INFO.into())?;
        let word =
            |offset: usize| info.get(offset..)?.first_chunk().map(|it| u32::from_ne_bytes(*it));
        // Offsets in `struct tcp_info`, which only ever grows at its end.
        let [mss, unacked, rtt, ssthresh, cwnd, total_retrans, data_segs_out] =
            [16, 24, 68, 76, 80, 100, 156].map(word);
        let bytes = |segments: u32| Some(u64::from(segments) * u64::from(mss?));
        Some(Self {
            cwnd_bytes: bytes(cwnd?)?,
            ssthresh_bytes: ssthresh.filter(|&it| it < INFINITE_SSTHRESH).and_then(bytes),
            rtt: rtt.filter(|&it| it > 0).map(|micros| Span::from_micros(micros.into())),
            retransmits: total_retrans?.into(),
            has_sent_data: data_segs_out? > 0,
            has_unacknowledged: unacked? > 0,
        })
    }
}
