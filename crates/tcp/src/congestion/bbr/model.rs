//! BBR's model of the path: the highest bandwidth and the least round trip seen lately.

use tapsim_core::engine::{Rate, Span, Time};

use crate::congestion::{Ack, Flow};

const BANDWIDTH_ROUNDS: usize = 10;
const RTT_LIFETIME: Span = Span::from_secs(10);
/// ACK aggregation is remembered for between one and two periods of this many rounds.
const EXCESS_ROUNDS: u64 = 5;
/// The window allows for ACKs held back for at most this long.
const LONGEST_AGGREGATION: Span = Span::from_millis(100);

#[derive(Default)]
pub(super) struct Model {
    rounds: u64,
    /// The round ends with the ACK of a segment that left after this many had been delivered.
    round_end: u64,
    /// The best sample of each of the last rounds that gave one, and the best of those.
    samples: [(u64, Rate); BANDWIDTH_ROUNDS],
    bandwidth: Rate,
    rtt: Option<Span>,
    rtt_seen: Time,
    /// The start of the current run of ACKs that keeps up with the bandwidth, and its segments.
    burst: (Time, u64),
    /// The most that a burst has run ahead of the bandwidth, in this period and the last.
    excess: [u32; 2],
}

impl Model {
    pub(super) fn new(now: Time, rtt: Option<Span>) -> Self {
        Self { rtt, rtt_seen: now, burst: (now, 0), ..Self::default() }
    }

    pub(super) fn bandwidth(&self) -> Rate {
        self.bandwidth
    }

    pub(super) fn rtt(&self) -> Option<Span> {
        self.rtt
    }

    /// The bandwidth-delay product in segments, times `gain`.
    pub(super) fn product(&self, gain: f64, mss: u32) -> Option<u32> {
        let bytes = self.bandwidth.as_bps() as f64 / 8.0 * self.rtt?.as_secs_f64();
        Some((gain * bytes / f64::from(mss)).ceil() as u32)
    }

    pub(super) fn begin_round(&mut self, ack: &Ack) {
        self.round_end = ack.total_delivered;
    }

    /// §4.1.1. True if the ACK begins a round.
    pub(super) fn update_bandwidth(&mut self, ack: &Ack) -> bool {
        let Some(sample) = ack.delivery else { return false };
        let new_round = ack.total_delivered - u64::from(sample.segments) >= self.round_end;
        if new_round {
            self.rounds += 1;
            self.begin_round(ack);
            if self.rounds.is_multiple_of(EXCESS_ROUNDS) {
                self.excess = [0, self.excess[0]];
            }
        }
        let rate = sample.rate();
        if sample.app_limited && rate < self.bandwidth {
            return new_round;
        }
        let slot = &mut self.samples[self.rounds as usize % BANDWIDTH_ROUNDS];
        if slot.0 == self.rounds {
            (slot.1, self.bandwidth) = (slot.1.max(rate), self.bandwidth.max(rate));
        } else {
            *slot = (self.rounds, rate);
            let recent =
                self.samples.iter().filter(|slot| self.rounds - slot.0 < BANDWIDTH_ROUNDS as u64);
            self.bandwidth = recent.map(|slot| slot.1).max().unwrap_or(rate);
        }
        new_round
    }

    /// §4.1.2. True if the old estimate had expired.
    pub(super) fn update_rtt(&mut self, ack: &Ack) -> bool {
        let expired = ack.now - self.rtt_seen > RTT_LIFETIME;
        if let Some(rtt) =
            ack.rtt.filter(|&rtt| expired || self.rtt.is_none_or(|least| rtt < least))
        {
            (self.rtt, self.rtt_seen) = (Some(rtt), ack.now);
        }
        expired
    }

    pub(super) fn renew_rtt(&mut self, now: Time) {
        self.rtt_seen = now;
    }

    /// Measures ACK aggregation: how far bursts of ACKs run ahead of the bandwidth.
    pub(super) fn update_aggregation(&mut self, flow: &Flow, ack: &Ack) {
        let mut expected = self.segments_in(ack.now - self.burst.0, flow.mss());
        if self.burst.1 <= expected {
            self.restart_burst(ack.now);
            expected = 0;
        }
        self.burst.1 += u64::from(ack.delivered);
        self.excess[0] =
            self.excess[0].max((self.burst.1 - expected).min(u64::from(flow.cwnd)) as u32);
    }

    pub(super) fn restart_burst(&mut self, now: Time) {
        self.burst = (now, 0);
    }

    /// The extra segments that the window needs to keep sending between bursts of ACKs.
    pub(super) fn aggregation(&self, mss: u32) -> u32 {
        u64::from(self.excess[0].max(self.excess[1]))
            .min(self.segments_in(LONGEST_AGGREGATION, mss)) as u32
    }

    fn segments_in(&self, time: Span, mss: u32) -> u64 {
        self.bandwidth.bytes_in(time) / u64::from(mss)
    }
}
