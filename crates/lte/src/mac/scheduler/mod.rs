//! The downlink schedulers: who gets which resource block groups in a subframe.

mod equal;
mod opportunistic;
mod quality_of_service;
mod round;
mod token_bank;

use tapsim_core::engine::Span;

use self::equal::{FdBet, RoundRobin, TdBet};
use self::opportunistic::{FdMt, ProportionalFair, TdMt, ThroughputToAverage};
pub(crate) use self::quality_of_service::ChannelMetric;
use self::quality_of_service::{ChannelAndQos, PrioritySet};
use self::round::AVERAGE_WEIGHT;
pub(super) use self::round::{Candidate, History, Round, Scheduler};
use self::token_bank::TokenBank;
pub(crate) use self::token_bank::TokenLimits;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SchedulerKind {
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
    pub(crate) fn build(self) -> Box<dyn Scheduler> {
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

    pub(crate) fn honours_guarantees(self) -> bool {
        matches!(
            self,
            Self::FdTbfq(_)
                | Self::TdTbfq(_)
                | Self::PrioritySet { .. }
                | Self::ChannelAndQos { .. }
        )
    }
}

#[cfg(test)]
mod tests;
