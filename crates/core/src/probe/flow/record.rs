//! The figures of one flow.

use std::collections::BTreeMap;

use super::tag::Tag;
use crate::engine::{NodeId, Span, Time};
use crate::probe::{DropReason, Histogram, Place};
use crate::wire::ip::FlowKey;

/// A count of packets, and of their bytes from the IP header on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    pub packets: u64,
    pub bytes: u64,
}

impl Volume {
    #[inline]
    pub(super) fn add(&mut self, ip_len: u16) {
        self.packets += 1;
        self.bytes += u64::from(ip_len);
    }

    fn merge(&mut self, other: Self) {
        self.packets += other.packets;
        self.bytes += other.bytes;
    }
}

/// The part of a flow that left the network at one node.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    pub node: NodeId,
    pub volume: Volume,
    pub delay_nanos: u128,
}

/// The packets with one five-tuple that entered the network at one node.
#[derive(Clone, Debug)]
pub struct Flow {
    pub key: FlowKey,
    pub from: NodeId,
    /// Where the latest packet arrived.
    pub to: Option<NodeId>,
    pub sent: Volume,
    pub first_sent: Time,
    pub last_sent: Time,
    pub received: Volume,
    pub first_received: Time,
    pub last_received: Time,
    pub times_forwarded: u64,
    /// Packets that arrived after one that was sent later (RFC 4737 §3).
    pub reordered: u64,
    /// Further copies that arrived. No other figure includes them.
    pub duplicates: u64,
    pub last_delay: Span,
    pub delay: Histogram<6>,
    /// The size of the change in delay from one arrival to the next (RFC 3393).
    pub jitter: Histogram<4>,
    pub drops: BTreeMap<(Place, DropReason), Volume>,
    /// Gaps between arrivals, by their length in steps of [`Flow::INTERRUPTION_BIN`].
    pub interruptions: BTreeMap<u64, u64>,
    /// The longest time between two arrivals, since [`Self::begin_period`] and before it.
    longest_gaps: [Span; 2],
    /// A gap up to this long is neither an interruption nor the longest.
    usual_gap: Span,
    /// What was received up to the latest change of `to`.
    closed: Vec<Receipt>,
    /// Arrivals by their length in steps of [`Flow::SIZE_BIN`], the latest size first.
    sizes: Vec<(u16, u64)>,
    highest_sequence: u32,
    /// Bit n is set if the packet n before `highest_sequence` has arrived.
    recently_arrived: u64,
}

impl Flow {
    pub const SIZE_BIN: u16 = 20;
    pub const INTERRUPTION_BIN: Span = Span::from_millis(250);
    const SHORTEST_INTERRUPTION: Span = Span::from_millis(500);

    pub(super) fn new(from: NodeId, key: FlowKey) -> Self {
        Self {
            key,
            from,
            to: None,
            sent: Volume::default(),
            first_sent: Time::ZERO,
            last_sent: Time::ZERO,
            received: Volume::default(),
            first_received: Time::ZERO,
            last_received: Time::ZERO,
            times_forwarded: 0,
            reordered: 0,
            duplicates: 0,
            last_delay: Span::ZERO,
            delay: Histogram::default(),
            jitter: Histogram::default(),
            drops: BTreeMap::new(),
            interruptions: BTreeMap::new(),
            longest_gaps: [Span::ZERO; 2],
            usual_gap: Span::ZERO,
            closed: Vec::new(),
            sizes: Vec::new(),
            highest_sequence: 0,
            recently_arrived: 0,
        }
    }

    /// The sort key that numbers the flows. It does not depend on how the network is partitioned.
    pub(super) fn rank(&self) -> (Time, NodeId) {
        (self.first_sent, self.from)
    }

    /// Adds what another partition saw of this flow. Only one of the two can have sent it.
    pub(super) fn merge(&mut self, other: Self) {
        if other.sent.packets > 0 {
            (self.sent, self.first_sent, self.last_sent) =
                (other.sent, other.first_sent, other.last_sent);
        }
        if other.received.packets > 0 {
            self.closed = self.receipts();
            other.receipts().into_iter().for_each(|receipt| add_receipt(&mut self.closed, receipt));
            let is_only = self.received.packets == 0;
            if is_only || other.first_received < self.first_received {
                self.first_received = other.first_received;
            }
            if is_only || (other.last_received, other.to) > (self.last_received, self.to) {
                (self.to, self.last_received, self.last_delay) =
                    (other.to, other.last_received, other.last_delay);
            }
        }
        self.received.merge(other.received);
        self.times_forwarded += other.times_forwarded;
        self.reordered += other.reordered;
        self.duplicates += other.duplicates;
        self.longest_gaps = [0, 1].map(|at| self.longest_gaps[at].max(other.longest_gaps[at]));
        self.delay.merge(&other.delay);
        self.jitter.merge(&other.jitter);
        for (cause, dropped) in other.drops {
            self.drops.entry(cause).or_default().merge(dropped);
        }
        for (bin, count) in other.interruptions {
            *self.interruptions.entry(bin).or_default() += count;
        }
        other.sizes.into_iter().for_each(|(bin, count)| self.count_size(bin, count));
    }

