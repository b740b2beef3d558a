//! A cell's neighbour relations (TS 36.300 22.3.2a) and its choice of when and where to hand over.

use std::collections::BTreeMap;

use tapsim_core::engine::Span;

use super::{Event, Purpose, Quantity, Reading, Report, Trigger};
use crate::{CellId, UeId};

/// The lowest RSRQ that a report can express, in dB.
const LEAST_RSRQ_DB: f32 = -20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum HandoverAlgorithm {
    /// To the strongest cell, once it has led by the hysteresis for the time to trigger.
    A3Rsrp { hysteresis_db: f32, time_to_trigger: Span },
    /// While the serving cell's RSRQ is below the threshold, to the neighbour with the best RSRQ if
    /// that leads by the offset.
    A2A4Rsrq { threshold_db: f32, offset_db: f32 },
}

impl HandoverAlgorithm {
    pub(crate) const HYSTERESIS_DB: f32 = 3.0;
    pub(crate) const TIME_TO_TRIGGER: Span = Span::from_millis(256);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HandoverConfig {
    pub algorithm: HandoverAlgorithm,
    /// A cell becomes a neighbour once any UE has reported it with at least this RSRQ.
    pub detection_rsrq_db: f32,
}

impl Default for HandoverConfig {
    fn default() -> Self {
        let algorithm = HandoverAlgorithm::A3Rsrp {
            hysteresis_db: HandoverAlgorithm::HYSTERESIS_DB,
            time_to_trigger: HandoverAlgorithm::TIME_TO_TRIGGER,
        };
        Self { algorithm, detection_rsrq_db: LEAST_RSRQ_DB }
    }
}

impl HandoverConfig {
    pub(super) fn triggers(&self) -> Vec<(Purpose, Trigger)> {
        let triggers = match self.algorithm {
            HandoverAlgorithm::A3Rsrp { hysteresis_db, time_to_trigger } => {
                let a3 = Trigger::prompt(Event::A3 { offset: 0.0 }, Quantity::Rsrp, 1024);
                vec![Trigger { hysteresis_db, time_to_trigger, ..a3 }]
            }
            HandoverAlgorithm::A2A4Rsrq { threshold_db, .. } => {
                let a4 =
                    Trigger::prompt(Event::A4 { threshold: LEAST_RSRQ_DB }, Quantity::Rsrq, 480);
                let a2 =
                    Trigger::prompt(Event::A2 { threshold: threshold_db }, Quantity::Rsrq, 240);
                vec![Trigger { report_on_leave: true, ..a4 }, a2]
            }
        };
        triggers.into_iter().map(|trigger| (Purpose::Handover, trigger)).collect()
    }
}

#[derive(Debug)]
pub(super) struct Handover {
    config: HandoverConfig,
    /// The cells with an X2 interface, and whether each has been detected. A handover needs both.
    relations: BTreeMap<CellId, bool>,
    /// Each UE's latest A4 report.
    heard: BTreeMap<UeId, Vec<Reading>>,
}

impl Handover {
    pub(super) fn new(config: HandoverConfig, x2_neighbours: &[CellId]) -> Self {
        let relations = x2_neighbours.iter().map(|&cell| (cell, false)).collect();
        Self { config, relations, heard: BTreeMap::new() }
    }

    /// The cell that the UE should go to now, if any.
    pub(super) fn report(&mut self, ue: UeId, report: &Report) -> Option<CellId> {
        for reading in &report.neighbours {
            if let Some(detected) = self.relations.get_mut(&reading.cell) {
                *detected |= reading.rsrq_db() >= self.config.detection_rsrq_db;
            }
        }
        let target = match (report.purpose, self.config.algorithm, report.event) {
            (Purpose::Handover, HandoverAlgorithm::A3Rsrp { .. }, _) => {
                self.best(&report.neighbours)
            }
            (Purpose::Handover, _, Event::A4 { .. }) => {
                self.heard.insert(ue, report.neighbours.clone());
                None
            }
            (Purpose::Handover, HandoverAlgorithm::A2A4Rsrq { offset_db, .. }, _) => self
                .best(self.heard.get(&ue)?)
                .filter(|best| best.rsrq_db() - report.serving.rsrq_db() >= offset_db),
            _ => None,
        };
        target.map(|reading| reading.cell)
    }

    fn best(&self, best_first: &[Reading]) -> Option<Reading> {
        best_first.iter().copied().find(|reading| self.relations.get(&reading.cell) == Some(&true))
    }

    pub(super) fn forget(&mut self, ue: UeId) {
        self.heard.remove(&ue);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UE: UeId = UeId(0);

    fn report(event: Event, serving_rsrq: u8, neighbours: &[(u32, u8)]) -> Report {
        let reading = |&(cell, rsrq): &(u32, u8)| Reading { cell: CellId(cell), rsrp: 50, rsrq };
        let (serving, neighbours) =
            (reading(&(0, serving_rsrq)), neighbours.iter().map(reading).collect());
        Report { purpose: Purpose::Handover, event, serving, neighbours }
    }

    #[test]
    fn the_target_is_the_best_cell_that_has_x2_and_was_detected() {
        let config = HandoverConfig { detection_rsrq_db: -10.0, ..HandoverConfig::default() };
        let mut cell = Handover::new(config, &[CellId(2), CellId(3)]);
        let a3 = |neighbours| report(Event::A3 { offset: 0.0 }, 5, neighbours);
        assert_eq!(cell.report(UE, &a3(&[(1, 30), (2, 19)])), None);
        assert_eq!(cell.report(UE, &a3(&[(1, 30), (2, 19), (3, 20)])), Some(CellId(3)));
        assert_eq!(cell.report(UeId(1), &a3(&[(3, 10)])), Some(CellId(3)));
        assert_eq!(cell.report(UE, &Report { purpose: Purpose::User, ..a3(&[(3, 30)]) }), None);
    }

    #[test]
    fn a2_a4_waits_for_a_poor_serving_cell_and_a_better_neighbour() {
        let algorithm = HandoverAlgorithm::A2A4Rsrq { threshold_db: -5.0, offset_db: 1.0 };
        let mut cell =
            Handover::new(HandoverConfig { algorithm, ..HandoverConfig::default() }, &[CellId(1)]);
        let a2 = |rsrq| report(Event::A2 { threshold: -5.0 }, rsrq, &[]);
        assert_eq!(cell.report(UE, &a2(10)), None);
        assert_eq!(cell.report(UE, &report(Event::A4 { threshold: -20.0 }, 10, &[(1, 26)])), None);
        assert_eq!(cell.report(UE, &a2(25)), None);
        assert_eq!(cell.report(UE, &a2(24)), Some(CellId(1)));
        cell.forget(UE);
        assert_eq!(cell.report(UE, &a2(24)), None);
    }
}
