//! One connection: the state machine of RFC 9293 around a sender and a receiver.

mod handshake;
mod input;
mod options;
mod output;

use std::sync::Arc;

use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::wire::{Payload, ip};

use self::options::{Clock, Echo};
use super::header::{BASE_LEN, Flags, Header, TIMESTAMPS_LEN};
use super::receiver::Receiver;
use super::sender::{Alarm, Sender};
use super::sequence::Seq;
use super::{Config, Error, IcmpError, Stats};

/// How long an orphaned connection waits for the peer's FIN.
const ORPHAN_LIFETIME: Span = Span::from_secs(60);
/// Assumed while there is no route to give an MTU.
const USUAL_MTU: u16 = 1500;

/// LISTEN is not here: listeners belong to the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    SynSent,
    SynReceived,
    Established,
    FinWait1,
    FinWait2,
    Closing,
    TimeWait,
    CloseWait,
    LastAck,
    Closed,
}

impl State {
    #[inline]
    pub(super) fn is_opening(self) -> bool {
        matches!(self, Self::SynSent | Self::SynReceived)
    }

    #[inline]
    pub(super) fn has_ended(self) -> bool {
        matches!(self, Self::TimeWait | Self::Closed)
    }
}

/// The output for one connection's segments.
pub(super) trait Wire {
    fn mtu(&mut self) -> Option<u16>;
    fn room(&mut self, host_buffer: Option<u32>) -> Result<(), IfaceId>;
    /// The error is the MTU that the segment exceeded.
    fn send(&mut self, header: &Header, payload: Payload, marks: Marks) -> Result<(), u16>;
}

/// What goes with a segment besides its bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    pub(super) ecn_capable: bool,
    pub(super) in_host_buffer: bool,
}

/// An arriving segment.
pub(super) struct Segment {
    pub(super) header: Header,
    pub(super) payload: Payload,
    pub(super) traffic_class: u8,
}

/// What tells a connection from all others.
#[derive(Clone, Copy, Debug)]
pub(super) struct Identity {
    pub(super) local_port: u16,
    pub(super) remote_port: u16,
    pub(super) ipv6: bool,
    /// The sequence number of our SYN.
    pub(super) initial: Seq,
    /// Drawn from the node's seed and the four-tuple.
    pub(super) secret: u64,
}

/// The events that the application has not been told of yet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct PendingEvents {
    pub(super) connected: bool,
    pub(super) readable: bool,
    pub(super) writable: bool,
    pub(super) acknowledged: bool,
    pub(super) peer_closed: bool,
    pub(super) closed: bool,
}

pub(super) struct Connection {
    config: Arc<Config>,
    identity: Identity,
    state: State,
    pub(super) sender: Sender,
    pub(super) receiver: Receiver,
    /// The sequence number of the peer's first byte.
    peer_origin: Seq,

    /// Until the peer's SYN has come, this field and the next three hold what we offer.
    clock: Option<Clock>,
    sack: bool,
    peer_shift: Option<u8>,
    ecn: Option<Echo>,
    peer_mss: u16,

    /// When our SYN was first sent, and how often it was retransmitted.
    opened_at: Time,
    syn_retransmissions: u32,
    /// The timer of the handshake, of FIN-WAIT-2 or of TIME-WAIT.
    state_deadline: Time,
    last_heard: Time,
    keep_alive_probes: u32,
    /// No challenge ACK is sent before this time.
    next_challenge: Time,

    /// The application has closed its socket.
    orphaned: bool,
    wants_space: bool,
    /// The interface whose full buffer stopped the last burst.
    pub(super) blocked_by: Option<IfaceId>,
    pub(super) pending_events: PendingEvents,
    error: Option<Error>,
    /// Reported in place of a timeout, should one follow (RFC 1122 §4.2.3.9).
    soft_error: Option<Error>,
}

impl Connection {
    #[inline]
    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn error(&self) -> Option<Error> {
        self.error
    }

    /// The sequence number of our first byte.
    #[inline]
    fn origin(&self) -> Seq {
        self.identity.initial.plus(1)
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        let halves = self.sender.deadline().min(self.receiver.deadline());
        match self.state {
            State::Closed => Time::NEVER,
            _ => halves.min(self.state_deadline).min(self.keep_alive_deadline()),
        }
    }

    #[inline]
    fn keep_alive_deadline(&self) -> Time {
        match self.config.keep_alive {
            Some(keep)
                if self.sender.is_idle() && !self.state.is_opening() && !self.state.has_ended() =>
            {
                self.last_heard + keep.idle + keep.interval * u64::from(self.keep_alive_probes)
            }
            _ => Time::NEVER,
        }
    }

