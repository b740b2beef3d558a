//! Schedulers that share out resources or throughput equally, whatever the channel.

use super::{AVERAGE_WEIGHT, Candidate, Round, Scheduler};
use crate::UeId;
use crate::phy::bits;

/// The same whole number of groups for every UE, in turn if there are too few.
#[derive(Default)]
pub(super) struct RoundRobin {
    next: UeId,
}

impl Scheduler for RoundRobin {
    fn allocate(&mut self, round: &mut Round<'_>) {
        let reachable =
            || round.candidates.iter().filter(|candidate| round.is_reachable(candidate));
        let usable = reachable().fold(0, |all, candidate| all | candidate.allowed) & round.free;
        let share = (usable.count_ones() as usize / reachable().count().max(1)).max(1);
        let first = round.candidates.partition_point(|candidate| candidate.ue < self.next);
        for index in (first..round.candidates.len()).chain(0..first) {
            let candidate = &round.candidates[index];
            if round.is_reachable(candidate) {
                let own = bits(round.free & candidate.allowed).take(share);
                let own = own.fold(0, |mask, group| mask | 1 << group);
                self.next = UeId(candidate.ue.0 + 1);
                round.fill(index, own, candidate.quality.wideband, candidate.demand.total);
            }
        }
    }
}

/// Blind equal throughput in time: the subframe goes to the UE with the lowest average.
pub(super) struct TdBet;

impl Scheduler for TdBet {
    fn allocate(&mut self, round: &mut Round<'_>) {
        if let Some(index) = round.best(|candidate| Some(-candidate.history.average)) {
            round.give_subframe(index, round.candidates[index].demand.total);
        }
    }
}

/// Blind equal throughput in frequency: each group goes to the UE whose average would be lowest
/// with what it has been given so far.
pub(super) struct FdBet;

impl Scheduler for FdBet {
    fn allocate(&mut self, round: &mut Round<'_>) {
        let lowest_expected = |candidate: &Candidate| {
            let expected = candidate.history.average + candidate.capacity as f32 * AVERAGE_WEIGHT;
            (!candidate.is_satisfied()).then_some(-expected)
        };
        while let Some(index) = round.best(lowest_expected) {
            let Candidate { allowed, quality, .. } = round.candidates[index];
            round.give(index, (round.free & allowed).trailing_zeros() as usize, quality.wideband);
        }
    }
}
