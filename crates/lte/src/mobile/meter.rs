//! A UE's layer-3 filter and its reporting events (TS 36.331 5.5.3.2, 5.5.4 and 5.5.5).

use serde::Deserialize;
use tapsim_core::engine::{Id, Span, Time};
use tapsim_core::math;

use super::{Purpose, Reading, Report};
use crate::CellId;

/// `maxCellReport` of TS 36.331.
const MAX_NEIGHBOURS: usize = 8;
/// A floor in dB, below anything reportable, for the filter's input when there is no signal.
const FLOOR: f32 = -200.0;

/// Layer 1's measurement of one cell in one period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Measurement {
    pub cell: CellId,
    pub rsrp_dbm: f32,
    pub rsrq_db: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Quantity {
    #[default]
    Rsrp,
    Rsrq,
}

impl Quantity {
    fn of(self, measurement: &Measurement) -> f32 {
        match self {
            Self::Rsrp => measurement.rsrp_dbm,
            Self::Rsrq => measurement.rsrq_db,
        }
    }
}

/// Thresholds are dBm for RSRP and dB for RSRQ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    /// The serving cell is better than the threshold.
    A1 { threshold: f32 },
    /// The serving cell is worse than the threshold.
    A2 { threshold: f32 },
    /// A neighbour is better than the serving cell by the offset.
    A3 { offset: f32 },
    /// A neighbour is better than the threshold.
    A4 { threshold: f32 },
    /// The serving cell is worse than one threshold, and a neighbour better than another.
    A5 { serving: f32, neighbour: f32 },
}

impl Event {
    fn concerns_neighbours(self) -> bool {
        !matches!(self, Self::A1 { .. } | Self::A2 { .. })
    }

