//! What UEs measure of the cells (TS 36.214 §5.1), for measurement events and for noticing that
//! the radio link has failed.

use tapsim_core::engine::{IdVec, Span, Time};

use super::Message;
use crate::epc::{Epc, Signal};
use crate::mobile::{LinkMonitor, Measurement, Meter};
use crate::phy::{Air, to_db, to_dbm};
use crate::ran::Ran;
use crate::{CellId, UeId};

const FRAME: Span = Span::from_millis(10);
const SUBCARRIERS: f32 = 12.0;
/// The bottom of the reporting range (TS 36.133 §9.1.4). Weaker cells go unnoticed.
const FAINTEST_DBM: f32 = -140.0;

/// The first multiple of `period` after `now`.
fn next_multiple(now: Time, period: Span) -> Time {
    Time::ZERO + period * (now.as_nanos() / period.as_nanos().max(1) + 1)
}

/// A connected UE's measurements.
struct Measurements {
    monitor: LinkMonitor,
    meter: Option<Meter>,
    window_ends: Time,
    samples: u32,
    /// Over the window, for each cell: its power per block, and the total on its band.
    sums: IdVec<CellId, [f32; 2]>,
}

fn rsrp_dbm(per_block: f32) -> f32 {
    to_dbm(per_block / SUBCARRIERS)
}

/// The RSSI counts the two resource elements of a block that carry reference signals.
fn rsrq_db(per_block: f32, total_per_block: f32) -> f32 {
    to_db(per_block / (2.0 * total_per_block))
}

pub(crate) fn rsrp_dbm_of(air: &Air, ue: UeId, cell: CellId) -> f32 {
    rsrp_dbm(air.reference_power(ue, cell))
}

pub(crate) fn rsrq_db_of(air: &Air, ue: UeId, cell: CellId) -> f32 {
    let own = air.reference_power(ue, cell);
    rsrq_db(own, own + air.control_interference(ue, air.carrier(cell, 0)))
}

pub(crate) struct Measurer {
    ues: IdVec<UeId, Option<Box<Measurements>>>,
    /// The next times at which any UE samples a frame, any UE reports, and any cell sends its load.
    frame: Time,
    meters: Time,
    cells: Time,
    /// Scratch space, kept to reuse its allocation.
    results: Vec<Measurement>,
}

impl Measurer {
    pub(crate) fn new(ues: usize) -> Self {
        let ues = (0..ues).map(|_| None).collect();
        Self {
            ues,
            frame: Time::NEVER,
            meters: Time::NEVER,
            cells: Time::ZERO,
            results: Vec::new(),
        }
    }

    pub(crate) fn deadline(&self) -> Time {
        self.frame.min(self.meters).min(self.cells)
    }

    pub(super) fn look_at_cells(&mut self, at: Time) {
        self.cells = self.cells.min(at);
    }

    pub(super) fn start(&mut self, ran: &Ran, id: UeId, cell: CellId) {
        let config = &ran.cells[cell].config.mobile;
        self.ues[id] = Some(Box::new(Measurements {
            monitor: LinkMonitor::new(config.link_failure),
            meter: config.measures().then(|| config.meter(cell)),
            window_ends: next_multiple(ran.now, config.measurement_period()),
            samples: 0,
            sums: vec![[0.0; 2]; ran.cells.len()].into(),
        }));
        self.frame = self.frame.min(next_multiple(ran.now, FRAME));
    }

    pub(super) fn stop(&mut self, id: UeId) {
        self.ues[id] = None;
    }

    /// Samples a radio frame if that is due, and returns the UEs whose links have failed.
    pub(super) fn measure_frames(&mut self, ran: &Ran, air: &Air) -> Vec<UeId> {
        let mut failed = Vec::new();
        if self.frame <= ran.now {
            let next = ran.ues.ids().map(|ue| self.measure_frame(ran, air, ue, &mut failed)).min();
            self.frame = next.unwrap_or(Time::NEVER);
        }
        failed
    }

    pub(super) fn report(&mut self, ran: &mut Ran, epc: &mut Epc) {
        if self.meters <= ran.now {
            let next = ran.ues.ids().map(|ue| self.send_reports(ran, ue)).min();
            self.meters = next.unwrap_or(Time::NEVER);
        }
        if self.cells <= ran.now {
            let next = ran.cells.ids().map(|cell| send_load_information(ran, epc, cell)).min();
            self.cells = next.unwrap_or(Time::NEVER);
        }
    }

    /// Takes one UE's sample of a radio frame, and returns when it needs the next.
    fn measure_frame(&mut self, ran: &Ran, air: &Air, id: UeId, failed: &mut Vec<UeId>) -> Time {
        let (now, ue) = (ran.now, &ran.ues[id]);
        let (Some(serving), Some(measurements)) = (ue.serving, &mut self.ues[id]) else {
            return Time::NEVER;
        };
        let sinr_db =
            to_db(air.control_sinr(id, air.carrier(serving, 0))) + ue.config.mimo.control_gain_db;
        if measurements.monitor.frame(now, sinr_db) {
            failed.push(id);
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
            let results = &mut self.results;
            results.clear();
            for (cell, sums) in measurements.sums.entries_mut() {
                let [own, on_band] = std::mem::take(sums);
                let rsrp_dbm = rsrp_dbm(own / measurements.samples as f32);
                if cell == serving || rsrp_dbm >= FAINTEST_DBM {
                    results.push(Measurement { cell, rsrp_dbm, rsrq_db: rsrq_db(own, on_band) });
                }
            }
            meter.measure(now, results);
            self.meters = self.meters.min(meter.deadline());
            measurements.samples = 0;
            measurements.window_ends =
                next_multiple(now, ran.cells[serving].config.mobile.measurement_period());
        }
        // Sampling stays on frame boundaries, because the link monitor counts frames.
        next_frame.min(next_multiple(measurements.window_ends - Span::from_nanos(1), FRAME))
    }

    fn send_reports(&mut self, ran: &mut Ran, id: UeId) -> Time {
        loop {
            let Some(Measurements { meter: Some(meter), .. }) = self.ues[id].as_deref_mut() else {
                return Time::NEVER;
            };
            match meter.poll(ran.now) {
                Some(report) => ran.signal(id, Message::MeasurementReport(report)),
                None => return meter.deadline(),
            }
        }
    }
}

fn send_load_information(ran: &mut Ran, epc: &mut Epc, cell: CellId) -> Time {
    if let Some(blocks) = ran.cells[cell].control.poll(ran.now) {
        for neighbour in ran.cells[cell].config.neighbours.clone() {
            epc.send_signal(ran, UeId(0), cell, Signal::LoadInformation { neighbour, blocks });
        }
    }
    ran.cells[cell].control.deadline()
}
