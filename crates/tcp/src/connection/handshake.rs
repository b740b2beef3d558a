//! Opening: SYN-SENT and SYN-RECEIVED, and the options that the SYNs settle.

use std::sync::Arc;

use tapsim_core::engine::Time;
use tapsim_core::wire::Payload;

use super::options::{Clock, Echo};
use super::{Connection, Identity, Marks, PendingEvents, Segment, State, Wire};
use crate::header::{Flags, Header};
use crate::receiver::Receiver;
use crate::sender::{Handshake, Sender};
use crate::sequence::Seq;
use crate::{Config, Ecn, Error};

/// A passive open is given up sooner than an active one.
const SYN_ACK_RETRIES: u32 = 5;
/// The MSS of a peer that sends no MSS option (RFC 9293 §3.7.1).
const DEFAULT_V4_MSS: u16 = 536;
const DEFAULT_V6_MSS: u16 = 1220;

impl Connection {
    /// An active open. Nothing is sent until [`Self::open`].
    pub(crate) fn new(config: Arc<Config>, identity: Identity) -> Self {
        let sender = Sender::new(Arc::clone(&config));
        let precise = sender.features().precise_ecn;
        Self {
            identity,
            state: State::SynSent,
            sender,
            receiver: Receiver::new(&config),
            peer_origin: Seq(0),
            clock: config.timestamps.then(|| Clock::new((identity.secret >> 32) as u32)),
            sack: config.sack,
            peer_shift: config.window_scaling.then_some(0),
            ecn: (config.ecn == Ecn::Request || precise)
                .then_some(Echo { precise, echoing: false }),
            peer_mss: if identity.ipv6 { DEFAULT_V6_MSS } else { DEFAULT_V4_MSS },
            opened_at: Time::NEVER,
            syn_retransmissions: 0,
            state_deadline: Time::NEVER,
            last_heard: Time::ZERO,
            keep_alive_probes: 0,
            next_challenge: Time::ZERO,
            orphaned: false,
            wants_space: false,
            blocked_by: None,
            pending_events: PendingEvents::default(),
            error: None,
            soft_error: None,
            config,
        }
    }

    /// A passive open, in answer to `syn`.
    pub(crate) fn answering(
        now: Time,
        config: Arc<Config>,
        identity: Identity,
        syn: &Header,
    ) -> Self {
        let mut connection = Self::new(config, identity);
        if connection.config.ecn == Ecn::Accept {
            connection.ecn.get_or_insert(Echo { precise: false, echoing: false });
        }
        connection.negotiate(now, syn);
        connection.state = State::SynReceived;
        connection
    }

    /// Sends the first SYN or SYN-ACK, unless that has been done.
    pub(crate) fn open(&mut self, now: Time, wire: &mut impl Wire) {
        if self.state.is_opening() && self.state_deadline == Time::NEVER {
            (self.opened_at, self.state_deadline) = (now, now + self.config.initial_rto);
            self.send_syn(now, wire);
        }
    }

    /// For a connection rebuilt from a cookie, whose SYN-ACK left at a time that is not known.
    pub(crate) fn assume_answered(&mut self, now: Time) {
        self.receiver.window_in_syn(1);
        self.state_deadline = now + self.config.initial_rto;
    }

    /// Keeps the offered options that the peer's SYN agrees to. Data on a SYN is left for the peer
    /// to send again.
    fn negotiate(&mut self, now: Time, syn: &Header) {
        self.peer_origin = syn.seq.plus(1);
        self.peer_mss =
            syn.mss.filter(|&mss| mss > 0).unwrap_or(self.peer_mss).max(Config::SMALLEST_MSS);
        self.sack &= syn.sack_permitted;
        self.peer_shift = self.peer_shift.and(syn.window_scale).map(|shift| shift.min(14));
        if self.peer_shift.is_none() {
            self.receiver.forgo_scaling();
        }
        self.clock = self.clock.zip(syn.timestamps).map(|(mut clock, timestamps)| {
            clock.remember(now, timestamps.value);
            clock
        });
        // A SYN asks with both flags, and a SYN-ACK agrees with only one (RFC 3168 §6.1.1).
        let agreed =
            syn.flags.has(Flags::ECE) && syn.flags.has(Flags::CWR) != syn.flags.has(Flags::ACK);
        self.ecn.take_if(|_| !agreed);
    }

