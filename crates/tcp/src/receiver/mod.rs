//! The receiving half of a connection: reassembly, the window, and when to acknowledge.

mod acks;
mod reassembly;
mod window;

use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::Payload;

use self::acks::AckPolicy;
use self::reassembly::Reassembly;
use self::window::Window;
use super::Config;
use super::header::Blocks;
use super::stream::Stream;

/// A segment's data, placed in the stream.
pub(super) struct Arrival {
    pub(super) start: i64,
    pub(super) bytes: Payload,
    pub(super) fin: bool,
    pub(super) push: bool,
    /// How long ago we sent the timestamp that it echoes.
    pub(super) echo_age: Option<Span>,
}

#[derive(Debug)]
pub(super) struct Receiver {
    stream: Stream,
    arrived: Reassembly,
    window: Window,
    acks: AckPolicy,
    /// The application has read everything before this.
    consumed: u64,
    /// The offset of the FIN, once one has been seen.
    fin: Option<u64>,
    /// What our last segment acknowledged.
    acknowledged: u64,
    discarding: bool,
    last_received: Time,
}

impl Receiver {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            stream: Stream::default(),
            arrived: Reassembly::default(),
            window: Window::new(config.receive_buffer),
            acks: AckPolicy::new(config),
            consumed: 0,
            fin: None,
            acknowledged: 0,
            discarding: false,
            last_received: Time::ZERO,
        }
    }

    /// The next offset expected. A FIN takes one.
    #[inline]
    pub(super) fn next(&self) -> u64 {
        self.arrived.next()
    }

    /// The bytes that have arrived in order.
    #[inline]
    pub(super) fn received(&self) -> u64 {
        self.fin.map_or(self.next(), |fin| fin.min(self.next()))
    }

    pub(super) fn last_received(&self) -> Time {
        self.last_received
    }

    #[inline]
    pub(super) fn is_finished(&self) -> bool {
        self.fin.is_some_and(|fin| fin < self.next())
    }

    #[inline]
    pub(super) fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    /// Whether any of `start..end` is in the window. The edges count, so that ACKs and probes get
    /// through a closed window (RFC 9293 §3.10.7.4).
    #[inline]
    pub(super) fn accepts(&self, start: i64, end: i64) -> bool {
        end >= self.acknowledged as i64 && start <= self.window.edge().max(self.next()) as i64
    }

    /// Takes a segment that [`Self::accepts`] passed, and that has data or a FIN.
    #[inline]
    pub(super) fn on_data(&mut self, now: Time, arrival: Arrival, rto: Span) {
        let Arrival { start, mut bytes, mut fin, push, echo_age } = arrival;
        let (before, had_holes) = (self.next(), self.arrived.holes() > 0);
        let whole = bytes.len();
        bytes.advance(start.min(0).unsigned_abs() as usize);
        let start = start.max(0) as u64;
        let limit = self.fin.unwrap_or(self.window.edge().max(before));
        if start + bytes.len() as u64 > limit {
            bytes.truncate(limit.saturating_sub(start) as usize);
            fin = false;
        }
        let data_end = start + bytes.len() as u64;
        // A stream has one end, and no data lies beyond it.
        let fin = fin && self.fin.map_or(data_end >= self.arrived.highest(), |at| at == data_end);
        let end = data_end + u64::from(fin);
        if start == end || (start > before && self.is_fragmented()) {
            return self.acks.demand();
        }
        if fin {
            self.fin = Some(data_end);
        }

        let (stream, keep) = (&mut self.stream, !self.discarding && !bytes.is_zeros());
        self.arrived.add(start, end, |from, to| {
            if keep {
                let part = (from - start) as usize..(to.min(data_end) - start) as usize;
                stream.write(from, bytes.slice(part));
            }
        });
        if !bytes.is_empty() {
            self.acks.on_data(now, bytes.len() as u32, push, rto);
        }
        if end <= before {
            self.acks.enter_quick_ack(u32::MAX);
        }
        if start != before || had_holes || fin || bytes.len() < whole {
            self.acks.demand();
        }
        if self.received() > before {
            self.last_received = now;
            self.grow_window(now, echo_age, bytes.len());
            if self.discarding {
                self.skip(u64::MAX);
            }
        }
    }

    /// Whether the buffer is in so many pieces that their overhead would outweigh their bytes.
    fn is_fragmented(&self) -> bool {
        self.arrived.holes() + self.stream.pieces() > 256 + self.window.buffer() as usize / 256
    }

    #[inline]
    fn grow_window(&mut self, now: Time, echo_age: Option<Span>, len: usize) {
        let segment = self.acks.segment();
        match echo_age {
            Some(age) if len >= segment as usize => self.window.note_rtt(age),
            Some(_) => {}
            None => self.window.infer_rtt(now, self.arrived.next()),
        }
        self.window.tune(now, self.consumed, segment);
    }

    /// A segment with data fell outside the window, or was too old.
    pub(super) fn on_rejected(&mut self, start: i64, end: i64) {
        if (0..self.next() as i64).contains(&start) {
            self.arrived.note_duplicate(start as u64, (end as u64).min(self.next()));
            self.acks.enter_quick_ack(u32::MAX);
        }
        self.acks.demand();
    }

    pub(super) fn readable(&self) -> u64 {
        self.received() - self.consumed
    }

    pub(super) fn read(&mut self, into: &mut [u8]) -> usize {
        let len = self.readable().min(into.len() as u64) as usize;
        self.stream.copy_to(self.consumed, &mut into[..len]);
        self.skip(len as u64) as usize
    }

    pub(super) fn read_payload(&mut self, most: usize) -> Option<Payload> {
        let run = self.stream.run(self.consumed, self.readable().min(most as u64) as usize);
        (self.skip(run.len() as u64) > 0).then_some(run)
    }

    #[inline]
    pub(super) fn skip(&mut self, most: u64) -> u64 {
        let count = self.readable().min(most);
        self.consumed += count;
        self.stream.release_before(self.consumed);
        if count > 0 && self.fin.is_none() {
            if self.readable() == 0 {
                self.acks.on_drained();
            }
            if self.window.has_opened(self.next(), self.consumed, self.acks.segment()) {
                self.acks.demand();
            }
        }
        count
    }

    pub(super) fn discard(&mut self) {
        self.discarding = true;
        self.skip(u64::MAX);
    }

    #[inline]
    pub(super) fn is_discarding(&self) -> bool {
        self.discarding
    }

    pub(super) fn window_shift(&self) -> u8 {
        self.window.shift()
    }

    pub(super) fn forgo_scaling(&mut self) {
        self.window.forgo_scaling();
    }

    pub(super) fn window_in_syn(&mut self, mss: u32) -> u16 {
        self.window.offer_in_syn(mss)
    }

    /// Notes that a segment is leaving, and gives the window field for it.
    #[inline]
    pub(super) fn on_sending(&mut self, now: Time, with_data: bool) -> u16 {
        self.acks.on_sent(now, with_data);
        self.acknowledged = self.next();
        self.window.offer(self.acknowledged, self.consumed, self.acks.segment())
    }

    #[inline]
    pub(super) fn has_blocks(&self) -> bool {
        self.arrived.has_blocks()
    }

    pub(super) fn take_blocks(&mut self) -> Blocks<u64> {
        self.arrived.take_blocks()
    }

    #[inline]
    pub(super) fn ack_is_due(&self) -> bool {
        self.acks.is_due()
    }

    pub(super) fn ack_is_waiting(&self) -> bool {
        self.acks.is_waiting()
    }

    pub(super) fn demand_ack(&mut self) {
        self.acks.demand();
    }

    pub(super) fn enter_quick_ack(&mut self, count: u32) {
        self.acks.enter_quick_ack(count);
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.acks.deadline()
    }

    pub(super) fn on_timer(&mut self, now: Time) {
        self.acks.on_timer(now);
    }
}
