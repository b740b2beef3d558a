//! The keys of a `tcp` table.

use serde::Deserialize;
use tapsim_config::Either;
use tapsim_config::units::Bytes;
use tapsim_core::engine::Span;

/// Settings of the simulated TCP. An application's override its node's, and those override the
/// scenario's, key by key. The defaults are Linux's.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct TcpSpec {
    /// The congestion control: `cubic` (the default), `bbr`, `reno`, `newreno`, `tahoe`, `bic`,
    /// `dctcp`, `fast`, `highspeed`, `htcp`, `hybla`, `illinois`, `ledbat`, `lp`, `scalable`,
    /// `vegas`, `veno`, `westwood` (which is Westwood+), `westwood-original` or `yeah`.
    pub congestion: Option<String>,
    /// The most bytes in a segment, of which timestamps take 12. By default, what the MTU allows.
    pub(super) mss: Option<u32>,
    /// The first congestion window, in segments: 10.
    pub(super) initial_window: Option<u32>,
    /// The first slow-start threshold, in segments: none.
    pub(super) initial_ssthresh: Option<u32>,
    /// A ceiling on the congestion window, in segments: none.
    pub(super) max_window: Option<u32>,
    /// Slow start goes on while half the window is in use (true), or needs all of it (false).
    pub(super) grow_when_half_used: Option<bool>,
    /// A window that is left unused decays: true.
    pub(super) slow_start_after_idle: Option<bool>,
    /// Spreads each window over the round trip: false, though `bbr` always does.
    pub(super) pacing: Option<bool>,

    /// Selective acknowledgments: true.
    pub(super) sack: Option<bool>,
    /// The timestamp option: true.
    pub(super) timestamps: Option<bool>,
    /// Windows beyond 64 KiB: true.
    pub(super) window_scaling: Option<bool>,
    /// True asks for ECN and false refuses it. By default it is used if the peer asks.
    pub(super) ecn: Option<bool>,

    /// How losses are found: `rack`.
    pub(super) loss_detection: Option<LossDetectionSpec>,
    /// How the window falls during recovery: `prr`.
    pub(super) recovery: Option<RecoverySpec>,
    /// Probes when the last segments get no answer: true with `rack`.
    pub(super) tail_loss_probe: Option<bool>,
    /// Takes back a reduction that D-SACKs or timestamps show to have been needless: true.
    pub(super) undo: Option<bool>,

    /// Acknowledges every second segment (true), or every one (false).
    pub(super) delayed_ack: Option<bool>,
    /// How long an ACK may wait for a second segment: 40 ms.
    pub(super) ack_delay: Option<Span>,
    /// How many segments are acknowledged at once at the start: 16. 0 turns that off.
    pub(super) quick_acks: Option<u32>,
    /// Holds a short segment back while another is outstanding: true.
    pub(super) nagle: Option<bool>,

    /// Stops sending while the host's buffer is full: true.
    pub(super) back_pressure: Option<bool>,
    /// That buffer, in packets. By default 6, 12 and 20 at 10, 100 and 1000 Mbit/s.
    pub(super) host_buffer: Option<u32>,
    /// A send buffer of fixed size.
    pub(super) send_buffer: Option<Bytes>,
    /// The size that the send buffer may grow to: 4 MiB.
    pub(super) max_send_buffer: Option<Bytes>,
    /// A receive buffer, and so a window, of fixed size.
    pub(super) receive_buffer: Option<Bytes>,
    /// The size that the receive buffer may grow to: 32 MiB.
    pub(super) max_receive_buffer: Option<Bytes>,

    /// The timeout before a round trip has been measured: 1 s.
    pub(super) initial_rto: Option<Span>,
    /// The least that the timeout adds to the round trip: 200 ms.
    pub(super) min_rto: Option<Span>,
    /// The longest timeout: 120 s.
    pub(super) max_rto: Option<Span>,
    /// How often a SYN is repeated: 6.
    pub(super) syn_retries: Option<u32>,
    /// How often a segment or a window probe is repeated: 15.
    pub(super) retries: Option<u32>,
    /// How long TIME-WAIT lasts: 60 s.
    pub(super) time_wait: Option<Span>,
    /// Probes an idle connection: false. True, or a table, turns it on.
    pub(super) keep_alive: Option<Either<bool, KeepAliveSpec>>,

    /// The most connections to a port that are half open, or wait to be accepted: 4096.
    pub(super) backlog: Option<u32>,
    /// Answers SYNs beyond the backlog with cookies: true.
    pub(super) syn_cookies: Option<bool>,

    pub(super) cubic: Option<CubicSpec>,
    pub(super) dctcp: Option<DctcpSpec>,
    pub(super) fast: Option<FastSpec>,
    pub(super) ledbat: Option<LedbatSpec>,
    pub(super) vegas: Option<VegasSpec>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum LossDetectionSpec {
    /// By time (RFC 8985).
    Rack,
    /// By three duplicates (RFC 6675, or RFC 6582 without SACK).
    Dupack,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum RecoverySpec {
    /// Proportional rate reduction, choosing its bound as Linux does.
    Prr,
    /// With the slow-start reduction bound.
    PrrSlowStart,
    /// With the conservative reduction bound.
    PrrConservative,
    /// In one step.
    Classic,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct KeepAliveSpec {
    /// The silence before the first probe: 7200 s.
    pub(super) idle: Option<Span>,
    /// The time between probes: 75 s.
    pub(super) interval: Option<Span>,
    /// How many may go unanswered: 9.
    pub(super) probes: Option<u32>,
}

/// The parameters of `cubic`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct CubicSpec {
    /// Leaves slow start when the path is full: true.
    pub(super) hystart: Option<bool>,
    /// The share of the window kept at a loss: 717/1024. ns-2 has 0.8.
    pub(super) beta: Option<f64>,
    /// The steepness of the curve: 0.4.
    pub(super) c: Option<f64>,
    /// Aims lower after two losses at falling windows: true.
    pub(super) fast_convergence: Option<bool>,
    /// Leaves idle time out of the curve's clock: true.
    pub(super) skip_idle: Option<bool>,
}

/// The parameters of `dctcp`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct DctcpSpec {
    /// The weight of the latest round trip: 0.0625.
    pub(super) g: Option<f64>,
}

/// The parameters of `fast`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct FastSpec {
    /// The segments that it keeps queued: 20.
    pub(super) alpha: Option<f64>,
    /// How far each update goes: 0.8.
    pub(super) gamma: Option<f64>,
    /// The time between updates: 20 ms.
    pub(super) interval: Option<Span>,
}

/// The parameters of `ledbat`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct LedbatSpec {
    /// The queuing delay that it aims for: 100 ms.
    pub(super) target: Option<Span>,
    /// The most segments that it gains in a round trip: 1.
    pub(super) gain: Option<f64>,
}

/// The parameters of `vegas`, in segments queued.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct VegasSpec {
    /// Below this the window grows: 2.
    pub(super) alpha: Option<u32>,
    /// Above this it shrinks: 4.
    pub(super) beta: Option<u32>,
    /// Above this slow start ends: 1.
    pub(super) gamma: Option<u32>,
}
