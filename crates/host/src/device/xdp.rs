//! AF_XDP: a socket on every receive queue, each with its frames and four rings.

use std::collections::VecDeque;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use nix::sys::socket::{MsgFlags, recv, send};
use tapsim_core::probe::{DropReason, Drops};
use tapsim_core::wire::{Packet, PacketExt, array, ethernet, offload};

use super::Channel;
use super::byte_limit::ByteLimit;
use super::fault::{self, Disconnected, count};
use super::ring::{Offsets, Ring};
use crate::open::sys::Mapping;
use crate::open::xdp::{FRAME_LEN, Geometry};
use crate::open::{Error, Result as HostResult, Tried};
use crate::shared::get_option;

/// The entries of the fill and completion rings are addresses.
type AddressRing = Ring<8>;
/// The receive and transmit rings hold `xdp_desc`: an address, a length and options.
type FrameRing = Ring<16>;

struct Queue {
    socket: OwnedFd,
    /// Where its frames start in the shared memory.
    area: usize,
    fill: AddressRing,
    received: FrameRing,
}

pub(crate) struct XdpSockets {
    memory: Mapping,
    queues: Vec<Queue>,
    /// One epoll descriptor for all the sockets, if there are several.
    all: Option<Epoll>,
    /// The queue to read first, so that a flood on one does not starve the others.
    turn: usize,
    /// The transmit and completion rings are those of the first queue.
    outgoing: FrameRing,
    completed: AddressRing,
    free_frames: Vec<u64>,
    /// The length of what each frame was last sent with.
    sent_lens: Vec<u16>,
    /// The longest frame that the interface takes, with two VLAN tags.
    longest: usize,
    limit: ByteLimit,
    is_stopped: bool,
    /// Whether the last attempt to send found the interface down.
    is_down: bool,
}

/// The kernel's rings in the order of `xdp_mmap_offsets`, and where each is mapped from.
const RECEIVE: (usize, u64) = (0, 0);
const TRANSMIT: (usize, u64) = (1, 0x8000_0000);
const FILL: (usize, u64) = (2, 0x1_0000_0000);
const COMPLETION: (usize, u64) = (3, 0x1_8000_0000);

fn map_ring<const LEN: usize>(
    socket: &OwnedFd,
    (position, page): (usize, u64),
    capacity: usize,
) -> HostResult<Ring<LEN>> {
    let all = get_option::<u64, 16>(socket, libc::SOL_XDP, libc::XDP_MMAP_OFFSETS);
    let all = all.tried("find the XDP rings")?.map(|offset| offset as usize);
    let [producer, consumer, entries, flags] = all.as_chunks().0[position];
    let memory = Mapping::new(socket, page, entries + capacity * LEN).tried("map an XDP ring");
    let too_old = "AF_XDP through the helper needs Linux 6.4; run as root, or use `raw`";
    let memory = memory.map_err(|error| error.hint_for(&[libc::EBUSY], too_old))?;
    Ok(Ring::new(memory, Offsets { producer, consumer, entries, flags }, capacity))
}

