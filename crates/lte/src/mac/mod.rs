//! Medium access: HARQ, multiplexing, scheduling in both directions, and random access.

mod access;
mod calendar;
mod demand;
mod downlink;
mod harq;
mod multiplex;
mod scheduler;
mod uplink;

use tapsim_core::engine::Span;

use self::access::RandomAccess;
pub(super) use self::demand::Demand;
use self::downlink::DownlinkScheduler;
pub(super) use self::downlink::{CarrierLink, DownlinkCarrier, Reporter};
pub(super) use self::harq::Verdict;
pub(super) use self::multiplex::{Arrival, Channels};
pub(crate) use self::scheduler::{ChannelMetric, SchedulerKind, TokenLimits};
use self::uplink::UplinkScheduler;
pub(super) use self::uplink::{UplinkCarrier, UplinkLink};
use super::phy::{Phy, from_db};
use super::ran::Ran;
use super::timer_queue::Task;
use super::{CellId, SUBFRAME, UeId};

/// The MAC of every cell and UE, and the physical layer below it.
pub(super) struct Mac {
    pub(super) phy: Phy,
    pub(super) access: RandomAccess,
    /// What has come out of RLC, for the layers above to take.
    pub(super) arrivals: Vec<Arrival>,
    downlink: DownlinkScheduler,
    uplink: UplinkScheduler,
}

impl Mac {
    pub(super) fn new(phy: Phy, cells: usize) -> Self {
        let (arrivals, downlink, uplink) = Default::default();
        Self { phy, access: RandomAccess::new(cells), arrivals, downlink, uplink }
    }

    /// Decodes the subframe that has just ended.
    pub(super) fn end_subframe(&mut self, ran: &mut Ran) {
        let Self { phy, arrivals, .. } = self;
        phy.air.advance(ran.now);
        // Every transmission must be on the air before any is received, to interfere with it.
        for id in ran.cells.ids() {
            if ran.cells[id].is_busy {
                for carrier in &mut ran.cells[id].carriers {
                    carrier.radiate(ran.now - SUBFRAME, &mut phy.air);
                }
                uplink::radiate(phy, ran, id);
            }
        }
        for id in ran.cells.ids() {
            if ran.cells[id].is_busy {
                (0..ran.cells[id].carriers.len())
                    .for_each(|index| downlink::receive(phy, arrivals, ran, id, index));
                uplink::receive(phy, arrivals, ran, id);
            }
        }
    }

    /// Fills the subframe that now begins, and schedules later ones. False if no cell has work left.
    pub(super) fn begin_subframe(&mut self, ran: &mut Ran) -> bool {
        let mut is_busy = false;
        for id in ran.cells.ids() {
            self.access.answer_preambles(ran, id);
            if ran.cells[id].is_busy {
                self.attend_to_ues(ran, id);
                uplink::send(ran, id);
                (0..ran.cells[id].carriers.len())
                    .for_each(|index| self.downlink.schedule(ran, id, index));
                self.uplink.schedule(&self.phy.air, ran, id);
                let cell = &mut ran.cells[id];
                cell.is_busy = !cell.is_quiet() || !self.phy.air.emissions(id).is_empty();
                is_busy |= cell.is_busy;
            }
        }
        is_busy
    }

    /// Runs the timers and the reporting of a cell's UEs, and lets those with nothing to do sleep.
    fn attend_to_ues(&mut self, ran: &mut Ran, id: CellId) {
        let mut awake = std::mem::take(&mut ran.cells[id].awake);
        awake.retain(|&ue| self.attend_to(ran, ue, id));
        ran.cells[id].awake = awake;
    }

    fn attend_to(&mut self, ran: &mut Ran, id: UeId, cell_id: CellId) -> bool {
        let (ue, cell) = (&mut ran.ues[id], &ran.cells[cell_id]);
        let Some(has_work) = ue.channels.wake(ran.now, (id, cell_id), &mut self.arrivals) else {
            ran.after(Span::ZERO, id, Task::GiveUp);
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
        let Phy { air, errors, link } = &self.phy;
        let reporter = Reporter { air, errors, link, adapter: &cell.adapter, grid: cell.grid };
        let has_reported = reporter.update(ran.now, ue, cell_id);
        ue.request_grants(ran.now, link.request_period);
        if has_reported && restricts {
            uplink::report_quality(&self.phy, ran, cell_id, id);
        }
        true
    }
}
