//! The messages of ICMP (RFC 792) and ICMPv6 (RFC 4443).

use std::net::IpAddr;

use tapsim_core::wire::ip::{self, FlowKey};
use tapsim_core::wire::{Packet, PacketExt, be16, be32, put16, put32};

pub(super) const HEADER_LEN: usize = 8;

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
    pub(super) fn read(v6: bool, header: &[u8]) -> Option<Self> {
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
    pub(super) v4: [u8; 2],
    pub(super) v6: [u8; 2],
    /// An MTU or a pointer.
    pub(super) value: u32,
    /// ICMPv6 sends it even if the packet was for a group (RFC 4443 §2.4 e).
    pub(super) about_groups: bool,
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

    pub(super) fn gives_mtu(&self) -> bool {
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
    pub(super) fn numbers(address: IpAddr) -> (u8, u8, u8) {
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

    pub(super) fn prepend_to(self, payload: &mut Packet, kind: u8) {
        let header = payload.prepend(HEADER_LEN);
        put32(header, 0, u32::from(kind) << 24);
        put16(header, 4, self.identifier);
        put16(header, 6, self.sequence);
    }
}

/// A received ICMP error about a packet that this node sent.
#[derive(Debug)]
pub(crate) struct ReceivedError {
    pub(crate) error: IcmpError,
    pub(crate) about: FlowKey,
    pub(crate) transport_header: [u8; 8],
}

/// What an ICMP message means to the layers above.
#[derive(Debug)]
pub(crate) enum IcmpEvent {
    EchoReply(Echo, Packet),
    Error(ReceivedError),
}
