//! The decisions that follow a UE's movement: what it measures and reports, when it is handed over
//! or loses its cell, how loudly either side sends, and on which blocks.

mod control;
mod handover;
mod link_monitor;
mod meter;
mod power;
mod report;
mod reuse;

use tapsim_core::engine::Span;

pub(crate) use self::control::Control;
pub(crate) use self::handover::{HandoverAlgorithm, HandoverConfig};
pub(crate) use self::link_monitor::{LinkFailureConfig, LinkMonitor};
pub(crate) use self::meter::{Event, Measurement, MeasurementConfig, Meter, Quantity, Trigger};
pub(crate) use self::power::{
    ABSOLUTE_STEPS_DB, Loop, PowerConfig, UplinkPower, UplinkPowerConfig,
};
use self::report::Purpose;
pub(crate) use self::report::{Reading, Report};
pub(crate) use self::reuse::{Adaptation, Bands, ReuseConfig, ZonePower, block_range};
use super::CellId;
pub(crate) use super::phy::group_size;

/// One cell's settings, which its UEs follow too.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Config {
    pub handover: Option<HandoverConfig>,
    pub measurement: MeasurementConfig,
    pub link_failure: Option<LinkFailureConfig>,
    pub power: PowerConfig,
    pub reuse: Option<ReuseConfig>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            handover: Some(HandoverConfig::default()),
            measurement: MeasurementConfig::default(),
            link_failure: Some(LinkFailureConfig::default()),
            power: PowerConfig::default(),
            reuse: None,
        }
    }
}

impl Config {
    /// The time over which layer 1 averages each measurement.
    pub(crate) fn measurement_period(&self) -> Span {
        self.measurement.period
    }

    /// Whether a UE could ever have something to report.
    pub(crate) fn measures(&self) -> bool {
        !self.triggers().is_empty()
    }

    /// Whether uplink grants carry power commands.
    pub(crate) fn closed_loop(&self) -> bool {
        self.power.uplink.is_some_and(|uplink| uplink.feedback != Loop::Open)
    }

    pub(crate) fn meter(&self, serving: CellId) -> Meter {
        Meter::new(&self.measurement, self.triggers(), serving)
    }

    /// Every report that the cell asks of its UEs.
    fn triggers(&self) -> Vec<(Purpose, Trigger)> {
        let mut triggers = self.handover.map_or(Vec::new(), |handover| handover.triggers());
        triggers.extend(self.reuse.iter().flat_map(ReuseConfig::triggers));
        triggers.extend(self.measurement.reports.iter().map(|&trigger| (Purpose::User, trigger)));
        triggers
    }
}
