//! Congestion control: the trait that every algorithm implements, and the built-in ones.

mod bbr;
mod bic;
mod catalogue;
mod cubic;
mod dctcp;
mod fast;
mod flow;
mod highspeed;
mod htcp;
mod hybla;
mod hystart;
mod illinois;
mod ledbat;
mod lp;
mod newreno;
mod reno;
mod round;
mod scalable;
mod tahoe;
#[cfg(test)]
mod tests;
mod vegas;
mod veno;
mod westwood;
mod westwood_original;
mod yeah;

use tapsim_core::engine::{Rate, Span, Time};

pub use self::catalogue::{Algorithm, CongestionKind, Tuning, register};
pub use self::flow::Flow;

/// A congestion control algorithm. Each connection has its own instance.
///
/// Windows are counted in segments. Whatever an algorithm sets, the window is kept at one segment
/// or more, and a new threshold at two or more.
pub trait CongestionControl {
    /// What the algorithm needs from TCP. It is asked once, before the handshake.
    fn features(&self) -> Features {
        Features::default()
    }

    /// The connection is established. `seed` differs between connections and repeats between runs.
    fn start(&mut self, _now: Time, _flow: &mut Flow, _seed: u64) {}

    /// An ACK has arrived, in any phase. Losses that it revealed have been dealt with.
    fn on_ack(&mut self, _flow: &mut Flow, _ack: &Ack) {}

    /// The ACK that [`Self::on_ack`] has just seen delivered data, and no reduction is under way.
    /// The default is Linux's Reno.
    fn increase(&mut self, flow: &mut Flow, ack: &Ack) {
        flow.grow_like_reno(ack.delivered);
    }

    /// There is congestion: gives the new slow-start threshold. It is asked once for each window
    /// of data, while `flow` is still as it was.
    fn threshold(&mut self, now: Time, flow: &Flow, signal: Signal) -> u32;

    /// Something other than an ACK has happened.
    fn on_event(&mut self, _now: Time, _flow: &mut Flow, _event: Event) {}
}

/// What an algorithm needs from TCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Features {
    /// The algorithm sets the window in [`CongestionControl::on_ack`] in every phase. TCP then
    /// never calls `increase`, and touches the window only at a timeout.
    pub owns_window: bool,
    /// The algorithm needs ECN, and its receiver echoes exactly the marked segments (RFC 8257).
    pub precise_ecn: bool,
    /// If false, a fast retransmission is followed by slow start from one segment.
    pub fast_recovery: bool,
}

impl Default for Features {
    fn default() -> Self {
        Self { owns_window: false, precise_ecn: false, fast_recovery: true }
    }
}

/// A connection's congestion state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// No loss or mark is being answered.
    Open,
    /// The window is coming down after an ECN echo.
    Reducing,
    /// Fast recovery.
    Recovery,
    /// Slow start after a timeout, until what was outstanding is acknowledged.
    Loss,
}

/// How congestion showed itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// ACKs revealed a loss.
    Loss,
    /// The retransmission timer expired.
    Timeout,
    /// The receiver echoed a mark.
    Ecn,
}

/// What [`CongestionControl::on_event`] is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A segment is about to leave with no other outstanding.
    #[non_exhaustive]
    Resumed {
        /// The time since the last one left.
        idle: Span,
    },
    /// The retransmission timer expired, and the window has been cut.
    Timeout,
    /// Fast recovery, or a reduction for ECN, has ended.
    Recovered,
    /// The last reduction was needless, and the window and the threshold have been restored.
    Undone,
}

/// What one ACK told the sender.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Ack {
    /// When it arrived.
    pub now: Time,
    /// The segments by which it advanced the cumulative acknowledgment.
    pub acked: u32,
    /// The same in bytes.
    pub acked_bytes: u64,
    /// The segments that it was the first to acknowledge, cumulatively or by SACK.
    pub delivered: u32,
    /// The sum of `delivered` over the connection, this ACK included.
    pub total_delivered: u64,
    /// The segments that it showed to be lost.
    pub lost: u32,
    /// The segments in flight just before it.
    pub prior_in_flight: u32,
    /// The round trip of the newest segment that it delivered, unless that was retransmitted.
    pub rtt: Option<Span>,
    /// The delay towards the receiver by the timestamps, plus an unknown constant. It may wrap.
    pub one_way_delay_ms: Option<i32>,
    /// Whether it echoed a congestion mark.
    pub ecn_echo: bool,
    /// Whether this ACK ends a round trip: it covers data sent after the previous round ended.
    pub round_ended: bool,
    /// How fast data has been arriving.
    pub delivery: Option<DeliverySample>,
}

/// What was delivered between the sending of a segment and its ACK.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DeliverySample {
    /// The segments delivered.
    pub segments: u32,
    /// The same in bytes of payload.
    pub bytes: u64,
    /// The time that they took.
    pub interval: Span,
    /// The application did not keep the path full, so the path may be able to carry more.
    pub app_limited: bool,
}

impl DeliverySample {
    /// The payload rate.
    #[inline]
    pub fn rate(&self) -> Rate {
        Rate::of(self.bytes, self.interval)
    }
}

/// How many segments a paced sender releases together: a millisecond's worth, within 64 KiB, and
/// at least two unless the rate is very low (draft-cardwell-iccrg-bbr-congestion-control §4.2.2).
#[inline]
pub(super) fn burst_for(rate: Rate, mss: u32) -> u32 {
    let least = if rate.as_bps() < 1_200_000 { 1 } else { 2 };
    let bytes = (rate.as_bps() / 8_000).min(1 << 16) as u32;
    (bytes / mss.max(1)).max(least)
}
