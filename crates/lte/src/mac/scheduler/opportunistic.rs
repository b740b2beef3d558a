//! Schedulers that favour a good channel.

use super::{Round, Scheduler};

/// Each group goes to the UE whose rate on it is highest in proportion to its average.
pub(super) struct ProportionalFair;

impl Scheduler for ProportionalFair {
    fn allocate(&mut self, round: &mut Round<'_>) {
        round.weigh(|_, candidate| candidate.history.average.recip());
        round.by_group(|candidate, _, rate| {
            (!candidate.is_satisfied()).then_some(rate * candidate.weight)
        });
    }
}

/// Maximum throughput in frequency: each group goes to the UE with the highest rate on it.
pub(super) struct FdMt;

impl Scheduler for FdMt {
    fn allocate(&mut self, round: &mut Round<'_>) {
        round.by_group(|_, _, rate| Some(rate));
    }
}

/// Maximum throughput in time: the subframe goes to the UE with the highest wideband rate.
pub(super) struct TdMt;

impl Scheduler for TdMt {
    fn allocate(&mut self, round: &mut Round<'_>) {
        let winner =
            round.best(|candidate| Some(round.rate(candidate, candidate.quality.wideband)));
        if let Some(index) = winner {
            round.give_subframe(index, round.candidates[index].demand.total);
        }
    }
}

/// Each group goes to the UE whose rate on it is highest in proportion to its wideband rate.
pub(super) struct ThroughputToAverage;

impl Scheduler for ThroughputToAverage {
    fn allocate(&mut self, round: &mut Round<'_>) {
        round.weigh(|round, candidate| round.rate(candidate, candidate.quality.wideband));
        round.by_group(|candidate, _, rate| Some(rate / candidate.weight));
    }
}