    /// What each node received, in the order of their first packets.
    pub fn receipts(&self) -> Vec<Receipt> {
        let mut receipts = self.closed.clone();
        let Some(node) = self.to else { return receipts };
        let mut rest = Receipt { node, volume: self.received, delay_nanos: self.delay.sum_nanos() };
        for closed in &self.closed {
            rest.volume.packets -= closed.volume.packets;
            rest.volume.bytes -= closed.volume.bytes;
            rest.delay_nanos -= closed.delay_nanos;
        }
        add_receipt(&mut receipts, rest);
        receipts
    }

    #[cold]
    fn close_receipt(&mut self) {
        self.closed = self.receipts();
    }

    pub fn lost_packets(&self) -> u64 {
        self.drops.values().map(|dropped| dropped.packets).sum()
    }

    /// Packets that have neither arrived nor been dropped.
    pub fn packets_in_flight(&self) -> u64 {
        self.sent.packets.saturating_sub(self.received.packets + self.lost_packets())
    }

    /// Arrivals by their length in steps of [`Flow::SIZE_BIN`].
    pub fn sizes(&self) -> BTreeMap<u64, u64> {
        self.sizes.iter().map(|&(bin, count)| (u64::from(bin), count)).collect()
    }

    #[inline]
    pub(super) fn arrive(&mut self, now: Time, node: NodeId, tag: Tag, delay: Span, hops: u8) {
        if !self.is_first_arrival_of(tag) {
            return;
        }
        if self.to != Some(node) {
            self.close_receipt();
        }
        if self.received.packets == 0 {
            self.first_received = now;
        } else {
            self.jitter.record(delay.max(self.last_delay) - delay.min(self.last_delay));
            let gap = now - self.last_received;
            if gap > self.usual_gap {
                self.note_gap(gap);
            }
        }
        self.received.add(tag.ip_len);
        self.delay.record(delay);
        self.count_size(tag.ip_len / Self::SIZE_BIN, 1);
        self.times_forwarded += u64::from(hops);
        (self.to, self.last_received, self.last_delay) = (Some(node), now, delay);
    }

    #[cold]
    fn note_gap(&mut self, gap: Span) {
        self.longest_gaps[0] = self.longest_gaps[0].max(gap);
        self.usual_gap = self.longest_gaps[0].min(Self::SHORTEST_INTERRUPTION);
        if gap > Self::SHORTEST_INTERRUPTION {
            let bin = gap.as_nanos() / Self::INTERRUPTION_BIN.as_nanos();
            *self.interruptions.entry(bin).or_default() += 1;
        }
    }

    pub(super) fn begin_period(&mut self) {
        let [latest, earlier] = self.longest_gaps;
        (self.longest_gaps, self.usual_gap) = ([Span::ZERO, latest.max(earlier)], Span::ZERO);
    }

    /// The longest time for which nothing arrived, between the first packet sent and the last.
    pub fn longest_gap(&self) -> Span {
        self.longest_gap_since(Time::ZERO).max(self.longest_gaps[1])
    }

    /// The longest gap that was not over at `start`, when the monitor began its latest period.
    pub fn longest_gap_since(&self, start: Time) -> Span {
        let Some((transit, _)) = self.delay.extremes() else {
            return if self.last_sent > start {
                self.last_sent - self.first_sent
            } else {
                Span::ZERO
            };
        };
        let is_lossy = self.lost_packets() > 0;
        let opening = (is_lossy && self.first_received > start)
            .then(|| self.first_received - self.first_sent - transit);
        let closing = (self.last_sent > start).then(|| self.last_sent - self.last_received);
        opening.into_iter().chain(closing).fold(self.longest_gaps[0], Span::max)
    }

    /// False for a packet that a medium's retransmissions deliver again.
    #[inline]
    fn is_first_arrival_of(&mut self, tag: Tag) -> bool {
        let lead = tag.lead_over(self.highest_sequence);
        if lead > 0 || self.received.packets == 0 {
            self.highest_sequence = tag.sequence;
            self.recently_arrived = self.recently_arrived.unbounded_shl(lead as u32) | 1;
            return true;
        }
        let bit = 1u64.unbounded_shl(lead.unsigned_abs());
        let is_first = self.recently_arrived & bit == 0;
        self.recently_arrived |= bit;
        self.reordered += u64::from(is_first);
        is_first
    }

    #[inline]
    fn count_size(&mut self, bin: u16, times: u64) {
        if let Some((latest, count)) = self.sizes.first_mut()
            && *latest == bin
        {
            *count += times;
            return;
        }
        let at = self.sizes.iter().position(|&(known, _)| known == bin).unwrap_or_else(|| {
            self.sizes.push((bin, 0));
            self.sizes.len() - 1
        });
        self.sizes[at].1 += times;
        self.sizes.swap(0, at);
    }
}

fn add_receipt(receipts: &mut Vec<Receipt>, more: Receipt) {
    match receipts.iter_mut().find(|receipt| receipt.node == more.node) {
        Some(receipt) => {
            receipt.volume.merge(more.volume);
            receipt.delay_nanos += more.delay_nanos;
        }
        None => receipts.push(more),
    }
}
