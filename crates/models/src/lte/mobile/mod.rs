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

pub use self::control::Control;
pub use self::handover::{HandoverAlgorithm, HandoverConfig};
pub use self::link_monitor::{LinkFailureConfig, LinkMonitor};
pub use self::meter::{Event, Measurement, MeasurementConfig, Meter, Quantity, Trigger};
pub use self::power::{ABSOLUTE_STEPS_DB, Loop, PowerConfig, UplinkPower, UplinkPowerConfig};
use self::report::Purpose;
pub use self::report::{Reading, Report};
pub use self::reuse::{Adaptation, Bands, ReuseConfig, ZonePower, block_range};
use super::CellId;
pub use super::phy::group_size;

/// One cell's settings, which its UEs follow too.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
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
    pub fn measurement_period(&self) -> Span {
        self.measurement.period
    }

    /// Whether a UE could ever have something to report.
    pub fn measures(&self) -> bool {
        !self.triggers().is_empty()
    }

    /// Whether uplink grants carry power commands.
    pub fn closed_loop(&self) -> bool {
        self.power.uplink.is_some_and(|uplink| uplink.feedback != Loop::Open)
    }

    pub fn meter(&self, serving: CellId) -> Meter {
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
