//! What UEs measure of the cells (TS 36.214 §5.1), for measurement events and for noticing that
//! the radio link has failed.

use tapsim_core::engine::{IdVec, Span, Time};
use tapsim_core::probe::Probe;

use super::Message;
use crate::lte::epc::Signal;
use crate::lte::mobile::{LinkMonitor, Measurement, Meter};
use crate::lte::phy::{to_db, to_dbm};
use crate::lte::{CellId, Lte, UeId};

const FRAME: Span = Span::from_millis(10);
const SUBCARRIERS: f32 = 12.0;
/// The bottom of the reporting range (TS 36.133 §9.1.4). Weaker cells go unnoticed.
const FAINTEST_DBM: f32 = -140.0;

/// The first multiple of `period` after `now`.
fn next_multiple(now: Time, period: Span) -> Time {
    Time::ZERO + period * (now.as_nanos() / period.as_nanos().max(1) + 1)
}

/// A connected UE's measurements.
pub(in crate::lte) struct Measurements {
    monitor: LinkMonitor,
    meter: Option<Meter>,
    window_ends: Time,
    samples: u32,
    /// Over the window, for each cell: its power per block, and the total on its band.
    sums: IdVec<CellId, [f32; 2]>,
}

/// When some UE's or some cell's turn next comes.
pub(in crate::lte) struct MeasurementTimers {
    frame: Time,
    meters: Time,
    cells: Time,
    measurements: Vec<Measurement>,
}

impl MeasurementTimers {
    pub(in crate::lte) fn new() -> Self {
        Self {
            frame: Time::NEVER,
            meters: Time::NEVER,
            cells: Time::ZERO,
            measurements: Vec::new(),
        }
    }

    pub(in crate::lte) fn deadline(&self) -> Time {
        self.frame.min(self.meters).min(self.cells)
    }

    pub(in crate::lte) fn look_at_cells(&mut self, at: Time) {
        self.cells = self.cells.min(at);
    }
}

fn rsrp_dbm(per_block: f32) -> f32 {
    to_dbm(per_block / SUBCARRIERS)
}

/// The RSSI counts the two resource elements of a block that carry reference signals.
fn rsrq_db(per_block: f32, total_per_block: f32) -> f32 {
    to_db(per_block / (2.0 * total_per_block))
}

impl Lte {
    pub(in crate::lte) fn rsrp_dbm(&self, ue: UeId, cell: CellId) -> f32 {
        rsrp_dbm(self.air.reference_power(ue, cell))
    }

    pub(in crate::lte) fn rsrq_db(&self, ue: UeId, cell: CellId) -> f32 {
        let own = self.air.reference_power(ue, cell);
        rsrq_db(own, own + self.air.control_interference(ue, self.air.carrier(cell, 0)))
    }

    pub(super) fn start_measuring(&mut self, id: UeId, cell: CellId) {
        let config = &self.cells[cell].config.mobile;
        self.ues[id].measurements = Some(Box::new(Measurements {
            monitor: LinkMonitor::new(config),
            meter: config.measures().then(|| Meter::new(config, cell)),
            window_ends: next_multiple(self.now, config.measurement_period()),
            samples: 0,
            sums: vec![[0.0; 2]; self.cells.len()].into(),
        }));
        self.timers.frame = self.timers.frame.min(next_multiple(self.now, FRAME));
    }

    pub(in crate::lte) fn measurements(&mut self, probe: &mut Probe) {
        let now = self.now;
        if self.timers.frame <= now {
            let next = self.ues.ids().map(|ue| self.measure_frame(ue, probe)).min();
            self.timers.frame = next.unwrap_or(Time::NEVER);
        }
        if self.timers.meters <= now {
            let next = self.ues.ids().map(|ue| self.send_reports(ue)).min();
            self.timers.meters = next.unwrap_or(Time::NEVER);
        }
        if self.timers.cells <= now {
            let next = self.cells.ids().map(|cell| self.send_load_information(cell)).min();
            self.timers.cells = next.unwrap_or(Time::NEVER);
        }
    }

    /// Takes one UE's sample of a radio frame, and returns when it needs the next.
    fn measure_frame(&mut self, id: UeId, probe: &mut Probe) -> Time {
        let (now, air, ue) = (self.now, &self.air, &mut self.ues[id]);
        let (Some(serving), Some(measurements)) = (ue.serving, &mut ue.measurements) else {
            return Time::NEVER;
        };
        let sinr_db =
            to_db(air.control_sinr(id, air.carrier(serving, 0))) + ue.config.mimo.control_gain_db;
        if measurements.monitor.frame(now, sinr_db) {
            self.fail_link(id, probe);
            return Time::NEVER;
        }
        let is_steady = air.is_static() && measurements.monitor.is_calm(sinr_db);
        let next_frame = if is_steady { Time::NEVER } else { next_multiple(now, FRAME) };
        let Some(meter) = &mut measurements.meter else { return next_frame };

        let mut total: Option<(CellId, f32)> = None;
        for (cell, sums) in measurements.sums.entries_mut() {
            let own = air.reference_power(id, cell);
            let known = total.filter(|&(other, _)| air.share_band([other, cell]));
            let (_, on_band) = *total.insert(known.unwrap_or_else(|| {
                (cell, own + air.control_interference(id, air.carrier(cell, 0)))
            }));
            *sums = [sums[0] + own, sums[1] + on_band];
        }
        measurements.samples += 1;
        if measurements.window_ends <= now {
            let results = &mut self.timers.measurements;
            results.clear();
            for (cell, sums) in measurements.sums.entries_mut() {
                let [own, on_band] = std::mem::take(sums);
                let rsrp_dbm = rsrp_dbm(own / measurements.samples as f32);
                if cell == serving || rsrp_dbm >= FAINTEST_DBM {
                    results.push(Measurement { cell, rsrp_dbm, rsrq_db: rsrq_db(own, on_band) });
                }
            }
            meter.measure(now, results);
            self.timers.meters = self.timers.meters.min(meter.deadline());
            measurements.samples = 0;
            measurements.window_ends =
                next_multiple(now, self.cells[serving].config.mobile.measurement_period());
        }
        // Sampling stays on frame boundaries, because the link monitor counts frames.
        next_frame.min(next_multiple(measurements.window_ends - Span::from_nanos(1), FRAME))
    }

    fn send_reports(&mut self, id: UeId) -> Time {
        loop {
            let Some(Measurements { meter: Some(meter), .. }) =
                self.ues[id].measurements.as_deref_mut()
            else {
                return Time::NEVER;
            };
            match meter.poll(self.now) {
                Some(report) => self.signal(id, Message::MeasurementReport(report)),
                None => return meter.deadline(),
            }
        }
    }

    fn send_load_information(&mut self, cell: CellId) -> Time {
        if let Some(blocks) = self.cells[cell].control.poll(self.now) {
            for neighbour in self.cells[cell].config.neighbours.clone() {
                self.send_signal(UeId(0), cell, Signal::LoadInformation { neighbour, blocks });
            }
        }
        self.cells[cell].control.deadline()
    }
}
