//! The radio access network's cells and UEs. The MAC, RRC and the core each act on it in turn.

use std::collections::VecDeque;

use tapsim_core::engine::{IdVec, Span, Time};
use tapsim_models::medium::Output;

use super::cell::Cell;
use super::rrc::Message;
use super::timer_queue::{Task, TimerQueue};
use super::ue::Ue;
use super::{CellId, UeId, next_boundary};

pub(super) struct Ran {
    pub(super) now: Time,
    pub(super) cells: IdVec<CellId, Cell>,
    pub(super) ues: IdVec<UeId, Ue>,
    /// The next boundary at which a cell has work.
    pub(super) next_subframe: Time,
    pub(super) timer_queue: TimerQueue,
    /// Outputs that the nodes have not collected yet.
    pub(super) outputs: VecDeque<Output>,
}

impl Ran {
    pub(super) fn new(cells: IdVec<CellId, Cell>, ues: IdVec<UeId, Ue>) -> Self {
        let (timer_queue, outputs) = Default::default();
        Self { now: Time::ZERO, cells, ues, next_subframe: Time::NEVER, timer_queue, outputs }
    }

    /// Makes sure that the next subframe looks at a UE.
    #[inline]
    pub(super) fn wake(&mut self, id: UeId) {
        let ue = &mut self.ues[id];
        if let (false, Some(cell)) = (ue.is_awake, ue.serving) {
            let cell = &mut self.cells[cell];
            ue.wake(&mut cell.awake);
            cell.is_busy = true;
            self.next_subframe = self.next_subframe.min(next_boundary(self.now));
        }
    }

    /// Sets a timer that belongs to the UE's present state.
    pub(super) fn after(&mut self, delay: Span, ue: UeId, task: Task) {
        self.timer_queue.add(self.now + delay, ue, task, Some(self.ues[ue].step));
    }

    /// Queues a message between a UE and its cell.
    pub(super) fn signal(&mut self, ue: UeId, message: Message) {
        self.ues[ue].channels.signal(self.now, message);
        self.wake(ue);
    }
}
