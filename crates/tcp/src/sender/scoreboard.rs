//! Every unacknowledged segment and what is known of it (RFC 6675 §3, RFC 8985 §5).
//!
//! No ACK costs a walk over the window. SACKed runs are jumped over, and the segments in flight
//! are kept in order of sending as two queues: first transmissions, which are in that order
//! anyway, and retransmissions.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use tapsim_core::engine::Time;

use super::delivery::Stamp;

/// How many later segments must have arrived for one to count as lost.
pub(super) const DUP_THRESH: u32 = 3;

/// A segment's number among all that the connection ever sent.
pub(super) type Index = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SegmentState {
    InFlight,
    /// Lost, and not yet retransmitted.
    Lost,
    Sacked,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub(super) start: u64,
    /// A FIN counts as one.
    pub(super) len: u32,
    /// The number of its last transmission among all transmissions. Unlike times, these never tie.
    pub(super) serial: u64,
    pub(super) sent_at: Time,
    pub(super) stamp: Stamp,
    pub(super) retransmitted: bool,
    state: SegmentState,
    /// If SACKed: this many segments from here on are known to be SACKed.
    run: u32,
}

impl Segment {
    #[inline]
    pub(super) fn end(&self) -> u64 {
        self.start + u64::from(self.len)
    }
}

#[derive(Debug, Default)]
pub(super) struct Scoreboard {
    segments: VecDeque<Segment>,
    /// The index of the front segment.
    first: Index,
    serial: u64,
    sacked: u32,
    lost: u32,
    /// Retransmissions in flight.
    resent: u32,
    /// No segment before this is in flight on its first transmission.
    oldest_original: Index,
    /// With their serials, oldest first. Stale entries are dropped when they reach the front.
    retransmissions: VecDeque<(Index, u64)>,
    /// The lost segments. Stale entries are dropped when they reach the top.
    to_resend: BinaryHeap<Reverse<Index>>,
    /// The ends of the highest SACKed segments, descending.
    highest_sacked: [u64; DUP_THRESH as usize],
}

impl Scoreboard {
    #[inline]
    pub(super) fn len(&self) -> u32 {
        self.segments.len() as u32
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.segments.is_empty()
    }

    #[inline]
    pub(super) fn sacked(&self) -> u32 {
        self.sacked
    }

    #[inline]
    pub(super) fn lost(&self) -> u32 {
        self.lost
    }

    #[inline]
    pub(super) fn resent(&self) -> u32 {
        self.resent
    }

    /// RFC 6675's "pipe".
    #[inline]
    pub(super) fn in_flight(&self) -> u32 {
        self.len() - self.sacked - self.lost
    }

    #[inline]
    pub(super) fn highest_sacked(&self) -> u64 {
        self.highest_sacked[0]
    }

    #[inline]
    pub(super) fn first(&self) -> Index {
        self.first
    }

    #[inline]
    pub(super) fn get(&self, index: Index) -> Option<&Segment> {
        self.segments.get(index.checked_sub(self.first)? as usize)
    }

    /// The last segment that has not been SACKed.
    pub(super) fn tail(&self) -> Option<Index> {
        let back =
            self.segments.iter().rposition(|segment| segment.state != SegmentState::Sacked)?;
        Some(self.first + back as u64)
    }

    #[inline]
    pub(super) fn push(&mut self, now: Time, start: u64, len: u32, stamp: Stamp) {
        self.serial += 1;
        self.segments.push_back(Segment {
            start,
            len,
            serial: self.serial,
            sent_at: now,
            stamp,
            retransmitted: false,
            state: SegmentState::InFlight,
            run: 0,
        });
    }

    /// Records a retransmission, and gives its start and end.
    pub(super) fn resend(&mut self, now: Time, index: Index, stamp: Stamp) -> (u64, u64) {
        let at = (index - self.first) as usize;
        self.uncount(self.segments[at]);
        self.serial += 1;
        self.resent += 1;
        self.retransmissions.push_back((index, self.serial));
        let segment = &mut self.segments[at];
        (segment.state, segment.retransmitted) = (SegmentState::InFlight, true);
        (segment.serial, segment.sent_at, segment.stamp) = (self.serial, now, stamp);
        (segment.start, segment.end())
    }

