//! The MAC's timing, in subframes.

use tapsim_core::engine::{Span, Time};

use crate::SUBFRAME;

/// From the end of a subframe until the cell's scheduler can act on what it reported. Together
/// with the subframe itself, this is the four subframes of FDD.
pub(super) const PROCESSING: Span = Span::from_millis(3);

pub(super) fn subframe_number(time: Time) -> u64 {
    time.as_nanos() / SUBFRAME.as_nanos()
}

/// What has been scheduled for each of the next few subframes.
pub(super) struct Calendar<T>([Vec<T>; 16]);

impl<T> Calendar<T> {
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|_| Vec::new()))
    }

    pub(super) fn at(&mut self, subframe: Time) -> &mut Vec<T> {
        &mut self.0[subframe_number(subframe) as usize % self.0.len()]
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&T) -> bool) {
        self.0.iter_mut().for_each(|entries| entries.retain(&keep));
    }
}
