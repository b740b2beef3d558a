//! The receiving end: reordering, reassembly and status reports.

use std::ops::Range;

use tapsim_core::engine::{Span, Time};

use super::{Fate, Mode, Pdu, Rlc};

/// Long enough for three HARQ retransmissions.
const REORDERING: Span = Span::from_millis(35);
const STATUS_PROHIBIT: Span = Span::from_millis(10);
const STATUS_HEADER: u32 = 2;
/// A sequence number with segment offsets takes 42 bits (§6.2.1.6).
const BYTES_PER_GAP: u32 = 5;

pub(super) struct Receiver {
    /// Everything before this has arrived or been given up: VR(R) or VR(UR).
    in_order: u64,
    /// What has arrived beyond that, in order, with a gap before each range.
    ahead: Vec<Range<u64>>,
    /// HARQ will fill no more gaps before this: VR(MS).
    settled: u64,
    /// What had arrived when the reordering timer started: VR(X).
    awaited: u64,
    pub(super) reordering_ends: Time,
    /// A poll is answered once `settled` has reached this position.
    polled_at: Option<u64>,
    status_due: Time,
    status_allowed: Time,
}

impl Receiver {
    pub(super) fn starting_at(position: u64) -> Self {
        Self {
            in_order: position,
            ahead: Vec::new(),
            settled: position,
            awaited: position,
            reordering_ends: Time::NEVER,
            polled_at: None,
            status_due: Time::NEVER,
            status_allowed: Time::ZERO,
        }
    }

    #[inline]
    pub(super) fn is_quiet(&self) -> bool {
        self.reordering_ends == Time::NEVER && self.status_due == Time::NEVER
    }

    fn insert(&mut self, mut bytes: Range<u64>) {
        let first = self.ahead.partition_point(|held| held.end < bytes.start);
        let after = self.ahead.partition_point(|held| held.start <= bytes.end);
        for held in self.ahead.drain(first..after) {
            bytes = bytes.start.min(held.start)..bytes.end.max(held.end);
        }
        if bytes.start <= self.in_order {
            self.in_order = self.in_order.max(bytes.end);
        } else {
            self.ahead.insert(first, bytes);
        }
    }

    /// The gaps that HARQ will not fill.
    fn gaps(&self) -> impl Iterator<Item = Range<u64>> {
        let starts = [self.in_order].into_iter().chain(self.ahead.iter().map(|held| held.end));
        let gaps = starts.zip(&self.ahead).map(|(start, held)| start..held.start);
        gaps.take_while(|gap| gap.start < self.settled)
    }

    /// Brings the state variables and timers up to date (§5.1.3.2.3).
    fn update(&mut self, now: Time) {
        let run = self.ahead.iter().find(|held| held.contains(&self.settled));
        self.settled = run.map_or(self.settled, |held| held.end).max(self.in_order);
        if self.settled >= self.awaited {
            self.awaited = self.ahead.last().map_or(0, |held| held.end);
            let has_gap = self.awaited > self.settled;
            self.reordering_ends = if has_gap { now + REORDERING } else { Time::NEVER };
        }
        if self.polled_at.take_if(|position| *position <= self.settled).is_some() {
            self.want_status(now);
        }
    }

    fn want_status(&mut self, now: Time) {
        self.status_due = self.status_due.min(now.max(self.status_allowed));
    }
}

impl<T: Clone> Rlc<T> {
    pub(super) fn receive_data(
        &mut self,
        now: Time,
        bytes: Range<u64>,
        poll: bool,
        fates: &mut impl FnMut(Fate<T>),
    ) {
        let receiver = &mut self.receiver;
        if poll {
            receiver.polled_at = Some(receiver.polled_at.map_or(bytes.end, |at| at.min(bytes.end)));
        }
        if self.mode == Mode::Transparent {
            receiver.in_order = receiver.in_order.max(bytes.start);
        }
        receiver.insert(bytes);
        receiver.update(now);
        self.deliver(fates);
    }

    pub(super) fn end_reordering(&mut self, now: Time, fates: &mut impl FnMut(Fate<T>)) {
        self.receiver.settled = self.receiver.awaited;
        if self.mode == Mode::Acknowledged {
            self.receiver.want_status(now);
        } else {
            while let Some(gap) = { self.receiver.gaps().next() } {
                self.lose(gap.clone(), fates);
                self.receiver.insert(gap);
            }
        }
        self.receiver.update(now);
        self.deliver(fates);
        self.forget_finished();
    }

    fn deliver(&mut self, fates: &mut impl FnMut(Fate<T>)) {
        while let Some(entry) = self.entries.get_mut(self.delivered_entries)
            && entry.bytes.end <= self.receiver.in_order
        {
            self.delivered_entries += 1;
            // The sender keeps its copy until it hears of the delivery.
            let keep = self.mode == Mode::Acknowledged;
            if let Some(sdu) = if keep { entry.sdu.clone() } else { entry.sdu.take() } {
                fates(Fate::Delivered(sdu));
            }
        }
    }

    /// The size of the status report that waits to go the other way, and since when it has.
    #[inline]
    pub(crate) fn pending_status(&self, now: Time) -> Option<(u32, Time)> {
        let receiver = &self.receiver;
        let size = || STATUS_HEADER + BYTES_PER_GAP * receiver.gaps().count() as u32;
        (receiver.status_due <= now).then(|| (size(), receiver.status_due))
    }

    /// That report, cut short if it does not fit in `room` bytes (§5.2.3).
    pub(crate) fn pull_status(&mut self, now: Time, room: u32) -> Option<(Pdu, u32)> {
        let (size, _) = self.pending_status(now)?;
        if room < size.min(STATUS_HEADER + BYTES_PER_GAP) {
            return None;
        }
        let receiver = &mut self.receiver;
        let fitting = ((room - STATUS_HEADER) / BYTES_PER_GAP) as usize;
        let missing: Vec<_> = receiver.gaps().take(fitting).collect();
        let upto = receiver.gaps().nth(fitting).map_or(receiver.settled, |gap| gap.start);
        (receiver.status_due, receiver.status_allowed) = (Time::NEVER, now + STATUS_PROHIBIT);
        let size = STATUS_HEADER + BYTES_PER_GAP * missing.len() as u32;
        Some((Pdu::Status { upto, missing }, size))
    }
}
