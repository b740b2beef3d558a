//! The decisions that follow a UE's movement: what it measures and reports, when it is handed over
//! or loses its cell, how loudly either side sends, and on which blocks.

mod control;
mod handover;
mod link_monitor;
mod meter;
mod power;
mod report;
mod reuse;

pub(crate) use control::Control;
pub(crate) use handover::{HandoverAlgorithm, HandoverConfig};
pub(crate) use link_monitor::{LinkFailureConfig, LinkMonitor};
pub(crate) use meter::{Event, Measurement, MeasurementConfig, Meter, Quantity, Trigger};
pub(crate) use power::{ABSOLUTE_STEPS_DB, Loop, PowerConfig, UplinkPower, UplinkPowerConfig};
pub(crate) use report::{Reading, Report};
pub(crate) use reuse::{Adaptation, Bands, ReuseConfig, ZonePower, block_range};

pub(crate) use super::phy::group_size;

use crate::engine::Span;
use report::Purpose;

/// One cell's settings, which its UEs follow too.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Config {
    pub(crate) handover: Option<HandoverConfig>,
    pub(crate) measurement: MeasurementConfig,
    pub(crate) link_failure: Option<LinkFailureConfig>,
    pub(crate) power: PowerConfig,
    pub(crate) reuse: Option<ReuseConfig>,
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

    /// Every report that the cell asks of its UEs.
    fn triggers(&self) -> Vec<(Purpose, Trigger)> {
        let mut triggers = self.handover.map_or(Vec::new(), |handover| handover.triggers());
        triggers.extend(self.reuse.iter().flat_map(ReuseConfig::triggers));
        triggers.extend(self.measurement.reports.iter().map(|&trigger| (Purpose::User, trigger)));
        triggers
    }
}
