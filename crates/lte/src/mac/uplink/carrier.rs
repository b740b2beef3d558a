//! The uplink's state: the cell's side of it, and each UE's.

use std::collections::VecDeque;
use std::ops::Range;

use tapsim_core::engine::{Span, Time};

use crate::UeId;
use crate::mac::calendar::Calendar;
use crate::mac::harq::{PROCESSES, TransportBlock};
use crate::mobile::UplinkPower;
use crate::phy::{Mcs, to_watts};

/// A UE with data and no grant asks again after this long, in case its report was lost.
pub(super) const REPORT_RETRY: Span = Span::from_millis(40);

/// A buffer status report, or what the cell makes of a scheduling request.
#[derive(Clone, Copy, Default)]
pub(super) struct BufferStatus {
    /// The total bytes granted to the UE when it reported. Later grants count against the report.
    pub(super) granted: u64,
    pub(super) bytes: u32,
    pub(super) guaranteed_bytes: u32,
}

pub(super) struct Grant {
    pub(super) ue: UeId,
    pub(super) blocks: Range<usize>,
    pub(super) mcs: Mcs,
    /// For a new block: the total bytes granted to the UE, including this grant.
    pub(super) granted: Option<u64>,
}

/// A cell's side of the uplink.
pub(crate) struct UplinkCarrier {
    pub(super) calendar: Calendar<Grant>,
    /// Whose turn it is when not every UE fits into a subframe.
    pub(super) next: UeId,
    pub(crate) used_blocks: u64,
}

impl UplinkCarrier {
    pub(crate) fn new() -> Self {
        Self { calendar: Calendar::new(), next: UeId(0), used_blocks: 0 }
    }

    pub(crate) fn is_quiet(&self) -> bool {
        self.calendar.is_empty()
    }

    pub(crate) fn forget(&mut self, ue: UeId) {
        self.calendar.retain(|grant| grant.ue != ue);
    }
}

/// One UE's uplink, as it and its cell see it.
pub(crate) struct UplinkLink {
    /// The cell's view: the latest report, those on their way, and all bytes granted.
    pub(super) status: BufferStatus,
    pub(super) reports: VecDeque<(Time, BufferStatus)>,
    pub(super) granted: u64,
    /// The channel gain at the latest sounding, and at the one before, which the cell uses.
    pub(super) soundings: [f32; 2],
    pub(super) margin_db: f32,
    /// The subframe of the latest grant for new data.
    pub(super) last_grant: Time,
    /// The UE's view: it need not ask for a grant before this.
    pub(super) covered_until: Time,
    pub(super) power: UplinkPower,
    pub(super) processes: Box<[(TransportBlock, BufferStatus); PROCESSES]>,
}

impl UplinkLink {
    pub(crate) fn new(power: UplinkPower) -> Self {
        Self {
            status: BufferStatus::default(),
            reports: VecDeque::new(),
            granted: 0,
            soundings: [0.0; 2],
            margin_db: 0.0,
            last_grant: Time::ZERO,
            covered_until: Time::ZERO,
            power,
            processes: Box::default(),
        }
    }

    /// The grant in a random access response.
    pub(crate) fn grant_access(&mut self, now: Time, bytes: u32) {
        self.status = BufferStatus { granted: self.granted, bytes, guaranteed_bytes: 0 };
        self.covered_until = now + REPORT_RETRY;
    }

    pub(crate) fn is_quiet(&self) -> bool {
        self.reports.is_empty() && self.owed(self.status.bytes) == 0
    }

    pub(in crate::mac) fn sound(&mut self, gain: f32, has_slept: bool) {
        self.soundings = [gain, if has_slept { gain } else { self.soundings[0] }];
    }

    pub(super) fn owed(&self, reported: u32) -> u32 {
        (self.status.granted + u64::from(reported)).saturating_sub(self.granted) as u32
    }

    pub(super) fn watts_per_block(&self, blocks: usize, path_loss_db: f32) -> f32 {
        to_watts(self.power.pusch_dbm(blocks as u8, path_loss_db)) / blocks as f32
    }
}

pub(super) fn mask_of(blocks: &Range<usize>) -> u128 {
    ((1 << blocks.len()) - 1) << blocks.start
}
