//! What can be set on a link, when it is built or while it runs.

use std::sync::Arc;

use tapsim_core::engine::{End, Rate, Span};

use super::{Backoff, Jitter, Loss, Reorder, Series, Trace};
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

/// A recording that drives a link.
#[derive(Debug)]
pub struct Playback<T> {
    pub recording: Arc<T>,
    /// Start with the link's next packet, ARP and neighbour discovery aside, instead of at once.
    pub on_first_packet: bool,
}

impl<T> Clone for Playback<T> {
    fn clone(&self) -> Self {
        Self { recording: Arc::clone(&self.recording), on_first_packet: self.on_first_packet }
    }
}