    #[inline]
    fn uncount(&mut self, segment: Segment) {
        match segment.state {
            SegmentState::InFlight if !segment.retransmitted => {}
            SegmentState::InFlight => {
                self.resent -= 1;
                if self.resent == 0 {
                    self.retransmissions.clear();
                }
            }
            SegmentState::Lost => {
                self.lost -= 1;
                if self.lost == 0 {
                    self.to_resend.clear();
                }
            }
            SegmentState::Sacked => self.sacked -= 1,
        }
    }

    /// Removes what lies before `ack`, and says how many segments that was. Calls `delivered` for
    /// each that was not SACKed earlier.
    #[inline]
    pub(super) fn acknowledge(&mut self, ack: u64, mut delivered: impl FnMut(&Segment)) -> u32 {
        let first = self.first;
        while let Some(front) = self.segments.front_mut() {
            if front.end() > ack {
                front.len -= ack.saturating_sub(front.start) as u32;
                front.start = front.start.max(ack);
                break;
            }
            let segment = *front;
            if segment.state != SegmentState::Sacked {
                delivered(&segment);
            }
            self.uncount(segment);
            self.segments.pop_front();
            self.first += 1;
        }
        while self.retransmissions.front().is_some_and(|entry| entry.0 < self.first) {
            self.retransmissions.pop_front();
        }
        (self.first - first) as u32
    }

    /// Marks the segments that lie wholly in a SACK block, and calls `delivered` for the new ones.
    pub(super) fn sack(&mut self, start: u64, end: u64, mut delivered: impl FnMut(&Segment)) {
        let mut at = self.position_from(start);
        loop {
            at = self.skip_sacked(at);
            let Some(&segment) = self.segments.get(at).filter(|segment| segment.end() <= end)
            else {
                return;
            };
            delivered(&segment);
            self.uncount(segment);
            self.sacked += 1;
            (self.segments[at].state, self.segments[at].run) = (SegmentState::Sacked, 1);
            let mut lower = segment.end();
            for high in &mut self.highest_sacked {
                (*high, lower) = (lower.max(*high), lower.min(*high));
            }
        }
    }

    /// The position of the first segment that starts at or after `offset`.
    fn position_from(&self, offset: u64) -> usize {
        // Segments are nearly always of one size, and then no search is needed.
        let guess = self.segments.front().and_then(|front| {
            let guess = (offset.saturating_sub(front.start) as u32 / front.len) as usize;
            (self.segments.get(guess)?.start == offset).then_some(guess)
        });
        guess.unwrap_or_else(|| self.segments.partition_point(|segment| segment.start < offset))
    }

    /// The first position from `from` that is not SACKed. Updates `run` to speed up the next call.
    fn skip_sacked(&mut self, from: usize) -> usize {
        let mut end = from;
        while let Some(segment) = self.segments.get(end).filter(|s| s.state == SegmentState::Sacked)
        {
            end += segment.run as usize;
        }
        let mut at = from;
        while at < end {
            at += std::mem::replace(&mut self.segments[at].run, (end - at) as u32) as usize;
        }
        end
    }

    /// The segment in flight whose first transmission is the oldest.
    fn oldest_original(&mut self) -> Option<Index> {
        self.oldest_original = self.oldest_original.max(self.first);
        loop {
            let segment = self.get(self.oldest_original)?;
            if segment.state == SegmentState::InFlight && !segment.retransmitted {
                return Some(self.oldest_original);
            }
            self.oldest_original += 1;
        }
    }

    fn oldest_retransmission(&mut self) -> Option<Index> {
        loop {
            let &(index, serial) = self.retransmissions.front()?;
            if self
                .get(index)
                .is_some_and(|s| s.state == SegmentState::InFlight && s.serial == serial)
            {
                return Some(index);
            }
            self.retransmissions.pop_front();
        }
    }

