//! A connection's settings. The defaults are those of Linux 6.18.

use tapsim_core::engine::Span;

use super::congestion::Algorithm;

#[derive(Clone, Debug)]
pub struct Config {
    pub congestion: Algorithm,
    /// A ceiling on the segment size with its options, as `TCP_MAXSEG` sets.
    pub mss: Option<u16>,
    /// In segments, like the next two.
    pub initial_window: u32,
    pub initial_ssthresh: u32,
    pub max_window: u32,
    /// Slow start goes on while half the window is in use; otherwise it needs all of it.
    pub grow_when_half_used: bool,
    /// A window that is not used decays (RFC 2861).
    pub slow_start_after_idle: bool,
    pub pacing: bool,

    pub sack: bool,
    pub timestamps: bool,
    pub window_scaling: bool,
    pub ecn: Ecn,

    pub loss_detection: LossDetection,
    pub recovery: Recovery,
    pub tail_loss_probe: bool,
    pub undo: bool,

    pub delayed_ack: bool,
    pub ack_delay: Span,
    /// How many segments are acknowledged at once at the start.
    pub quick_acks: u32,
    pub nagle: bool,

    pub back_pressure: bool,
    /// In packets. `None` leaves it to the link's rate.
    pub host_buffer: Option<u32>,
    pub send_buffer: BufferSize,
    pub receive_buffer: BufferSize,

    pub initial_rto: Span,
    pub min_rto: Span,
    pub max_rto: Span,
    pub syn_retries: u32,
    pub retries: u32,
    pub time_wait: Span,
    pub keep_alive: Option<KeepAlive>,

    /// The most connections that wait to be accepted, and the most that are half open.
    pub backlog: u32,
    pub syn_cookies: bool,
}

impl Config {
    /// The largest congestion window, in segments.
    pub(crate) const LARGEST_WINDOW: u32 = 1 << 24;
    /// The smallest segment size that is accepted from a peer or can be set.
    pub(crate) const SMALLEST_MSS: u16 = 48;
    /// The largest window that scaling can express (RFC 7323 §2.3).
    pub(crate) const LARGEST_BUFFER: u32 = 0xffff << 14;
    pub(crate) const ACK_DELAY: Span = Span::from_millis(40);

    /// Whether a listener that only receives would behave alike under both configurations.
    pub fn same_receiver(&self, other: &Self) -> bool {
        let receiving = |config: &Self| {
            let ecn = (config.ecn != Ecn::Off, config.congestion.create().features().precise_ecn);
            let options = (config.mss, config.sack, config.timestamps, config.window_scaling);
            let listening = (config.backlog, config.syn_cookies);
            let acks = config.delayed_ack.then_some((config.ack_delay, config.quick_acks));
            (ecn, options, listening, acks, config.receive_buffer)
        };
        receiving(self) == receiving(other)
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            congestion: Algorithm::default(),
            mss: None,
            initial_window: 10,
            initial_ssthresh: u32::MAX,
            max_window: Self::LARGEST_WINDOW,
            grow_when_half_used: true,
            slow_start_after_idle: true,
            pacing: false,
            sack: true,
            timestamps: true,
            window_scaling: true,
            ecn: Ecn::Accept,
            loss_detection: LossDetection::Rack,
            recovery: Recovery::Prr,
            tail_loss_probe: true,
            undo: true,
            delayed_ack: true,
            ack_delay: Self::ACK_DELAY,
            quick_acks: 16,
            nagle: true,
            back_pressure: true,
            host_buffer: None,
            send_buffer: BufferSize::growing_to(4 << 20),
            receive_buffer: BufferSize::growing_to(32 << 20),
            initial_rto: Span::from_secs(1),
            min_rto: Span::from_millis(200),
            max_rto: Span::from_secs(120),
            syn_retries: 6,
            retries: 15,
            time_wait: Span::from_secs(60),
            keep_alive: None,
            backlog: 4096,
            syn_cookies: true,
        }
    }
}

/// Bytes of payload. The buffer grows from its initial size to its maximum as the transfer needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BufferSize {
    pub initial: u32,
    pub max: u32,
}

impl BufferSize {
    pub(crate) fn growing_to(max: u32) -> Self {
        Self { initial: max.min(64 << 10), max }
    }

    pub fn fixed(bytes: u32) -> Self {
        Self { initial: bytes, max: bytes }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ecn {
    Off,
    /// Agree when the peer asks.
    Accept,
    Request,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LossDetection {
    /// By time (RFC 8985). A connection without SACK counts duplicates instead.
    Rack,
    /// By three duplicate ACKs (RFC 6582), or three later segments SACKed (RFC 6675).
    Dupack,
}

/// How the window gets to the new threshold during fast recovery.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recovery {
    /// Proportional rate reduction, choosing its bound on each ACK by whether repair is going well.
    Prr,
    /// With the slow-start reduction bound of RFC 6937.
    PrrSlowStart,
    /// With the conservative reduction bound of RFC 6937.
    PrrConservative,
    /// In one step (RFC 6582, RFC 6675).
    Classic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeepAlive {
    pub idle: Span,
    pub interval: Span,
    pub probes: u32,
}

impl Default for KeepAlive {
    fn default() -> Self {
        Self { idle: Span::from_secs(7200), interval: Span::from_secs(75), probes: 9 }
    }
}
