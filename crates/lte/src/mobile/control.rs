//! A cell's algorithms for handover, frequency reuse and power, behind one interface.

use std::collections::BTreeMap;

use tapsim_core::engine::Time;

use super::handover::Handover;
use super::power::{NEUTRAL_COMMAND, Steering, nearest_command};
use super::reuse::Reuse;
use super::{
    ABSOLUTE_STEPS_DB, Config, PowerConfig, Report, UplinkPowerConfig, block_range, group_size,
};
use crate::{CellId, UeId};

#[derive(Debug)]
pub(crate) struct Control {
    handover: Option<Handover>,
    reuse: Option<Box<Reuse>>,
    power: PowerConfig,
    steering: BTreeMap<UeId, Steering>,
    all_groups: u32,
    all_uplink_blocks: u128,
}

impl Control {
    pub(crate) fn new(
        config: &Config,
        cell: CellId,
        downlink_blocks: u8,
        uplink_blocks: u8,
        x2_neighbours: &[CellId],
    ) -> Self {
        let reuse = |config| Box::new(Reuse::new(config, cell, downlink_blocks, uplink_blocks));
        Self {
            handover: config.handover.map(|config| Handover::new(config, x2_neighbours)),
            reuse: config.reuse.as_ref().map(reuse),
            power: config.power,
            steering: BTreeMap::new(),
            all_groups: block_range(0, downlink_blocks / group_size(downlink_blocks)) as u32,
            all_uplink_blocks: block_range(0, uplink_blocks),
        }
    }

    /// Takes in a UE's report, and returns the cell to hand it over to, if any.
    pub(crate) fn report(&mut self, ue: UeId, report: &Report) -> Option<CellId> {
        if let Some(reuse) = &mut self.reuse {
            reuse.report(ue, report);
        }
        self.handover.as_mut()?.report(ue, report)
    }

    /// The UE has left the cell.
    pub(crate) fn forget(&mut self, ue: UeId) {
        if let Some(reuse) = &mut self.reuse {
            reuse.forget(ue);
        }
        if let Some(handover) = &mut self.handover {
            handover.forget(ue);
        }
        self.steering.remove(&ue);
    }

    /// If false, every UE may have every block, at the power of the reference signals.
    pub(crate) fn restricts(&self) -> bool {
        self.reuse.is_some() || self.power.downlink_offset_db != 0.0
    }

    /// The mask of the resource block groups that the UE may be given.
    pub(crate) fn downlink_groups(&self, ue: UeId, cqi_by_group: &[u8]) -> u32 {
        self.reuse.as_ref().map_or(self.all_groups, |reuse| reuse.downlink_groups(ue, cqi_by_group))
    }

    /// The mask of the uplink blocks that the UE may be given. It may have gaps.
    pub(crate) fn uplink_blocks(&self, ue: UeId) -> u128 {
        self.reuse.as_ref().map_or(self.all_uplink_blocks, |reuse| reuse.uplink_blocks(ue))
    }

    /// Takes in the result of the UE's sounding.
    pub(crate) fn uplink_quality(&mut self, ue: UeId, cqi_by_block: &[u8]) {
        if let Some(reuse) = &mut self.reuse {
            reuse.uplink_quality(ue, cqi_by_block);
        }
    }

    /// P_A: the power of the UE's data against that of the reference signals.
    pub(crate) fn power_offset_db(&self, ue: UeId) -> f32 {
        self.reuse
            .as_ref()
            .map_or(self.power.downlink_offset_db, |reuse| reuse.power(ue).downlink_db)
    }

    /// The power command for an uplink grant, given the SINR of the UE's latest transmission.
    pub(crate) fn tpc(&mut self, ue: UeId, uplink_sinr_db: f32) -> u8 {
        match (self.power.uplink, &self.reuse) {
            (Some(UplinkPowerConfig { feedback, target_sinr_db: Some(target), .. }), _) => {
                self.steering.entry(ue).or_default().command(feedback, target, uplink_sinr_db)
            }
            (_, Some(reuse)) => nearest_command(ABSOLUTE_STEPS_DB, reuse.power(ue).uplink_db),
            _ => NEUTRAL_COMMAND,
        }
    }

    pub(crate) fn deadline(&self) -> Time {
        self.reuse.as_ref().map_or(Time::NEVER, |reuse| reuse.deadline())
    }

    /// When due, the mask of high-power blocks (RNTP) to send to the X2 neighbours.
    pub(crate) fn poll(&mut self, now: Time) -> Option<u128> {
        self.reuse.as_mut()?.poll(now)
    }

    /// Takes in a neighbour's RNTP.
    pub(crate) fn load_information(&mut self, from: CellId, rntp: u128) {
        if let Some(reuse) = &mut self.reuse {
            reuse.load_information(from, rntp);
        }
    }
}
