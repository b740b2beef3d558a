//! The keys of `[lte]` and its cells for handover, measurements, link failure and power control.

use std::ops::RangeInclusive;

use serde::Deserialize;
use tapsim_config::{Checked, Either, Kinded, Problem, Within, bounded, period, require};
use tapsim_core::engine::Span;

use super::reuse::ReuseSpec;
use crate::mobile::{
    Config, Event, HandoverAlgorithm, HandoverConfig, LinkFailureConfig, Loop, MeasurementConfig,
    PowerConfig, Quantity, Trigger, UplinkPowerConfig,
};

/// What reports can express (TS 36.133 9.1.4 and 9.1.7).
const RSRP_DBM: RangeInclusive<f32> = -141.0..=-44.0;
pub(super) const RSRQ_DB: RangeInclusive<f32> = -20.0..=-3.0;
/// The range of P_A (TS 36.331 6.3.2).
pub(super) const DOWNLINK_OFFSETS_DB: RangeInclusive<f32> = -6.0..=3.0;
const HYSTERESES_DB: RangeInclusive<f32> = 0.0..=15.0;
const TIMES_TO_TRIGGER: RangeInclusive<Span> = Span::ZERO..=Span::from_millis(5120);
const SINRS_DB: RangeInclusive<f32> = -50.0..=50.0;
/// `maxReportConfigId` of TS 36.331.
const MAX_REPORTS: usize = 32;

pub(crate) type HandoverSpec = Kinded<HandoverTable>;

/// What makes a cell hand a UE over.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schema", schemars(tag = "kind"))]
#[serde(deny_unknown_fields)]
pub(crate) enum HandoverTable {
    /// Only an `[[event]]`.
    #[serde(rename = "none")]
    None {},
    /// Another cell has been stronger by `hysteresis_db` for `time_to_trigger`.
    #[serde(rename = "a3-rsrp")]
    A3Rsrp {
        hysteresis_db: Option<f32>,
        time_to_trigger: Option<Span>,
        detection_rsrq_db: Option<f32>,
    },
    /// The cell's RSRQ is below `threshold_db`, and another's is better by `offset_db`.
    #[serde(rename = "a2-a4-rsrq")]
    A2A4Rsrq { threshold_db: Option<f32>, offset_db: Option<f32>, detection_rsrq_db: Option<f32> },
}

/// How UEs measure cells.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MeasurementSpec {
    /// The time over which each measurement is averaged; 200 ms if absent.
    period: Option<Span>,
    /// The layer-3 filter's coefficient for RSRP, from 0 (none) to 19; 4 if absent.
    rsrp_filter: Option<u8>,
    /// The same for RSRQ.
    rsrq_filter: Option<u8>,
    /// Further reports, which the summary lists.
    report: Vec<ReportSpec>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum EventName {
    A1,
    A2,
    A3,
    A4,
    A5,
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct ReportSpec {
    event: EventName,
    #[serde(default)]
    quantity: Quantity,
    /// dBm for RSRP and dB for RSRQ. For A5, the serving cell's and then the neighbour's.
    threshold: Option<Either<f32, [f32; 2]>>,
    /// By how much a neighbour must lead, for A3.
    offset_db: Option<f32>,
    hysteresis_db: Option<f32>,
    time_to_trigger: Option<Span>,
    /// Between reports while the condition holds; 480 ms if absent.
    interval: Option<Span>,
    /// Also report when the condition ends.
    on_leave: Option<bool>,
}

/// `false`, or the thresholds and timers.
pub(crate) type LinkFailureSpec = Either<bool, LinkFailureTable>;

/// When a UE gives up on its cell.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct LinkFailureTable {
    /// The SINR below which a frame is lost.
    q_out_db: Option<f32>,
    /// The SINR above which a frame is received again.
    q_in_db: Option<f32>,
    /// How many times 200 ms of lost frames start `t310`.
    n310: Option<u8>,
    /// How many times 100 ms of received frames stop it.
    n311: Option<u8>,
    t310: Option<Span>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum UplinkMode {
    /// The UE's own power setting.
    #[default]
    Fixed,
    /// From the path loss.
    OpenLoop,
    /// The same, plus the sum of the cell's commands.
    Accumulated,
    /// The same, plus the cell's latest command.
    Absolute,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PowerControlSpec {
    uplink: UplinkMode,
    /// The power per block that reaches the cell when `alpha` is 1; -80 if absent.
    p0_dbm: Option<f32>,
    /// The share of the path loss that the UE makes up; 1 if absent.
    alpha: Option<f32>,
    min_dbm: Option<f32>,
    max_dbm: Option<f32>,
    /// The power of sounding against that of data.
    sounding_offset_db: Option<f32>,
    /// What the cell's commands steer the uplink towards.
    target_sinr_db: Option<f32>,
    /// P_A: the power of downlink data against that of reference signals.
    downlink_offset_db: Option<f32>,
}

/// The five keys as they apply to one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MobileKeys<'a> {
    pub handover: Option<&'a HandoverSpec>,
    pub measurement: Option<&'a MeasurementSpec>,
    pub power_control: Option<&'a PowerControlSpec>,
    pub reuse: Option<&'a ReuseSpec>,
    pub link_failure: Option<&'a LinkFailureSpec>,
}

impl MobileKeys<'_> {
    /// A problem comes with the key that it is under.
    pub(crate) fn resolve(
        &self,
        cell_index: usize,
        downlink_blocks: u8,
        uplink_blocks: u8,
    ) -> Result<Config, (&'static str, Problem)> {
        let under = |key: &'static str| move |problem| (key, problem);
        let mut config = Config::default();
        if let Some(Kinded(spec)) = self.handover {
            config.handover = spec.resolve().map_err(under("handover"))?;
        }
        if let Some(spec) = self.measurement {
            config.measurement = spec.resolve().map_err(under("measurement"))?;
        }
        match self.link_failure {
            None | Some(Either::Short(true)) => {}
            Some(Either::Short(false)) => config.link_failure = None,
            Some(Either::Long(spec)) => {
                config.link_failure = Some(spec.resolve().map_err(under("link_failure"))?)
            }
        }
        let reuse = self.reuse.map(|spec| &spec.0);
        let zones_command = reuse.is_some_and(|spec| spec.commands_uplink());
        if let Some(spec) = self.power_control {
            config.power = spec.resolve(zones_command).map_err(under("power_control"))?;
        }
        if let Some(spec) = reuse {
            let blocks = [downlink_blocks, uplink_blocks];
            config.reuse =
                spec.resolve(cell_index, blocks, &config.power).map_err(under("reuse"))?;
        }
        Ok(config)
    }
}

