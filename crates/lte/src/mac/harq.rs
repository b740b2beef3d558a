//! A transport block on its way through HARQ, with incremental redundancy.

use tapsim_core::engine::{Rng, Span};

use crate::channel::Channel;
use crate::config::LinkConfig;
use crate::phy::{ErrorModel, Mcs};
use crate::rlc::Pdu;

pub(super) const PROCESSES: usize = 8;
pub(super) const ROUND_TRIP: Span = Span::from_millis(PROCESSES as u64);

#[derive(Default)]
pub(super) struct TransportBlock {
    pub(super) pdus: Vec<(Channel, Pdu)>,
    /// The scheme whose size and error curve apply.
    pub(super) mcs: Mcs,
    pub(super) blocks: usize,
    pub(super) layers: u32,
    pub(super) transmissions: u8,
    /// What the receiver's soft buffer holds, per coded bit of one transmission.
    information: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Decoded,
    Retransmit,
    Abandoned,
}

impl Verdict {
    /// The outer loop of link adaptation. A margin grows by `step` after a failed first
    /// transmission and shrinks by a ninth of it after a good one, so a tenth end up failing.
    pub(super) fn steer(self, margin: f32, step: f32) -> f32 {
        if self == Self::Decoded { (margin - step / 9.0).max(0.0) } else { margin + step }
    }
}

impl TransportBlock {
    pub(super) fn begin(&mut self, mcs: Mcs, blocks: usize, layers: u32) {
        self.pdus.clear();
        (self.mcs, self.blocks, self.layers) = (mcs, blocks, layers);
        (self.transmissions, self.information) = (0, 0.0);
    }

    pub(super) fn bytes(&self) -> u32 {
        self.mcs.bytes(self.blocks) * self.layers
    }

    /// Tries to decode the block after one more transmission. `information` is its total over the
    /// resource blocks, or `None` if the receiver missed it altogether.
    pub(super) fn decode(
        &mut self,
        information: Option<f32>,
        errors: &ErrorModel,
        link: &LinkConfig,
        rng: &mut Rng,
    ) -> Verdict {
        self.transmissions += 1;
        let decoded = information.is_some_and(|information| {
            self.information += information / self.blocks as f32;
            let rate = errors.error_rate(self.mcs, self.blocks, self.information);
            // The layers share one acknowledgement.
            !link.data_errors || (0..self.layers).all(|_| !rng.chance(rate))
        });
        match (decoded, self.transmissions < link.harq_transmissions) {
            (true, _) => Verdict::Decoded,
            (false, true) => Verdict::Retransmit,
            (false, false) => Verdict::Abandoned,
        }
    }
}
