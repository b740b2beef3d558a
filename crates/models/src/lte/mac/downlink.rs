//! The downlink, subframe by subframe: channel reports, scheduling, and decoding at the UE.

use std::collections::VecDeque;

use tapsim_core::engine::{Span, Time};

use super::harq::{PROCESSES, ROUND_TRIP, TransportBlock, Verdict};
use super::scheduler::{Candidate, History, Round, Scheduler, SchedulerKind};
use super::{Calendar, PROCESSING, subframe_number};
use crate::lte::config::LinkConfig;
use crate::lte::phy::{
    Adapter, Air, CarrierId, Cqi, ErrorModel, Grid, MAX_BLOCKS, Quality, bits, control_error_rate,
    to_db,
};
use crate::lte::ue::Ue;
use crate::lte::{CellId, Direction, Lte, SUBFRAME, UeId};

/// From the scheduler's decision until the subframe begins.
const LEAD: Span = Span::from_millis(2);

/// No assignment is missed above this, which saves working out how many are.
const CLEAR_CONTROL_SINR: f32 = 1.0;
/// Of the outer loop, in CQI steps of about 2 dB.
const MARGIN_STEP: f32 = 0.25;
const MAX_MARGIN: f32 = 7.5;

#[derive(Clone, Copy)]
struct Assignment {
    ue: UeId,
    process: usize,
    groups: u32,
    /// The power of the data over that of the reference signals.
    boost: f32,
}

/// A cell's side of one carrier.
pub(in crate::lte) struct DownlinkCarrier {
    pub(in crate::lte) id: CarrierId,
    scheduler: Box<dyn Scheduler>,
    calendar: Calendar<Assignment>,
    is_radiating: bool,
    /// Resource blocks sent on so far.
    pub(in crate::lte) used_blocks: u64,
}

impl DownlinkCarrier {
    pub(in crate::lte) fn new(id: CarrierId, scheduler: SchedulerKind) -> Self {
        Self {
            id,
            scheduler: scheduler.build(),
            calendar: Calendar::new(),
            is_radiating: false,
            used_blocks: 0,
        }
    }

    pub(in crate::lte) fn is_quiet(&self) -> bool {
        !self.is_radiating && self.calendar.is_empty()
    }

    pub(in crate::lte) fn forget(&mut self, ue: UeId) {
        self.calendar.retain(|assignment| assignment.ue != ue);
    }

    /// Puts the subframe that has just ended on the air.
    pub(in crate::lte) fn radiate(&mut self, subframe: Time, air: &mut Air) {
        let sent = self.calendar.at(subframe);
        if self.is_radiating || !sent.is_empty() {
            air.radiate(
                self.id,
                sent.iter().map(|assignment| (assignment.groups, assignment.boost)),
            );
            self.is_radiating = !sent.is_empty();
        }
    }
}

/// One UE on one carrier.
pub(in crate::lte) struct CarrierLink {
    /// The report that the scheduler goes by, and those on their way to it.
    pub(in crate::lte) quality: Quality,
    reports: VecDeque<(Time, Quality)>,
    /// The state of the air, and the gain, that the latest report was made for.
    measured: Option<(u32, f32)>,
    /// The CQI steps by which the outer loop distrusts the reports.
    margin: f32,
    history: History,
    /// HARQ processes that wait to retransmit.
    failed: u32,
    /// When each process can next be scheduled.
    ready: [Time; PROCESSES],
    groups: [u32; PROCESSES],
    blocks: Box<[TransportBlock; PROCESSES]>,
}

impl CarrierLink {
    pub(in crate::lte) fn new(now: Time) -> Self {
        Self {
            quality: Quality::default(),
            reports: VecDeque::new(),
            measured: None,
            margin: 0.0,
            history: History::new(now),
            failed: 0,
            ready: [Time::ZERO; PROCESSES],
            groups: [0; PROCESSES],
            blocks: Box::default(),
        }
    }

    pub(in crate::lte) fn is_quiet(&self) -> bool {
        self.failed == 0
    }

    fn free_process(&self, now: Time) -> Option<usize> {
        (0..PROCESSES)
            .find(|&process| self.ready[process] <= now && self.failed >> process & 1 == 0)
    }

    fn assign(&mut self, now: Time, process: usize, groups: u32) {
        self.failed &= !(1 << process);
        (self.ready[process], self.groups[process]) = (now + ROUND_TRIP, groups);
    }

