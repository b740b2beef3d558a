//! What is to be done in later subframes: the timers of RRC and of the core.

use std::collections::BTreeMap;

use tapsim_core::engine::Time;

use super::{CellId, UeId, next_boundary};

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

pub(super) struct Item {
    pub(super) ue: UeId,
    pub(super) task: Task,
    /// The UE's count of state changes when the timer was set. The task lapses if that changes.
    pub(super) step: Option<u32>,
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

    pub(super) fn pop_due(&mut self, now: Time) -> Option<Item> {
        Some(self.items.first_entry().filter(|entry| entry.key().0 <= now)?.remove())
    }
}
