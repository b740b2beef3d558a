//! What models record into: drop reasons, series, marks, flows and captures.

mod capture;
mod flow;
mod histogram;
mod map;
mod parcel;
mod place;
mod series;

use std::collections::BTreeMap;

pub use self::capture::{Capture, FrameBatch, FrameSink};
pub use self::flow::{Flow, FlowMonitor, KnownFlow, MAX_FLOWS, Passage, Path, Receipt, Volume};
pub use self::histogram::Histogram;
pub use self::map::{MapCell, RadioMap};
pub use self::parcel::Parcel;
pub use self::place::{DropReason, Place};
pub use self::series::{Reading, SeriesSampler, Subject};
use crate::engine::{NodeId, Time};
use crate::wire::{Layer, Packet};

/// Counts of dropped packets by reason.
pub type Drops = BTreeMap<DropReason, u64>;

/// Takes one round of samples from the models, which are asked at a fixed interval.
pub trait Sampler {
    /// A level as it is now. The name ends in its unit, as in `cwnd_bytes` or `sinr_db`.
    fn gauge(&mut self, place: Place, metric: &'static str, value: f64) {
        self.mean(place, metric, value, 0);
    }
    /// The mean of `count` measurements since the round before.
    fn mean(&mut self, place: Place, metric: &'static str, value: f64, count: u64);
    /// A running total, recorded as its change per second: pass bits for `rate_bps`. The name ends
    /// in `_bps`, `_pps` or `_percent`, by which the report knows a rate.
    fn rate(&mut self, place: Place, metric: &'static str, total: u64);
    /// [`Self::rate`] for a total that does not grow in whole steps.
    fn fractional_rate(&mut self, place: Place, metric: &'static str, total: f64);
}

/// Something rare that plots should show.
#[derive(Clone, Debug)]
pub struct Mark {
    pub time: Time,
    pub place: Place,
    pub kind: &'static str,
    pub detail: String,
}

#[derive(Debug, Default)]
pub struct Probe {
    pub flows: FlowMonitor,
    drops: BTreeMap<Place, Drops>,
    captures: Vec<Capture>,
    marks: Vec<Mark>,
    marks_lost: u64,
    warnings: Vec<String>,
}

impl Probe {
    /// The most marks that wait to be taken.
    const MAX_MARKS: usize = 100_000;
    const MAX_WARNINGS: usize = 100;

    /// A packet is dropped. Every drop anywhere comes through here.
    pub fn dropped(&mut self, _now: Time, place: Place, reason: DropReason, packet: &Packet) {
        self.count_drops(place, reason, 1);
        self.flows.ended(place, Some(reason), packet);
    }

    /// Drops whose packets are not at hand, such as the kernel's.
    pub fn count_drops(&mut self, place: Place, reason: DropReason, count: u64) {
        *self.drops.entry(place).or_default().entry(reason).or_default() += count;
    }

    pub fn drops_at(&self, place: Place) -> Drops {
        self.drops.get(&place).cloned().unwrap_or_default()
    }

    /// Every place that has dropped anything.
    pub fn drops(&self) -> &BTreeMap<Place, Drops> {
        &self.drops
    }

    /// An IP packet enters the network: a simulated node made it, or a real one sent it.
    #[inline]
    pub fn originated(&mut self, now: Time, node: NodeId, packet: &mut Packet, layer: Layer) {
        self.flows.originated(now, node, packet, layer);
    }

    /// An IP packet leaves the network: it reached its simulated target, or a real node.
    #[inline]
    pub fn arrived(&mut self, now: Time, node: NodeId, packet: &mut Packet, layer: Layer) {
        self.flows.arrived(now, node, packet, layer);
    }

    /// Call it before making `more` clones of a packet that all travel on beside it.
    #[inline]
    pub fn will_copy(&mut self, place: Place, packet: &mut Packet, more: usize) {
        self.flows.will_copy(place, packet, more);
    }

    /// A frame goes no further because it is not meant for where it is. That is no drop, but its
    /// flow loses it unless a copy arrives.
    #[inline]
    pub fn ignored(&mut self, place: Place, packet: &Packet) {
        self.flows.ended(place, None, packet);
    }

    /// Shows a frame to the capture of `place`, a link, a port or a medium, if there is one.
    #[inline]
    pub fn capture(&mut self, now: Time, place: Place, frame: &Packet) {
        if !self.captures.is_empty() {
            self.show_to_captures(now, place, frame);
        }
    }

    #[inline(never)]
    fn show_to_captures(&mut self, now: Time, place: Place, frame: &Packet) {
        self.captures.retain_mut(|capture| capture.show(now, place, frame));
    }

    pub fn add_capture(&mut self, capture: Capture) {
        self.captures.push(capture);
    }

    /// Hands the frames captured so far to their sinks.
    pub fn flush_captures(&mut self) {
        self.captures.retain_mut(Capture::flush);
    }

    /// Flushes the captures, and lets go of their sinks.
    pub fn close_captures(&mut self) {
        self.flush_captures();
        self.captures.clear();
    }

    /// Notes something rare that plots should show, such as a handover or a route change.
    pub fn mark(&mut self, now: Time, place: Place, kind: &'static str, detail: String) {
        if self.marks.len() < Self::MAX_MARKS {
            self.marks.push(Mark { time: now, place, kind, detail });
        } else {
            self.marks_lost += 1;
        }
    }

    /// The marks since the last call, and how many more there was no room for.
    pub fn take_marks(&mut self) -> (Vec<Mark>, u64) {
        (std::mem::take(&mut self.marks), std::mem::take(&mut self.marks_lost))
    }

    /// Tells the user something, once.
    pub fn warn(&mut self, message: String) {
        if self.warnings.len() > Self::MAX_WARNINGS || self.warnings.contains(&message) {
            return;
        }
        self.warnings.push(match self.warnings.len() {
            Self::MAX_WARNINGS => format!("there were more than {} warnings", Self::MAX_WARNINGS),
            _ => message,
        });
    }

    /// Adds what all the other partitions have recorded. Their captures end.
    pub fn merge(&mut self, others: impl IntoIterator<Item = Self>) {
        let mut monitors = Vec::new();
        for mut other in others {
            other.close_captures();
            monitors.push(other.flows);
            for (place, drops) in other.drops {
                drops.into_iter().for_each(|(reason, n)| self.count_drops(place, reason, n));
            }
            self.marks.extend(other.marks);
            self.marks_lost += other.marks_lost;
            other.warnings.into_iter().for_each(|warning| self.warn(warning));
        }
        self.flows.merge(monitors);
        self.marks.sort_by_key(|mark| (mark.time, mark.place));
    }

    /// Every warning so far, oldest first.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
