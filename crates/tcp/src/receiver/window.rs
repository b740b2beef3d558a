//! The receive window: how much to offer, and how the buffer behind it grows.

use tapsim_core::engine::{Span, Time};

use crate::BufferSize;

/// How far rounding up to the window's scale may carry the edge beyond the buffer.
const ROUNDING_ALLOWANCE: u64 = 1 << 16;

#[derive(Debug)]
pub(super) struct Window {
    buffer: u32,
    max_buffer: u32,
    shift: u8,
    /// The right edge of the window: the furthest offset ever offered.
    edge: u64,
    /// The round trip as a receiver can see it, or zero.
    rtt: Span,
    /// When the present measurement of the application's reading began, and its offset then.
    period: (Time, u64),
    /// The most that the application has read in one round trip.
    best: u64,
    /// Without timestamps: an edge, and when it was offered.
    offered: (u64, Time),
}

impl Window {
    pub(super) fn new(size: BufferSize) -> Self {
        let fits = |shift: &u8| size.max >> shift <= u32::from(u16::MAX);
        Self {
            buffer: size.initial,
            max_buffer: size.max,
            shift: (0..14).find(fits).unwrap_or(14),
            edge: 0,
            rtt: Span::ZERO,
            period: (Time::ZERO, 0),
            best: 0,
            offered: (0, Time::NEVER),
        }
    }

    pub(super) fn shift(&self) -> u8 {
        self.shift
    }

    pub(super) fn forgo_scaling(&mut self) {
        self.shift = 0;
        self.max_buffer = self.max_buffer.min(u32::from(u16::MAX));
        self.buffer = self.buffer.min(self.max_buffer);
    }

    #[inline]
    pub(super) fn edge(&self) -> u64 {
        self.edge
    }

    pub(super) fn buffer(&self) -> u32 {
        self.buffer
    }

    /// The window field of a SYN, which is never scaled.
    pub(super) fn offer_in_syn(&mut self, mss: u32) -> u16 {
        let most = self.buffer.min(u32::from(u16::MAX));
        let whole_segments = if most > mss { most - most % mss } else { most };
        self.edge = self.edge.max(u64::from(whole_segments));
        whole_segments as u16
    }

    /// The free space, or none if it is too little to be worth a segment (RFC 1122 §4.2.3.3).
    #[inline]
    fn worth_offering(&self, next: u64, consumed: u64, mss: u32) -> u64 {
        let free = (consumed + u64::from(self.buffer)).saturating_sub(next);
        if free < u64::from(mss.min(self.buffer / 2)) {
            0
        } else {
            free >> self.shift << self.shift
        }
    }

    /// The window field for a segment that acknowledges `next`. It never shrinks the window.
    #[inline]
    pub(super) fn offer(&mut self, next: u64, consumed: u64, mss: u32) -> u16 {
        let mut bytes = self.worth_offering(next, consumed, mss);
        let promised = self.edge.saturating_sub(next);
        if bytes < promised {
            let round_up = self.edge < consumed + u64::from(self.buffer) + ROUNDING_ALLOWANCE;
            bytes = promised + if round_up { (1 << self.shift) - 1 } else { 0 };
        }
        let field = (bytes >> self.shift).min(u64::from(u16::MAX));
        self.edge = self.edge.max(next + (field << self.shift));
        field as u16
    }

    /// Whether reading has opened the window so far that a window update is due now.
    #[inline]
    pub(super) fn has_opened(&self, next: u64, consumed: u64, mss: u32) -> bool {
        let promised = self.edge.saturating_sub(next);
        promised <= u64::from(self.buffer / 2)
            && self.worth_offering(next, consumed, mss) >= (2 * promised).max(1)
    }

    /// Takes the age of the timestamp that a data segment echoed.
    #[inline]
    pub(super) fn note_rtt(&mut self, sample: Span) {
        self.rtt = if self.rtt.is_zero() { sample } else { (self.rtt * 7 + sample) / 8 };
    }

    /// Without timestamps, a whole window cannot arrive in less than a round trip.
    pub(super) fn infer_rtt(&mut self, now: Time, next: u64) {
        let (edge, since) = self.offered;
        if next >= edge {
            if since < now {
                self.note_rtt(now - since);
            }
            self.offered = (self.edge, now);
        }
    }

    /// Dynamic right-sizing (Fisk and Feng, 2001): once a round trip, make room for twice what
    /// was read, and for more again while that figure is still rising.
    #[inline]
    pub(super) fn tune(&mut self, now: Time, consumed: u64, mss: u32) {
        let (since, before) = self.period;
        if now - since < self.rtt || self.rtt.is_zero() || self.buffer == self.max_buffer {
            return;
        }
        self.period = (now, consumed);
        let (read, best) = (consumed - before, self.best.max(10 * u64::from(mss)));
        if read > best {
            let steady = (2 * read + 16 * u64::from(mss)) as f64;
            let rise = ((read - best) as f64 / best as f64).min(1.0);
            self.buffer =
                ((steady * (1.0 + 2.0 * rise)) as u32).clamp(self.buffer, self.max_buffer);
            self.best = read;
        }
    }
}
