//! A bearer: its buffers and its rates, in each direction.

use std::collections::VecDeque;

use tapsim_core::engine::{Rate, Span, Time};
use tapsim_core::wire::Packet;

use super::config::BearerConfig;
use super::pdcp::{self, Count, Pdcp, Sdu};
use super::rlc::{Mode, Rlc};
use super::{Direction, PerDirection, SUBFRAME};

/// Tokens, in bytes, that accrue at a bearer's guaranteed or maximum rate.
#[derive(Clone, Copy)]
pub(super) struct Bucket {
    pub(super) per_subframe: f32,
    pub(super) depth: f32,
    tokens: f32,
    updated: Time,
}

impl Bucket {
    fn new(rate: Rate, depth: Span) -> Self {
        let bytes_in = |span: Span| (rate.as_bps() as f64 / 8.0 * span.as_secs_f64()) as f32;
        let depth = bytes_in(depth).max(1600.0);
        Self { per_subframe: bytes_in(SUBFRAME), depth, tokens: depth, updated: Time::ZERO }
    }

    pub(super) fn tokens(&self, now: Time) -> f32 {
        let earned = self.per_subframe * (now - self.updated).as_millis() as f32;
        (self.tokens + earned).min(self.depth)
    }

    pub(super) fn spend(&mut self, now: Time, bytes: u32) {
        (self.tokens, self.updated) = ((self.tokens(now) - bytes as f32).max(0.0), now);
    }
}

/// One direction of a bearer.
pub(super) struct Flow {
    pub(super) rlc: Rlc<Sdu>,
    pub(super) pdcp: Pdcp,
    pub(super) guarantee: Option<Bucket>,
    pub(super) limit: Option<Bucket>,
    pub(super) last_served: Time,
    pub(super) delivered_bytes: u64,
}

impl Flow {
    /// Queues a packet, under the number that it already has or else the next.
    pub(super) fn push(&mut self, now: Time, packet: Packet, count: Option<Count>) {
        let len = packet.len() as u32 + pdcp::HEADER_LEN;
        let count = count.unwrap_or_else(|| self.pdcp.assign());
        self.rlc.push(now, Sdu::Packet { count, packet }, len);
    }

    /// Re-establishes RLC, and returns its packets. Packets already transmitted keep their PDCP
    /// COUNT.
    pub(super) fn reestablish(&mut self) -> Vec<(Packet, Option<Count>)> {
        let packets = self.rlc.reestablish().into_iter().filter_map(|(sdu, was_sent)| {
            let Sdu::Packet { count, packet } = sdu else { return None };
            if !was_sent {
                self.pdcp.rewind(count);
            }
            Some((packet, was_sent.then_some(count)))
        });
        packets.collect()
    }
}

pub(super) struct Bearer {
    pub(super) config: BearerConfig,
    pub(super) flows: PerDirection<Flow>,
    /// After a handover, packets from the new path wait here until the old path has drained.
    pub(super) early: Option<VecDeque<Packet>>,
    /// The UE's own TCP has sent on this bearer, so its buffer exerts back-pressure.
    pub(super) carries_local_tcp: bool,
}

impl Bearer {
    pub(super) fn new(config: &BearerConfig) -> Self {
        let flows = PerDirection::from_fn(|direction| Flow {
            rlc: Rlc::new(config.rlc),
            pdcp: Pdcp::default(),
            guarantee: config.guaranteed[direction]
                .map(|rate| Bucket::new(rate, Span::from_millis(100))),
            limit: config.maximum[direction].map(|rate| Bucket::new(rate, Span::from_millis(20))),
            last_served: Time::ZERO,
            delivered_bytes: 0,
        });
        Self { config: config.clone(), flows, early: None, carries_local_tcp: false }
    }

    /// An empty buffer takes a packet of any size.
    pub(super) fn has_room(&self, direction: Direction, len: usize) -> bool {
        let queued = self.flows[direction].rlc.queued_bytes();
        queued == 0 || queued + len as u64 + u64::from(pdcp::HEADER_LEN) <= self.config.buffer_bytes
    }

    pub(super) fn is_lossless(&self) -> bool {
        self.config.rlc == Mode::Acknowledged
    }
}