    /// The oldest retransmission that is due, on its old groups or else on as many others.
    fn retransmit(&mut self, now: Time, free: u32) -> Option<(usize, u32)> {
        let due = bits(self.failed).filter(|&process| self.ready[process] <= now);
        let process = due.min_by_key(|&process| self.ready[process])?;
        let (before, count) = (self.groups[process], self.groups[process].count_ones());
        let others = || bits(free).take(count as usize).fold(0u32, |mask, group| mask | 1 << group);
        let groups = if before & !free == 0 { before } else { others() };
        (groups.count_ones() == count).then(|| {
            self.assign(now, process, groups);
            (process, groups)
        })
    }
}

/// What turns the state of the air into a channel report.
pub(in crate::lte) struct Reporter<'a> {
    pub(in crate::lte) air: &'a Air,
    pub(in crate::lte) errors: &'a ErrorModel,
    pub(in crate::lte) adapter: &'a Adapter,
    pub(in crate::lte) link: &'a LinkConfig,
    pub(in crate::lte) grid: Grid,
}

impl Reporter<'_> {
    /// The report of a UE whose data arrives with `gain`, and its mean SINR.
    pub(in crate::lte) fn measure(&self, path: (UeId, CarrierId), gain: f32) -> (Quality, f32) {
        let (mut sinr, blocks) = ([0.0; MAX_BLOCKS], self.grid.blocks);
        self.air.downlink_sinr(path, 0..blocks, (gain, self.link.cqi_from_control), &mut sinr);
        let mean = sinr[..blocks].iter().sum::<f32>() / blocks as f32;
        (self.adapter.report(self.errors, &self.grid, &sinr), mean)
    }

    /// Makes a UE's periodic reports and soundings, and passes those that have arrived to the
    /// scheduler. A UE with nothing to do is not followed, so on waking it gets the report that it
    /// would have made. Returns whether it measured.
    pub(in crate::lte) fn update(&self, now: Time, ue: &mut Ue, cell: CellId) -> bool {
        let turn = subframe_number(now) + u64::from(ue.id.0);
        let has_slept = ue.reported_at.is_none_or(|at| now - at > self.link.cqi_period);
        let is_due = has_slept || turn.is_multiple_of(self.link.cqi_period.as_millis());
        let gain = ue.boost * ue.mimo_gain;
        for (index, link) in ue.carriers.iter_mut().enumerate() {
            let carrier = self.air.carrier(cell, index);
            if is_due {
                let state = self.air.downlink_stamp(ue.id, carrier).map(|stamp| (stamp, gain));
                if state.is_none() || state != link.measured {
                    link.measured = state;
                    link.reports
                        .push_back((now + PROCESSING, self.measure((ue.id, carrier), gain).0));
                }
            }
            while let Some((_, quality)) =
                link.reports.pop_front_if(|(at, _)| *at <= now || has_slept)
            {
                link.quality = quality;
            }
        }
        if is_due {
            ue.reported_at = Some(now);
            ue.uplink.sound(self.air.sound(ue.id, cell), has_slept);
        }
        is_due
    }
}

