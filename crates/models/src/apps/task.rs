//! What the node knows of one application, whatever its kind.

use std::net::SocketAddr;

use tapsim_core::define_id;
use tapsim_core::engine::{Span, Time};
use tapsim_stack::SocketId;

use super::counters::Count;
use super::streams::Totals;
use super::{Error, Launch};

/// TCP's initial retransmission timeout. A handshake that takes longer counts as unanswered.
const HANDSHAKE: Span = Span::from_secs(1);

define_id!(
    /// One of a node's applications, counted within the node. Sockets carry it as their owner.
    TaskId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The timer starts it.
    Waiting,
    Running,
    /// It has sent its last packet. It hears replies until the timer ends it.
    Lingering,
    Done,
}

#[derive(Debug)]
pub(super) struct Task {
    pub(super) launch: Launch,
    pub(super) phase: Phase,
    pub(super) finite: bool,
    pub(super) timer: Time,
    /// When to call `stop`; never, once it has been called.
    pub(super) stop: Time,
    pub(super) finished: Option<Time>,
    pub(super) error: Option<String>,
    /// The error that last made it start again.
    pub(super) last_error: Option<Error>,
    pub(super) listening: Vec<u16>,
    /// The UDP sockets on ports that it asked for by number.
    pub(super) bound: Vec<SocketId>,
    pub(super) udp_ports: Vec<u16>,
    pub(super) ping: Option<SocketId>,
    /// Datagrams and pings.
    pub(super) sent: Count,
    pub(super) received: Count,
    pub(super) open_streams: u32,
    /// How many of its connections were ever established.
    pub(super) connections: u64,
    /// The local end of its latest outgoing connection, and when that was established.
    pub(super) dialled: Option<(SocketAddr, Time)>,
    pub(super) closed_streams: Totals,
    /// For an application that measures the round trip itself.
    pub(super) latest_rtt: Option<Span>,
    /// Set once its last sample has gone into the series.
    pub(super) sampled_out: bool,
}

impl Task {
    pub(super) fn new(launch: Launch, finite: bool) -> Self {
        Self {
            phase: Phase::Waiting,
            finite,
            timer: launch.start,
            stop: launch.stop,
            finished: None,
            error: None,
            last_error: None,
            listening: Vec::new(),
            bound: Vec::new(),
            udp_ports: Vec::new(),
            ping: None,
            sent: Count::default(),
            received: Count::default(),
            open_streams: 0,
            connections: 0,
            dialled: None,
            closed_streams: Totals::default(),
            latest_rtt: None,
            sampled_out: false,
            launch,
        }
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.timer.min(self.stop)
    }

    #[inline]
    pub(super) fn is_active(&self) -> bool {
        matches!(self.phase, Phase::Running | Phase::Lingering)
    }

    /// Why it has no connection, if it is still trying for its first.
    pub(super) fn obstacle(&self, now: Time) -> Option<String> {
        if self.connections > 0 || self.phase == Phase::Done {
            return None;
        }
        let is_unanswered = self.open_streams > 0 && now - self.launch.start >= HANDSHAKE;
        let silence = || is_unanswered.then(|| "no answer came".to_owned());
        self.last_error.map(|error| error.to_string()).or_else(silence)
    }

    pub(super) fn is_sender(&self) -> bool {
        self.launch.target.as_ref().is_some_and(|target| target.is_receiver)
    }
}