    pub(super) fn on_timer(&mut self, now: Time, wire: &mut impl Wire) {
        if self.deadline() > now {
            return;
        }
        if self.state_deadline <= now {
            return match self.state {
                State::SynSent | State::SynReceived => self.on_handshake_timeout(now, wire),
                _ => self.end(None),
            };
        }
        self.receiver.on_timer(now);
        match self.sender.on_timer(now) {
            Some(Alarm::GiveUp) => return self.time_out(),
            Some(Alarm::Timeout) => self.sender.set_mss(self.payload_for(wire.mtu())),
            Some(Alarm::ProbeWindow) => self.send_probe(now, wire),
            None => {}
        }
        if self.keep_alive_deadline() <= now {
            if self.config.keep_alive.is_some_and(|keep| self.keep_alive_probes >= keep.probes) {
                self.send_reset(wire);
                return self.time_out();
            }
            self.keep_alive_probes += 1;
            self.send_probe(now, wire);
        }
        self.transmit(now, wire);
    }

    /// `sequence` is from the quoted segment, and must be outstanding (RFC 5927 §4.1).
    pub(super) fn on_icmp(
        &mut self,
        now: Time,
        sequence: Seq,
        error: IcmpError,
        wire: &mut impl Wire,
    ) {
        if self.state.is_opening() {
            match error {
                _ if sequence != self.identity.initial => {}
                IcmpError::Refused => self.end(Some(Error::Refused)),
                IcmpError::Unreachable => self.end(Some(Error::Unreachable)),
                IcmpError::TooBig(_) => {}
            }
            return;
        }
        let outstanding = self.sender.acknowledged() as i64..=self.sender.next() as i64;
        if !outstanding.contains(&sequence.offset(self.origin(), self.sender.acknowledged())) {
            return;
        }
        if let IcmpError::TooBig(mtu) = error {
            self.lower_mtu(mtu);
            self.transmit(now, wire);
        } else {
            self.soft_error = Some(Error::Unreachable);
        }
    }

    fn lower_mtu(&mut self, mtu: u16) {
        let mtu = if self.identity.ipv6 { mtu.max(ip::V6_MIN_MTU) } else { mtu };
        self.sender.set_mss(self.payload_for(Some(mtu)).min(self.sender.mss()));
    }

    /// The segment size, options included, that our settings and an MTU allow.
    fn mss_for(&self, mtu: Option<u16>) -> u16 {
        let ip = if self.identity.ipv6 { ip::V6_HEADER_LEN } else { ip::V4_HEADER_LEN };
        let fits = mtu.unwrap_or(USUAL_MTU).saturating_sub((ip + BASE_LEN) as u16);
        // Room for timestamps and a few bytes, which even the least MTU of IPv4 leaves.
        fits.min(self.config.mss.unwrap_or(u16::MAX)).max(2 * TIMESTAMPS_LEN as u16)
    }

    /// The data in a full segment (RFC 6691).
    fn payload_for(&self, mtu: Option<u16>) -> u32 {
        let options = if self.clock.is_some() { TIMESTAMPS_LEN as u32 } else { 0 };
        u32::from(self.mss_for(mtu).min(self.peer_mss)) - options
    }

    /// The free bytes in the send buffer. If fewer than `wanted`, a `Writable` event will follow.
    pub(super) fn send_space(&mut self, wanted: u64) -> u64 {
        let space = self.sender.space();
        self.wants_space |= space < wanted;
        space
    }

    /// The application closes its socket. Unread data resets the connection (RFC 2525 §2.17).
    pub(super) fn close(&mut self, now: Time, wire: &mut impl Wire) {
        self.orphaned = true;
        self.sender.close();
        let pointless = self.state == State::SynSent && self.sender.is_idle();
        if pointless || self.receiver.readable() > 0 {
            self.abort(wire);
        } else if self.state == State::FinWait2 {
            self.state_deadline = now + ORPHAN_LIFETIME;
        }
    }

    pub(super) fn abort(&mut self, wire: &mut impl Wire) {
        if self.state.has_ended() {
            return;
        }
        if self.state != State::SynSent {
            self.send_reset(wire);
        }
        self.end(Some(Error::Reset));
    }

    fn time_out(&mut self) {
        self.end(Some(self.soft_error.unwrap_or(Error::TimedOut)));
    }

    pub(super) fn end(&mut self, error: Option<Error>) {
        if !self.state.has_ended() {
            (self.error, self.pending_events.closed) = (error, true);
        }
        self.state = State::Closed;
        self.sender.stop();
    }

    fn enter_time_wait(&mut self, now: Time) {
        self.end(None);
        (self.state, self.state_deadline) = (State::TimeWait, now + self.config.time_wait);
        self.sack = false;
    }

    /// Whether a SYN that finds us in TIME-WAIT is clearly a new connection (RFC 6191 §2).
    pub(super) fn yields_to(&self, now: Time, syn: &Header) -> bool {
        let later = syn.seq.since(self.peer_origin.plus(self.receiver.next())) >= 0;
        let lead =
            self.clock.zip(syn.timestamps).map_or(0, |(clock, ts)| clock.lead(now, ts.value));
        let opens =
            syn.flags.has(Flags::SYN) && !syn.flags.has(Flags::ACK) && !syn.flags.has(Flags::RST);
        self.state == State::TimeWait && opens && (lead > 0 || (lead == 0 && later))
    }

    pub(super) fn stats(&self) -> Stats {
        Stats {
            bytes_received: self.receiver.received(),
            last_received: self.receiver.last_received(),
            ..self.sender.stats()
        }
    }
}
