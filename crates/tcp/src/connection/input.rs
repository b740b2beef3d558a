//! A segment arrives at a synchronised connection (RFC 9293 §3.10.7.4, RFC 5961).

use tapsim_core::engine::{Span, Time};

use super::{Connection, ORPHAN_LIFETIME, Segment, State, Wire};
use crate::Error;
use crate::header::{Blocks, Flags, Header};
use crate::receiver::Arrival;
use crate::sender::Feedback;

/// The least time between ACKs that answer unacceptable segments without data (RFC 5961 §7).
const CHALLENGE_INTERVAL: Span = Span::from_millis(500);
/// The tick of the timestamp clock.
const TICK: Span = Span::from_millis(1);

impl Connection {
    #[inline]
    pub(crate) fn on_segment(&mut self, now: Time, segment: Segment, wire: &mut impl Wire) {
        if !self.state.is_opening() || self.on_opening_segment(now, &segment, wire) {
            self.process(now, segment, wire);
        }
        self.transmit(now, wire);
    }

    #[inline]
    fn process(&mut self, now: Time, segment: Segment, wire: &mut impl Wire) {
        let header = &segment.header;
        let start = header.seq.offset(self.peer_origin, self.receiver.next());
        let end = start + header.span(segment.payload.len()) as i64;
        if !self.admit(now, header, start, end) {
            return;
        }
        let ack = header.ack.offset(self.origin(), self.sender.acknowledged());
        // RFC 5961 §5.2.
        let oldest = self.sender.acknowledged().saturating_sub(self.sender.largest_window().into());
        if ack < oldest as i64 || ack > self.sender.next() as i64 {
            return self.challenge(now);
        }
        (self.last_heard, self.keep_alive_probes, self.soft_error) = (now, 0, None);
        let mut echoed = None;
        if let Some((clock, timestamps)) = self.clock.as_mut().zip(header.timestamps) {
            // RFC 7323 §4.3.
            if start <= self.receiver.acknowledged() as i64
                && clock.lead(now, timestamps.value) >= 0
            {
                clock.remember(now, timestamps.value);
            }
            echoed = clock.time_of(now, timestamps.echo);
        }
        self.on_ack(now, header, ack as u64, (start, end), echoed);
        if end > start && self.state != State::Closed {
            self.on_data(now, segment, start, echoed, wire);
        }
    }

    /// Handles a segment that is old, outside the window, a reset or a SYN. True for any other.
    #[inline]
    fn admit(&mut self, now: Time, header: &Header, start: i64, end: i64) -> bool {
        let acceptable = self.receiver.accepts(start, end);
        if header.flags.has(Flags::RST) {
            // RFC 5961 §3.2. A closed peer's reset answers our last ACK, which may lag RCV.NXT.
            let next = self.receiver.next() as i64;
            let exact = start == next || start == self.receiver.acknowledged() as i64;
            if exact || (self.receiver.is_finished() && start == next - 1) {
                self.end(Some(Error::Reset));
            } else if acceptable {
                self.challenge(now);
            }
            return false;
        }
        if header.flags.has(Flags::SYN) {
            // RFC 5961 §4.2.
            self.challenge(now);
            return false;
        }
        // RFC 7323 §5.3, with Linux's allowance of one tick.
        let lead =
            self.clock.as_ref().zip(header.timestamps).map(|(clock, ts)| clock.lead(now, ts.value));
        if acceptable && lead.is_none_or(|lead| lead >= -1) {
            return header.flags.has(Flags::ACK);
        }
        if end > start {
            self.receiver.on_rejected(start, end);
        } else if !acceptable {
            self.challenge(now);
        }
        false
    }

    fn challenge(&mut self, now: Time) {
        if now >= self.next_challenge {
            self.next_challenge = now + CHALLENGE_INTERVAL;
            self.receiver.demand_ack();
        }
    }

