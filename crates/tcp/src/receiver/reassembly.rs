//! Which bytes have arrived, and how to say so in SACK blocks (RFC 2018, RFC 2883).

use std::collections::VecDeque;

use crate::header::Blocks;

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    /// Everything before this has arrived.
    next: u64,
    /// Present only while there are SACK or D-SACK blocks to report.
    out_of_order: Option<Box<OutOfOrder>>,
}

#[derive(Debug, Default)]
struct OutOfOrder {
    /// The ranges that have arrived beyond a hole: sorted, and not adjacent.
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
    pub(super) fn highest(&self) -> u64 {
        self.out_of_order
            .as_ref()
            .and_then(|out_of_order| out_of_order.runs.back())
            .map_or(self.next, |run| run.1)
    }

    #[inline]
    pub(super) fn holes(&self) -> usize {
        self.out_of_order.as_ref().map_or(0, |out_of_order| out_of_order.runs.len())
    }

    #[inline]
    pub(super) fn has_blocks(&self) -> bool {
        self.out_of_order.is_some()
    }

    pub(super) fn note_duplicate(&mut self, start: u64, end: u64) {
        self.out_of_order.get_or_insert_default().duplicate = Some((start, end));
    }

    /// Records an arrival, and calls `fresh` with each part of it that is new.
    #[inline]
    pub(super) fn add(&mut self, start: u64, end: u64, mut fresh: impl FnMut(u64, u64)) {
        if start == self.next && self.out_of_order.is_none() {
            self.next = end;
            return fresh(start, end);
        }
        if start < self.next {
            self.note_duplicate(start, end.min(self.next));
        }
        if end > self.next {
            let out_of_order = self.out_of_order.get_or_insert_default();
            self.next = out_of_order.merge(self.next, start.max(self.next), end, &mut fresh);
        }
    }

    /// The blocks for the next ACK. A duplicate comes first, and is reported only once.
    pub(super) fn take_blocks(&mut self) -> Blocks<u64> {
        let blocks = self.out_of_order.as_mut().map(|out_of_order| {
            out_of_order
                .duplicate
                .take()
                .into_iter()
                .chain(out_of_order.recent.as_slice().iter().copied())
                .collect()
        });
        self.out_of_order.take_if(|out_of_order| out_of_order.runs.is_empty());
        blocks.unwrap_or_default()
    }
}

impl OutOfOrder {
    /// Adds `start..end`, which is not before `next`, and gives what `next` becomes.
    fn merge(&mut self, next: u64, start: u64, end: u64, fresh: &mut dyn FnMut(u64, u64)) -> u64 {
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

        let in_order = merged.0 == next;
        let others =
            self.recent.as_slice().iter().filter(|run| run.1 < merged.0 || run.0 > merged.1);
        self.recent = (!in_order).then_some(merged).into_iter().chain(others.copied()).collect();
        if in_order {
            self.runs.drain(..after);
            return merged.1;
        }
        if after == first {
            self.runs.insert(first, merged);
        } else {
            self.runs[first] = merged;
            self.runs.drain(first + 1..after);
        }
        next
    }
}
