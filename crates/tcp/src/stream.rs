//! The bytes of a stream, by offset. Whatever was never written reads as zeros, so simulated
//! traffic takes no memory here and is never copied.

use std::collections::VecDeque;

use tapsim_core::wire::{Buffer, Payload};

/// Adjacent pieces are joined up to this size, so that tiny writes do not each pin a buffer.
const SMALL: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Stream {
    /// In order of offset, and not overlapping.
    pieces: VecDeque<Piece>,
}

#[derive(Debug)]
struct Piece {
    start: u64,
    bytes: Payload,
}

impl Piece {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

impl Stream {
    pub(super) fn pieces(&self) -> usize {
        self.pieces.len()
    }

    /// Stores `bytes` where nothing has been written yet.
    #[inline]
    pub(super) fn write(&mut self, start: u64, bytes: Payload) {
        if !bytes.is_zeros() && !bytes.is_empty() {
            self.insert(Piece { start, bytes });
        }
    }

    fn insert(&mut self, new: Piece) {
        let at = match self.pieces.back() {
            Some(last) if last.start > new.start => self.first_ending_after(new.start),
            _ => self.pieces.len(),
        };
        if let Some(before) = at.checked_sub(1).map(|before| &mut self.pieces[before])
            && before.end() == new.start
        {
            if before.bytes.try_extend(&new.bytes) {
                return;
            }
            if before.bytes.len() + new.bytes.len() <= SMALL {
                before.bytes = Payload::concat(&[before.bytes.as_slice(), new.bytes.as_slice()]);
                return;
            }
        }
        self.pieces.insert(at, new);
    }

    fn first_ending_after(&self, offset: u64) -> usize {
        self.pieces.partition_point(|piece| piece.end() <= offset)
    }

    /// The longest run from `start` that needs no copy, up to `most` bytes.
    pub(super) fn run(&self, start: u64, most: usize) -> Payload {
        let most = most.min(Buffer::LARGEST);
        match self.pieces.get(self.first_ending_after(start)) {
            None => Payload::zeros(most),
            Some(piece) if piece.start > start => {
                Payload::zeros((piece.start - start).min(most as u64) as usize)
            }
            Some(piece) => {
                let from = (start - piece.start) as usize;
                piece.bytes.slice(from..piece.bytes.len().min(from + most))
            }
        }
    }

    /// One segment's bytes, copied only if they lie in several pieces.
    #[inline]
    pub(super) fn segment(&self, start: u64, len: usize) -> Payload {
        if self.pieces.is_empty() {
            return Payload::zeros(len);
        }
        let run = self.run(start, len);
        if run.len() == len {
            return run;
        }
        let mut joined = Buffer::new(len);
        self.copy_to(start, joined.bytes_mut());
        joined.freeze()
    }

    pub(super) fn copy_to(&self, mut start: u64, mut into: &mut [u8]) {
        while !into.is_empty() {
            let run = self.run(start, into.len());
            let (filled, rest) = into.split_at_mut(run.len());
            filled.copy_from_slice(run.as_slice());
            (start, into) = (start + run.len() as u64, rest);
        }
    }

    /// Frees the pieces that lie wholly before `offset`.
    #[inline]
    pub(super) fn release_before(&mut self, offset: u64) {
        while self.pieces.front().is_some_and(|piece| piece.end() <= offset) {
            self.pieces.pop_front();
            if self.pieces.is_empty() {
                // A reader that keeps up needs room for only one piece.
                self.pieces.shrink_to(1);
            }
        }
    }

    /// Forgets everything from `offset` on.
    pub(super) fn truncate(&mut self, offset: u64) {
        self.pieces.truncate(self.pieces.partition_point(|piece| piece.start < offset));
        if let Some(last) = self.pieces.back_mut() {
            last.bytes.truncate((offset - last.start) as usize);
        }
    }
}
