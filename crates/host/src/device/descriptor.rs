//! One frame per read and write: a TAP, a TUN or a datagram socket.

use std::collections::VecDeque;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::rc::Rc;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tapsim_core::probe::{DropReason, Drops};
use tapsim_core::wire::offload::{self, Merged, VnetHeader};
use tapsim_core::wire::{Buffer, Layer, Packet, PacketExt, ethernet, ip};

use super::fault::{self, Disconnected, count};
use super::{Channel, iovec};
use crate::open::netlink::{Link, Netlink};

/// `tun_pi`: two bytes of flags, then the EtherType.
const PACKET_INFO_LEN: usize = 4;

/// Up to this length, copying a frame together costs less than having the kernel walk a list.
const SHORT_WRITE: usize = 256;

pub(crate) struct Descriptor {
    fd: OwnedFd,
    layer: Layer,
    /// The lengths of the two headers that may come before each frame, in this order.
    info_len: usize,
    vnet_len: usize,
    counter: Option<TapCounter>,
    buffer: Buffer,
    list: Vec<libc::iovec>,
}

impl Descriptor {
    /// The longest virtio-net header that is understood.
    pub(crate) const MAX_VNET_LEN: usize = 32;

    /// `fd` must be non-blocking. `vnet_len` is 0 if it has no offloads.
    pub(crate) fn new(
        fd: OwnedFd,
        layer: Layer,
        packet_info: bool,
        vnet_len: usize,
        counter: Option<TapCounter>,
    ) -> Self {
        let info_len = if packet_info { PACKET_INFO_LEN } else { 0 };
        let buffer = Buffer::new(Buffer::LARGEST);
        Self { fd, layer, info_len, vnet_len, counter, buffer, list: Vec::new() }
    }

    /// Turns the `len` bytes just read into packets.
    #[inline]
    fn unpack(&mut self, len: usize, into: &mut Vec<Packet>) -> Result<(), DropReason> {
        let start = self.info_len + self.vnet_len;
        let shortest = match self.layer {
            Layer::Ethernet => ethernet::HEADER_LEN,
            Layer::Ip => ip::V4_HEADER_LEN,
        };
        let bytes = self.buffer.bytes_mut();
        // The buffer is larger than any frame, so a full buffer means truncation.
        if len >= bytes.len() {
            return Err(fault::TRUNCATED);
        }
        if len < start + shortest {
            return Err(DropReason::MALFORMED);
        }
        let Some(header) = bytes[self.info_len..start].first_chunk().map(VnetHeader::parse) else {
            into.push(match self.layer {
                Layer::Ethernet => offload::without_header(&bytes[start..len]),
                Layer::Ip => Packet::from_bytes(&bytes[start..len]),
            });
            return Ok(());
        };
        let unpacked = if header.is_oversized() {
            offload::cut(header, &self.buffer.take(start..len), self.layer, into)
        } else {
            offload::whole(header, &bytes[start..len]).map(|packet| into.push(packet))
        };
        unpacked.ok_or(fault::BAD_OFFLOAD)
    }

    /// Tells the end of the connection from a datagram with nothing in it.
    #[cold]
    fn has_hung_up(&self) -> bool {
        let mut watched =
            [PollFd::new(self.fd.as_fd(), PollFlags::from_bits_retain(libc::POLLRDHUP))];
        poll(&mut watched, PollTimeout::ZERO).is_ok_and(|ready| ready > 0)
    }

    fn ethertype(&self, packet: &Packet) -> [u8; 2] {
        let mut field = [0; 2];
        packet.read_at(if self.layer == Layer::Ip { 0 } else { 12 }, &mut field);
        match (self.layer, field[0] >> 4) {
            (Layer::Ethernet, _) => field,
            (Layer::Ip, 6) => ethernet::IPV6.to_be_bytes(),
            (Layer::Ip, _) => ethernet::IPV4.to_be_bytes(),
        }
    }

    #[inline]
    fn write(&mut self, frame: &Merged, packets: &[Packet]) -> nix::Result<()> {
        let mut prefix = [0; SHORT_WRITE];
        if self.info_len > 0 {
            prefix[2..PACKET_INFO_LEN].copy_from_slice(&self.ethertype(&packets[0]));
        }
        prefix[self.info_len..][..VnetHeader::LEN].copy_from_slice(&frame.header().to_bytes());
        let prefix_len = self.info_len + self.vnet_len;
        if frame.count() == 1
            && let Some(whole) = prefix.get_mut(..prefix_len + packets[0].len())
            && packets[0].read_at(0, &mut whole[prefix_len..])
        {
            return nix::unistd::write(&self.fd, whole).map(drop);
        }
        self.list.clear();
        self.list.push(iovec::entry(&prefix[..prefix_len]));
        iovec::gather(&mut self.list, 0, frame.pieces(packets));
        // SAFETY: the list points into `prefix`, `frame` and `packets`, which outlive the call.
        let written =
            unsafe { libc::writev(self.fd.as_raw_fd(), self.list.as_ptr(), self.list.len() as _) };
        Errno::result(written).map(drop)
    }
}

impl Channel for Descriptor {
    fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    fn receive(
        &mut self,
        into: &mut Vec<Packet>,
        budget: usize,
        drops: &mut Drops,
    ) -> Result<(), Disconnected> {
        use Errno::*;
        let enough = into.len() + budget;
        for _ in 0..budget {
            let outcome = match nix::unistd::read(&self.fd, self.buffer.bytes_mut()) {
                Ok(0) if self.has_hung_up() => return Err(Disconnected),
                Ok(len) => self.unpack(len, into),
                Err(EAGAIN) => break,
                // A socket reports each of these once, for an earlier frame or a transient state.
                Err(EINTR | ENETDOWN | ECONNREFUSED | EHOSTUNREACH | ENETUNREACH | EMSGSIZE) => {
                    Ok(())
                }
                // A TAP has thrown away a frame whose offloads it could not describe.
                Err(EINVAL) if self.vnet_len > 0 => Err(fault::BAD_OFFLOAD),
                Err(ENOBUFS | ENOMEM) => Err(fault::NO_BUFFER),
                Err(_) => return Err(Disconnected),
            };
            outcome.unwrap_or_else(|reason| count(drops, reason, 1));
            if into.len() >= enough {
                break;
            }
        }
        Ok(())
    }

    fn transmit(
        &mut self,
        queue: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) -> Result<bool, Disconnected> {
        while !queue.is_empty() {
            let packets = queue.as_mut_slices().0;
            let frame = match self.vnet_len {
                0 => Merged::finished(&mut packets[0]),
                _ => Merged::front(packets, self.layer),
            };
            if let Err(error) = self.write(&frame, packets) {
                let Some(reason) = fault::of_write(error)? else { return Ok(false) };
                count(drops, reason, frame.count());
            }
            fault::release(queue, frame.count());
        }
        Ok(true)
    }

    fn kernel_drops(&mut self) -> u64 {
        self.counter.as_mut().map_or(0, TapCounter::read)
    }
}

/// A TAP counts the frames that found its queue full as its own transmit drops.
pub(crate) struct TapCounter {
    netlink: Rc<Netlink>,
    index: u32,
    first: u64,
    latest: u64,
}

impl TapCounter {
    pub(crate) fn new(netlink: Rc<Netlink>, link: &Link) -> Self {
        Self { netlink, index: link.index, first: link.tx_dropped, latest: link.tx_dropped }
    }

    fn read(&mut self) -> u64 {
        if let Ok(Some(link)) = self.netlink.by_index(self.index) {
            self.latest = self.latest.max(link.tx_dropped);
        }
        self.latest - self.first
    }
}
