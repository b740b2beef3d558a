//! The loop that runs at every subframe boundary while anything is going on.

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::Probe;

use super::mac::{CarrierLink, Reporter};
use super::phy::from_db;
use super::timer_queue::Task;
use super::{CellId, Lte, SUBFRAME, UeId};

impl Lte {
    /// Ends one subframe and begins the next.
    pub(super) fn run_subframe(&mut self, probe: &mut Probe) {
        self.air.advance(self.now);
        // Every transmission must be on the air before any is received, to interfere with it.
        for id in self.cells.ids() {
            if self.cells[id].is_busy {
                for carrier in &mut self.cells[id].carriers {
                    carrier.radiate(self.now - SUBFRAME, &mut self.air);
                }
                self.radiate_uplink(id);
            }
        }
        for id in self.cells.ids() {
            if self.cells[id].is_busy {
                (0..self.cells[id].carriers.len())
                    .for_each(|index| self.receive_downlink(id, index));
                self.receive_uplink(id);
            }
        }
        self.hand_up(probe);

        self.run_timers(probe);
        self.resend_signalling(probe);
        self.measurements(probe);

        let mut is_busy = false;
        for id in self.cells.ids() {
            if !self.cells[id].preambles.is_empty() {
                self.answer_preambles(id);
            }
            if self.cells[id].is_busy {
                self.attend_to_ues(id);
                self.send_uplink(id);
                (0..self.cells[id].carriers.len())
                    .for_each(|index| self.schedule_downlink(id, index));
                self.schedule_uplink(id);
                let cell = &mut self.cells[id];
                cell.is_busy = !cell.is_quiet() || !self.air.emissions(id).is_empty();
                is_busy |= cell.is_busy;
            }
        }
        self.earliest = self.now + SUBFRAME;
        self.next_subframe = if is_busy { self.earliest } else { Time::NEVER };
        self.hand_up(probe);
    }

    /// Runs the timers and the reporting of a cell's UEs, and lets those with nothing to do sleep.
    fn attend_to_ues(&mut self, id: CellId) {
        let mut awake = std::mem::take(&mut self.cells[id].awake);
        awake.retain(|&ue| self.attend_to(ue, id));
        self.cells[id].awake = awake;
    }

    fn attend_to(&mut self, id: UeId, cell_id: CellId) -> bool {
        let (ue, cell) = (&mut self.ues[id], &self.cells[cell_id]);
        let Some(has_work) = ue.channels.wake(self.now, (id, cell_id), &mut self.arrivals) else {
            self.after(Span::ZERO, id, Task::GiveUp);
            return true;
        };
        ue.is_awake =
            has_work || !ue.uplink.is_quiet() || !ue.carriers.iter().all(CarrierLink::is_quiet);
        if !ue.is_awake {
            return false;
        }
        let restricts = cell.control.restricts();
        if restricts {
            ue.boost = from_db(cell.control.power_offset_db(id));
        }
        let (air, errors, link) = (&self.air, &self.errors, &self.link);
        let reporter = Reporter { air, errors, link, adapter: &cell.adapter, grid: cell.grid };
        let has_reported = reporter.update(self.now, ue, cell_id);
        ue.request_grants(self.now, link.request_period);
        if has_reported && restricts {
            self.report_uplink_quality(cell_id, id);
        }
        true
    }

    /// Makes sure that the next subframe looks at a UE.
    #[inline]
    pub(super) fn wake(&mut self, id: UeId) {
        let ue = &mut self.ues[id];
        if let (false, Some(cell)) = (ue.is_awake, ue.serving) {
            let cell = &mut self.cells[cell];
            ue.wake(&mut cell.awake);
            cell.is_busy = true;
            self.next_subframe = self.next_subframe.min(super::next_boundary(self.now));
        }
    }
}