    /// By how much the condition holds. It is entered above the hysteresis, and left below its
    /// negative.
    fn margin(self, own: f32, other: f32) -> f32 {
        match self {
            Self::A1 { threshold } => own - threshold,
            Self::A2 { threshold } => threshold - own,
            Self::A3 { offset } => other - own - offset,
            Self::A4 { threshold } => other - threshold,
            Self::A5 { serving, neighbour } => (serving - own).min(other - neighbour),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Trigger {
    pub event: Event,
    pub quantity: Quantity,
    pub hysteresis_db: f32,
    /// How long the condition must hold before it counts as entered, or fail before it is left.
    pub time_to_trigger: Span,
    /// Between reports while it is entered. Not zero.
    pub interval: Span,
    pub report_on_leave: bool,
}

impl Trigger {
    /// Without hysteresis or delay.
    pub(super) fn prompt(event: Event, quantity: Quantity, interval_ms: u64) -> Self {
        Self {
            event,
            quantity,
            hysteresis_db: 0.0,
            time_to_trigger: Span::ZERO,
            interval: Span::from_millis(interval_ms),
            report_on_leave: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MeasurementConfig {
    pub period: Span,
    /// The filter coefficients k: a new value has the weight 2^(-k/4).
    pub rsrp_filter: u8,
    pub rsrq_filter: u8,
    /// The scenario's own reports.
    pub reports: Vec<Trigger>,
}

impl Default for MeasurementConfig {
    fn default() -> Self {
        Self { period: Span::from_millis(200), rsrp_filter: 4, rsrq_filter: 4, reports: Vec::new() }
    }
}

/// A cell that has entered a trigger's condition, or is about to.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    cell: CellId,
    entered: bool,
    /// When `entered` toggles, unless a measurement cancels that first.
    flips: Time,
}

#[derive(Debug)]
struct Watch {
    purpose: Purpose,
    trigger: Trigger,
    candidates: Vec<Candidate>,
    next_report: Time,
}

impl Watch {
    fn judge(&mut self, now: Time, cell: CellId, margin: f32) {
        let Trigger { hysteresis_db, time_to_trigger, .. } = self.trigger;
        let flips = now + time_to_trigger;
        match self.candidates.iter().position(|candidate| candidate.cell == cell) {
            None if margin > hysteresis_db => {
                self.candidates.push(Candidate { cell, entered: false, flips })
            }
            None => {}
            Some(index) => match &mut self.candidates[index] {
                Candidate { entered: false, .. } if margin > hysteresis_db => {}
                Candidate { entered: false, .. } => _ = self.candidates.remove(index),
                candidate if margin < -hysteresis_db => {
                    candidate.flips = candidate.flips.min(flips)
                }
                candidate => candidate.flips = Time::NEVER,
            },
        }
    }

    fn deadline(&self) -> Time {
        self.candidates.iter().map(|candidate| candidate.flips).fold(self.next_report, Time::min)
    }

    fn entered(&self) -> impl Iterator<Item = CellId> {
        self.candidates.iter().filter(|candidate| candidate.entered).map(|candidate| candidate.cell)
    }

    /// Carries out what is due, and returns whether that calls for a report.
    fn expire(&mut self, now: Time) -> bool {
        let (mut entered, mut left) = (false, false);
        self.candidates.retain_mut(|candidate| {
            if candidate.flips > now {
                return true;
            }
            *(if candidate.entered { &mut left } else { &mut entered }) = true;
            *candidate =
                Candidate { entered: !candidate.entered, flips: Time::NEVER, ..*candidate };
            candidate.entered
        });
        let holds = self.entered().next().is_some();
        let reports =
            entered || (left && self.trigger.report_on_leave) || (holds && now >= self.next_report);
        if !holds {
            self.next_report = Time::NEVER;
        } else if reports {
            self.next_report = now + self.trigger.interval;
        }
        reports
    }
}

/// One UE's measurements for as long as one cell serves it.
#[derive(Debug)]
pub(crate) struct Meter {
    serving: CellId,
    /// The weights of a new RSRP and a new RSRQ.
    weights: [f32; 2],
    /// By cell; a neighbour is absent if the last period did not find it.
    filtered: Vec<Option<Measurement>>,
    watches: Vec<Watch>,
    deadline: Time,
}

impl Meter {
    pub(super) fn new(
        config: &MeasurementConfig,
        triggers: Vec<(Purpose, Trigger)>,
        serving: CellId,
    ) -> Self {
        let MeasurementConfig { period, rsrp_filter, rsrq_filter, .. } = *config;
        // The coefficient assumes a value every 200 ms; at other rates the time constant is kept.
        let weight = |k: u8| {
            let kept = 1.0 - math::powf(0.5f32, f32::from(k) / 4.0);
            1.0 - math::powf(kept, period.as_secs_f64() as f32 / 0.2)
        };
        let watch = |(purpose, trigger)| Watch {
            purpose,
            trigger,
            candidates: Vec::new(),
            next_report: Time::NEVER,
        };
        Self {
            serving,
            weights: [weight(rsrp_filter), weight(rsrq_filter)],
            filtered: Vec::new(),
            watches: triggers.into_iter().map(watch).collect(),
            deadline: Time::NEVER,
        }
    }

    /// Takes in one period's results for all the cells that were found.
    pub(crate) fn measure(&mut self, now: Time, found: &[Measurement]) {
        self.filter(found);
        let Some(own) = self.result(self.serving) else { return };
        for watch in &mut self.watches {
            let Trigger { event, quantity, .. } = watch.trigger;
            for (index, other) in self.filtered.iter().enumerate() {
                let cell = CellId::from_index(index);
                if event.concerns_neighbours() != (cell == self.serving) {
                    let margin = other.map_or(f32::NEG_INFINITY, |other| {
                        event.margin(quantity.of(&own), quantity.of(&other))
                    });
                    watch.judge(now, cell, margin);
                }
            }
        }
        self.rearm();
    }

    fn filter(&mut self, found: &[Measurement]) {
        let cells =
            found.iter().map(|new| new.cell.index() + 1).fold(self.filtered.len(), usize::max);
        let mut filtered = vec![None; cells];
        if let Some(own) = self.result(self.serving) {
            filtered[own.cell.index()] = Some(own);
        }
        for new in found {
            let old = self.result(new.cell).unwrap_or(*new);
            let blend = |old: f32, new: f32, weight: f32| {
                old.max(FLOOR) * (1.0 - weight) + new.max(FLOOR) * weight
            };
            filtered[new.cell.index()] = Some(Measurement {
                cell: new.cell,
                rsrp_dbm: blend(old.rsrp_dbm, new.rsrp_dbm, self.weights[0]),
                rsrq_db: blend(old.rsrq_db, new.rsrq_db, self.weights[1]),
            });
        }
        self.filtered = filtered;
    }

    fn result(&self, cell: CellId) -> Option<Measurement> {
        *self.filtered.get(cell.index())?
    }

    fn rearm(&mut self) {
        self.deadline = self.watches.iter().map(Watch::deadline).min().unwrap_or(Time::NEVER);
    }

    pub(crate) fn deadline(&self) -> Time {
        self.deadline
    }

    /// The next report that is due.
    pub(crate) fn poll(&mut self, now: Time) -> Option<Report> {
        if now < self.deadline {
            return None;
        }
        let due = self.watches.iter_mut().position(|watch| watch.expire(now));
        self.rearm();
        let watch = &self.watches[due?];
        let Trigger { event, quantity, .. } = watch.trigger;
        let others = watch.entered().filter(|&cell| cell != self.serving);
        let mut others: Vec<Measurement> = others.filter_map(|cell| self.result(cell)).collect();
        others.sort_by(|a, b| quantity.of(b).total_cmp(&quantity.of(a)));
        Some(Report {
            purpose: watch.purpose,
            event,
            serving: self.result(self.serving)?.into(),
            neighbours: others.into_iter().take(MAX_NEIGHBOURS).map(Reading::from).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mobile::Config;

    /// Feeds the RSRPs of each 200 ms, serving cell first, and lists the reports by millisecond.
    fn run(trigger: Trigger, filter: u8, levels: &[&[f32]]) -> Vec<(u64, Report)> {
        let measurement = MeasurementConfig {
            rsrp_filter: filter,
            reports: vec![trigger],
            ..MeasurementConfig::default()
        };
        let config = Config { handover: None, measurement, ..Config::default() };
        let mut meter = config.meter(CellId(0));
        let mut reports = Vec::new();
        for ms in 200..200 * (levels.len() as u64 + 1) {
            let now = Time::ZERO + Span::from_millis(ms);
            if ms % 200 == 0 {
                let found = (0..).zip(levels[ms as usize / 200 - 1]).map(|(cell, &rsrp_dbm)| {
                    Measurement { cell: CellId(cell), rsrp_dbm, rsrq_db: -10.0 }
                });
                meter.measure(now, &found.collect::<Vec<_>>());
            }
            reports.extend(std::iter::from_fn(|| meter.poll(now)).map(|report| (ms, report)));
        }
        reports
    }

    fn times(trigger: Trigger, levels: &[&[f32]]) -> Vec<u64> {
        run(trigger, 0, levels).into_iter().map(|(ms, _)| ms).collect()
    }

    fn on(event: Event) -> Trigger {
        Trigger::prompt(event, Quantity::Rsrp, 240)
    }

    #[test]
    fn the_filter_halves_a_step_in_each_period() {
        let always = Trigger::prompt(Event::A1 { threshold: -140.0 }, Quantity::Rsrp, 200);
        let step: [&[f32]; 4] = [&[-100.0], &[-68.0], &[-68.0], &[-68.0]];
        let levels = |k| {
            run(always, k, &step)
                .iter()
                .map(|(_, report)| report.serving.rsrp_dbm())
                .collect::<Vec<_>>()
        };
        assert_eq!(levels(4), [-100.0, -84.0, -76.0, -72.0]);
        assert_eq!(levels(8), [-100.0, -92.0, -86.0, -82.0]);
    }

    #[test]
    fn hysteresis_delays_both_entering_and_leaving() {
        let levels: [&[f32]; 6] = [&[-89.0], &[-87.0], &[-91.0], &[-91.0], &[-93.0], &[-89.0]];
        let a1 = on(Event::A1 { threshold: -90.0 });
        assert_eq!(times(a1, &levels), [200, 440, 1200]);
        assert_eq!(times(Trigger { hysteresis_db: 2.0, ..a1 }, &levels), [400, 640, 880]);
        assert_eq!(times(on(Event::A2 { threshold: -90.0 }), &levels), [600, 840, 1080]);
    }

    #[test]
    fn time_to_trigger_ignores_short_spells() {
        let (weak, strong): (&[f32], &[f32]) = (&[-80.0, -90.0], &[-80.0, -70.0]);
        let a3 =
            Trigger { time_to_trigger: Span::from_millis(256), ..on(Event::A3 { offset: 3.0 }) };
        let levels = [strong, weak, strong, strong, weak, strong, weak, weak, weak];
        assert_eq!(times(a3, &levels), [856, 1096, 1336, 1576]);
        assert_eq!(times(Trigger { report_on_leave: true, ..a3 }, &levels).last(), Some(&1656));
    }

    #[test]
    fn a5_needs_both_conditions_and_ends_with_either() {
        let a5 = on(Event::A5 { serving: -90.0, neighbour: -85.0 });
        let both: &[f32] = &[-95.0, -80.0];
        assert_eq!(
            times(a5, &[&[-80.0, -80.0], both, &[-95.0, -88.0], both, &[-85.0, -80.0]]),
            [400, 800]
        );
    }

    #[test]
    fn a_report_lists_the_best_eight_that_entered_and_forgets_a_lost_cell() {
        let many: Vec<f32> = (0..12).map(|cell| -100.0 + cell as f32).collect();
        let reports = run(on(Event::A4 { threshold: -98.5 }), 0, &[&many, &many[..4], &many[..1]]);
        let cells = |n: usize| {
            reports[n].1.neighbours.iter().map(|reading| reading.cell.0).collect::<Vec<_>>()
        };
        assert_eq!((cells(0), cells(1)), (vec![11, 10, 9, 8, 7, 6, 5, 4], vec![3, 2]));
        assert_eq!(reports.len(), 2);
    }
}
