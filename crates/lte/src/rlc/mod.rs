//! Radio link control (TS 36.322): one direction of one bearer, with both its ends.
//!
//! SDUs lie end to end on a stream of bytes. A PDU names a range of that stream and is charged
//! for its real header, so segmentation and concatenation copy nothing. The receiver hands an SDU
//! up once all its bytes have arrived in order.

mod receiver;
mod sender;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Range;

use tapsim_core::engine::Time;

use self::receiver::Receiver;
use self::sender::Sender;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Whole SDUs, without a header.
    Transparent,
    Unacknowledged,
    Acknowledged,
    /// Fills every opportunity with made-up data, and carries no SDUs.
    Saturation,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Pdu {
    Data {
        bytes: Range<u64>,
        poll: bool,
    },
    /// Everything before `upto` has arrived, except for what is `missing`.
    Status {
        upto: u64,
        missing: Vec<Range<u64>>,
    },
    Filler(u32),
}

/// What became of an SDU.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Fate<T> {
    Delivered(T),
    Lost(T),
}

struct Entry<T> {
    /// `None` once the SDU has been lost, or delivered without a copy being kept.
    sdu: Option<T>,
    bytes: Range<u64>,
    arrived: Time,
}

pub(super) struct Rlc<T> {
    mode: Mode,
    entries: VecDeque<Entry<T>>,
    /// How many of the entries have been sent in full, and how many have been handed up.
    sent_entries: usize,
    delivered_entries: usize,
    /// The end of the stream.
    tail: u64,
    sender: Sender,
    receiver: Receiver,
}

impl<T: Clone> Rlc<T> {
    pub(super) fn new(mode: Mode) -> Self {
        Self {
            mode,
            entries: VecDeque::new(),
            sent_entries: 0,
            delivered_entries: 0,
            tail: 0,
            sender: Sender::starting_at(0),
            receiver: Receiver::starting_at(0),
        }
    }

    pub(super) fn mode(&self) -> Mode {
        self.mode
    }

    pub(super) fn push(&mut self, now: Time, sdu: T, len: u32) {
        let bytes = self.tail..self.tail + u64::from(len);
        self.tail = bytes.end;
        self.entries.push_back(Entry { sdu: Some(sdu), bytes, arrived: now });
    }

    /// The bytes that wait for their first transmission.
    pub(super) fn queued_bytes(&self) -> u64 {
        self.tail - self.sender.next
    }

    pub(super) fn queued_sdus(&self) -> usize {
        self.entries.len() - self.sent_entries
    }

    /// The SDUs that have been neither delivered nor lost.
    pub(super) fn held(&self) -> usize {
        self.entries.range(self.delivered_entries..).filter(|entry| entry.sdu.is_some()).count()
    }

    pub(super) fn oldest_arrival(&self) -> Option<Time> {
        self.entries.get(self.sent_entries).map(|entry| entry.arrived)
    }

    /// Whether there is nothing to send, and no timer runs.
    #[inline]
    pub(super) fn is_quiet(&self) -> bool {
        self.mode != Mode::Saturation
            && self.queued_bytes() == 0
            && self.sender.is_quiet()
            && self.receiver.is_quiet()
    }

    /// Runs the timers that are due.
    #[inline]
    pub(super) fn wake(&mut self, now: Time, fates: &mut impl FnMut(Fate<T>)) {
        self.sender.wake(now);
        if self.receiver.reordering_ends <= now {
            self.end_reordering(now, fates);
        }
    }

    pub(super) fn receive(&mut self, now: Time, pdu: &Pdu, fates: &mut impl FnMut(Fate<T>)) {
        match pdu {
            Pdu::Data { bytes, poll } => self.receive_data(now, bytes.clone(), *poll, fates),
            Pdu::Status { upto, missing } => self.sender.take_status(now, *upto, missing),
            Pdu::Filler(_) => {}
        }
        self.forget_finished();
    }

    /// HARQ has given up on `pdu`. Without retransmission, the SDUs in it are lost.
    pub(super) fn abandon(&mut self, pdu: &Pdu, fates: &mut impl FnMut(Fate<T>)) {
        if let (Pdu::Data { bytes, .. }, false) = (pdu, self.mode == Mode::Acknowledged) {
            self.lose(bytes.clone(), fates);
            self.forget_finished();
        }
    }

    /// Starts afresh (§5.4), and returns the SDUs that the sender still had, each with whether it
    /// had begun to send it. The stream goes on from its end, so that PDUs still on their way are
    /// taken for duplicates.
    pub(super) fn reestablish(&mut self) -> Vec<(T, bool)> {
        let sent = self.sender.next;
        self.sender = Sender::starting_at(self.tail);
        self.receiver = Receiver::starting_at(self.tail);
        (self.sent_entries, self.delivered_entries) = (0, 0);
        let entries = self.entries.drain(..);
        entries.filter_map(|entry| Some((entry.sdu?, entry.bytes.start < sent))).collect()
    }

    fn lose(&mut self, bytes: Range<u64>, fates: &mut impl FnMut(Fate<T>)) {
        let first = self.entries.partition_point(|entry| entry.bytes.end <= bytes.start);
        let hit = self.entries.range_mut(first..).take_while(|entry| entry.bytes.start < bytes.end);
        hit.filter_map(|entry| entry.sdu.take()).for_each(|sdu| fates(Fate::Lost(sdu)));
    }

    fn forget_finished(&mut self) {
        while let Some(entry) = self.entries.front()
            && self.sent_entries > 0
            && (entry.sdu.is_none() || entry.bytes.end <= self.sender.acknowledged)
        {
            self.entries.pop_front();
            self.sent_entries -= 1;
            self.delivered_entries = self.delivered_entries.saturating_sub(1);
        }
    }
}
