//! The downlink schedulers: who gets which resource block groups in a subframe.

mod equal;
mod opportunistic;
mod quality_of_service;
mod token_bank;

use tapsim_core::engine::{Span, Time};

use self::equal::{FdBet, RoundRobin, TdBet};
use self::opportunistic::{FdMt, ProportionalFair, TdMt, ThroughputToAverage};
pub use self::quality_of_service::ChannelMetric;
use self::quality_of_service::{ChannelAndQos, PrioritySet};
pub use self::token_bank::TokenLimits;
use self::token_bank::{Account, TokenBank};
use super::Demand;
use crate::lte::phy::{Cqi, Grid, Quality, bits};
use crate::lte::{SUBFRAME, UeId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SchedulerKind {
    RoundRobin,
    ProportionalFair,
    FdMt,
    TdMt,
    ThroughputToAverage,
    FdBet,
    TdBet,
    FdTbfq(TokenLimits),
    TdTbfq(TokenLimits),
    PrioritySet { metric: ChannelMetric, max_ues: Option<usize> },
    ChannelAndQos { metric: ChannelMetric, delay_step: Span },
}

impl SchedulerKind {
    pub(in crate::lte) fn build(self) -> Box<dyn Scheduler> {
        match self {
            Self::RoundRobin => Box::new(RoundRobin::default()),
            Self::ProportionalFair => Box::new(ProportionalFair),
            Self::FdMt => Box::new(FdMt),
            Self::TdMt => Box::new(TdMt),
            Self::ThroughputToAverage => Box::new(ThroughputToAverage),
            Self::FdBet => Box::new(FdBet),
            Self::TdBet => Box::new(TdBet),
            Self::FdTbfq(limits) => Box::new(TokenBank::new(limits, false)),
            Self::TdTbfq(limits) => Box::new(TokenBank::new(limits, true)),
            Self::PrioritySet { metric, max_ues } => Box::new(PrioritySet::new(metric, max_ues)),
            Self::ChannelAndQos { metric, delay_step } => {
                Box::new(ChannelAndQos { metric, delay_step })
            }
        }
    }

    pub fn honours_guarantees(self) -> bool {
        matches!(
            self,
            Self::FdTbfq(_)
                | Self::TdTbfq(_)
                | Self::PrioritySet { .. }
                | Self::ChannelAndQos { .. }
        )
    }
}

pub(in crate::lte) trait Scheduler: Send {
    /// Hands the round's free groups to its candidates, of which there is at least one.
    fn allocate(&mut self, round: &mut Round<'_>);
}

/// The weight of one subframe in the average throughput.
const AVERAGE_WEIGHT: f32 = 0.01;

/// What schedulers remember of one UE on one carrier. Throughputs are in bytes per subframe.
#[derive(Clone, Copy, Debug)]
pub(in crate::lte) struct History {
    updated: Time,
    /// Subframes since the UE was last a candidate.
    elapsed: f32,
    average: f32,
    /// The same average over only those subframes in which the UE was shortlisted.
    shortlisted_average: f32,
    account: Account,
}

impl History {
    /// Keeps the metrics that divide by an average finite.
    const LEAST_AVERAGE: f32 = 1e-3;

    pub(in crate::lte) fn new(now: Time) -> Self {
        let (average, account) = (Self::LEAST_AVERAGE, Account::default());
        Self { updated: now, elapsed: 0.0, average, shortlisted_average: average, account }
    }

    pub(super) fn advance(&mut self, now: Time) {
        let subframes = (now - self.updated).as_nanos() / SUBFRAME.as_nanos();
        (self.updated, self.elapsed) = (now, subframes as f32);
        let kept = match subframes {
            1 => 1.0 - AVERAGE_WEIGHT,
            _ => (1.0 - AVERAGE_WEIGHT).powf(self.elapsed),
        };
        self.average = (self.average * kept).max(Self::LEAST_AVERAGE);
    }

    pub(super) fn record(&mut self, bytes: u32) {
        self.average += bytes as f32 * AVERAGE_WEIGHT;
    }
}

/// A UE that has something to receive and a HARQ process to receive it with.
#[derive(Clone, Debug)]
pub(in crate::lte) struct Candidate {
    pub(super) ue: UeId,
    pub(super) demand: Demand,
    pub(super) quality: Quality,
    pub(super) layers: u32,
    /// The groups that frequency reuse leaves to it.
    pub(super) allowed: u32,
    pub(super) history: History,
    /// The groups that it has been given, and the worst CQI among them.
    pub(super) groups: u32,
    pub(super) cqi: Cqi,
    /// What those groups carry.
    pub(super) capacity: u32,
    /// The scheduler's scratch value.
    pub(super) weight: f32,
}

impl Candidate {
    fn is_satisfied(&self) -> bool {
        self.capacity >= self.demand.total
    }
}

/// One subframe of one carrier. Candidates are in the scenario's order, and ties go to the first.
pub(in crate::lte) struct Round<'a> {
    grid: Grid,
    free: u32,
    candidates: &'a mut [Candidate],
    /// Bytes in one group at each CQI.
    group_bytes: [f32; 16],
}

impl<'a> Round<'a> {
    pub(super) fn new(grid: Grid, free: u32, candidates: &'a mut [Candidate]) -> Self {
        let group_bytes =
            std::array::from_fn(|cqi| Cqi(cqi as u8).mcs().bytes(grid.group_size) as f32);
        Self { grid, free, candidates, group_bytes }
    }

    /// Signalling goes ahead of every scheduler, a step more robustly than data and even to a UE
    /// that reports itself out of range.
    pub(super) fn serve_signalling(&mut self) {
        for index in 0..self.candidates.len() {
            let Candidate { demand, quality, .. } = self.candidates[index];
            if demand.signalling > 0 {
                let cqi = Cqi(quality.wideband.0.saturating_sub(1));
                self.fill(index, self.candidates[index].allowed, cqi, demand.signalling);
                self.fill(index, u32::MAX, cqi, demand.signalling);
            }
        }
    }

    fn give(&mut self, index: usize, group: usize, cqi: Cqi) {
        let candidate = &mut self.candidates[index];
        self.free &= !(1 << group);
        candidate.groups |= 1 << group;
        candidate.cqi = candidate.cqi.min(cqi);
        let blocks = candidate.groups.count_ones() as usize * self.grid.group_size;
        candidate.capacity = candidate.cqi.mcs().bytes(blocks) * candidate.layers;
    }

    /// Gives a candidate free groups out of `among` until they carry `bytes`.
    fn fill(&mut self, index: usize, among: u32, cqi: Cqi, bytes: u32) {
        for group in bits(self.free & among) {
            if self.candidates[index].capacity >= bytes {
                break;
            }
            self.give(index, group, cqi);
        }
    }

    /// Whether a scheduler that goes by wideband CQI can give this candidate anything.
    fn is_reachable(&self, candidate: &Candidate) -> bool {
        candidate.quality.wideband > Cqi(0) && candidate.allowed & self.free != 0
    }

    /// The reachable candidate with the highest metric, among those that have one.
    fn best(&self, metric: impl Fn(&Candidate) -> Option<f32>) -> Option<usize> {
        highest(self.candidates, |candidate| {
            metric(candidate).filter(|_| self.is_reachable(candidate))
        })
    }

    /// Gives the whole subframe to one candidate, which uses as much of it as `bytes` need.
    fn give_subframe(&mut self, index: usize, bytes: u32) {
        let Candidate { allowed, quality, .. } = self.candidates[index];
        self.fill(index, allowed, quality.wideband, bytes);
    }

    /// Gives each free group to the candidate with the highest `metric`, which sees the candidate,
    /// its CQI on the group and the bytes that the group would carry. A group stays unused if its
    /// winner has no need of it.
    #[inline]
    fn by_group(&mut self, metric: impl Fn(&Candidate, Cqi, f32) -> Option<f32>) {
        for group in bits(self.free) {
            let winner = highest(self.candidates, |candidate| {
                let cqi = candidate.quality.subbands[group];
                if cqi == Cqi(0) || candidate.allowed & (1 << group) == 0 {
                    return None;
                }
                metric(candidate, cqi, self.rate(candidate, cqi))
            });
            if let Some(index) = winner.filter(|&index| !self.candidates[index].is_satisfied()) {
                self.give(index, group, self.candidates[index].quality.subbands[group]);
            }
        }
    }

    #[inline]
    fn rate(&self, candidate: &Candidate, cqi: Cqi) -> f32 {
        self.group_bytes[usize::from(cqi.0 & 15)] * candidate.layers as f32
    }

    fn weigh(&mut self, weight: impl Fn(&Self, &Candidate) -> f32) {
        for index in 0..self.candidates.len() {
            self.candidates[index].weight = weight(self, &self.candidates[index]);
        }
    }
}

#[inline]
fn highest(candidates: &[Candidate], metric: impl Fn(&Candidate) -> Option<f32>) -> Option<usize> {
    let (mut winner, mut record) = (None, f32::NEG_INFINITY);
    for (index, candidate) in candidates.iter().enumerate() {
        if let Some(value) = metric(candidate)
            && value > record
        {
            (winner, record) = (Some(index), value);
        }
    }
    winner
}

#[cfg(test)]
mod tests;
