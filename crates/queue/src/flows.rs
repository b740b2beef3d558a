//! The flow-queue scheduler of RFC 8290, over any algorithm: fq_codel, fq_cobalt and fq_pie.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use tapsim_config::units::Bytes;
use tapsim_config::{Checked, require, size, table, whole};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::aqm::{Aqm, EARLY_DROP};
use super::packets::LimitKey;
use super::{Backlog, Config, Context, Discipline, Limit, PacketQueue};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FlowsConfig {
    pub buckets: u32,
    /// How many buckets a flow may choose from, as in CAKE. It divides `buckets`.
    pub ways: u32,
    /// The bytes that a flow may send in one round; a full-size frame if `None`.
    pub quantum: Option<u32>,
    /// The most packets that one overflow drops.
    pub drop_batch: u32,
}

impl FlowsConfig {
    /// RFC 8290 §5.2.3.
    pub(crate) const LIMIT: Limit = Limit::Packets(10_240);
}

impl Default for FlowsConfig {
    fn default() -> Self {
        Self { buckets: 1024, ways: 1, quantum: None, drop_batch: 64 }
    }
}

#[derive(Default)]
struct Flow<State> {
    queue: PacketQueue,
    state: State,
    /// The hash of the last packet to arrive.
    hash: u64,
    credit: i64,
    scheduled: bool,
}

pub(super) struct FlowQueues<A: Aqm> {
    aqm: A,
    config: FlowsConfig,
    limit: Limit,
    /// Only the buckets that have been used, so that a quiet link stays small.
    flows: Vec<Flow<A::State>>,
    by_bucket: FxHashMap<u32, usize>,
    new: VecDeque<usize>,
    old: VecDeque<usize>,
    backlog: Backlog,
}

impl<A: Aqm> FlowQueues<A> {
    pub(super) fn new(aqm: A, config: FlowsConfig, limit: Limit) -> Self {
        Self {
            aqm,
            config,
            limit,
            flows: Vec::new(),
            by_bucket: FxHashMap::default(),
            new: VecDeque::new(),
            old: VecDeque::new(),
            backlog: Backlog::default(),
        }
    }

    fn quantum(&self, context: &Context<'_>) -> i64 {
        self.config.quantum.map_or(context.max_frame as i64, i64::from)
    }

    /// The flow's own bucket in the set, else a free one, else the one that it hashes to.
    fn choose_in_set(&self, home: u32, hash: u64) -> u32 {
        let first = home - home % self.config.ways;
        let flow = |bucket: &u32| self.by_bucket.get(bucket).map(|&index| &self.flows[index]);
        let set = || first..first + self.config.ways;
        let own = set().find(|bucket| flow(bucket).is_some_and(|flow| flow.hash == hash));
        own.or_else(|| set().find(|bucket| flow(bucket).is_none_or(|flow| !flow.scheduled)))
            .unwrap_or(home)
    }

    fn classify(&mut self, hash: u64) -> usize {
        let home = hash as u32 % self.config.buckets;
        let bucket = if self.config.ways > 1 { self.choose_in_set(home, hash) } else { home };
        let index = *self.by_bucket.entry(bucket).or_insert_with(|| {
            self.flows.push(Flow::default());
            self.flows.len() - 1
        });
        self.flows[index].hash = hash;
        index
    }

    /// Drops up to half of the fattest flow, from its head (RFC 8290 §4.1).
    fn shed(&mut self, context: &mut Context<'_>) {
        let Some(flow) = self.flows.iter_mut().max_by_key(|flow| flow.queue.backlog().bytes) else {
            return;
        };
        self.aqm.overflowed(&mut flow.state, context.now);
        let half = flow.queue.backlog().bytes / 2;
        for _ in 0..self.config.drop_batch {
            let Some(packet) = flow.queue.pop() else { break };
            self.backlog = self.backlog.without(Backlog::of(&packet));
            context.discard(packet, DropReason::QUEUE_FULL);
            if flow.queue.backlog().bytes <= half {
                break;
            }
        }
    }

    fn is_over_limit(&self) -> bool {
        match self.limit {
            Limit::Packets(limit) => self.backlog.packets > limit,
            Limit::Bytes(limit) => self.backlog.bytes > limit && self.backlog.packets > 1,
        }
    }
}

impl<A: Aqm> Discipline for FlowQueues<A> {
    fn enqueue(&mut self, mut packet: Packet, context: &mut Context<'_>) {
        let (index, quantum) = (self.classify(context.flow_hash(&packet)), self.quantum(context));
        let flow = &mut self.flows[index];
        if !self.aqm.admit(&mut flow.state, &flow.queue, &mut packet, context) {
            return context.discard(packet, EARLY_DROP);
        }
        self.backlog = self.backlog + Backlog::of(&packet);
        flow.queue.push(packet);
        if !flow.scheduled {
            (flow.scheduled, flow.credit) = (true, quantum);
            self.new.push_back(index);
        }
        while self.is_over_limit() {
            self.shed(context);
        }
    }

    /// RFC 8290 §4.2.
    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        let quantum = self.quantum(context);
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let index = *list.front()?;
            let flow = &mut self.flows[index];
            if flow.credit <= 0 {
                flow.credit += quantum;
            } else {
                let others = self.backlog.without(flow.queue.backlog());
                let packet = self.aqm.dequeue(&mut flow.state, &mut flow.queue, others, context);
                self.backlog = others + flow.queue.backlog();
                if let Some(packet) = packet {
                    flow.credit -= packet.len() as i64;
                    return Some(packet);
                }
                // An emptied new flow passes through the old list, or it could starve that list.
                flow.scheduled = is_new;
            }
            list.pop_front();
            if flow.scheduled {
                self.old.push_back(index);
            }
        }
    }

    fn backlog(&self) -> Backlog {
        self.backlog
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        for mut flow in self.flows.drain(..) {
            flow.queue.flush(into);
        }
        self.by_bucket.clear();
        self.new.clear();
        self.old.clear();
        self.backlog = Backlog::default();
    }

    fn has_room(&self, len: usize) -> bool {
        self.limit.admits(self.backlog, len)
    }
}

/// A queue under `aqm` for each flow. The kind is `name`.
pub(super) fn each_flow(name: &str, aqm: impl Aqm, flows: FlowsConfig, limit: Limit) -> Config {
    Config::new(format!("{name} {limit}"), move || FlowQueues::new(aqm, flows, limit))
}

table!(FlowKeys {
    /// The number of queues that flows are hashed into.
    flows: Option<i64>,
    /// The size of each set of the hash.
    ways: Option<i64>,
    /// The bytes that a flow sends in its turn.
    quantum: Option<Bytes>,
    /// The most packets dropped at once when full.
    drop_batch: Option<i64>,
});

impl FlowKeys {
    pub(super) fn resolve(&self, name: &str, aqm: impl Aqm, limit: &LimitKey) -> Checked<Config> {
        let usual = FlowsConfig::default();
        let flows = FlowsConfig {
            buckets: whole("flows", self.flows, 1..=65_536)?.unwrap_or(usual.buckets),
            ways: whole("ways", self.ways, 1..=64)?.unwrap_or(usual.ways),
            quantum: size("quantum", self.quantum, 64..=1 << 20)?,
            drop_batch: whole("drop_batch", self.drop_batch, 1..=65_536)?
                .unwrap_or(usual.drop_batch),
        };
        require(flows.buckets.is_multiple_of(flows.ways), "ways", "a divisor of `flows`")?;
        Ok(each_flow(name, aqm, flows, limit.or(FlowsConfig::LIMIT)?))
    }
}
