//! The channel reports of a UE.

use tapsim_core::engine::Time;

use crate::config::LinkConfig;
use crate::mac::calendar::{PROCESSING, subframe_number};
use crate::phy::{Adapter, Air, CarrierId, ErrorModel, Grid, MAX_BLOCKS, Quality};
use crate::ue::Ue;
use crate::{CellId, UeId};

/// Computes channel reports from the state of the radio channel.
pub(crate) struct Reporter<'a> {
    pub(crate) air: &'a Air,
    pub(crate) errors: &'a ErrorModel,
    pub(crate) adapter: &'a Adapter,
    pub(crate) link: &'a LinkConfig,
    pub(crate) grid: Grid,
}

impl Reporter<'_> {
    /// The report of a UE whose data arrives with `gain`.
    pub(crate) fn measure(&self, path: (UeId, CarrierId), gain: f32) -> Quality {
        let (mut sinr, blocks) = ([0.0; MAX_BLOCKS], self.grid.blocks);
        self.air.downlink_sinr(path, 0..blocks, (gain, self.link.cqi_from_control), &mut sinr);
        self.adapter.report(self.errors, &self.grid, &sinr)
    }

    /// Makes a UE's periodic reports and soundings, and passes those that have arrived to the
    /// scheduler. An idle UE is not simulated, so on waking it gets the report that it would have
    /// made. Returns whether it measured.
    pub(crate) fn update(&self, now: Time, ue: &mut Ue, cell: CellId) -> bool {
        let turn = subframe_number(now) + u64::from(ue.id.0);
        let has_slept = ue.reported_at.is_none_or(|at| now - at > self.link.cqi_period);
        let is_due = has_slept || turn.is_multiple_of(self.link.cqi_period.as_millis());
        let gain = ue.boost * ue.mimo_gain;
        for (index, link) in ue.carriers.iter_mut().enumerate() {
            let carrier = self.air.carrier(cell, index);
            if is_due {
                let state = self.air.downlink_stamp(ue.id, carrier).map(|stamp| (stamp, gain));
                if state.is_none() || state != link.measured {
                    link.measured = state;
                    link.reports
                        .push_back((now + PROCESSING, self.measure((ue.id, carrier), gain)));
                }
            }
            while let Some((_, quality)) =
                link.reports.pop_front_if(|(at, _)| *at <= now || has_slept)
            {
                link.quality = quality;
            }
        }
        if is_due {
            ue.reported_at = Some(now);
            ue.uplink.sound(self.air.sound(ue.id, cell), has_slept);
        }
        is_due
    }
}
