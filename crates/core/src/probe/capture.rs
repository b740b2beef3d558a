//! Packet captures. Frames are copied into batches, which a sink writes out.

use std::fmt;

use rustc_hash::FxHashSet;

use super::Place;
use crate::engine::Time;
use crate::wire::{Packet, PacketExt};

/// A batch is handed over once it holds this many bytes.
const BATCH_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug)]
pub struct FrameHeader {
    pub time: Time,
    pub place: Place,
    /// The frame's whole length, of which `kept` bytes were copied.
    pub len: u32,
    kept: u32,
}

#[derive(Debug, Default)]
pub struct FrameBatch {
    headers: Vec<FrameHeader>,
    bytes: Vec<u8>,
}

impl FrameBatch {
    pub fn frame_count(&self) -> u64 {
        self.headers.len() as u64
    }

    pub fn frames(&self) -> impl Iterator<Item = (&FrameHeader, &[u8])> {
        let mut rest = &self.bytes[..];
        self.headers
            .iter()
            .map_while(move |header| Some((header, rest.split_off(..header.kept as usize)?)))
    }

    fn push(&mut self, time: Time, place: Place, frame: &Packet, snap_len: usize) {
        let mut finished = frame.clone();
        finished.finish_checksum();
        let kept = frame.len().min(snap_len);
        let [head, payload] = finished.parts();
        let head = &head[..head.len().min(kept)];
        self.bytes.extend_from_slice(head);
        self.bytes.extend_from_slice(&payload[..kept - head.len()]);
        self.headers.push(FrameHeader { time, place, len: frame.len() as u32, kept: kept as u32 });
    }
}

/// Takes batches away from the network's thread.
pub trait FrameSink: fmt::Debug + Send {
    /// False if nobody is reading any more, which ends the capture.
    fn accept(&mut self, batch: FrameBatch) -> bool;
}

/// Copies the frames at some places to one sink.
#[derive(Debug)]
pub struct Capture {
    places: FxHashSet<Place>,
    snap_len: usize,
    batch: FrameBatch,
    sink: Box<dyn FrameSink>,
}

impl Capture {
    /// Keeps the first `snap_len` bytes of each frame.
    pub fn new(
        places: impl IntoIterator<Item = Place>,
        snap_len: usize,
        sink: Box<dyn FrameSink>,
    ) -> Self {
        Self { places: places.into_iter().collect(), snap_len, batch: FrameBatch::default(), sink }
    }

    /// False once the capture has ended.
    pub(super) fn show(&mut self, now: Time, place: Place, frame: &Packet) -> bool {
        if self.places.contains(&place) {
            self.batch.push(now, place, frame, self.snap_len);
        }
        self.batch.bytes.len() < BATCH_BYTES || self.flush()
    }

    /// Hands over what has been copied so far. False once the capture has ended.
    pub(super) fn flush(&mut self) -> bool {
        if self.batch.headers.is_empty() {
            return true;
        }
        let next = FrameBatch {
            headers: Vec::with_capacity(self.batch.headers.len()),
            bytes: Vec::with_capacity(self.batch.bytes.len() + 2048),
        };
        self.sink.accept(std::mem::replace(&mut self.batch, next))
    }
}
