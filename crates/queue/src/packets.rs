//! A list of waiting packets, and its limit.

use std::collections::VecDeque;
use std::fmt;

use tapsim_config::units::Amount;
use tapsim_config::{Checked, require, table};
use tapsim_core::wire::{Packet, PacketExt};

use super::Backlog;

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
    pub(super) fn read(key: &str, amount: Option<Amount>) -> Checked<Option<Self>> {
        let limit = amount.map(|amount| match amount {
            Amount::Packets(packets) => Self::Packets(u32::try_from(packets).unwrap_or(u32::MAX)),
            Amount::Bytes(bytes) => Self::Bytes(bytes),
        });
        require(limit.is_none_or(|limit| limit.amount() > 0), key, "more than zero").map(|()| limit)
    }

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

table!(LimitKey {
    /// The most that may wait, as "100p" or "64KB".
    limit: Option<Amount>,
});

impl LimitKey {
    pub(super) fn given(&self) -> Checked<Option<Limit>> {
        Limit::read("limit", self.limit)
    }

    pub(super) fn or(&self, usual: Limit) -> Checked<Limit> {
        Ok(self.given()?.unwrap_or(usual))
    }
}
