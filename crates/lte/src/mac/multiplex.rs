//! Logical channel prioritisation (TS 36.321 §5.4.3): what a UE's channels want to send, what goes
//! into a transport block, and where its contents go when it arrives.

use tapsim_core::engine::{IdVec, Span, Time};

use super::Demand;
use super::harq::{TransportBlock, Verdict};
use crate::bearer::{Bearer, Flow};
use crate::channel::{BearerId, BearerSet, Channel};
use crate::config::BearerConfig;
use crate::pdcp::Sdu;
use crate::rlc::{Fate, Mode, Pdu, Rlc};
use crate::rrc::Message;
use crate::{CellId, Direction, PerDirection, UeId};

/// A status report that has waited this long counts as signalling, so that a scheduler which
/// starves a UE's downlink does not stall its uplink too.
const MAX_STATUS_DELAY: Span = Span::from_millis(20);
/// The fewest bytes that a rate-limited bearer sends at a time.
const LEAST_PORTION: u32 = 64;

/// An SDU that has come out of RLC, or been lost in it.
pub(crate) struct Arrival {
    pub(crate) ue: UeId,
    pub(crate) cell: CellId,
    pub(crate) channel: Channel,
    pub(crate) direction: Direction,
    pub(crate) fate: Fate<Sdu>,
}

pub(crate) struct Channels {
    pub(crate) bearers: IdVec<BearerId, Bearer>,
    /// The bearers that may use the air now.
    pub(crate) open: BearerSet,
    /// False while the signalling channels are known to be quiet.
    is_signalling: bool,
    common: Box<PerDirection<Rlc<Sdu>>>,
    dedicated: Box<PerDirection<Rlc<Sdu>>>,
}

impl Flow {
    /// The part of the backlog that the maximum bit rate allows now.
    #[inline]
    fn allowance(&self, now: Time) -> u32 {
        let backlog = self.rlc.backlog();
        let Some(limit) = &self.limit else { return backlog };
        let tokens = limit.tokens(now) as u32;
        if tokens >= backlog.min((limit.depth / 4.0) as u32) { backlog.min(tokens) } else { 0 }
    }

    fn conforming(&self, now: Time, allowance: u32) -> u32 {
        let tokens = self.guarantee.map_or(0, |bucket| bucket.tokens(now) as u32);
        if tokens >= allowance.min(LEAST_PORTION) { allowance.min(tokens) } else { 0 }
    }

    fn serve(&mut self, channel: Channel, max_bytes: u32, builder: &mut BlockBuilder<'_>) {
        let used = builder.take(channel, max_bytes, |now, room| self.rlc.pull(now, room));
        if used > 0 {
            self.last_served = builder.now;
            let buckets = self.guarantee.iter_mut().chain(&mut self.limit);
            buckets.for_each(|bucket| bucket.spend(builder.now, used));
        }
    }
}

struct BlockBuilder<'a> {
    now: Time,
    room: u32,
    pdus: &'a mut Vec<(Channel, Pdu)>,
}

impl BlockBuilder<'_> {
    /// Takes PDUs of at most `max_bytes` in all, and returns their total size.
    fn take(
        &mut self,
        channel: Channel,
        max_bytes: u32,
        mut pull: impl FnMut(Time, u32) -> Option<(Pdu, u32)>,
    ) -> u32 {
        let (max_bytes, mut used) = (max_bytes.min(self.room), 0);
        while used < max_bytes
            && let Some((pdu, size)) = pull(self.now, max_bytes - used)
        {
            self.pdus.push((channel, pdu));
            used += size;
        }
        self.room -= used;
        used
    }
}

impl Channels {
    pub(crate) fn new(bearers: &[BearerConfig]) -> Self {
        let pair = |mode| Box::new(PerDirection::from_fn(|_| Rlc::new(mode)));
        Self {
            bearers: bearers.iter().map(Bearer::new).collect(),
            open: BearerSet::default(),
            is_signalling: false,
            common: pair(Mode::Transparent),
            dedicated: pair(Mode::Acknowledged),
        }
    }

    pub(crate) fn signal(&mut self, now: Time, message: Message) {
        let (channel, direction, len) = message.carriage();
        self.is_signalling = true;
        self.rlc(channel, direction).push(now, Sdu::Message(Box::new(message)), len);
    }

    pub(crate) fn reset_signalling(&mut self) {
        for direction in Direction::BOTH {
            self.common[direction].reestablish();
            self.dedicated[direction].reestablish();
        }
    }

    fn rlc(&mut self, channel: Channel, direction: Direction) -> &mut Rlc<Sdu> {
        match channel {
            Channel::Common => &mut self.common[direction],
            Channel::Dedicated => &mut self.dedicated[direction],
            Channel::Data(bearer) => &mut self.bearers[bearer].flows[direction].rlc,
        }
    }

