//! The figures that a link reports for one direction.

use tapsim_core::engine::{Rate, Span};

/// How busy one end of a link is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    pub queued_bytes: u64,
    pub queued_packets: u32,
    pub rate: Rate,
}

/// One direction's current conditions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// `None` while a trace sets the pace.
    pub rate: Option<Rate>,
    pub delay: Span,
    /// The mean for full-size frames; `None` for a list of packets.
    pub loss: Option<f64>,
}

/// What became of the frames that one end sent. The probe has the drops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Account {
    pub offered: u64,
    pub duplicated: u64,
    /// Sent on with a bit flipped.
    pub corrupted: u64,
    pub delivered: u64,
    /// Waiting or in flight.
    pub held: u64,
    pub delivered_bytes: u64,
    /// Given an ECN mark by the queue.
    pub marked: u64,
    /// The packets that have left the queue, and their total time in it.
    pub dequeued: u64,
    pub queue_delay_total: Span,
    pub queue_delay_mean: Span,
}