impl XdpSockets {
    /// `carriers` are the UMEM's memory file, then the sockets.
    pub(crate) fn new(carriers: &[OwnedFd]) -> HostResult<Self> {
        let [file, sockets @ ..] = carriers else { return Err(Error::new("no UMEM was opened")) };
        let first = sockets.first().ok_or_else(|| Error::new("no XDP socket was opened"))?;
        let geometry = Geometry::new(sockets.len());
        let frames = geometry.receive_frames;
        let addresses = |from: usize, count| (from..from + count).map(|it| (it * FRAME_LEN) as u64);
        let all = (sockets.len() > 1).then(|| Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC));
        let all = all.transpose().tried("watch the XDP sockets")?;
        let mut queues = Vec::new();
        for (index, socket) in sockets.iter().enumerate() {
            let socket = socket.try_clone().tried("keep an XDP socket")?;
            let mut fill = map_ring(&socket, FILL, frames)?;
            addresses(0, frames).for_each(|address| fill.push(address.to_ne_bytes()));
            fill.publish();
            let received = map_ring(&socket, RECEIVE, frames)?;
            queues.push(Queue { socket, area: geometry.area_start(index), fill, received });
        }
        Ok(Self {
            memory: Mapping::new(file, 0, geometry.total_len()).tried("map the UMEM")?,
            queues,
            all,
            turn: 0,
            outgoing: map_ring(first, TRANSMIT, Geometry::TRANSMIT_FRAMES)?,
            completed: map_ring(first, COMPLETION, Geometry::TRANSMIT_FRAMES)?,
            free_frames: addresses(frames, Geometry::TRANSMIT_FRAMES).collect(),
            sent_lens: vec![0; frames + Geometry::TRANSMIT_FRAMES],
            longest: FRAME_LEN,
            limit: ByteLimit::new(),
            is_stopped: false,
            is_down: false,
        })
    }

    /// Call once the sockets are bound: before that, polling one does not register for wake-ups.
    pub(crate) fn start(mut self, mtu: u32) -> HostResult<Self> {
        self.longest =
            FRAME_LEN.min(mtu as usize + ethernet::HEADER_LEN + 2 * ethernet::VLAN_TAG_LEN);
        let Some(all) = &self.all else { return Ok(self) };
        for queue in &self.queues {
            let readable = EpollEvent::new(EpollFlags::EPOLLIN, 0);
            all.add(&queue.socket, readable).tried("watch an XDP socket")?;
        }
        Ok(self)
    }

    /// Takes back the frames that have been sent.
    fn reclaim(&mut self) {
        let mut bytes = 0;
        while let Some(address) = self.completed.pop().map(u64::from_ne_bytes) {
            bytes += u64::from(self.sent_lens[address as usize / FRAME_LEN]);
            self.free_frames.push(address);
        }
        self.completed.release();
        self.limit.complete(bytes);
    }

    /// Moves packets into the transmit ring until it, or the byte limit, is reached.
    fn fill_ring(&mut self, queue: &mut VecDeque<Packet>, drops: &mut Drops) {
        while let (Some(packet), Some(&address)) = (queue.front_mut(), self.free_frames.last()) {
            let len = packet.len();
            if len > self.longest {
                count(drops, DropReason::TOO_BIG, 1);
            } else if len < ethernet::HEADER_LEN {
                count(drops, DropReason::MALFORMED, 1);
            } else if self.limit.admit(len as u64) {
                packet.finish_checksum();
                // SAFETY: a free frame is in none of the kernel's rings.
                packet.read_at(0, unsafe { self.memory.bytes_mut(address as usize, len) });
                let mut entry = [0; 16];
                entry[..8].copy_from_slice(&address.to_ne_bytes());
                entry[8..12].copy_from_slice(&(len as u32).to_ne_bytes());
                self.outgoing.push(entry);
                self.sent_lens[address as usize / FRAME_LEN] = len as u16;
                self.free_frames.pop();
            } else {
                break;
            }
            queue.pop_front();
        }
        self.outgoing.publish();
    }

    fn wake(&self) -> nix::Result<()> {
        send(self.queues[0].socket.as_raw_fd(), &[], MsgFlags::MSG_DONTWAIT).map(drop)
    }

    /// Has the kernel send what is in the ring. In copy mode, each call sends one small batch.
    fn kick(&mut self, drops: &mut Drops) -> nix::Result<()> {
        loop {
            let waiting = self.outgoing.waiting();
            if waiting == 0 || !self.outgoing.needs_wakeup() {
                return Ok(());
            }
            match self.wake() {
                // The driver took a frame and dropped it.
                Err(Errno::EBUSY) => count(drops, fault::NO_BUFFER, 1),
                Err(Errno::EAGAIN) => {}
                result => return result,
            }
            if self.outgoing.waiting() == waiting {
                return Err(Errno::EAGAIN);
            }
        }
    }

    /// An epoll descriptor is never writable, so it reports room by being readable.
    fn set_stopped(&mut self, is_stopped: bool) {
        if let Some(all) = self.all.as_ref().filter(|_| is_stopped != self.is_stopped) {
            let room = if is_stopped { EpollFlags::EPOLLOUT } else { EpollFlags::empty() };
            let mut events = EpollEvent::new(EpollFlags::EPOLLIN | room, 0);
            // Changing an entry that exists allocates nothing, and so cannot fail.
            let _ = all.modify(&self.queues[0].socket, &mut events);
        }
        self.is_stopped = is_stopped;
    }
}

