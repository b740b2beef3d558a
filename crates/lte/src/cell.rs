//! A cell's state.

use super::config::{CellConfig, LinkConfig};
use super::mac::{DownlinkCarrier, UplinkCarrier};
use super::mobile::Control;
use super::phy::{Adapter, Air, ErrorModel, Grid, to_watts};
use super::{CellId, UeId};

pub(super) struct Cell {
    /// The UEs that have something to do, in order. The others cost nothing.
    pub(super) awake: Vec<UeId>,
    /// False once the cell is known to have nothing on the air and nothing planned.
    pub(super) is_busy: bool,
    pub(super) grid: Grid,
    /// The transmit power of each carrier.
    pub(super) watts: f32,
    pub(super) carriers: Vec<DownlinkCarrier>,
    pub(super) uplink: UplinkCarrier,
    pub(super) adapter: Adapter,
    pub(super) control: Control,
    /// The UEs that have a context here, including those still connecting or being handed over.
    pub(super) admitted: Vec<UeId>,
    pub(super) config: CellConfig,
}

impl Cell {
    pub(super) fn new(
        id: CellId,
        config: CellConfig,
        link: &LinkConfig,
        air: &Air,
        errors: &ErrorModel,
    ) -> Self {
        let grid = Grid::new(config.downlink_hertz, config.downlink_blocks);
        let carrier = |index| DownlinkCarrier::new(air.carrier(id, index), config.scheduler);
        let (downlink_blocks, uplink_blocks) = (config.downlink_blocks, config.uplink_blocks);
        Self {
            awake: Vec::new(),
            is_busy: false,
            grid,
            watts: to_watts(config.radio.power_dbm),
            carriers: (0..config.carriers).map(carrier).collect(),
            uplink: UplinkCarrier::new(),
            adapter: Adapter::new(link.adaptation, errors, grid.group_size),
            control: Control::new(
                &config.mobile,
                id,
                downlink_blocks,
                uplink_blocks,
                &config.neighbours,
            ),
            admitted: Vec::new(),
            config,
        }
    }

    pub(super) fn is_quiet(&self) -> bool {
        self.awake.is_empty()
            && self.uplink.is_quiet()
            && self.carriers.iter().all(DownlinkCarrier::is_quiet)
    }

    pub(super) fn is_open_to(&self, closed_group: Option<u32>) -> bool {
        self.config.closed_group.is_none_or(|group| Some(group) == closed_group)
    }

    /// Makes a context for a UE, if there is room.
    pub(super) fn admit(&mut self, ue: UeId) -> bool {
        self.admitted.retain(|&other| other != ue);
        let has_room = self.admitted.len() < self.config.max_ues;
        self.admitted.extend(has_room.then_some(ue));
        has_room
    }

    pub(super) fn dismiss(&mut self, ue: UeId) {
        self.admitted.retain(|&other| other != ue);
        self.control.forget(ue);
    }

    /// Cancels everything that was scheduled for a UE.
    pub(super) fn unschedule(&mut self, ue: UeId) {
        self.awake.retain(|&other| other != ue);
        self.uplink.forget(ue);
        self.carriers.iter_mut().for_each(|carrier| carrier.forget(ue));
    }
}
