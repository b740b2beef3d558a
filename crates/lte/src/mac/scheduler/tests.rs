//! Single subframes on a frequency-selective channel, where the schedulers differ most.

use tapsim_core::engine::Time;

use super::*;
use crate::UeId;
use crate::mac::Demand;
use crate::phy::{Cqi, Grid, Quality};

/// A saturated UE on six groups of one block.
fn candidate(ue: u32, wideband: u8, subbands: [u8; 6], average: f32) -> Candidate {
    let mut quality = Quality { wideband: Cqi(wideband), ..Quality::default() };
    quality.subbands[..6].copy_from_slice(&subbands.map(Cqi));
    let history =
        History { average, shortlisted_average: average, elapsed: 1.0, ..History::new(Time::ZERO) };
    Candidate {
        ue: UeId(ue),
        demand: Demand { total: 100_000, ..Demand::default() },
        quality,
        layers: 1,
        allowed: u32::MAX,
        history,
        groups: 0,
        cqi: Cqi::BEST,
        capacity: 0,
        weight: 0.0,
    }
}

/// The first is better everywhere but on the last group; the second has had far less.
fn pair() -> [Candidate; 2] {
    [candidate(0, 12, [14, 14, 14, 10, 10, 8], 300.0), candidate(1, 6, [3, 3, 6, 6, 6, 9], 100.0)]
}

fn guaranteed(mut candidate: Candidate, guarantee: f32, backlog: u32) -> Candidate {
    candidate.demand =
        Demand { total: backlog, guaranteed: backlog, guarantee, ..candidate.demand };
    candidate
}

fn groups(kind: SchedulerKind, mut candidates: [Candidate; 2]) -> [u32; 2] {
    let grid = Grid::new(2e9, 6);
    kind.build().allocate(&mut Round::new(grid, grid.all_groups(), &mut candidates));
    candidates.map(|candidate| candidate.groups)
}

#[test]
fn each_scheduler_follows_its_own_metric() {
    // In bytes per block the first has 73 73 73 41 41 28, and the second 7 7 17 17 17 35.
    for (kind, expected) in [
        (SchedulerKind::RoundRobin, [0b000111, 0b111000]),
        (SchedulerKind::ProportionalFair, [0b000111, 0b111000]),
        (SchedulerKind::FdMt, [0b011111, 0b100000]),
        (SchedulerKind::TdMt, [0b111111, 0]),
        (SchedulerKind::ThroughputToAverage, [0b000111, 0b111000]),
        (SchedulerKind::TdBet, [0, 0b111111]),
        (SchedulerKind::FdBet, [0, 0b111111]),
    ] {
        assert_eq!(groups(kind, pair()), expected, "{kind:?}");
    }
    let level = || pair().map(|one| Candidate { history: pair()[0].history, ..one });
    assert_eq!(groups(SchedulerKind::ProportionalFair, level()), [0b011111, 0b100000]);
    assert_eq!(groups(SchedulerKind::ThroughputToAverage, level()), [0b000111, 0b111000]);
    assert_eq!(groups(SchedulerKind::FdBet, level()).map(u32::count_ones), [2, 4]);
}

#[test]
fn a_ue_below_its_guarantee_goes_first() {
    let metric = ChannelMetric::ProportionalFair;
    for kind in [
        SchedulerKind::PrioritySet { metric, max_ues: Some(2) },
        SchedulerKind::ChannelAndQos { metric, delay_step: Span::from_millis(100) },
    ] {
        let [first, second] = pair();
        assert_eq!(groups(kind, [first, guaranteed(second, 101.0, 14)]), [0b111100, 0b000011]);
    }
}

#[test]
fn the_longest_delay_class_goes_first() {
    let kind = |millis| SchedulerKind::ChannelAndQos {
        metric: ChannelMetric::RelativeQuality,
        delay_step: Span::from_millis(millis),
    };
    let mut candidates = pair();
    candidates[0].demand.head_delay = Span::from_millis(101);
    candidates[1].demand.head_delay = Span::from_millis(99);
    assert_eq!(groups(kind(100), candidates.clone()), [0b111111, 0]);
    assert_eq!(groups(kind(200), candidates), [0b000111, 0b111000]);
}

#[test]
fn tokens_buy_the_best_groups_or_the_subframe() {
    let limits = TokenLimits { pool: 0.0, debt: 1e5, credit: 1e5, credit_threshold: 0.0 };
    let candidates = |backlog| {
        let [first, second] = pair();
        [first, guaranteed(second, 30.0, backlog)]
    };
    assert_eq!(groups(SchedulerKind::FdTbfq(limits), candidates(5000)), [0b011111, 0b100000]);
    assert_eq!(groups(SchedulerKind::TdTbfq(limits), candidates(30)), [0, 0b000011]);
    assert_eq!(groups(SchedulerKind::TdTbfq(limits), candidates(5000)), [0b111111, 0]);
}