impl Queue {
    /// Returns how many frames it took.
    fn receive(
        &mut self,
        memory: &Mapping,
        into: &mut Vec<Packet>,
        budget: usize,
        drops: &mut Drops,
    ) -> usize {
        let mut taken = 0;
        while let Some(entry) = (taken < budget).then(|| self.received.pop()).flatten() {
            let address = u64::from_ne_bytes(array(&entry, 0));
            let len = u32::from_ne_bytes(array(&entry, 8)) as usize;
            if len < ethernet::HEADER_LEN {
                count(drops, DropReason::MALFORMED, 1);
            } else {
                // SAFETY: the frame is ours until it is published in the fill ring.
                let frame = unsafe { memory.bytes(self.area + address as usize, len) };
                into.push(offload::without_header(frame));
            }
            self.fill.push((address & !(FRAME_LEN as u64 - 1)).to_ne_bytes());
            taken += 1;
        }
        if taken > 0 {
            self.received.release();
            self.fill.publish();
        }
        if self.fill.needs_wakeup() {
            // If the interface is down or gone, there is nothing to wake.
            let _ = recv(self.socket.as_raw_fd(), &mut [], MsgFlags::MSG_DONTWAIT);
        }
        taken
    }
}

impl Channel for XdpSockets {
    fn fd(&self) -> BorrowedFd<'_> {
        self.all.as_ref().map_or(self.queues[0].socket.as_fd(), |all| all.0.as_fd())
    }

    fn receive(
        &mut self,
        into: &mut Vec<Packet>,
        mut budget: usize,
        drops: &mut Drops,
    ) -> Result<(), Disconnected> {
        self.turn = (self.turn + 1) % self.queues.len();
        let (before, after) = self.queues.split_at_mut(self.turn);
        for queue in after.iter_mut().chain(before) {
            budget -= queue.receive(&self.memory, into, budget, drops);
        }
        Ok(())
    }

    fn transmit(
        &mut self,
        queue: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) -> Result<bool, Disconnected> {
        self.reclaim();
        let is_done = loop {
            let before = queue.len();
            // Frames put into the ring of an interface that is down would come out stale.
            let kicked = if self.is_down && self.wake() == Err(Errno::ENETDOWN) {
                Err(Errno::ENETDOWN)
            } else {
                self.fill_ring(queue, drops);
                self.kick(drops)
            };
            self.is_down = kicked == Err(Errno::ENETDOWN);
            self.reclaim();
            match kicked {
                Ok(()) if queue.is_empty() => break true,
                Ok(()) if queue.len() < before => {}
                Ok(()) | Err(Errno::EAGAIN | Errno::EINTR) => break false,
                // What is in the ring already goes out when the interface is back.
                Err(error) => {
                    let reason = fault::of_write(error)?.unwrap_or(fault::KERNEL_REFUSED);
                    count(drops, reason, queue.len());
                    queue.clear();
                    break true;
                }
            }
        };
        self.set_stopped(!is_done);
        Ok(is_done)
    }

    fn kernel_drops(&mut self) -> u64 {
        // `xdp_statistics` begins: dropped for want of a frame, two counts of bad descriptors, and
        // dropped because the ring was full.
        let read =
            |it: &Queue| get_option::<u64, 6>(&it.socket, libc::SOL_XDP, libc::XDP_STATISTICS);
        self.queues.iter().flat_map(read).map(|counts| counts[0] + counts[3]).sum()
    }
}
