//! What can be set on a link, when it is built or while it runs.

use std::sync::Arc;

use tapsim_core::engine::{End, Rate, Span};

use super::{Backoff, Jitter, Loss, Playback, Reorder, Series, Trace};
use crate::queue;

/// New settings for a link. `None` leaves a setting as it is, or on a new link at its default.
#[derive(Clone, Debug, Default)]
pub struct Change {
    pub up: Option<bool>,
    pub half_duplex: Option<bool>,
    /// For a shared segment.
    pub backoff: Option<Backoff>,
    /// For a shared segment: the pause after each frame.
    pub gap: Option<Span>,
    /// For end 0, or for every end of a shared segment.
    pub forward: Settings,
    pub reverse: Settings,
}

impl Change {
    pub fn is_empty(&self) -> bool {
        let Self { up, half_duplex, backoff, gap, forward, reverse } = self;
        (up.is_none() && half_duplex.is_none() && backoff.is_none() && gap.is_none())
            && (forward.is_empty() && reverse.is_empty())
    }

    /// The most lookahead between partitions that the link can give once this change is applied.
    pub fn lookahead(&self) -> Span {
        match self.half_duplex {
            Some(true) => Span::ZERO,
            _ => self.forward.lookahead().min(self.reverse.lookahead()),
        }
    }

    pub(super) fn for_end(&self, end: End, is_lan: bool) -> &Settings {
        if is_lan || end == End(0) { &self.forward } else { &self.reverse }
    }
}

/// The settings of one direction. A plain value takes over from the same column of a series.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Never zero.
    pub rate: Option<Rate>,
    pub delay: Option<Span>,
    pub mtu: Option<u16>,
    /// Bytes added to each frame's length when its time on the wire is worked out.
    pub overhead: Option<i16>,
    /// The least length that a frame is charged for.
    pub mpu: Option<u16>,
    pub queue: Option<Arc<queue::Config>>,
    pub trace: Option<Playback<Trace>>,
    pub series: Option<Playback<Series>>,
    pub jitter: Option<Jitter>,
    pub loss: Option<Loss>,
    pub duplicate: Option<f64>,
    pub corrupt: Option<f64>,
    pub reorder: Option<Reorder>,
}

impl Settings {
    /// The least delay that the settings allow, where that is simple to tell, and otherwise zero.
    fn lookahead(&self) -> Span {
        let skips = self.reorder.is_some_and(|reorder| reorder.by.is_none());
        let follows_series = self.series.as_ref().is_some_and(|it| it.recording.columns.delay);
        if skips || follows_series || self.jitter.is_some() || self.awaits_first_packet() {
            return Span::ZERO;
        }
        self.delay.unwrap_or(Span::MAX)
    }

    /// Whether a recording waits for a first packet. One in either direction starts those of both.
    pub(super) fn awaits_first_packet(&self) -> bool {
        self.trace.as_ref().is_some_and(|trace| trace.on_first_packet)
            || self.series.as_ref().is_some_and(|series| series.on_first_packet)
    }

    pub(super) fn has_impairments(&self) -> bool {
        let shares = self.corrupt.or(self.duplicate);
        self.loss.is_some() || shares.is_some() || self.jitter.is_some() || self.reorder.is_some()
    }

    fn is_empty(&self) -> bool {
        let pace = self.rate.is_some() || self.trace.is_some() || self.series.is_some();
        let sizes = self.mtu.or(self.mpu).is_some() || self.overhead.is_some();
        !(pace || sizes || self.delay.is_some() || self.queue.is_some() || self.has_impairments())
    }
}
