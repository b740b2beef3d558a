//! First in, first out.

use serde::Deserialize;
use tapsim_config::{Checked, table};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::kind::Nesting;
use super::packets::LimitKey;
use super::{Backlog, Config, Context, Discipline, Limit, PacketQueue};

/// When full it drops the arriving packet, or with `head_drop` the oldest packets.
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

table!(FifoKeys {
    /// Which packet a full queue drops; `tail` if absent.
    drop: Option<End>,
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum End {
    #[default]
    Tail,
    Head,
}

pub(super) fn read((limit, keys): (LimitKey, FifoKeys), _: &mut Nesting<'_>) -> Checked<Config> {
    Ok(config(limit.or(Limit::DEFAULT)?, keys.drop == Some(End::Head)))
}

pub(super) fn config(limit: Limit, head_drop: bool) -> Config {
    let description = format!("fifo {limit}{}", if head_drop { " head drop" } else { "" });
    Config::new(description, move || Fifo::new(limit, head_drop)).inline_fifo(limit, head_drop)
}

/// For a parent that enforces the limit itself.
pub(super) fn unbounded() -> Config {
    config(Limit::Packets(u32::MAX), false)
}

impl Default for Config {
    fn default() -> Self {
        config(Limit::DEFAULT, false)
    }
}
