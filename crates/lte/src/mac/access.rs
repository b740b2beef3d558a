//! Random access (TS 36.321 §5.1). Preambles that collide are not heard.

use tapsim_core::engine::{IdVec, Span};

use crate::ran::Ran;
use crate::timer_queue::Task;
use crate::{CellId, SUBFRAME, UeId};

/// Of the 64 preambles. The rest are dedicated to handovers.
const CONTENTION_PREAMBLES: u64 = 52;
const RESPONSES_PER_SUBFRAME: usize = 4;
const RESPONSE_DELAY: Span = Span::from_millis(3);
/// The end of the response window, and a subframe to prepare the next preamble.
const RETRY_DELAY: Span = Span::from_millis(7);
const BACKOFF_SUBFRAMES: u64 = 20;
const MAX_PREAMBLES: u8 = 50;

struct Preamble {
    ue: UeId,
    /// `None` for a dedicated preamble, which cannot collide.
    index: Option<u64>,
    attempt: u8,
    /// The UE's count of state changes when it sent the preamble.
    step: u32,
}

/// The preambles that each cell has heard in this subframe.
pub(crate) struct RandomAccess(IdVec<CellId, Vec<Preamble>>);

impl RandomAccess {
    pub(super) fn new(cells: usize) -> Self {
        Self((0..cells).map(|_| Vec::new()).collect())
    }

    pub(crate) fn send_preamble(&mut self, ran: &mut Ran, id: UeId, cell: CellId, attempt: u8) {
        let ue = &mut ran.ues[id];
        let index =
            (!ue.state.has_dedicated_preamble()).then(|| ue.rng.below(CONTENTION_PREAMBLES));
        self.0[cell].push(Preamble { ue: id, index, attempt, step: ue.step });
    }

    #[inline]
    pub(super) fn answer_preambles(&mut self, ran: &mut Ran, cell: CellId) {
        if self.0[cell].is_empty() {
            return;
        }
        let mut preambles = std::mem::take(&mut self.0[cell]);
        preambles.retain(|preamble| preamble.step == ran.ues[preamble.ue].step);
        preambles.sort_by_key(|preamble| preamble.index);
        let mut responses = 0;
        for same in preambles.chunk_by(|a, b| a.index.is_some() && a.index == b.index) {
            if let [Preamble { ue, .. }] = same
                && responses < RESPONSES_PER_SUBFRAME
            {
                responses += 1;
                ran.after(RESPONSE_DELAY, *ue, Task::Response(cell));
                continue;
            }
            for &Preamble { ue, attempt, .. } in same {
                let backoff = SUBFRAME * ran.ues[ue].rng.below(BACKOFF_SUBFRAMES);
                let retry = Task::Preamble { cell, attempt: attempt + 1 };
                ran.after(
                    RETRY_DELAY + backoff,
                    ue,
                    if attempt < MAX_PREAMBLES { retry } else { Task::GiveUp },
                );
            }
        }
    }
}
