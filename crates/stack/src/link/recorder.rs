//! Counts drops against the end that sent the frame.

use tapsim_core::engine::{End, LinkId, Time};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::Packet;

/// The probe, and the end whose traffic is being recorded.
pub(super) struct Recorder<'a> {
    pub(super) place: Place,
    pub(super) probe: &'a mut Probe,
}

impl<'a> Recorder<'a> {
    #[inline]
    pub(super) fn new(id: LinkId, from: End, probe: &'a mut Probe) -> Self {
        Self { place: Place::Link(id, from), probe }
    }

    #[cold]
    pub(super) fn dropped(&mut self, now: Time, reason: DropReason, frame: &Packet) {
        self.probe.dropped(now, self.place, reason, frame);
    }

    pub(super) fn copy_of(&mut self, frame: &mut Packet) -> Packet {
        self.probe.will_copy(self.place, frame, 1);
        frame.clone()
    }
}