/// Replaces a default with the value that was written, if one was.
fn set<T: PartialOrd + std::fmt::Display>(
    setting: &mut T,
    key: &str,
    written: Option<T>,
    range: RangeInclusive<T>,
) -> Checked<()> {
    if let Some(value) = written {
        *setting = bounded(key, value, range)?;
    }
    Ok(())
}

impl HandoverTable {
    fn resolve(&self) -> Checked<Option<HandoverConfig>> {
        let (algorithm, detection_rsrq_db) = match *self {
            Self::None {} => return Ok(None),
            Self::A3Rsrp { hysteresis_db, time_to_trigger, detection_rsrq_db } => {
                let hysteresis_db = hysteresis_db.unwrap_or(HandoverAlgorithm::HYSTERESIS_DB);
                let time_to_trigger = time_to_trigger.unwrap_or(HandoverAlgorithm::TIME_TO_TRIGGER);
                let algorithm = HandoverAlgorithm::A3Rsrp {
                    hysteresis_db: bounded("hysteresis_db", hysteresis_db, HYSTERESES_DB)?,
                    time_to_trigger: bounded("time_to_trigger", time_to_trigger, TIMES_TO_TRIGGER)?,
                };
                (algorithm, detection_rsrq_db)
            }
            Self::A2A4Rsrq { threshold_db, offset_db, detection_rsrq_db } => {
                let algorithm = HandoverAlgorithm::A2A4Rsrq {
                    threshold_db: bounded("threshold_db", threshold_db.unwrap_or(-5.0), RSRQ_DB)?,
                    offset_db: bounded("offset_db", offset_db.unwrap_or(0.5), 0.0..=17.0)?,
                };
                (algorithm, detection_rsrq_db)
            }
        };
        let mut config = HandoverConfig { algorithm, ..HandoverConfig::default() };
        set(&mut config.detection_rsrq_db, "detection_rsrq_db", detection_rsrq_db, RSRQ_DB)?;
        Ok(Some(config))
    }
}

impl MeasurementSpec {
    fn resolve(&self) -> Checked<MeasurementConfig> {
        let mut config = MeasurementConfig::default();
        set(
            &mut config.period,
            "period",
            self.period,
            Span::from_millis(10)..=Span::from_secs(10),
        )?;
        require(
            config.period.as_nanos().is_multiple_of(10_000_000),
            "period",
            "a whole number of 10 ms frames",
        )?;
        set(&mut config.rsrp_filter, "rsrp_filter", self.rsrp_filter, 0..=19)?;
        set(&mut config.rsrq_filter, "rsrq_filter", self.rsrq_filter, 0..=19)?;
        require(
            self.report.len() <= MAX_REPORTS,
            "report",
            &format!("at most {MAX_REPORTS} entries"),
        )?;
        for (index, report) in self.report.iter().enumerate() {
            config.reports.push(report.resolve().within(index).within("report")?);
        }
        Ok(config)
    }
}

impl ReportSpec {
    fn resolve(&self) -> Checked<Trigger> {
        Ok(Trigger {
            event: self.event()?,
            quantity: self.quantity,
            hysteresis_db: bounded(
                "hysteresis_db",
                self.hysteresis_db.unwrap_or(0.0),
                HYSTERESES_DB,
            )?,
            time_to_trigger: bounded(
                "time_to_trigger",
                self.time_to_trigger.unwrap_or_default(),
                TIMES_TO_TRIGGER,
            )?,
            interval: period("interval", self.interval.unwrap_or(Span::from_millis(480)))?,
            report_on_leave: self.on_leave == Some(true),
        })
    }

