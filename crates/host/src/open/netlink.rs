//! Requests to the kernel's routing socket. They are answered at once, so no runtime is needed.

use std::cell::Cell;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};
use rtnetlink::LinkUnspec;
use rtnetlink::packet_core::{
    NLM_F_ACK, NLM_F_REQUEST, NLMSG_ERROR, NetlinkBuffer, NetlinkMessage, NlasIterator,
};
use rtnetlink::packet_route::RouteNetlinkMessage;
use rtnetlink::packet_route::link::LinkMessage;

use super::{Result, Tried};

const LINK_HEADER_LEN: usize = 16;
const IFLA_TUN_TYPE: u16 = 3;
const IFLA_TUN_PI: u16 = 4;
const IFLA_TUN_MULTI_QUEUE: u16 = 7;
/// Where `tx_dropped` lies in `rtnl_link_stats64`.
const TX_DROPPED: usize = 7 * 8;

/// A routing socket. It acts on the network namespace in which it was opened.
pub struct Netlink {
    socket: OwnedFd,
    sequence: Cell<u32>,
}

#[derive(Clone, Debug)]
pub struct Link {
    pub index: u32,
    pub name: String,
    pub is_up: bool,
    pub mtu: u32,
    /// Set on Ethernet interfaces.
    pub mac: Option<[u8; 6]>,
    pub tx_dropped: u64,
    pub tun: Option<TunMode>,
}

#[derive(Clone, Copy, Debug)]
pub struct TunMode {
    pub is_tap: bool,
    pub packet_info: bool,
    pub multi_queue: bool,
}

pub fn routing_socket() -> Result<OwnedFd> {
    let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
    socket::socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute)
        .tried("open a netlink socket")
}

/// The messages in one datagram.
pub fn messages(mut bytes: &[u8]) -> impl Iterator<Item = NetlinkBuffer<&[u8]>> {
    std::iter::from_fn(move || {
        let len = NetlinkBuffer::new_checked(bytes).ok()?.length() as usize;
        let message = NetlinkBuffer::new(&bytes[..len]);
        bytes = bytes.get(len.next_multiple_of(4)..).unwrap_or_default();
        Some(message)
    })
}

/// What follows a message's header.
pub fn body(message: NetlinkBuffer<&[u8]>) -> &[u8] {
    &message.into_inner()[size_of::<libc::nlmsghdr>()..]
}

/// Looks one attribute up and skips the rest, so that those of newer kernels do no harm.
pub fn attribute(attributes: &[u8], kind: u16) -> Option<&[u8]> {
    let mut all = NlasIterator::new(attributes).map_while(std::result::Result::ok);
    let found = all.find(|attribute| attribute.kind() == kind)?;
    let len = usize::from(found.length());
    found.into_inner().get(4..len)
}

fn word(bytes: &[u8]) -> Option<u32> {
    bytes.first_chunk().copied().map(u32::from_ne_bytes)
}

impl Netlink {
    pub fn new() -> Result<Self> {
        Ok(Self { socket: routing_socket()?, sequence: Cell::new(0) })
    }

    /// Returns the body of the answer, which is empty if there is only an acknowledgement.
    pub fn request(&self, message: RouteNetlinkMessage, flags: u16) -> io::Result<Vec<u8>> {
        self.sequence.set(self.sequence.get().wrapping_add(1));
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | NLM_F_ACK | flags;
        request.header.sequence_number = self.sequence.get();
        request.finalize();
        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        socket::send(self.socket.as_raw_fd(), &bytes, MsgFlags::empty())?;

        let mut answer = Vec::new();
        loop {
            let bytes = self.receive()?;
            for message in messages(&bytes).filter(|it| it.sequence_number() == self.sequence.get())
            {
                if message.message_type() != NLMSG_ERROR {
                    answer = body(message).to_vec();
                    continue;
                }
                return match word(body(message)).ok_or(Errno::EBADMSG)?.cast_signed() {
                    0 => Ok(answer),
                    code => Err(io::Error::from_raw_os_error(code.saturating_neg())),
                };
            }
        }
    }

    /// Asks for the datagram's size first, so that none is ever cut short.
    fn receive(&self) -> nix::Result<Vec<u8>> {
        let fd = self.socket.as_raw_fd();
        let mut bytes =
            vec![0; socket::recv(fd, &mut [], MsgFlags::MSG_PEEK | MsgFlags::MSG_TRUNC)?];
        socket::recv(fd, &mut bytes, MsgFlags::empty())?;
        Ok(bytes)
    }

    pub fn find(&self, name: &str) -> Result<Option<Link>> {
        self.look_up(LinkUnspec::new_with_name(name).build())
    }

    pub(crate) fn by_index(&self, index: u32) -> Result<Option<Link>> {
        self.look_up(LinkUnspec::new_with_index(index).build())
    }

    fn look_up(&self, query: LinkMessage) -> Result<Option<Link>> {
        match self.request(RouteNetlinkMessage::GetLink(query), 0) {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => Ok(None),
            answer => Ok(Link::parse(&answer.tried("look an interface up")?)),
        }
    }

    pub fn change_link(&self, change: LinkMessage) -> io::Result<()> {
        self.request(RouteNetlinkMessage::SetLink(change), 0).map(drop)
    }
}

impl Link {
    pub fn parse(body: &[u8]) -> Option<Self> {
        let (header, attributes) = body.split_at_checked(LINK_HEADER_LEN)?;
        let get = |kind| attribute(attributes, kind);
        let is_ethernet = u16::from_ne_bytes([header[2], header[3]]) == libc::ARPHRD_ETHER;
        let dropped = get(libc::IFLA_STATS64).and_then(|all| all.get(TX_DROPPED..)?.first_chunk());
        Some(Self {
            index: word(&header[4..])?,
            name: String::from_utf8_lossy(get(libc::IFLA_IFNAME)?).trim_end_matches('\0').into(),
            is_up: word(&header[8..])? & libc::IFF_UP as u32 != 0,
            mtu: word(get(libc::IFLA_MTU)?)?,
            mac: get(libc::IFLA_ADDRESS).filter(|_| is_ethernet).and_then(|it| it.try_into().ok()),
            tx_dropped: dropped.map_or(0, |bytes| u64::from_ne_bytes(*bytes)),
            tun: get(libc::IFLA_LINKINFO).and_then(TunMode::parse),
        })
    }
}

impl TunMode {
    fn parse(info: &[u8]) -> Option<Self> {
        attribute(info, libc::IFLA_INFO_KIND).filter(|kind| kind == b"tun\0")?;
        let data = attribute(info, libc::IFLA_INFO_DATA)?;
        let is = |kind, value: u8| attribute(data, kind) == Some(&[value]);
        Some(Self {
            is_tap: is(IFLA_TUN_TYPE, libc::IFF_TAP as u8),
            packet_info: is(IFLA_TUN_PI, 1),
            multi_queue: is(IFLA_TUN_MULTI_QUEUE, 1),
        })
    }
}
