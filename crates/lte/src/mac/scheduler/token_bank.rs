//! Token bank fair queuing (Wong, Tang and Leung, 2004; Bokhari et al., 2009).
//!
//! A UE earns tokens at its guaranteed rate. Those that overflow its pool go to a common bank,
//! from which UEs borrow in the order of what they have contributed. Bearers without a guarantee
//! earn nothing, and get what is left of the subframe.

use super::equal::TdBet;
use super::opportunistic::ProportionalFair;
use super::{Candidate, Round, Scheduler};
use crate::phy::{Cqi, bits};

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TokenLimits {
    pub pool: f32,
    /// How much more a UE may borrow than it has contributed.
    pub debt: f32,
    /// The most that a UE may borrow at once, and that the bank holds.
    pub credit: f32,
    /// What a UE that reached the debt limit must pay back before it borrows again.
    pub credit_threshold: f32,
}

pub(super) struct TokenBank {
    limits: TokenLimits,
    /// In the time domain, one UE has the subframe.
    one_at_a_time: bool,
    bank: f32,
}

impl TokenBank {
    pub(super) fn new(limits: TokenLimits, one_at_a_time: bool) -> Self {
        Self { limits, one_at_a_time, bank: 0.0 }
    }

    fn earn(&mut self, candidate: &mut Candidate) {
        let account = &mut candidate.history.account;
        account.pool += candidate.demand.guarantee * candidate.history.elapsed;
        let overflow = (account.pool - self.limits.pool).max(0.0);
        account.pool -= overflow;
        account.balance = (account.balance + overflow).min(self.limits.credit);
        account.is_barred &= account.balance < self.limits.credit_threshold - self.limits.debt;
        self.bank = (self.bank + overflow).min(self.limits.credit);
    }

    /// The bytes of its guaranteed bearers that a candidate can pay for.
    fn budget(&self, candidate: &Candidate) -> u32 {
        let account = &candidate.history.account;
        let loan =
            if account.is_barred { 0.0 } else { self.bank.min(account.balance + self.limits.debt) };
        ((account.pool + loan.max(0.0)) as u32).min(candidate.demand.guaranteed)
    }

    fn charge(&mut self, candidate: &mut Candidate) {
        let bytes = candidate.capacity.min(candidate.demand.guaranteed) as f32;
        let account = &mut candidate.history.account;
        let borrowed = (bytes - account.pool).max(0.0);
        account.pool -= bytes - borrowed;
        account.balance -= borrowed;
        account.is_barred |= account.balance <= -self.limits.debt;
        self.bank -= borrowed;
    }

    /// The candidate with the highest balance for its rate, among those that can pay `least` bytes.
    fn next(&self, round: &Round<'_>, least: impl Fn(&Candidate) -> u32) -> Option<usize> {
        round.best(|candidate| {
            (candidate.weight > 0.0 && self.budget(candidate) >= least(candidate).max(1))
                .then(|| candidate.history.account.balance / candidate.demand.guarantee)
        })
    }

    /// True if the subframe has been given away.
    fn serve_one(&mut self, round: &mut Round<'_>) -> bool {
        // A UE waits until it can pay for a useful share, or it would block every subframe.
        let useful = |candidate: &Candidate| {
            let whole = candidate.quality.wideband.mcs().bytes(round.grid.blocks);
            whole
                .min(candidate.demand.guaranteed)
                .min((self.limits.pool + self.limits.credit.min(self.limits.debt)) as u32)
        };
        let Some(index) = self.next(round, useful) else { return false };
        round.give_subframe(index, self.budget(&round.candidates[index]));
        self.charge(&mut round.candidates[index]);
        true
    }

    fn serve_on_best_groups(&mut self, round: &mut Round<'_>) {
        while let Some(index) = self.next(round, |_| 1) {
            let Candidate { allowed, quality, .. } = round.candidates[index];
            let budget = self.budget(&round.candidates[index]);
            while round.candidates[index].capacity < budget
                && let Some(group) =
                    bits(round.free & allowed).max_by_key(|&group| quality.subbands[group])
                && quality.subbands[group] > Cqi(0)
            {
                round.give(index, group, quality.subbands[group]);
            }
            self.charge(&mut round.candidates[index]);
            round.candidates[index].weight = 0.0;
        }
    }
}

impl Scheduler for TokenBank {
    fn allocate(&mut self, round: &mut Round<'_>) {
        round.candidates.iter_mut().for_each(|candidate| self.earn(candidate));
        // A positive weight marks a candidate that has not been served yet.
        round.weigh(|_, candidate| candidate.demand.guarantee);
        if !self.one_at_a_time {
            self.serve_on_best_groups(round);
        } else if self.serve_one(round) {
            return;
        }
        for candidate in round.candidates.iter_mut() {
            let unguaranteed = candidate.demand.total - candidate.demand.guaranteed;
            candidate.demand.total = candidate.capacity + unguaranteed;
            if unguaranteed == 0 {
                candidate.allowed = 0;
            }
        }
        if self.one_at_a_time { TdBet.allocate(round) } else { ProportionalFair.allocate(round) }
    }
}
