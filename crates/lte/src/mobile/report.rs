//! A measurement report, with its values in the steps of TS 36.133 9.1.4 and 9.1.7.

use super::{Event, Measurement};
use crate::CellId;

/// Who asked for a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Handover,
    Reuse,
    User,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reading {
    pub cell: CellId,
    /// From 0 to 97, in steps of 1 dB.
    pub rsrp: u8,
    /// From 0 to 34, in steps of 0.5 dB.
    pub rsrq: u8,
}

impl Reading {
    /// The lower edge of the step.
    pub(crate) fn rsrp_dbm(self) -> f32 {
        f32::from(self.rsrp) - 141.0
    }

    /// The lower edge of the step.
    pub(crate) fn rsrq_db(self) -> f32 {
        f32::from(self.rsrq) / 2.0 - 20.0
    }
}

impl From<Measurement> for Reading {
    fn from(Measurement { cell, rsrp_dbm, rsrq_db }: Measurement) -> Self {
        let (rsrp, rsrq) = ((rsrp_dbm + 141.0) as u8, (2.0 * (rsrq_db + 20.0)) as u8);
        Self { cell, rsrp: rsrp.min(97), rsrq: rsrq.min(34) }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Report {
    pub(super) purpose: Purpose,
    pub(super) event: Event,
    pub serving: Reading,
    /// The cells that meet the event's condition, best first.
    pub neighbours: Vec<Reading>,
}

impl Report {
    /// Whether the scenario asked for this report, and not one of the cell's algorithms.
    pub(crate) fn is_for_user(&self) -> bool {
        self.purpose == Purpose::User
    }

    pub(crate) fn name(&self) -> &'static str {
        match self.event {
            Event::A1 { .. } => "a1",
            Event::A2 { .. } => "a2",
            Event::A3 { .. } => "a3",
            Event::A4 { .. } => "a4",
            Event::A5 { .. } => "a5",
        }
    }

    /// The bytes of the RRC message (TS 36.331 6.2.2): 30 bits, and 25 for each neighbour after a
    /// list header of 6.
    pub(crate) fn size(&self) -> usize {
        let list = if self.neighbours.is_empty() { 0 } else { 6 + 25 * self.neighbours.len() };
        (30 + list).div_ceil(8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_fall_into_the_steps_of_ts_36_133() {
        for (rsrp_dbm, rsrq_db, expected) in [
            (-170.0, f32::NEG_INFINITY, (0, 0)),
            (-140.1, -19.6, (0, 0)),
            (-140.0, -19.5, (1, 1)),
            (-99.5, -10.2, (41, 19)),
            (-44.1, -3.01, (96, 33)),
            (20.0, 0.0, (97, 34)),
        ] {
            let reading = Reading::from(Measurement { cell: CellId(0), rsrp_dbm, rsrq_db });
            assert_eq!((reading.rsrp, reading.rsrq), expected);
        }
    }
}
