//! One downlink carrier: the cell's side of it, and each UE's.

use std::collections::VecDeque;

use tapsim_core::engine::Time;

use crate::UeId;
use crate::mac::calendar::Calendar;
use crate::mac::harq::{PROCESSES, ROUND_TRIP, TransportBlock};
use crate::mac::scheduler::{History, Scheduler, SchedulerKind};
use crate::phy::{Air, CarrierId, Quality, bits};

#[derive(Clone, Copy)]
pub(super) struct Assignment {
    pub(super) ue: UeId,
    pub(super) process: usize,
    pub(super) groups: u32,
    /// The power of the data over that of the reference signals.
    pub(super) boost: f32,
}

/// A cell's side of one carrier.
pub(crate) struct DownlinkCarrier {
    pub(crate) id: CarrierId,
    pub(super) scheduler: Box<dyn Scheduler>,
    pub(super) calendar: Calendar<Assignment>,
    pub(super) is_radiating: bool,
    /// Resource blocks sent on so far.
    pub(crate) used_blocks: u64,
}

impl DownlinkCarrier {
    pub(crate) fn new(id: CarrierId, scheduler: SchedulerKind) -> Self {
        Self {
            id,
            scheduler: scheduler.build(),
            calendar: Calendar::new(),
            is_radiating: false,
            used_blocks: 0,
        }
    }

    pub(crate) fn is_quiet(&self) -> bool {
        !self.is_radiating && self.calendar.is_empty()
    }

    pub(crate) fn forget(&mut self, ue: UeId) {
        self.calendar.retain(|assignment| assignment.ue != ue);
    }

    /// Puts the subframe that has just ended on the air.
    pub(crate) fn radiate(&mut self, subframe: Time, air: &mut Air) {
        let sent = self.calendar.at(subframe);
        if self.is_radiating || !sent.is_empty() {
            air.radiate(
                self.id,
                sent.iter().map(|assignment| (assignment.groups, assignment.boost)),
            );
            self.is_radiating = !sent.is_empty();
        }
    }
}

/// One UE on one carrier.
pub(crate) struct CarrierLink {
    /// The report that the scheduler goes by, and those on their way to it.
    pub(crate) quality: Quality,
    pub(super) reports: VecDeque<(Time, Quality)>,
    /// The downlink stamp and the gain for which the latest report was computed.
    pub(super) measured: Option<(u32, f32)>,
    /// The CQI steps that outer-loop link adaptation subtracts from the reports.
    pub(super) margin: f32,
    pub(super) history: History,
    /// HARQ processes that wait to retransmit.
    pub(super) failed: u32,
    /// When each process can next be scheduled.
    pub(super) ready: [Time; PROCESSES],
    pub(super) groups: [u32; PROCESSES],
    pub(super) blocks: Box<[TransportBlock; PROCESSES]>,
}

impl CarrierLink {
    pub(crate) fn new(now: Time) -> Self {
        Self {
            quality: Quality::default(),
            reports: VecDeque::new(),
            measured: None,
            margin: 0.0,
            history: History::new(now),
            failed: 0,
            ready: [Time::ZERO; PROCESSES],
            groups: [0; PROCESSES],
            blocks: Box::default(),
        }
    }

    pub(crate) fn is_quiet(&self) -> bool {
        self.failed == 0
    }

    pub(super) fn free_process(&self, now: Time) -> Option<usize> {
        (0..PROCESSES)
            .find(|&process| self.ready[process] <= now && self.failed >> process & 1 == 0)
    }

    pub(super) fn assign(&mut self, now: Time, process: usize, groups: u32) {
        self.failed &= !(1 << process);
        (self.ready[process], self.groups[process]) = (now + ROUND_TRIP, groups);
    }

    /// The oldest retransmission that is due, on its old groups or else on as many others.
    pub(super) fn retransmit(&mut self, now: Time, free: u32) -> Option<(usize, u32)> {
        let due = bits(self.failed).filter(|&process| self.ready[process] <= now);
        let process = due.min_by_key(|&process| self.ready[process])?;
        let (before, count) = (self.groups[process], self.groups[process].count_ones());
        let others = || bits(free).take(count as usize).fold(0u32, |mask, group| mask | 1 << group);
        let groups = if before & !free == 0 { before } else { others() };
        (groups.count_ones() == count).then(|| {
            self.assign(now, process, groups);
            (process, groups)
        })
    }
}
