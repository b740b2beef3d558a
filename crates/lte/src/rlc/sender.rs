//! The sending end: segmentation, concatenation, polling and retransmission.

use std::collections::VecDeque;
use std::ops::Range;

use tapsim_core::engine::{Span, Time};

use super::{Mode, Pdu, Rlc};

/// The header's bytes, with ten-bit sequence numbers (§6.2.1).
const HEADER: u64 = 2;
const SEGMENT_HEADER: u64 = 4;
const WINDOW: usize = 512;
const POLL_EVERY_PDUS: u8 = 16;
const POLL_RETRANSMIT: Span = Span::from_millis(80);
const MAX_RETRANSMISSIONS: u8 = 32;
const SATURATED_BYTES: u32 = 1 << 24;

/// Each SDU of a PDU but the last has a length indicator of twelve bits.
fn indicator_bytes(count: u64) -> u64 {
    (count * 3).div_ceil(2)
}

pub(super) struct Sender {
    /// The first byte that has never been sent.
    pub(super) next: u64,
    pub(super) acknowledged: u64,
    /// Where each PDU in the window ends.
    window: VecDeque<u64>,
    resend: VecDeque<Range<u64>>,
    pdus_since_poll: u8,
    polled_upto: u64,
    poll_expires: Time,
    must_poll: bool,
    /// Rounds of retransmission since the acknowledgement last advanced.
    fruitless_rounds: u8,
}

impl Sender {
    pub(super) fn starting_at(position: u64) -> Self {
        Self {
            next: position,
            acknowledged: position,
            window: VecDeque::new(),
            resend: VecDeque::new(),
            pdus_since_poll: 0,
            polled_upto: position,
            poll_expires: Time::NEVER,
            must_poll: false,
            fruitless_rounds: 0,
        }
    }

    #[inline]
    pub(super) fn is_quiet(&self) -> bool {
        self.window.is_empty()
    }

    /// When a poll goes unanswered, the last PDU is sent again to carry another (§5.2.2.3).
    #[inline]
    pub(super) fn wake(&mut self, now: Time) {
        if self.poll_expires > now {
            return;
        }
        (self.poll_expires, self.must_poll) = (now + POLL_RETRANSMIT, true);
        if self.resend.is_empty() && !self.window.is_empty() {
            let previous = self.window.iter().rev().nth(1).copied().unwrap_or_default();
            self.resend.push_back(previous.max(self.acknowledged)..self.next);
        }
    }

    pub(super) fn take_status(&mut self, now: Time, upto: u64, missing: &[Range<u64>]) {
        let complete = missing.first().map_or(upto, |gap| gap.start);
        if complete < self.acknowledged {
            return;
        }
        if complete > self.acknowledged {
            (self.acknowledged, self.fruitless_rounds) = (complete, 0);
        }
        let done = self.window.partition_point(|&end| end <= complete);
        self.window.drain(..done);
        self.resend.retain(|bytes| bytes.start >= upto);
        missing.iter().rev().for_each(|gap| self.resend.push_front(gap.clone()));
        if self.window.is_empty() {
            self.poll_expires = Time::NEVER;
        } else if upto >= self.polled_upto {
            self.poll_expires = now + POLL_RETRANSMIT;
        }
    }

    /// Decides whether the PDU being sent asks for a status report (§5.2.2.1).
    fn polls(&mut self, now: Time, has_more: bool) -> bool {
        self.pdus_since_poll += 1;
        let is_last = self.resend.is_empty() && (!has_more || self.window.len() >= WINDOW);
        let poll = is_last || self.must_poll || self.pdus_since_poll >= POLL_EVERY_PDUS;
        if poll {
            (self.pdus_since_poll, self.must_poll) = (0, false);
            (self.polled_upto, self.poll_expires) = (self.next, now + POLL_RETRANSMIT);
        }
        poll
    }
}

