//! What has reached a node from each sender, whichever application listens for it.

use std::net::SocketAddr;

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_core::engine::{AppId, Seed, Span, Time};
use tapsim_core::probe::{Place, Sampler};
use tapsim_core::wire::{Packet, PacketExt, Payload, array, be32, put32};

use super::{Expectation, Protocol, Service};

/// The most flows remembered by their address. Later senders are counted by their ACKs.
const MAX_FLOWS: usize = 1 << 17;
/// How long the run goes on after a finite sender's datagram, in case more are queued behind it.
const DRAIN: Span = Span::from_secs(1);

/// Tells one application's datagrams from another's, through NAT and changes of address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(u32);

impl Tag {
    /// Unique among a million applications. Bits hashed from the name tell apart the applications
    /// of two processes that share a testbed.
    pub fn new(id: AppId, name: &str) -> Self {
        Self(id.0 << 12 | 0x800 | (Seed::new(0).child(name).salt() as u32 & 0x7ff))
    }
}

/// The header of a generated datagram, if the payload has room for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    pub(super) tag: Tag,
    pub(super) sequence: u32,
    pub(super) sent: Time,
}

impl Stamp {
    const LEN: usize = 16;

    /// A payload of `size` bytes.
    #[inline]
    pub(super) fn payload(self, size: usize) -> Packet {
        let Some(padding) = size.checked_sub(Self::LEN) else {
            return Packet::new(Payload::zeros(size));
        };
        let mut packet = Packet::new(Payload::zeros(padding));
        let bytes = packet.prepend(Self::LEN);
        put32(bytes, 0, self.tag.0);
        put32(bytes, 4, self.sequence);
        bytes[8..].copy_from_slice(&self.sent.as_nanos().to_be_bytes());
        packet
    }

    #[inline]
    pub(super) fn read(payload: &Packet) -> Option<Self> {
        let mut bytes = [0; Self::LEN];
        payload.read_at(0, &mut bytes).then(|| Self {
            tag: Tag(be32(&bytes, 0)),
            sequence: be32(&bytes, 4),
            sent: Time::from_nanos(u64::from_be_bytes(array(&bytes, 8))),
        })
    }
}

/// What arrived from one address.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Flow {
    pub(super) count: Count,
    pub(super) began: Time,
    pub(super) latest: Time,
}

/// The sender's address and the port to which it sends.
pub(super) type FlowKey = (SocketAddr, u16);

/// What arrived of one application's stamped datagrams.
#[derive(Clone, Debug, Default)]
pub(super) struct ReceiveStats {
    pub(super) sender: AppId,
    finite: bool,
    pub(super) flow: Flow,
    /// One more than the highest sequence number.
    pub(super) expected: u64,
    /// Bit n is set if the datagram n before the highest has arrived.
    window: u128,
    pub(super) duplicated: u64,
    pub(super) reordered: u64,
    pub(super) delay_total: Span,
    pub(super) delay_max: Span,
    latest_delay: Span,
    /// Interarrival jitter in nanoseconds (RFC 3550 §6.4.1).
    pub(super) jitter: f64,
    sampled_packets: u64,
}

impl ReceiveStats {
    #[inline]
    fn record(&mut self, now: Time, stamp: Stamp, size: usize) {
        let ahead = stamp.sequence.wrapping_sub(self.expected as u32) as i32;
        if let Ok(skipped) = u32::try_from(ahead) {
            self.expected += u64::from(skipped) + 1;
            self.window = self.window.checked_shl(skipped + 1).unwrap_or(0) | 1;
        } else {
            let bit = 1u128.checked_shl(ahead.unsigned_abs() - 1).unwrap_or(0);
            if self.window & bit != 0 {
                self.duplicated += 1;
                return;
            }
            self.window |= bit;
            self.reordered += 1;
        }
        let delay = now - stamp.sent;
        if self.flow.count.packets > 0 {
            let change = delay.as_nanos().abs_diff(self.latest_delay.as_nanos());
            self.jitter += (change as f64 - self.jitter) / 16.0;
        }
        self.latest_delay = delay;
        self.delay_total += delay;
        self.delay_max = self.delay_max.max(delay);
        self.flow.count.add(size);
        self.flow.latest = now;
    }
}

