//! Which bytes have arrived, and how to say so in SACK blocks (RFC 2018, RFC 2883).

use std::collections::VecDeque;

use crate::stack::tcp::header::Blocks;

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    /// Everything before this has arrived.
    next: u64,
    /// What has arrived beyond it: in order, and not touching.
    runs: VecDeque<(u64, u64)>,
    /// The runs that changed last, newest first.
    recent: Blocks<u64>,
    /// Bytes that arrived twice and have not been reported yet.
    duplicate: Option<(u64, u64)>,
}

impl Reassembly {
    #[inline]
    pub(super) fn next(&self) -> u64 {
        self.next
    }

    /// The end of the furthest byte that has arrived.
    #[inline]
    pub(super) fn highest(&self) -> u64 {
        self.runs.back().map_or(self.next, |run| run.1)
    }

    #[inline]
    pub(super) fn holes(&self) -> usize {
        self.runs.len()
    }

    #[inline]
    pub(super) fn has_blocks(&self) -> bool {
        !self.runs.is_empty() || self.duplicate.is_some()
    }

    pub(super) fn note_duplicate(&mut self, start: u64, end: u64) {
        self.duplicate = Some((start, end));
    }

    /// Records an arrival, and calls `fresh` with each part of it that is new.
    #[inline]
    pub(super) fn add(&mut self, start: u64, end: u64, mut fresh: impl FnMut(u64, u64)) {
        if start == self.next && self.runs.is_empty() {
            self.next = end;
            return fresh(start, end);
        }
        if start < self.next {
            self.note_duplicate(start, end.min(self.next));
        }
        if end > self.next {
            self.merge(start.max(self.next), end, &mut fresh);
        }
    }

    fn merge(&mut self, start: u64, end: u64, fresh: &mut dyn FnMut(u64, u64)) {
        let first = match self.runs.back() {
            Some(last) if last.0 <= start => self.runs.len() - usize::from(last.1 >= start),
            _ => self.runs.partition_point(|run| run.1 < start),
        };
        let (mut merged, mut covered, mut after) = ((start, end), start, first);
        while let Some(&(from, to)) = self.runs.get(after).filter(|run| run.0 <= end) {
            if from > covered {
                fresh(covered, from);
            }
            if from.max(start) < to.min(end) {
                self.duplicate.get_or_insert((from.max(start), to.min(end)));
            }
            (merged, covered) = ((merged.0.min(from), merged.1.max(to)), to);
            after += 1;
        }
        if covered < end {
            fresh(covered, end);
        }

        let in_order = merged.0 == self.next;
        let others =
            self.recent.as_slice().iter().filter(|run| run.1 < merged.0 || run.0 > merged.1);
        self.recent = (!in_order).then_some(merged).into_iter().chain(others.copied()).collect();
        if in_order {
            self.next = merged.1;
            self.runs.drain(..after);
            if self.runs.is_empty() {
                self.runs.shrink_to(4);
            }
        } else if after == first {
            self.runs.insert(first, merged);
        } else {
            self.runs[first] = merged;
            self.runs.drain(first + 1..after);
        }
    }

    /// The blocks for the next ACK. A duplicate comes first, and is reported only once.
    pub(super) fn take_blocks(&mut self) -> impl Iterator<Item = (u64, u64)> {
        self.duplicate.take().into_iter().chain(self.recent.as_slice().iter().copied())
    }
}