    fn event(&self) -> Checked<Event> {
        require(
            self.event == EventName::A3 || self.offset_db.is_none(),
            "offset_db",
            "left out, except for event A3",
        )?;
        let level = |value| {
            bounded(
                "threshold",
                value,
                if self.quantity == Quantity::Rsrp { RSRP_DBM } else { RSRQ_DB },
            )
        };
        Ok(match (self.event, &self.threshold) {
            (EventName::A1, &Some(Either::Short(value))) => Event::A1 { threshold: level(value)? },
            (EventName::A2, &Some(Either::Short(value))) => Event::A2 { threshold: level(value)? },
            (EventName::A3, None) => Event::A3 {
                offset: bounded("offset_db", self.offset_db.unwrap_or(0.0), -15.0..=15.0)?,
            },
            (EventName::A4, &Some(Either::Short(value))) => Event::A4 { threshold: level(value)? },
            (EventName::A5, &Some(Either::Long([own, other]))) => {
                Event::A5 { serving: level(own)?, neighbour: level(other)? }
            }
            (EventName::A3, _) => {
                return Err(Problem::new("event A3 has no `threshold`")
                    .hint("use `offset_db`")
                    .within("threshold"));
            }
            (EventName::A5, _) => {
                return Err(Problem::new("event A5 needs two thresholds")
                    .hint("write `threshold = [serving, neighbour]`"));
            }
            _ => {
                return Err(Problem::new("this event needs one threshold")
                    .hint("write, for example, `threshold = -100`"));
            }
        })
    }
}

impl LinkFailureTable {
    fn resolve(&self) -> Checked<LinkFailureConfig> {
        let mut config = LinkFailureConfig::default();
        let gap = config.q_in_db - config.q_out_db;
        set(&mut config.q_out_db, "q_out_db", self.q_out_db, SINRS_DB)?;
        config.q_in_db = config.q_out_db + gap;
        set(&mut config.q_in_db, "q_in_db", self.q_in_db, config.q_out_db..=*SINRS_DB.end())?;
        set(&mut config.n310, "n310", self.n310, 1..=20)?;
        set(&mut config.n311, "n311", self.n311, 1..=10)?;
        set(&mut config.t310, "t310", self.t310, Span::ZERO..=Span::from_secs(60))?;
        Ok(config)
    }
}

impl PowerControlSpec {
    /// `zones_command` is true if the reuse algorithm gives its zones uplink corrections.
    fn resolve(&self, zones_command: bool) -> Checked<PowerConfig> {
        let mut config = PowerConfig::default();
        set(
            &mut config.downlink_offset_db,
            "downlink_offset_db",
            self.downlink_offset_db,
            DOWNLINK_OFFSETS_DB,
        )?;
        let feedback = match self.uplink {
            UplinkMode::Fixed => return self.refuse_uplink_keys().map(|()| config),
            UplinkMode::OpenLoop => Loop::Open,
            UplinkMode::Accumulated => Loop::Accumulated,
            UplinkMode::Absolute => Loop::Absolute,
        };
        let (is_steered, must_be) = match feedback {
            Loop::Open => (false, "left out, since an open loop has no commands"),
            _ if zones_command => (false, "left out, since the zones of `reuse` give the commands"),
            _ => (true, "set for a closed loop, unless the zones of `reuse` have an `uplink_db`"),
        };
        require(self.target_sinr_db.is_some() == is_steered, "target_sinr_db", must_be)?;
        let target_sinr_db = self
            .target_sinr_db
            .map(|target| bounded("target_sinr_db", target, SINRS_DB))
            .transpose()?;
        let mut uplink =
            UplinkPowerConfig { feedback, target_sinr_db, ..UplinkPowerConfig::default() };
        set(&mut uplink.p0_dbm, "p0_dbm", self.p0_dbm, -134.0..=31.0)?;
        set(&mut uplink.alpha, "alpha", self.alpha, 0.0..=1.0)?;
        set(&mut uplink.max_dbm, "max_dbm", self.max_dbm, -40.0..=50.0)?;
        set(&mut uplink.min_dbm, "min_dbm", self.min_dbm, -100.0..=uplink.max_dbm)?;
        set(
            &mut uplink.sounding_offset_db,
            "sounding_offset_db",
            self.sounding_offset_db,
            -10.5..=12.0,
        )?;
        config.uplink = Some(uplink);
        Ok(config)
    }

    fn refuse_uplink_keys(&self) -> Checked<()> {
        [
            ("p0_dbm", self.p0_dbm),
            ("alpha", self.alpha),
            ("min_dbm", self.min_dbm),
            ("max_dbm", self.max_dbm),
            ("sounding_offset_db", self.sounding_offset_db),
            ("target_sinr_db", self.target_sinr_db),
        ]
        .into_iter()
        .try_for_each(|(key, value)| {
            require(value.is_none(), key, "given with an `uplink` mode, such as \"open-loop\"")
        })
    }
}
