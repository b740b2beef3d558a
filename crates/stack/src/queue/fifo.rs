//! The plain queue that every discipline is built from, and the `fifo` discipline.

use std::collections::VecDeque;
use std::fmt;

use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, PacketExt};

use super::{Backlog, Context, Discipline};

/// An unbounded queue of packets that keeps count of their bytes.
#[derive(Debug, Default)]
pub struct PacketQueue {
    packets: VecDeque<Packet>,
    bytes: u64,
}

impl PacketQueue {
    /// Adds a packet at the back.
    #[inline]
    pub fn push(&mut self, packet: Packet) {
        self.bytes += packet.len() as u64;
        self.packets.push_back(packet);
    }

    /// Takes the packet at the front.
    #[inline]
    pub fn pop(&mut self) -> Option<Packet> {
        let packet = self.packets.pop_front()?;
        if let Some(soon) = self.packets.get(2) {
            soon.prefetch();
        }
        self.bytes -= packet.len() as u64;
        Some(packet)
    }

    /// The packet at the front.
    #[inline]
    pub fn front(&self) -> Option<&Packet> {
        self.packets.front()
    }

    /// Whether it holds nothing.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// What it holds.
    #[inline]
    pub fn backlog(&self) -> Backlog {
        Backlog::new(self.packets.len() as u32, self.bytes)
    }

    /// Moves every packet to the end of `into`.
    pub fn flush(&mut self, into: &mut Vec<Packet>) {
        into.extend(self.packets.drain(..));
        self.bytes = 0;
    }
}

/// A queue length, in either unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Packets(u32),
    Bytes(u64),
}

impl Limit {
    /// Linux's usual `txqueuelen`.
    pub const DEFAULT: Self = Self::Packets(1000);

    /// Whether `len` more bytes fit behind `backlog`. An empty queue takes any packet, so that a
    /// limit below the MTU cannot block a link.
    #[inline]
    pub fn admits(self, backlog: Backlog, len: usize) -> bool {
        match self {
            Self::Packets(limit) => backlog.packets < limit,
            Self::Bytes(limit) => backlog.bytes + len as u64 <= limit || backlog.packets == 0,
        }
    }

    pub fn amount(self) -> u64 {
        match self {
            Self::Packets(packets) => packets.into(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Packets(packets) => write!(f, "{packets}p"),
            Self::Bytes(bytes) if bytes % 1000 == 0 => write!(f, "{}KB", bytes / 1000),
            Self::Bytes(bytes) => write!(f, "{bytes}B"),
        }
    }
}

/// First in, first out. When full it drops the newcomer, or with `head_drop` the oldest packets.
#[derive(Debug)]
pub struct Fifo {
    pub packets: PacketQueue,
    limit: Limit,
    head_drop: bool,
}

impl Fifo {
    pub fn new(limit: Limit, head_drop: bool) -> Self {
        Self { packets: PacketQueue::default(), limit, head_drop }
    }

    /// [`Discipline::enqueue`] for a link that holds its FIFO inline and has no [`Context`].
    #[inline]
    pub fn push(&mut self, packet: Packet, mut overflow: impl FnMut(Packet)) {
        while !self.has_room(packet.len()) {
            match self.head_drop.then(|| self.packets.pop()).flatten() {
                Some(oldest) => overflow(oldest),
                None => return overflow(packet),
            }
        }
        self.packets.push(packet);
    }
}

impl Discipline for Fifo {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        self.push(packet, |packet| context.discard(packet, DropReason::QUEUE_FULL));
    }

    fn dequeue(&mut self, _: &mut Context<'_>) -> Option<Packet> {
        self.packets.pop()
    }

    #[inline]
    fn backlog(&self) -> Backlog {
        self.packets.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.packets.flush(into);
    }

    #[inline]
    fn has_room(&self, len: usize) -> bool {
        self.limit.admits(self.packets.backlog(), len)
    }
}
