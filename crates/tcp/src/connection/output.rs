//! Building the segments of a synchronised connection.

use tapsim_core::engine::Time;
use tapsim_core::wire::Payload;

use super::{Connection, Marks, State, Wire};
use crate::header::{BASE_LEN, Flags, Header};
use crate::sender::{Outgoing, StopReason};
use crate::sequence::Seq;

/// The most bytes of options in a header.
const OPTION_SPACE: usize = 60 - BASE_LEN;

impl Connection {
    /// Sends all that is due and allowed.
    #[inline]
    pub(crate) fn transmit(&mut self, now: Time, wire: &mut impl Wire) {
        self.blocked_by = None;
        if self.state.is_opening() || self.state == State::Closed {
            return;
        }
        // A full data segment has no room for SACK blocks.
        if self.receiver.ack_is_due() && self.receiver.has_blocks() {
            self.send_ack(now, wire);
        }
        if self.sender.has_work() {
            self.send_burst(now, wire);
        }
        if self.receiver.ack_is_due() {
            self.send_ack(now, wire);
        }
    }

    #[inline]
    fn send_burst(&mut self, now: Time, wire: &mut impl Wire) {
        self.sender.begin_burst(now);
        let (mut sent, mut allowance) = (false, 0);
        let stop_reason = loop {
            let Some(choice) = self.sender.choose() else { break StopReason::Exhausted };
            if allowance == 0 {
                allowance = self.sender.allowance(now);
            }
            if allowance == 0 {
                break StopReason::Pacing;
            }
            if self.config.back_pressure
                && let Err(iface) = wire.room(self.config.host_buffer)
            {
                self.blocked_by = Some(iface);
                break StopReason::BackPressure;
            }
            let outgoing = self.sender.take(now, choice);
            self.send_data(now, outgoing, wire);
            (sent, allowance) = (true, allowance - 1);
        };
        self.sender.end_burst(now, sent, stop_reason);
    }

    #[inline]
    fn send_data(&mut self, now: Time, outgoing: Outgoing, wire: &mut impl Wire) {
        let Outgoing { start, bytes, fin, push, retransmission, window_reduced } = outgoing;
        let ecn = self.ecn.is_some();
        let mut header = self.header(now, self.origin().plus(start), !bytes.is_empty());
        header.flags |=
            Flags::FIN.when(fin) | Flags::PSH.when(push) | Flags::CWR.when(ecn && window_reduced);
        // RFC 3168 §6.1.4 and §6.1.5.
        let ecn_capable =
            ecn && ((!retransmission && !bytes.is_empty()) || self.marks_everything());
        let marks = Marks { ecn_capable, in_host_buffer: self.config.back_pressure };
        if let Err(mtu) = wire.send(&header, bytes, marks) {
            self.lower_mtu(mtu);
        }
        match self.state {
            State::Established if fin => self.state = State::FinWait1,
            State::CloseWait if fin => self.state = State::LastAck,
            _ => {}
        }
    }

    #[inline]
    pub(super) fn send_ack(&mut self, now: Time, wire: &mut impl Wire) {
        let mut header = self.header(now, self.origin().plus(self.sender.acceptable_next()), false);
        if self.receiver.has_blocks() {
            // Options count against the segment size, which on a very small path leaves less room.
            let most = if self.clock.is_some() { 3 } else { 4 };
            let fitting = (self.sender.mss() as usize).min(OPTION_SPACE).saturating_sub(4) / 8;
            let (origin, count) = (self.peer_origin, if self.sack { fitting.min(most) } else { 0 });
            let blocks = self.receiver.take_blocks();
            let blocks = blocks.as_slice().iter().take(count);
            header.sack =
                blocks.map(|&(start, end)| (origin.plus(start), origin.plus(end))).collect();
        }
        self.send_empty(&header, wire);
    }

    /// Makes the peer send an ACK, by repeating a sequence number that it has already had. This
    /// serves both as a window probe and as a keep-alive (RFC 9293 §3.8.4).
    pub(super) fn send_probe(&mut self, now: Time, wire: &mut impl Wire) {
        let header =
            self.header(now, self.origin().plus(self.sender.acknowledged()).previous(), false);
        self.send_empty(&header, wire);
    }

    pub(super) fn send_reset(&mut self, wire: &mut impl Wire) {
        let header = Header {
            seq: self.origin().plus(self.sender.acceptable_next()),
            ack: self.peer_origin.plus(self.receiver.next()),
            flags: Flags::RST | Flags::ACK,
            ..self.ports()
        };
        self.send_empty(&header, wire);
    }

    #[inline]
    fn send_empty(&self, header: &Header, wire: &mut impl Wire) {
        let marks = Marks { ecn_capable: self.marks_everything(), in_host_buffer: false };
        // A segment without data cannot be made smaller, and a later ACK makes up for a lost one.
        let _ = wire.send(header, Payload::EMPTY, marks);
    }

    /// Whether control segments are ECN-capable too (RFC 8257 §3.6).
    #[inline]
    pub(super) fn marks_everything(&self) -> bool {
        self.ecn.is_some_and(|echo| echo.precise)
    }

    /// A header that acknowledges all that has arrived.
    #[inline]
    fn header(&mut self, now: Time, seq: Seq, with_data: bool) -> Header {
        Header {
            seq,
            ack: self.peer_origin.plus(self.receiver.next()),
            flags: Flags::ACK | Flags::ECE.when(self.ecn.is_some_and(|echo| echo.echoing)),
            window: self.receiver.on_sending(now, with_data),
            timestamps: self.clock.as_ref().map(|clock| clock.stamp(now)),
            ..self.ports()
        }
    }

    #[inline]
    pub(super) fn ports(&self) -> Header {
        Header {
            source_port: self.identity.local_port,
            destination_port: self.identity.remote_port,
            ..Header::default()
        }
    }
}
