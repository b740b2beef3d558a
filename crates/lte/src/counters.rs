//! What is counted and remembered about a UE for its series and its summary.

use std::ops::Range;

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::{DropReason, Drops};
use tapsim_spectrum::Point;

use super::CellId;
use super::mac::Verdict;
use super::mobile::Report;
use super::outage::Outages;
use super::phy::Mcs;

/// The most events and measurement reports that are kept of one UE.
const MAX_KEPT: usize = 10_000;

/// One direction of a UE's MAC.
#[derive(Default)]
pub(super) struct Counters {
    /// The size of the transport blocks that were decoded.
    pub(super) bytes: u64,
    pub(super) blocks: u64,
    pub(super) retransmissions: u64,
    pub(super) failures: u64,
    /// Transmissions that the UE missed because it could not decode the control channel.
    pub(super) lost_assignments: u64,
    /// The count of transmissions when the series were last sampled.
    pub(super) sampled_transmissions: u64,
    pub(super) outages: Outages,
    /// The MCS of the latest transmission.
    pub(super) mcs: Mcs,
    pub(super) sinr: f32,
    pub(super) watts: f32,
    pub(super) blocks_used: u128,
    pub(super) drops: Drops,
}

impl Counters {
    pub(super) fn count(&mut self, transmission: u8, verdict: Verdict, bytes: u32) {
        *(if transmission == 1 { &mut self.blocks } else { &mut self.retransmissions }) += 1;
        match verdict {
            Verdict::Decoded => self.bytes += u64::from(bytes),
            Verdict::Abandoned => self.failures += 1,
            Verdict::Retransmit => {}
        }
    }

    pub(super) fn observe(&mut self, mcs: Mcs, sinrs: &[f32], blocks: u128, watts: f32) {
        (self.mcs, self.watts) = (mcs, watts);
        self.sinr = sinrs.iter().sum::<f32>() / sinrs.len() as f32;
        self.blocks_used |= blocks;
    }

    pub(super) fn transmissions(&self) -> u64 {
        self.blocks + self.retransmissions
    }

    pub(super) fn count_drop(&mut self, reason: DropReason) {
        *self.drops.entry(reason).or_default() += 1;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EventKind {
    Attach,
    Handover,
    HandoverFailure,
    LinkFailure,
}

impl EventKind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Attach => "attach",
            Self::Handover => "handover",
            Self::HandoverFailure => "handover_failure",
            Self::LinkFailure => "link_failure",
        }
    }
}

pub(super) struct Event {
    pub(super) at: Time,
    pub(super) what: EventKind,
    pub(super) cell: CellId,
    pub(super) position: Point,
    /// How long the UE had been without service, if this ended it.
    pub(super) interruption: Option<Span>,
    /// The longest outage of the UE's traffic, in either direction, that this fell into.
    pub(super) outage: Option<Span>,
}

#[derive(Default)]
pub(super) struct Record {
    pub(super) events: Vec<Event>,
    pub(super) reports: Vec<(Time, Report)>,
    counts: [u64; 4],
    /// A cell search or a connection attempt has failed.
    pub(super) has_failed: bool,
    in_service_since: Option<Time>,
    pub(super) out_of_service_since: Option<Time>,
    earlier_service: Span,
}

impl Record {
    pub(super) fn note(&mut self, event: Event) {
        self.counts[event.what as usize] += 1;
        self.events.extend((self.events.len() < MAX_KEPT).then_some(event));
    }

    #[inline]
    pub(super) fn note_outage(&mut self, outage: Range<Time>) {
        for event in self.events.iter_mut().rev().take_while(|event| event.at >= outage.start) {
            event.outage = event.outage.max(Some(outage.end - outage.start));
        }
    }

    pub(super) fn note_report(&mut self, now: Time, report: &Report) {
        if self.reports.len() < MAX_KEPT {
            self.reports.push((now, report.clone()));
        }
    }

    pub(super) fn count(&self, what: EventKind) -> u64 {
        self.counts[what as usize]
    }

    pub(super) fn set_in_service(&mut self, now: Time, is_in_service: bool) {
        if is_in_service {
            self.in_service_since.get_or_insert(now);
        } else if let Some(since) = self.in_service_since.take() {
            self.earlier_service += now - since;
            self.out_of_service_since = Some(now);
        }
    }

    pub(super) fn time_in_service(&self, now: Time) -> Span {
        self.earlier_service + self.in_service_since.map_or(Span::ZERO, |since| now - since)
    }
}