    #[inline]
    fn on_ack(
        &mut self,
        now: Time,
        header: &Header,
        ack: u64,
        (start, end): (i64, i64),
        echoed: Option<Time>,
    ) {
        if self.state == State::TimeWait {
            return;
        }
        let mut blocks = Blocks::default();
        for (left, right) in header.sack.as_slice().iter().filter(|_| self.sack) {
            let (left, right) = (left.offset(self.origin(), ack), right.offset(self.origin(), ack));
            if 0 <= left && left < right && right <= self.sender.next() as i64 {
                blocks.push((left as u64, right as u64));
            }
        }
        let timestamps = header.timestamps.filter(|_| echoed.is_some());
        let feedback = Feedback {
            ack,
            window: u32::from(header.window) << self.peer_shift.unwrap_or(0),
            position: start,
            bare: start == end,
            ecn_echo: self.ecn.is_some() && header.flags.has(Flags::ECE),
            blocks: blocks.as_slice(),
            echoed,
            one_way_delay_ms: timestamps.map(|ts| ts.value.wrapping_sub(ts.echo) as i32),
        };
        let was_acknowledged = self.sender.all_data_is_acknowledged();
        self.sender.on_ack(now, &feedback);
        self.pending_events.acknowledged |=
            !was_acknowledged && self.sender.all_data_is_acknowledged();
        if self.wants_space && self.sender.is_writable() {
            (self.wants_space, self.pending_events.writable) = (false, true);
        }
        if self.sender.fin_is_acknowledged() {
            self.on_fin_acknowledged(now);
        }
    }

    fn on_fin_acknowledged(&mut self, now: Time) {
        match self.state {
            State::FinWait1 => self.state = State::FinWait2,
            State::Closing => self.enter_time_wait(now),
            State::LastAck => self.end(None),
            _ => {}
        }
        if self.state == State::FinWait2 && self.orphaned {
            self.state_deadline = now + ORPHAN_LIFETIME;
        }
    }

    #[inline]
    fn on_data(
        &mut self,
        now: Time,
        segment: Segment,
        start: i64,
        echoed: Option<Time>,
        wire: &mut impl Wire,
    ) {
        let Segment { header: Header { flags, .. }, payload, traffic_class } = segment;
        if self.ecn.is_some() {
            self.update_echo(now, flags, traffic_class, wire);
        }
        let (received, was_finished) = (self.receiver.received(), self.receiver.is_finished());
        let arrival = Arrival {
            start,
            bytes: payload,
            fin: flags.has(Flags::FIN),
            push: flags.has(Flags::PSH),
            echo_age: echoed.map(|echoed| (now - echoed).max(TICK)),
        };
        self.receiver.on_data(now, arrival, self.sender.rto());
        if self.receiver.received() > received && !self.receiver.is_discarding() {
            if self.orphaned {
                return self.abort(wire);
            }
            self.pending_events.readable = true;
        }
        if self.receiver.is_finished() {
            self.pending_events.peer_closed |= !was_finished;
            match self.state {
                State::Established => self.state = State::CloseWait,
                State::FinWait1 => self.state = State::Closing,
                // A repeated FIN restarts TIME-WAIT.
                State::FinWait2 | State::TimeWait => self.enter_time_wait(now),
                _ => {}
            }
        }
    }

    fn update_echo(&mut self, now: Time, flags: Flags, traffic_class: u8, wire: &mut impl Wire) {
        let Some(mut echo) = self.ecn else { return };
        let echoing = echo.after(flags, traffic_class);
        if echoing != echo.echoing {
            // Earlier data is acknowledged with the old ECE value, so the sender's count is exact.
            if echo.precise && self.receiver.ack_is_waiting() {
                self.send_ack(now, wire);
            }
            if !echo.precise && echoing {
                self.receiver.enter_quick_ack(2);
            }
            self.receiver.demand_ack();
        }
        // A sender that has just cut its window may have only this one segment out.
        if flags.has(Flags::CWR) {
            self.receiver.demand_ack();
        }
        echo.echoing = echoing;
        self.ecn = Some(echo);
    }
}
