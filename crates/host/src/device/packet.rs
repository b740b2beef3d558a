//! A packet socket: frames come in through a mapped ring, and go out in batches.

use std::collections::VecDeque;
use std::mem;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::atomic::Ordering;

use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, getsockopt, recv, sockopt};
use tapsim_core::probe::{DropReason, Drops};
use tapsim_core::wire::offload::{self, Merged, VnetHeader};
use tapsim_core::wire::{Buffer, Layer, Packet, PacketExt, Payload, ethernet, put16};

use super::fault::{self, Disconnected, count};
use super::{Channel, iovec};
use crate::open::packet::{SLOT_LEN, SLOTS};
use crate::open::sys::Mapping;
use crate::open::{Result as HostResult, Tried};
use crate::shared::get_option;

/// Frames in one `sendmmsg`.
const BATCH: usize = 64;

pub(crate) struct PacketSocket {
    fd: OwnedFd,
    ring: Mapping,
    next_slot: usize,
    /// For frames that do not fit a slot.
    buffer: Buffer,
    kernel_drops: u64,
    frames: Vec<(Merged, [u8; VnetHeader::LEN])>,
    list: Vec<libc::iovec>,
    messages: Vec<libc::mmsghdr>,
}

impl PacketSocket {
    pub(crate) fn new(fd: OwnedFd) -> HostResult<Self> {
        Ok(Self {
            ring: Mapping::new(&fd, 0, SLOTS * SLOT_LEN).tried("map the packet ring")?,
            fd,
            next_slot: 0,
            buffer: Buffer::new(Buffer::LARGEST),
            kernel_drops: 0,
            frames: Vec::new(),
            list: Vec::new(),
            messages: Vec::new(),
        })
    }

    /// Turns the frame in the slot at `at`, which is ours, into packets.
    #[inline]
    fn unpack(&mut self, at: usize, into: &mut Vec<Packet>) -> Result<(), DropReason> {
        // SAFETY: the kernel leaves a slot alone until we give it back.
        let slot = unsafe { self.ring.bytes(at, SLOT_LEN) };
        // SAFETY: every slot starts with this header, aligned and filled in.
        let about = unsafe { slot.as_ptr().cast::<libc::tpacket2_hdr>().read() };
        let first = into.len();
        if about.tp_status & libc::TP_STATUS_COPY != 0 {
            self.read_long_frame(into)?;
        } else if about.tp_snaplen < about.tp_len {
            return Err(fault::TRUNCATED);
        } else {
            let start = usize::from(about.tp_mac);
            let bytes =
                slot.get(start.wrapping_sub(VnetHeader::LEN)..start + about.tp_len as usize);
            let (header, frame) = split(bytes.unwrap_or_default())?;
            let unpacked = if header.is_oversized() {
                offload::cut(header, &Payload::copy_of(frame), Layer::Ethernet, into)
            } else {
                offload::whole(header, frame).map(|packet| into.push(packet))
            };
            unpacked.ok_or(fault::BAD_OFFLOAD)?;
        }
        if about.tp_status & libc::TP_STATUS_VLAN_VALID != 0 {
            let names_type = about.tp_status & libc::TP_STATUS_VLAN_TPID_VALID != 0;
            let ethertype = if names_type { about.tp_vlan_tpid } else { ethernet::VLAN };
            into[first..].iter_mut().for_each(|frame| retag(frame, ethertype, about.tp_vlan_tci));
        }
        Ok(())
    }

    /// A frame too long for its slot waits whole in the socket's queue, in the same order.
    fn read_long_frame(&mut self, into: &mut Vec<Packet>) -> Result<(), DropReason> {
        let bytes = self.buffer.bytes_mut();
        let mut read = || recv(self.fd.as_raw_fd(), bytes, MsgFlags::MSG_TRUNC);
        // A pending ENETDOWN is returned first and consumes no frame, so read again.
        let len =
            read().or_else(|error| if error == Errno::ENETDOWN { read() } else { Err(error) });
        let len = len.map_err(|_| fault::BAD_OFFLOAD)?;
        let (header, frame) = split(bytes.get(..len).ok_or(fault::TRUNCATED)?)?;
        let unpacked = if header.is_oversized() {
            offload::cut(header, &self.buffer.take(VnetHeader::LEN..len), Layer::Ethernet, into)
        } else {
            offload::whole(header, frame).map(|packet| into.push(packet))
        };
        unpacked.ok_or(fault::BAD_OFFLOAD)
    }

