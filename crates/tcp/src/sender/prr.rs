//! Proportional rate reduction (RFC 6937): how much each ACK may release while the window falls.

use crate::Recovery;

#[derive(Debug, Default)]
pub(super) struct Prr {
    /// The window when the reduction began.
    before: u32,
    delivered: u64,
    sent: u64,
}

/// What one ACK reported.
pub(super) struct Progress {
    pub(super) delivered: u32,
    /// The ACK advanced SND.UNA, and revealed no further loss.
    pub(super) healthy: bool,
}

impl Prr {
    pub(super) fn new(before: u32) -> Self {
        Self { before, delivered: 0, sent: 0 }
    }

    #[inline]
    pub(super) fn on_sent(&mut self) {
        self.sent += 1;
    }

    /// The congestion window after an ACK.
    pub(super) fn window(
        &mut self,
        kind: Recovery,
        ack: Progress,
        pipe: u32,
        ssthresh: u32,
    ) -> u32 {
        self.delivered += u64::from(ack.delivered);
        let owed = self.delivered.saturating_sub(self.sent);
        let conserving = owed.max(u64::from(ack.delivered));
        let bound = match kind {
            Recovery::Classic => return ssthresh,
            Recovery::PrrConservative => owed,
            Recovery::PrrSlowStart => conserving + 1,
            Recovery::Prr => conserving + u64::from(ack.healthy),
        };
        let allowed = if pipe > ssthresh {
            let share = self.delivered.saturating_mul(u64::from(ssthresh));
            share.div_ceil(u64::from(self.before.max(1))).saturating_sub(self.sent)
        } else {
            bound.min(u64::from(ssthresh - pipe))
        };
        pipe.saturating_add(u32::try_from(allowed).unwrap_or(u32::MAX))
    }
}