impl Lte {
    /// Decides what a cell sends on one carrier, [`LEAD`] from now.
    pub(in crate::lte) fn schedule_downlink(&mut self, cell: CellId, index: usize) {
        let (now, cell) = (self.now, &mut self.cells[cell]);
        let (carrier, grid) = (&mut cell.carriers[index], cell.grid);
        let planned = carrier.calendar.at(now + LEAD);
        let mut free = grid.all_groups();
        let (restricts, goes_by_delay) = (
            cell.control.restricts(),
            matches!(cell.config.scheduler, SchedulerKind::ChannelAndQos { .. }),
        );
        self.candidates.clear();
        for &id in &cell.awake {
            let ue = &mut self.ues[id];
            let carriers = ue.carriers.len();
            let Some(link) = ue.carriers.get_mut(index) else { continue };
            let allowed = match restricts {
                true => cell
                    .control
                    .downlink_groups(id, &link.quality.subbands.map(|cqi| cqi.0)[..grid.groups]),
                false => u32::MAX,
            };
            if link.failed != 0 {
                // A block that was sent before the UE's share of the band shrank may not fit it.
                let fits = bits(link.failed)
                    .all(|process| link.groups[process].count_ones() <= allowed.count_ones());
                if let Some((process, groups)) =
                    link.retransmit(now, if fits { free & allowed } else { free })
                {
                    free &= !groups;
                    planned.push(Assignment { ue: id, process, groups, boost: ue.boost });
                    continue;
                }
            }
            let mut demand = ue.channels.demand(now, Direction::Down);
            if demand.total == 0 || link.free_process(now).is_none() {
                continue;
            }
            demand.guarantee /= carriers as f32;
            if goes_by_delay {
                demand.head_delay = ue.channels.head_delay(now);
            }
            link.history.advance(now);
            self.candidates.push(Candidate {
                ue: id,
                demand,
                quality: link.quality.lowered(link.margin as u8),
                layers: ue.config.mimo.layers,
                allowed,
                history: link.history,
                groups: 0,
                cqi: Cqi::BEST,
                capacity: 0,
                weight: 0.0,
            });
        }
        if self.candidates.is_empty() {
            return;
        }
        let mut round = Round::new(grid, free, &mut self.candidates);
        round.serve_signalling();
        carrier.scheduler.allocate(&mut round);

        for candidate in &self.candidates {
            let ue = &mut self.ues[candidate.ue];
            let link = &mut ue.carriers[index];
            link.history = candidate.history;
            if candidate.groups == 0 {
                continue;
            }
            let Some(process) = link.free_process(now) else { continue };
            let block = &mut link.blocks[process];
            let blocks = candidate.groups.count_ones() as usize * grid.group_size;
            block.begin(candidate.cqi.mcs(), blocks, candidate.layers);
            let carried = ue.channels.fill(now, Direction::Down, block);
            if carried > 0 {
                link.history.record(carried);
                link.assign(now, process, candidate.groups);
                planned.push(Assignment {
                    ue: ue.id,
                    process,
                    groups: candidate.groups,
                    boost: ue.boost,
                });
            }
        }
    }

    /// The UEs of one carrier decode the subframe that has just ended.
    pub(in crate::lte) fn receive_downlink(&mut self, id: CellId, index: usize) {
        let (now, cell) = (self.now, &mut self.cells[id]);
        let (carrier, grid) = (&mut cell.carriers[index], cell.grid);
        let mut sinr = [0.0; MAX_BLOCKS];
        for Assignment { ue, process, groups, boost } in
            carrier.calendar.at(now - SUBFRAME).drain(..)
        {
            let ue = &mut self.ues[ue];
            let path = (ue.id, carrier.id);
            let (first, last) = (groups.trailing_zeros() as usize, groups.ilog2() as usize);
            let span = grid.blocks_of(first).start..grid.blocks_of(last).end;
            let control_sinr =
                self.air.downlink_sinr(path, span, (boost * ue.mimo_gain, false), &mut sinr);
            let link = &mut ue.carriers[index];
            let block = &mut link.blocks[process];
            for (place, group) in bits(groups).enumerate().filter(|(place, group)| place != group) {
                sinr.copy_within(grid.blocks_of(group), place * grid.group_size);
            }
            let sinr = &sinr[..block.blocks];

            let is_missed = self.link.control_errors && control_sinr < CLEAR_CONTROL_SINR && {
                let control_db = to_db(control_sinr) + ue.config.mimo.control_gain_db;
                ue.rng.chance(control_error_rate(control_db).into())
            };
            let is_missed = is_missed || ue.rng.chance(ue.config.block_loss);
            let information = (!is_missed).then(|| self.errors.information(block.mcs, sinr));
            let verdict = block.decode(information, &self.errors, &self.link, &mut ue.rng);

            if self.link.outer_loop && block.transmissions == 1 && !is_missed {
                link.margin = verdict.steer(link.margin, MARGIN_STEP).min(MAX_MARGIN);
            }

            carrier.used_blocks += block.blocks as u64;
            let counters = &mut ue.counters[Direction::Down];
            counters.count(block.transmissions, verdict, block.bytes());
            counters.observe(block.mcs, sinr, grid.block_mask(groups), cell.watts * boost);
            if verdict == Verdict::Retransmit {
                link.failed |= 1 << process;
            } else {
                ue.channels.conclude(
                    now,
                    (ue.id, id, Direction::Down),
                    (block, verdict),
                    &mut self.arrivals,
                );
            }
            ue.wake(&mut cell.awake);
        }
    }
}
