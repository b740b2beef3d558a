//! The sending half of a connection. [`transmit`] chooses what leaves, [`acknowledge`] reads what
//! comes back, and [`recovery`] responds to loss, marks and silence.

mod acknowledge;
mod buffer;
mod delivery;
mod prr;
mod rack;
mod recovery;
mod rtt;
mod scoreboard;
mod transmit;
mod undo;
mod usage;

use std::sync::Arc;

use tapsim_core::engine::{Span, Time};

pub(super) use self::acknowledge::Feedback;
use self::delivery::Delivery;
use self::prr::Prr;
use self::rack::Rack;
pub(super) use self::recovery::Alarm;
use self::rtt::Rtt;
use self::scoreboard::Scoreboard;
pub(super) use self::transmit::{Outgoing, StopReason};
use self::undo::Undo;
use self::usage::Usage;
use super::congestion::{CongestionControl, DeliverySample, Event, Features, Flow, Phase};
use super::stream::Stream;
use super::{Config, Stats};

/// A reason to send one segment that the usual rules would hold back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ForcedSend {
    None,
    /// A fast retransmission does not wait for the congestion window.
    Retransmit,
    /// A tail loss probe does not wait for the congestion window.
    Probe,
    /// The peer's window has stayed too small for a full segment (RFC 1122 §4.2.3.4).
    SmallSegment,
}

/// A tail loss probe that has not been answered (RFC 8985 §7).
#[derive(Clone, Copy, Debug)]
struct Probe {
    end: u64,
    retransmission: bool,
}

#[derive(Debug)]
struct Deadlines {
    retransmit: Time,
    tail_probe: Time,
    reordering: Time,
    persist: Time,
    pacing: Time,
}

impl Deadlines {
    const NONE: Self = Self {
        retransmit: Time::NEVER,
        tail_probe: Time::NEVER,
        reordering: Time::NEVER,
        persist: Time::NEVER,
        pacing: Time::NEVER,
    };
}

#[derive(Debug, Default)]
struct Totals {
    segments: u64,
    retransmits: u64,
    timeouts: u64,
    recoveries: u64,
    ecn_reductions: u64,
    rtt: Span,
    rtt_samples: u64,
    last_acked: Time,
    delivery: Option<DeliverySample>,
}

pub(super) struct Sender {
    config: Arc<Config>,
    stream: Stream,
    /// SND.UNA, SND.NXT and the end of what the application wrote. A FIN takes one offset.
    acknowledged: u64,
    next: u64,
    written: u64,
    /// A FIN follows what was written.
    closing: bool,
    buffer: u32,
    /// The peer's window, the largest it has been, and the segment that last set it (SND.WL1).
    window: u32,
    largest_window: u32,
    window_set_by: i64,
    /// The end of the last segment that was less than full.
    last_small: u64,

    sack: bool,
    board: Scoreboard,
    /// Without SACK, each duplicate ACK stands for some segment that has arrived.
    duplicates: u32,
    rtt: Rtt,
    rack: Rack,
    delivery: Delivery,
    usage: Usage,

    flow: Flow,
    control: Box<dyn CongestionControl>,
    features: Features,
    /// The round trip ends when more than this is acknowledged.
    round_end: u64,
    /// SND.NXT when the present or last reduction began.
    recover: u64,
    /// Duplicate ACKs up to here may be caused by a timeout's retransmissions (RFC 6582 §4).
    distrust_until: Option<u64>,
    prr: Prr,
    undo: Option<Box<Undo>>,
    probe: Option<Probe>,
    forced_send: ForcedSend,
    /// The next new segment carries CWR.
    announce_reduction: bool,

    deadlines: Deadlines,
    /// Timeouts or window probes in a row that have had no answer.
    unanswered: u32,
    persist_backoff: u32,
    /// When pacing lets the next burst go.
    next_departure: Time,
    last_sent: Time,
    wrote_while_idle: bool,
    totals: Totals,
}

impl Sender {
    pub(super) fn new(config: Arc<Config>) -> Self {
        let control = config.congestion.create();
        Self {
            stream: Stream::default(),
            acknowledged: 0,
            next: 0,
            written: 0,
            closing: false,
            buffer: config.send_buffer.initial,
            window: 0,
            largest_window: 0,
            window_set_by: -1,
            last_small: 0,
            sack: false,
            board: Scoreboard::default(),
            duplicates: 0,
            rtt: Rtt::new(config.initial_rto),
            rack: Rack::default(),
            delivery: Delivery::default(),
            usage: Usage::default(),
            flow: Flow::new(config.initial_window.min(config.max_window), config.initial_ssthresh),
            features: control.features(),
            control,
            round_end: 0,
            recover: 0,
            distrust_until: None,
            prr: Prr::default(),
            undo: None,
            probe: None,
            forced_send: ForcedSend::None,
            announce_reduction: false,
            deadlines: Deadlines::NONE,
            unanswered: 0,
            persist_backoff: 0,
            next_departure: Time::ZERO,
            last_sent: Time::ZERO,
            wrote_while_idle: false,
            totals: Totals::default(),
            config,
        }
    }

    /// Begins sending, with what the handshake found out.
    pub(super) fn start(&mut self, now: Time, handshake: Handshake) {
        let Handshake { mss, sack, window, rtt, retransmissions, seed } = handshake;
        (self.flow.mss, self.sack, self.last_sent) = (mss, sack, now);
        (self.window, self.largest_window) = (window, window);
        self.flow.paced = self.config.pacing;
        match rtt {
            Some(rtt) => self.sample_rtt(now, rtt, rtt),
            // RFC 6298 §5.7.
            None if retransmissions > 0 => {
                self.rtt = Rtt::new((self.config.initial_rto * 3).min(self.config.max_rto));
            }
            None => {}
        }
        // RFC 6928 §2.
        if retransmissions > 1 {
            self.flow.cwnd = 1;
        }
        self.totals.retransmits += u64::from(retransmissions);
        self.control.start(now, &mut self.flow, seed);
        self.bound_window();
    }

