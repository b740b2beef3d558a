//! mq: a discipline for each transmit queue of a multi-queue device.
//!
//! As on a network card, the flow's hash picks the queue and the queues take turns on the wire.

use tapsim_config::{Checked, table};
use tapsim_core::engine::Time;
use tapsim_core::wire::Packet;

use super::kind::Nesting;
use super::spec::ClassKeys;
use super::{Backlog, Config, Context, Discipline};

/// The disciplines under a classful one. There is at least one.
pub(super) struct Children(pub(super) Vec<Box<dyn Discipline>>);

impl Children {
    pub(super) fn new(configs: &[Config]) -> Self {
        Self(configs.iter().map(Config::build).collect())
    }

    pub(super) fn backlog(&self) -> Backlog {
        self.0.iter().map(|child| child.backlog()).sum()
    }

    pub(super) fn flush(&mut self, into: &mut Vec<Packet>) {
        self.0.iter_mut().for_each(|child| child.flush(into));
    }

    pub(super) fn ready_at(&self) -> Time {
        self.0.iter().map(|child| child.ready_at()).min().unwrap_or(Time::NEVER)
    }

    /// The packet's class is not known yet. One full class must not hold up the others' senders.
    pub(super) fn have_room(&self, len: usize) -> bool {
        self.0.iter().any(|child| child.has_room(len))
    }
}

pub(super) struct MultiQueue {
    queues: Children,
    turn: usize,
}

impl MultiQueue {
    pub(super) fn new(queues: Children) -> Self {
        Self { queues, turn: 0 }
    }
}

impl Discipline for MultiQueue {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        // The high half, because a flow-queueing child sorts by the low half.
        let index = (context.flow_hash(&packet) >> 32) as usize % self.queues.0.len();
        self.queues.0[index].enqueue(packet, context);
    }

    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        let count = self.queues.0.len();
        (0..count).find_map(|_| {
            self.turn = (self.turn + 1) % count;
            self.queues.0[self.turn].dequeue(context)
        })
    }

    fn backlog(&self) -> Backlog {
        self.queues.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.queues.flush(into);
    }

    fn ready_at(&self) -> Time {
        self.queues.ready_at()
    }

    fn has_room(&self, len: usize) -> bool {
        self.queues.have_room(len)
    }
}

table!(MqKeys {
    /// The number of classes.
    queues: Option<i64>,
});

pub(super) fn read(
    (keys, classes): (MqKeys, ClassKeys),
    nesting: &mut Nesting<'_>,
) -> Checked<Config> {
    let queues = classes.read(("queues", keys.queues), 4, nesting)?;
    let inner = queues.clone();
    let make = move || MultiQueue::new(Children::new(&inner));
    Ok(Config::new("mq".to_owned(), make).with_children(&queues))
}