    /// Marks segments in flight as lost, in order of sending, for as long as `is_lost` says so.
    pub(super) fn lose_oldest_while(&mut self, mut is_lost: impl FnMut(&Segment) -> bool) {
        for oldest in [Self::oldest_original, Self::oldest_retransmission] {
            while let Some(index) = oldest(self).filter(|&i| self.get(i).is_some_and(&mut is_lost))
            {
                self.lose(index);
            }
        }
    }

    /// Marks as lost what has enough SACKed segments above it (RFC 6675 §4, IsLost).
    pub(super) fn lose_below_sacks(&mut self) {
        let limit = self.highest_sacked[DUP_THRESH as usize - 1];
        while let Some(index) = self.oldest_original()
            && self.get(index).is_some_and(|segment| segment.end() < limit)
        {
            self.lose(index);
        }
    }

    /// Marks a segment as lost, if it is in flight.
    pub(super) fn lose(&mut self, index: Index) {
        let Some(&segment) = self.get(index).filter(|s| s.state == SegmentState::InFlight) else {
            return;
        };
        self.uncount(segment);
        self.lost += 1;
        self.to_resend.push(Reverse(index));
        self.segments[(index - self.first) as usize].state = SegmentState::Lost;
    }

    /// The lowest lost segment.
    #[inline]
    pub(super) fn next_lost(&mut self) -> Option<Index> {
        loop {
            let &Reverse(index) = self.to_resend.peek()?;
            if self.get(index).is_some_and(|segment| segment.state == SegmentState::Lost) {
                return Some(index);
            }
            self.to_resend.pop();
        }
    }

    /// Marks every lost segment as in flight again.
    pub(super) fn unmark_lost(&mut self) {
        if self.lost > 0 {
            self.change_states(SegmentState::Lost, SegmentState::InFlight);
        }
    }

    /// If the cumulative ACK stops at a SACKed segment, the receiver has reneged: it has discarded
    /// its out-of-order queue (RFC 2018 §8).
    pub(super) fn forget_sacks_if_reneged(&mut self) {
        if self.segments.front().is_some_and(|front| front.state == SegmentState::Sacked) {
            self.highest_sacked = Default::default();
            self.change_states(SegmentState::Sacked, SegmentState::Lost);
        }
    }

    fn change_states(&mut self, from: SegmentState, to: SegmentState) {
        self.segments.iter_mut().filter(|s| s.state == from).for_each(|segment| segment.state = to);
        self.recount();
    }

    /// Splits the segments that carry more than `mss` bytes. They exceeded the path MTU, so the
    /// parts are marked as lost. The stream's data stops at `data_end`.
    pub(super) fn split_to(&mut self, mss: u32, data_end: u64) {
        for whole in std::mem::take(&mut self.segments) {
            let mut rest = whole;
            while rest.state != SegmentState::Sacked
                && rest.end().min(data_end) > rest.start + u64::from(mss)
            {
                rest.state = SegmentState::Lost;
                self.segments.push_back(Segment { len: mss, ..rest });
                (rest.start, rest.len) = (rest.start + u64::from(mss), rest.len - mss);
            }
            self.segments.push_back(rest);
        }
        self.recount();
    }

    fn recount(&mut self) {
        self.retransmissions.clear();
        self.to_resend.clear();
        (self.sacked, self.oldest_original) = (0, self.first);
        for (segment, index) in self.segments.iter().zip(self.first..) {
            match segment.state {
                SegmentState::Sacked => self.sacked += 1,
                SegmentState::Lost => self.to_resend.push(Reverse(index)),
                SegmentState::InFlight if segment.retransmitted => {
                    self.retransmissions.push_back((index, segment.serial));
                }
                SegmentState::InFlight => {}
            }
        }
        self.retransmissions.make_contiguous().sort_by_key(|entry| entry.1);
        (self.lost, self.resent) = (self.to_resend.len() as u32, self.retransmissions.len() as u32);
    }

    /// Gives back the memory of a transfer that has ended.
    pub(super) fn shrink(&mut self) {
        self.segments.shrink_to(1);
        self.retransmissions.shrink_to_fit();
        self.to_resend.shrink_to_fit();
    }
}