    fn send_syn(&mut self, now: Time, wire: &mut impl Wire) {
        let answering = self.state == State::SynReceived;
        let mss = self.mss_for(wire.mtu());
        // It may have been the request for ECN that got the first SYN dropped (§6.1.1.1).
        let ecn = self.ecn.is_some() && (answering || self.syn_retransmissions == 0);
        let header = Header {
            seq: self.identity.initial,
            ack: self.peer_origin,
            flags: Flags::SYN
                | Flags::ACK.when(answering)
                | Flags::ECE.when(ecn)
                | Flags::CWR.when(ecn && !answering),
            window: self.receiver.window_in_syn(u32::from(mss)),
            mss: Some(mss),
            window_scale: self.peer_shift.map(|_| self.receiver.window_shift()),
            sack_permitted: self.sack,
            timestamps: self.clock.map(|clock| clock.stamp(now)),
            ..self.ports()
        };
        let marks = Marks { ecn_capable: ecn && self.marks_everything(), in_host_buffer: false };
        // A SYN fits any MTU.
        let _ = wire.send(&header, Payload::EMPTY, marks);
    }

    pub(super) fn on_handshake_timeout(&mut self, now: Time, wire: &mut impl Wire) {
        let limit = if self.state == State::SynSent { u32::MAX } else { SYN_ACK_RETRIES };
        if self.syn_retransmissions >= self.config.syn_retries.min(limit) {
            return self.time_out();
        }
        self.syn_retransmissions += 1;
        let wait = self.config.initial_rto * (1 << self.syn_retransmissions.min(31));
        self.state_deadline = now + wait.min(self.config.max_rto);
        self.send_syn(now, wire);
    }

    /// Handles a segment in either opening state. True if the connection is now established and the
    /// segment needs further processing.
    pub(super) fn on_opening_segment(
        &mut self,
        now: Time,
        segment: &Segment,
        wire: &mut impl Wire,
    ) -> bool {
        let header = &segment.header;
        let (syn, ack) = (header.flags.has(Flags::SYN), header.flags.has(Flags::ACK));
        let answers_ours = ack && header.ack == self.origin();
        let reset = header.flags.has(Flags::RST);
        if ack && !answers_ours && !reset {
            let _ =
                wire.send(&header.reset(segment.payload.len()), Payload::EMPTY, Marks::default());
            return false;
        }
        if self.state == State::SynSent {
            // RFC 9293 §3.10.7.3.
            if reset && answers_ours {
                self.end(Some(Error::Refused));
            } else if syn && !reset {
                self.negotiate(now, header);
                if ack {
                    self.establish(now, header, wire);
                } else {
                    self.state = State::SynReceived;
                    self.send_syn(now, wire);
                }
            }
            return false;
        }

        let start = header.seq.offset(self.peer_origin, 0);
        if reset {
            if start == 0 {
                self.end(Some(Error::Refused));
            }
        } else if syn && start == -1 && !ack {
            // Our SYN-ACK was lost, so a later ACK cannot be timed from its first transmission.
            self.opened_at = Time::NEVER;
            if let Some((clock, timestamps)) = self.clock.as_mut().zip(header.timestamps) {
                clock.remember(now, timestamps.value);
            }
            self.send_syn(now, wire);
        } else if ack && if syn { start == -1 } else { self.receiver.accepts(start, start) } {
            // With a SYN, this is the end of a simultaneous open.
            self.establish(now, header, wire);
            return !syn;
        }
        false
    }

    fn establish(&mut self, now: Time, header: &Header, wire: &mut impl Wire) {
        let syn = header.flags.has(Flags::SYN);
        let sent_at = if self.syn_retransmissions == 0 && self.opened_at <= now {
            Some(self.opened_at)
        } else {
            self.clock.zip(header.timestamps).and_then(|(clock, ts)| clock.time_of(now, ts.echo))
        };
        let shift = if syn { 0 } else { self.peer_shift.unwrap_or(0) };
        let handshake = Handshake {
            mss: self.payload_for(wire.mtu()),
            sack: self.sack,
            window: u32::from(header.window) << shift,
            rtt: sent_at.map(|sent_at| now - sent_at),
            retransmissions: self.syn_retransmissions,
            seed: self.identity.secret,
        };
        self.sender.start(now, handshake);
        (self.state, self.state_deadline, self.last_heard) = (State::Established, Time::NEVER, now);
        self.pending_events.connected = true;
        if syn {
            self.send_ack(now, wire);
        }
    }
}
