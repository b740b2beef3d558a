//! What every downlink scheduler works on: one subframe, and the UEs that want a share of it.

use tapsim_core::engine::Time;
use tapsim_core::math;

use crate::mac::Demand;
use crate::phy::{Cqi, Grid, Quality, bits};
use crate::{SUBFRAME, UeId};

pub(crate) trait Scheduler: Send {
    /// Hands the round's free groups to its candidates, of which there is at least one.
    fn allocate(&mut self, round: &mut Round<'_>);
}

/// The weight of one subframe in the average throughput.
pub(super) const AVERAGE_WEIGHT: f32 = 0.01;

/// What schedulers remember of one UE on one carrier. Throughputs are in bytes per subframe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct History {
    pub(super) updated: Time,
    /// Subframes since the UE was last a candidate.
    pub(super) elapsed: f32,
    pub(super) average: f32,
    /// The average throughput over only the subframes in which the UE was shortlisted.
    pub(super) shortlisted_average: f32,
    pub(super) account: Account,
}

impl History {
    /// Keeps the metrics that divide by an average finite.
    pub(super) const LEAST_AVERAGE: f32 = 1e-3;

    pub(crate) fn new(now: Time) -> Self {
        let (average, account) = (Self::LEAST_AVERAGE, Account::default());
        Self { updated: now, elapsed: 0.0, average, shortlisted_average: average, account }
    }

    pub(in crate::mac) fn advance(&mut self, now: Time) {
        let subframes = (now - self.updated).as_nanos() / SUBFRAME.as_nanos();
        (self.updated, self.elapsed) = (now, subframes as f32);
        let kept = match subframes {
            1 => 1.0 - AVERAGE_WEIGHT,
            _ => math::powf(1.0 - AVERAGE_WEIGHT, self.elapsed),
        };
        self.average = (self.average * kept).max(Self::LEAST_AVERAGE);
    }

    pub(in crate::mac) fn record(&mut self, bytes: u32) {
        self.average += bytes as f32 * AVERAGE_WEIGHT;
    }
}

/// A UE that has something to receive and a HARQ process to receive it with.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub(in crate::mac) ue: UeId,
    pub(in crate::mac) demand: Demand,
    pub(in crate::mac) quality: Quality,
    pub(in crate::mac) layers: u32,
    /// The groups that frequency reuse leaves to it.
    pub(in crate::mac) allowed: u32,
    pub(in crate::mac) history: History,
    /// The groups that it has been given, and the worst CQI among them.
    pub(in crate::mac) groups: u32,
    pub(in crate::mac) cqi: Cqi,
    /// What those groups carry.
    pub(in crate::mac) capacity: u32,
    /// The scheduler's scratch value.
    pub(in crate::mac) weight: f32,
}

impl Candidate {
    pub(super) fn is_satisfied(&self) -> bool {
        self.capacity >= self.demand.total
    }
}

/// One subframe of one carrier. Candidates are in the scenario's order, and ties go to the first.
pub(crate) struct Round<'a> {
    pub(super) grid: Grid,
    pub(super) free: u32,
    pub(super) candidates: &'a mut [Candidate],
    /// Bytes in one group at each CQI.
    pub(super) group_bytes: [f32; 16],
}

impl<'a> Round<'a> {
    pub(in crate::mac) fn new(grid: Grid, free: u32, candidates: &'a mut [Candidate]) -> Self {
        let group_bytes =
            std::array::from_fn(|cqi| Cqi(cqi as u8).mcs().bytes(grid.group_size) as f32);
        Self { grid, free, candidates, group_bytes }
    }

    /// Signalling goes ahead of every scheduler, a step more robustly than data and even to a UE
    /// that reports itself out of range.
    pub(in crate::mac) fn serve_signalling(&mut self) {
        for index in 0..self.candidates.len() {
            let Candidate { demand, quality, .. } = self.candidates[index];
            if demand.signalling > 0 {
                let cqi = Cqi(quality.wideband.0.saturating_sub(1));
                self.fill(index, self.candidates[index].allowed, cqi, demand.signalling);
                self.fill(index, u32::MAX, cqi, demand.signalling);
            }
        }
    }

    pub(super) fn give(&mut self, index: usize, group: usize, cqi: Cqi) {
        let candidate = &mut self.candidates[index];
        self.free &= !(1 << group);
        candidate.groups |= 1 << group;
        candidate.cqi = candidate.cqi.min(cqi);
        let blocks = candidate.groups.count_ones() as usize * self.grid.group_size;
        candidate.capacity = candidate.cqi.mcs().bytes(blocks) * candidate.layers;
    }

    /// Gives a candidate free groups out of `among` until they carry `bytes`.
    pub(super) fn fill(&mut self, index: usize, among: u32, cqi: Cqi, bytes: u32) {
        for group in bits(self.free & among) {
            if self.candidates[index].capacity >= bytes {
                break;
            }
            self.give(index, group, cqi);
        }
    }

    /// Whether a scheduler that goes by wideband CQI can give this candidate anything.
    pub(super) fn is_reachable(&self, candidate: &Candidate) -> bool {
        candidate.quality.wideband > Cqi(0) && candidate.allowed & self.free != 0
    }

    /// The reachable candidate with the highest metric, among those that have one.
    pub(super) fn best(&self, metric: impl Fn(&Candidate) -> Option<f32>) -> Option<usize> {
        highest(self.candidates, |candidate| {
            metric(candidate).filter(|_| self.is_reachable(candidate))
        })
    }

    /// Gives the whole subframe to one candidate, which uses as much of it as `bytes` need.
    pub(super) fn give_subframe(&mut self, index: usize, bytes: u32) {
        let Candidate { allowed, quality, .. } = self.candidates[index];
        self.fill(index, allowed, quality.wideband, bytes);
    }

    /// Gives each free group to the candidate with the highest `metric`, which sees the candidate,
    /// its CQI on the group and the bytes that the group would carry. A group stays unused if its
    /// winner has no need of it.
    #[inline]
    pub(super) fn by_group(&mut self, metric: impl Fn(&Candidate, Cqi, f32) -> Option<f32>) {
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
    pub(super) fn rate(&self, candidate: &Candidate, cqi: Cqi) -> f32 {
        self.group_bytes[usize::from(cqi.0 & 15)] * candidate.layers as f32
    }

    pub(super) fn weigh(&mut self, weight: impl Fn(&Self, &Candidate) -> f32) {
        for index in 0..self.candidates.len() {
            self.candidates[index].weight = weight(self, &self.candidates[index]);
        }
    }
}

#[inline]
pub(super) fn highest(
    candidates: &[Candidate],
    metric: impl Fn(&Candidate) -> Option<f32>,
) -> Option<usize> {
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

/// A UE's account at the token bank.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Account {
    pub(super) pool: f32,
    /// Tokens contributed minus tokens borrowed.
    pub(super) balance: f32,
    pub(super) is_barred: bool,
}