#[derive(Debug, Default)]
pub(super) struct Counters {
    expected: FxHashSet<(Protocol, u16)>,
    receive_stats: Vec<ReceiveStats>,
    by_tag: FxHashMap<Tag, usize>,
    unstamped: FxHashMap<FlowKey, Flow>,
    ended_streams: Vec<(FlowKey, Flow)>,
    /// Until then, a finite sender's datagrams may still be on their way.
    pub(super) draining_until: Option<Time>,
}

impl Counters {
    pub(super) fn expect(&mut self, expectation: &Expectation) {
        if let Service::Sink(protocol) = expectation.service {
            self.expected.insert((protocol, expectation.port));
        }
        if let Some(tag) = expectation.tag {
            self.by_tag.insert(tag, self.receive_stats.len());
            let (sender, finite) = (expectation.sender, expectation.finite);
            self.receive_stats.push(ReceiveStats { sender, finite, ..ReceiveStats::default() });
        }
    }

    #[inline]
    pub(super) fn record_datagram(&mut self, now: Time, key: FlowKey, payload: &Packet) {
        if let Some(stamp) = Stamp::read(payload)
            && let Some(&index) = self.by_tag.get(&stamp.tag)
            && self.expected.contains(&(Protocol::Udp, key.1))
        {
            let stats = &mut self.receive_stats[index];
            stats.record(now, stamp, payload.len());
            if stats.finite {
                self.draining_until = Some(now + DRAIN);
            }
        } else if self.expected.contains(&(Protocol::Udp, key.1))
            && (self.unstamped.len() < MAX_FLOWS || self.unstamped.contains_key(&key))
        {
            let flow = self.unstamped.entry(key).or_default();
            flow.count.add(payload.len());
            flow.latest = now;
        }
    }

    pub(super) fn record_stream(&mut self, key: FlowKey, flow: Flow) {
        if self.expected.contains(&(Protocol::Tcp, key.1)) && self.ended_streams.len() < MAX_FLOWS {
            self.ended_streams.push((key, flow));
        }
    }

    pub(super) fn receive_stats(&self) -> &[ReceiveStats] {
        &self.receive_stats
    }

    pub(super) fn unstamped(&self, key: FlowKey) -> Option<&Flow> {
        self.unstamped.get(&key)
    }

    pub(super) fn ended_streams(&self) -> &[(FlowKey, Flow)] {
        &self.ended_streams
    }

    pub(super) fn sample(&mut self, sampler: &mut dyn Sampler) {
        for stats in &mut self.receive_stats {
            let (place, count) = (Place::App(stats.sender), stats.flow.count);
            sampler.rate(place, "goodput_bps", count.bytes * 8);
            if std::mem::replace(&mut stats.sampled_packets, count.packets) != count.packets {
                sampler.gauge(place, "delay_s", stats.latest_delay.as_secs_f64());
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Count {
    pub(super) packets: u64,
    pub(super) bytes: u64,
}

impl Count {
    #[inline]
    pub(super) fn add(&mut self, bytes: usize) {
        self.packets += 1;
        self.bytes += bytes as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn receive(stats: &mut ReceiveStats, sequence: u32, sent_ms: u64, now_ms: u64) {
        let at = |millis| Time::ZERO + Span::from_millis(millis);
        stats.record(at(now_ms), Stamp { tag: Tag(1), sequence, sent: at(sent_ms) }, 100);
    }

    #[test]
    fn late_and_repeated_datagrams_are_told_apart() {
        let mut stats = ReceiveStats::default();
        for sequence in [0, 1, 4, 2, 4, 2, 5] {
            receive(&mut stats, sequence, 0, 0);
        }
        let ReceiveStats { flow, expected, reordered, duplicated, .. } = stats;
        assert_eq!((flow.count.bytes, expected, reordered, duplicated), (500, 6, 1, 2));
    }

    #[test]
    fn sequence_numbers_wrap() {
        let mut stats = ReceiveStats { expected: u64::from(u32::MAX), ..ReceiveStats::default() };
        for sequence in [u32::MAX, 0, 1] {
            receive(&mut stats, sequence, 0, 0);
        }
        assert_eq!((stats.expected, stats.reordered), ((1 << 32) + 2, 0));
    }

    #[test]
    fn jitter_follows_rfc_3550() {
        let mut stats = ReceiveStats::default();
        receive(&mut stats, 0, 0, 10);
        receive(&mut stats, 1, 20, 46);
        receive(&mut stats, 2, 40, 50);
        // Both differences are 16 ms: 16/16 = 1, then 1 + 15/16.
        assert_eq!(stats.jitter, 1_937_500.0);
    }
}