impl<T: Clone> Rlc<T> {
    /// The bytes that would send everything that may be sent now, with headers.
    #[inline]
    pub(crate) fn backlog(&self) -> u32 {
        let queued = self.queued_bytes();
        let fresh = match self.mode {
            Mode::Saturation => return SATURATED_BYTES,
            Mode::Transparent => queued,
            _ if queued == 0 || self.sender.window.len() >= WINDOW => 0,
            _ => queued + HEADER + indicator_bytes(self.queued_sdus() as u64 - 1),
        };
        let again =
            self.sender.resend.iter().map(|bytes| bytes.end - bytes.start + 2 * SEGMENT_HEADER);
        (fresh + again.sum::<u64>()).min(u64::from(SATURATED_BYTES)) as u32
    }

    /// Whether retransmission has made no progress for so long that the link counts as broken.
    pub(crate) fn has_given_up(&self) -> bool {
        self.sender.fruitless_rounds >= MAX_RETRANSMISSIONS
    }

    /// The next PDU that fits in `room` bytes, and its size.
    pub(crate) fn pull(&mut self, now: Time, room: u32) -> Option<(Pdu, u32)> {
        let (bytes, header) = match self.mode {
            Mode::Saturation => return (room > 0).then_some((Pdu::Filler(room), room)),
            Mode::Transparent => (self.next_whole(room.into())?, 0),
            _ if !self.sender.resend.is_empty() => self.next_retransmission(room.into())?,
            _ => self.next_fresh(room.into())?,
        };
        let size = (bytes.end - bytes.start + header) as u32;
        let poll =
            self.mode == Mode::Acknowledged && self.sender.polls(now, self.queued_bytes() > 0);
        Some((Pdu::Data { bytes, poll }, size))
    }

    fn next_whole(&mut self, room: u64) -> Option<Range<u64>> {
        let bytes = self.entries.get(self.sent_entries)?.bytes.clone();
        (bytes.end - bytes.start <= room).then(|| {
            (self.sender.next, self.sent_entries) = (bytes.end, self.sent_entries + 1);
            bytes
        })
    }

    fn next_fresh(&mut self, room: u64) -> Option<(Range<u64>, u64)> {
        if self.sender.window.len() >= WINDOW {
            return None;
        }
        let bytes = self.sender.next..self.tail;
        let (end, header, finished) = self.fit(self.sent_entries, bytes.clone(), room, HEADER)?;
        self.sent_entries += finished;
        self.sender.next = end;
        if self.mode == Mode::Acknowledged {
            self.sender.window.push_back(end);
        }
        Some((bytes.start..end, header))
    }

    /// The next PDU to retransmit, resegmented if it no longer fits (§5.2.1).
    fn next_retransmission(&mut self, room: u64) -> Option<(Range<u64>, u64)> {
        let Range { start, end: wanted } = self.sender.resend.front()?.clone();
        let window = &self.sender.window;
        let pdu_end = *window.get(window.partition_point(|&end| end <= start))?;
        let first = self.entries.partition_point(|entry| entry.bytes.end <= start);
        let (end, header, _) = self.fit(first, start..wanted.min(pdu_end), room, SEGMENT_HEADER)?;
        let sender = &mut self.sender;
        if end == wanted {
            sender.resend.pop_front();
        } else {
            sender.resend[0].start = end;
        }
        if sender.resend.is_empty() {
            sender.fruitless_rounds = sender.fruitless_rounds.saturating_add(1);
            sender.must_poll = true;
        }
        Some((start..end, header))
    }

    /// How far into `bytes`, which begin in entry `first`, a PDU of `room` bytes gets; its header;
    /// and how many SDUs end in it.
    fn fit(
        &self,
        first: usize,
        bytes: Range<u64>,
        room: u64,
        fixed: u64,
    ) -> Option<(u64, u64, usize)> {
        let (mut end, mut header, mut finished) = (bytes.start, fixed, 0);
        for entry in self.entries.range(first..) {
            let grown = fixed + indicator_bytes(finished as u64);
            let limit = (bytes.start + room.saturating_sub(grown)).min(bytes.end);
            if limit <= end {
                break;
            }
            (end, header) = (entry.bytes.end.min(limit), grown);
            finished += usize::from(end == entry.bytes.end);
        }
        (end > bytes.start).then_some((end, header, finished))
    }
}