    /// Ends all sending, and frees what it needed.
    pub(super) fn stop(&mut self) {
        (self.stream, self.board) = Default::default();
        (self.closing, self.deadlines) = (true, Deadlines::NONE);
    }

    #[inline]
    pub(super) fn features(&self) -> Features {
        self.features
    }

    #[inline]
    pub(super) fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    #[inline]
    pub(super) fn next(&self) -> u64 {
        self.next
    }

    /// The highest offset that the peer will accept on a segment without data.
    #[inline]
    pub(super) fn acceptable_next(&self) -> u64 {
        self.next.min(self.acknowledged + u64::from(self.window)).max(self.board.highest_sacked())
    }

    #[inline]
    pub(super) fn largest_window(&self) -> u32 {
        self.largest_window
    }

    #[inline]
    pub(super) fn rto(&self) -> Span {
        self.rtt.rto()
    }

    #[inline]
    pub(super) fn all_data_is_acknowledged(&self) -> bool {
        self.acknowledged >= self.written
    }

    pub(super) fn unacknowledged(&self) -> u64 {
        self.written.saturating_sub(self.acknowledged)
    }

    #[inline]
    pub(super) fn fin_is_acknowledged(&self) -> bool {
        self.acknowledged > self.written
    }

    /// Whether nothing is outstanding and nothing waits.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.board.is_empty() && self.unsent() == 0
    }

    #[inline]
    fn unsent(&self) -> u64 {
        self.written.saturating_sub(self.next)
    }

    #[inline]
    fn in_flight(&self) -> u32 {
        self.board.in_flight().saturating_sub(self.duplicates)
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        let Deadlines { retransmit, tail_probe, reordering, persist, pacing } = self.deadlines;
        retransmit.min(tail_probe).min(reordering).min(persist).min(pacing)
    }

    /// Follows a change of the path's MTU. What was too large is sent again without any reduction,
    /// since its loss was no sign of congestion (RFC 1191 §6.4).
    pub(super) fn set_mss(&mut self, mss: u32) {
        let (before, lost) = (std::mem::replace(&mut self.flow.mss, mss), self.board.lost());
        if mss < before {
            self.board.split_to(mss, self.written);
        }
        if self.board.lost() > lost {
            (self.undo, self.probe, self.duplicates) = (None, None, 0);
            self.deadlines.tail_probe = Time::NEVER;
            if self.flow.phase == Phase::Open {
                (self.flow.phase, self.recover) = (Phase::Loss, self.next);
            }
        }
    }

    pub(super) fn mss(&self) -> u32 {
        self.flow.mss
    }

    #[inline]
    fn sample_rtt(&mut self, now: Time, oldest: Span, newest: Span) {
        self.rtt.sample(now, oldest, newest, &self.config);
        self.flow.smoothed_rtt = self.rtt.smoothed();
        self.flow.min_rtt = Some(self.rtt.minimum());
    }

    /// Brings the congestion control's view up to date.
    #[inline]
    fn refresh_flow(&mut self) {
        (self.flow.in_flight, self.flow.outstanding) = (self.in_flight(), self.board.len());
        self.flow.app_limited = self.delivery.is_app_limited();
    }

    /// Clamps the window, so that no algorithm can stall the connection or cause an overflow.
    #[inline]
    fn bound_window(&mut self) {
        self.flow.cwnd = self.flow.cwnd.min(self.config.max_window).max(1);
    }

    fn tell(&mut self, now: Time, event: Event) {
        self.refresh_flow();
        self.control.on_event(now, &mut self.flow, event);
        self.bound_window();
    }

    pub(super) fn stats(&self) -> Stats {
        let bytes = |segments: u32| u64::from(segments) * u64::from(self.flow.mss);
        Stats {
            bytes_sent: self.next.min(self.written),
            bytes_acked: self.acknowledged.min(self.written),
            last_acked: self.totals.last_acked,
            segments_sent: self.totals.segments,
            retransmits: self.totals.retransmits,
            timeouts: self.totals.timeouts,
            recoveries: self.totals.recoveries,
            ecn_reductions: self.totals.ecn_reductions,
            rtt_total: self.totals.rtt,
            rtt_samples: self.totals.rtt_samples,
            rtt_min: self.flow.min_rtt,
            rtt_smoothed: self.flow.smoothed_rtt,
            cwnd_bytes: bytes(self.flow.cwnd),
            ssthresh_bytes: (self.flow.ssthresh != u32::MAX).then(|| bytes(self.flow.ssthresh)),
            in_flight_bytes: bytes(self.in_flight()).min(self.next - self.acknowledged),
            pacing_rate: self.pacing_rate(),
            delivery_rate: self.totals.delivery.map(|sample| sample.rate()),
            mss: self.flow.mss,
            ..Stats::default()
        }
    }
}

/// What the sender learns from the handshake.
pub(super) struct Handshake {
    pub(super) mss: u32,
    pub(super) sack: bool,
    pub(super) window: u32,
    pub(super) rtt: Option<Span>,
    /// How often our SYN was retransmitted.
    pub(super) retransmissions: u32,
    pub(super) seed: u64,
}