    /// Runs RLC's timers. Returns whether anything is going on, or `None` if RLC has given up.
    pub(crate) fn wake(
        &mut self,
        now: Time,
        (ue, cell): (UeId, CellId),
        arrivals: &mut Vec<Arrival>,
    ) -> Option<bool> {
        let mut run = |rlc: &mut Rlc<Sdu>, channel, direction| {
            if rlc.is_quiet() {
                return Some(false);
            }
            rlc.wake(now, &mut |fate| {
                arrivals.push(Arrival { ue, cell, channel, direction, fate })
            });
            (!rlc.has_given_up()).then_some(true)
        };
        let (mut is_signalling, mut has_data) = (false, false);
        for direction in Direction::BOTH {
            if self.is_signalling {
                is_signalling |= run(&mut self.common[direction], Channel::Common, direction)?;
                is_signalling |=
                    run(&mut self.dedicated[direction], Channel::Dedicated, direction)?;
            }
            for id in self.open.iter() {
                has_data |=
                    run(&mut self.bearers[id].flows[direction].rlc, Channel::Data(id), direction)?;
            }
        }
        self.is_signalling = is_signalling;
        Some(is_signalling || has_data)
    }

    pub(super) fn demand(&self, now: Time, direction: Direction) -> Demand {
        let mut demand = Demand::default();
        if self.is_signalling {
            let status = self.dedicated[direction.opposite()].pending_status(now);
            demand.signalling = self.common[direction].backlog()
                + self.dedicated[direction].backlog()
                + status.map_or(0, |(size, _)| size);
        }
        for id in self.open.iter() {
            let flows = &self.bearers[id].flows;
            let flow = &flows[direction];
            let mut bytes = flow.allowance(now);
            match flows[direction.opposite()].rlc.pending_status(now) {
                Some((size, since)) if now - since >= MAX_STATUS_DELAY => demand.signalling += size,
                Some((size, _)) => bytes += size,
                None => {}
            }
            demand.total += bytes;
            if let Some(bucket) = &flow.guarantee {
                demand.guaranteed += bytes;
                demand.conforming += flow.conforming(now, bytes);
                demand.guarantee += bucket.per_subframe;
            }
        }
        demand.total += demand.signalling;
        demand
    }

    /// How long the oldest downlink packet has waited, or a saturated bearer since it was served.
    pub(super) fn head_delay(&self, now: Time) -> Span {
        let oldest = |id: BearerId| {
            let flow = &self.bearers[id].flows.down;
            let is_saturated = flow.rlc.mode() == Mode::Saturation;
            flow.rlc.oldest_arrival().or(is_saturated.then_some(flow.last_served))
        };
        self.open.iter().filter_map(oldest).min().map_or(Span::ZERO, |arrival| now - arrival)
    }

    /// Fills a block with signalling, status reports, data within its guaranteed rate, and other
    /// data by priority, in that order. Returns the bytes that are not padding.
    pub(super) fn fill(
        &mut self,
        now: Time,
        direction: Direction,
        block: &mut TransportBlock,
    ) -> u32 {
        let (size, back) = (block.bytes(), direction.opposite());
        let mut builder = BlockBuilder { now, room: size, pdus: &mut block.pdus };
        if self.is_signalling {
            builder.take(Channel::Common, size, |now, room| self.common[direction].pull(now, room));
            builder.take(Channel::Dedicated, size, |now, room| {
                let dedicated = &mut self.dedicated;
                dedicated[back]
                    .pull_status(now, room)
                    .or_else(|| dedicated[direction].pull(now, room))
            });
        }
        for id in self.open.iter() {
            let rlc = &mut self.bearers[id].flows[back].rlc;
            builder.take(Channel::Data(id), size, |now, room| rlc.pull_status(now, room));
        }
        for is_guaranteed_turn in [true, false] {
            let mut waiting = self.open;
            while let Some(id) = self.most_urgent(waiting, direction) {
                waiting.0 &= !(1 << id.0);
                let flow = &mut self.bearers[id].flows[direction];
                let allowance = flow.allowance(now);
                let max_bytes =
                    if is_guaranteed_turn { flow.conforming(now, allowance) } else { allowance };
                flow.serve(Channel::Data(id), max_bytes, &mut builder);
            }
        }
        size - builder.room
    }

    /// Bearers of equal priority take turns.
    fn most_urgent(&self, among: BearerSet, direction: Direction) -> Option<BearerId> {
        among.iter().min_by_key(|&id| {
            let bearer = &self.bearers[id];
            (bearer.config.qci.priority(), bearer.flows[direction].last_served)
        })
    }

    /// Hands the contents of a block that HARQ has finished with to RLC.
    pub(super) fn conclude(
        &mut self,
        now: Time,
        (ue, cell, direction): (UeId, CellId, Direction),
        (block, verdict): (&mut TransportBlock, Verdict),
        arrivals: &mut Vec<Arrival>,
    ) {
        for (channel, pdu) in block.pdus.drain(..) {
            let mut record = |fate| arrivals.push(Arrival { ue, cell, channel, direction, fate });
            self.is_signalling |= !matches!(channel, Channel::Data(_));
            match (&pdu, channel) {
                _ if verdict != Verdict::Decoded => {
                    self.rlc(channel, direction).abandon(&pdu, &mut record)
                }
                (Pdu::Filler(bytes), Channel::Data(id)) => {
                    self.bearers[id].flows[direction].delivered_bytes += u64::from(*bytes);
                }
                (Pdu::Status { .. }, _) => {
                    self.rlc(channel, direction.opposite()).receive(now, &pdu, &mut record)
                }
                _ => self.rlc(channel, direction).receive(now, &pdu, &mut record),
            }
        }
    }
}