    /// Offers the kernel a batch of frames from the front of `packets`, and returns how many it
    /// took. An error is about the first.
    fn send_batch(&mut self, packets: &mut [Packet]) -> nix::Result<usize> {
        self.frames.clear();
        let mut rest = &mut *packets;
        while !rest.is_empty() && self.frames.len() < BATCH {
            let frame = Merged::front(rest, Layer::Ethernet);
            rest = &mut rest[frame.count()..];
            let header = frame.header().to_bytes();
            self.frames.push((frame, header));
        }
        self.list.clear();
        self.messages.clear();
        let mut rest = &*packets;
        for (frame, header) in &self.frames {
            let first = self.list.len();
            self.list.push(iovec::entry(header));
            iovec::gather(&mut self.list, first, frame.pieces(rest));
            rest = &rest[frame.count()..];
            // SAFETY: the structure holds integers and raw pointers, for which zero is valid.
            let mut message: libc::mmsghdr = unsafe { mem::zeroed() };
            message.msg_hdr.msg_iovlen = (self.list.len() - first) as _;
            self.messages.push(message);
        }
        // Pointers are taken only now, when the list can no longer reallocate.
        let mut entries = self.list.as_mut_ptr();
        for message in &mut self.messages {
            message.msg_hdr.msg_iov = entries;
            entries = entries.wrapping_add(message.msg_hdr.msg_iovlen as _);
        }
        let (messages, len) = (self.messages.as_mut_ptr(), self.messages.len() as u32);
        // SAFETY: the messages point into `list`, and that into `frames` and `packets`, all of
        // which outlive the call.
        let sent = unsafe { libc::sendmmsg(self.fd.as_raw_fd(), messages, len, 0) };
        Errno::result(sent).map(|sent| sent as usize)
    }
}

#[inline]
fn split(bytes: &[u8]) -> Result<(VnetHeader, &[u8]), DropReason> {
    let parts = bytes.split_first_chunk().filter(|(_, frame)| frame.len() >= ethernet::HEADER_LEN);
    parts.map(|(header, frame)| (VnetHeader::parse(header), frame)).ok_or(DropReason::MALFORMED)
}

/// Puts back the outer tag, which the kernel takes off before any socket sees the frame.
fn retag(frame: &mut Packet, ethertype: u16, tag: u16) {
    frame.prepend(ethernet::VLAN_TAG_LEN);
    if let Some(front) = frame.front(12 + ethernet::VLAN_TAG_LEN) {
        front.copy_within(ethernet::VLAN_TAG_LEN.., 0);
        put16(front, 12, ethertype);
        put16(front, 14, tag);
    }
}

impl Channel for PacketSocket {
    fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    fn receive(
        &mut self,
        into: &mut Vec<Packet>,
        budget: usize,
        drops: &mut Drops,
    ) -> Result<(), Disconnected> {
        let enough = into.len() + budget;
        for taken in 0..budget {
            let at = self.next_slot * SLOT_LEN;
            if self.ring.word(at).load(Ordering::Acquire) & libc::TP_STATUS_USER == 0 {
                if taken == 0 {
                    // The socket polls ready until ENETDOWN is collected. It resumes by itself.
                    let _ = getsockopt(&self.fd, sockopt::SocketError);
                }
                break;
            }
            self.unpack(at, into).unwrap_or_else(|reason| count(drops, reason, 1));
            self.ring.word(at).store(libc::TP_STATUS_KERNEL, Ordering::Release);
            self.next_slot = (self.next_slot + 1) % SLOTS;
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
            let frames = match self.send_batch(queue.as_mut_slices().0) {
                Ok(sent) => sent,
                Err(error) => {
                    let Some(reason) = fault::of_write(error)? else { return Ok(false) };
                    count(drops, reason, self.frames[0].0.count());
                    1
                }
            };
            fault::release(queue, self.frames[..frames].iter().map(|(it, _)| it.count()).sum());
        }
        Ok(true)
    }

    fn kernel_drops(&mut self) -> u64 {
        // Frames seen and frames dropped. Reading resets them.
        let counts = get_option::<u32, 2>(&self.fd, libc::SOL_PACKET, libc::PACKET_STATISTICS);
        self.kernel_drops += counts.map_or(0, |[_, dropped]| u64::from(dropped));
        self.kernel_drops
    }
}
