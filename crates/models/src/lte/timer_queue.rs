//! What is to be done in later subframes: the timers of RRC and of the core.

use std::collections::BTreeMap;

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::Probe;

use super::{CellId, Lte, UeId, next_boundary};

#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    SelectCell,
    Preamble {
        cell: CellId,
        attempt: u8,
    },
    /// The random access response arrives.
    Response(CellId),
    /// The procedure that the UE is in has taken too long.
    GiveUp,
    /// A dedicated bearer's time to start or stop has come.
    ReviewBearers,
}

struct Item {
    ue: UeId,
    task: Task,
    /// The task lapses once the UE has left the state that it had then.
    step: Option<u32>,
}

#[derive(Default)]
pub(super) struct TimerQueue {
    items: BTreeMap<(Time, u64), Item>,
    added: u64,
}

impl TimerQueue {
    pub(super) fn deadline(&self) -> Time {
        self.items.first_key_value().map_or(Time::NEVER, |((at, _), _)| *at)
    }

    pub(super) fn add(&mut self, at: Time, ue: UeId, task: Task, step: Option<u32>) {
        self.added += 1;
        self.items.insert((next_boundary(at), self.added), Item { ue, task, step });
    }
}

impl Lte {
    /// Sets a timer that belongs to the UE's present state.
    pub(super) fn after(&mut self, delay: Span, ue: UeId, task: Task) {
        self.timer_queue.add(self.now + delay, ue, task, Some(self.ues[ue].step));
    }

    pub(super) fn run_timers(&mut self, probe: &mut Probe) {
        while let Some(entry) = self.timer_queue.items.first_entry()
            && entry.key().0 <= self.now
        {
            let Item { ue, task, step } = entry.remove();
            if step.is_some_and(|step| step != self.ues[ue].step) {
                continue;
            }
            match task {
                Task::SelectCell => self.select_cell(ue, probe),
                Task::Preamble { cell, attempt } => self.send_preamble(ue, cell, attempt),
                Task::Response(cell) => self.gain_access(ue, cell),
                Task::GiveUp => self.give_up(ue, probe),
                Task::ReviewBearers => self.review_bearers(ue),
            }
        }
    }
}
