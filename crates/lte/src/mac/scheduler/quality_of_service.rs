//! Schedulers that put guaranteed bit rates first.

use tapsim_core::engine::Span;

use super::{AVERAGE_WEIGHT, Candidate, History, Round, Scheduler};
use crate::SUBFRAME;
use crate::phy::Cqi;

/// How a scheduler compares UEs on one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChannelMetric {
    /// The rate on the group over the average throughput.
    ProportionalFair,
    /// The quality of the group over the UE's total on all groups.
    RelativeQuality,
}

impl ChannelMetric {
    fn numerator(self, cqi: Cqi, rate: f32) -> f32 {
        match self {
            Self::ProportionalFair => rate,
            Self::RelativeQuality => f32::from(cqi.0),
        }
    }

    fn denominator(self, candidate: &Candidate, average: f32) -> f32 {
        match self {
            Self::ProportionalFair => average,
            Self::RelativeQuality => {
                candidate.quality.subbands.iter().map(|cqi| f32::from(cqi.0)).sum::<f32>().max(1.0)
            }
        }
    }
}

impl Candidate {
    fn is_below_guarantee(&self) -> bool {
        self.demand.guaranteed > 0 && self.history.average < self.demand.guarantee
    }

    fn is_owed_more(&self) -> bool {
        self.is_below_guarantee() && self.capacity < self.demand.guaranteed
    }

    /// By what factor the average falls short of the guarantee; at least 1.
    fn shortfall(&self) -> f32 {
        if self.is_below_guarantee() { self.demand.guarantee / self.history.average } else { 1.0 }
    }
}

/// The priority set scheduler (Monghal et al., 2008). It shortlists UEs in time, those below their
/// target rate first, and shares the groups among the shortlist.
pub(super) struct PrioritySet {
    metric: ChannelMetric,
    /// The length of the shortlist; half the candidates if not set.
    max_ues: Option<usize>,
    ranking: Vec<(bool, f32, usize)>,
}

impl PrioritySet {
    pub(super) fn new(metric: ChannelMetric, max_ues: Option<usize>) -> Self {
        Self { metric, max_ues, ranking: Vec::new() }
    }
}

impl Scheduler for PrioritySet {
    fn allocate(&mut self, round: &mut Round<'_>) {
        self.ranking.clear();
        for (index, candidate) in round.candidates.iter().enumerate() {
            if round.is_reachable(candidate) {
                let is_below = candidate.is_below_guarantee();
                let rate =
                    if is_below { 1.0 } else { round.rate(candidate, candidate.quality.wideband) };
                self.ranking.push((!is_below, candidate.history.average / rate, index));
            }
        }
        self.ranking
            .sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        self.ranking.truncate(self.max_ues.unwrap_or(self.ranking.len().div_ceil(2)));

        round.weigh(|_, _| 0.0);
        for &(_, _, index) in &self.ranking {
            let candidate = &mut round.candidates[index];
            let usual = self.metric.denominator(candidate, candidate.history.shortlisted_average);
            candidate.weight = candidate.shortfall() / usual;
        }
        for wants in [Candidate::is_owed_more, |candidate: &Candidate| !candidate.is_satisfied()] {
            round.by_group(|candidate, cqi, rate| {
                (candidate.weight > 0.0 && wants(candidate))
                    .then(|| candidate.weight * self.metric.numerator(cqi, rate))
            });
        }
        for &(_, _, index) in &self.ranking {
            let Candidate { history, capacity, .. } = &mut round.candidates[index];
            let average = &mut history.shortlisted_average;
            *average = (*average + (*capacity as f32 - *average) * AVERAGE_WEIGHT)
                .max(History::LEAST_AVERAGE);
        }
    }
}

/// The channel and QoS aware scheduler (Bojovic and Baldo, 2014). It takes UEs in classes, the
/// longest head-of-line delay first, and within a class weighs delay, guarantee and channel.
pub(super) struct ChannelAndQos {
    pub(super) metric: ChannelMetric,
    pub(super) delay_step: Span,
}

impl Scheduler for ChannelAndQos {
    fn allocate(&mut self, round: &mut Round<'_>) {
        let delay = |candidate: &Candidate| candidate.demand.head_delay.max(SUBFRAME).as_nanos();
        round.weigh(|_, candidate| {
            let usual = self.metric.denominator(candidate, candidate.history.average);
            delay(candidate) as f32 * candidate.shortfall() / usual
        });
        let class = |candidate: &Candidate| delay(candidate).div_ceil(self.delay_step.as_nanos());
        for wants in [Candidate::is_owed_more, |candidate: &Candidate| !candidate.is_satisfied()] {
            let mut above = u64::MAX;
            while round.free != 0 {
                let classes =
                    round.candidates.iter().filter(|candidate| wants(candidate)).map(class);
                let Some(current) = classes.filter(|&class| class < above).max() else { break };
                let least_delay = (current - 1) * self.delay_step.as_nanos();
                round.by_group(|candidate, cqi, rate| {
                    (delay(candidate) > least_delay && wants(candidate))
                        .then(|| candidate.weight * self.metric.numerator(cqi, rate))
                });
                above = current;
            }
        }
    }
}
