//! The downlink, subframe by subframe: channel reports, scheduling, and decoding at the UE.

mod carrier;
mod report;

use tapsim_core::engine::Span;

use self::carrier::Assignment;
pub(crate) use self::carrier::{CarrierLink, DownlinkCarrier};
pub(crate) use self::report::Reporter;
use super::harq::Verdict;
use super::multiplex::Arrival;
use super::scheduler::{Candidate, Round, SchedulerKind};
use crate::phy::{Cqi, MAX_BLOCKS, Phy, bits, control_error_rate, to_db};
use crate::ran::Ran;
use crate::{CellId, Direction, SUBFRAME};

/// From the scheduler's decision until the subframe begins.
const LEAD: Span = Span::from_millis(2);

/// Above this SINR no assignment is missed, so the error rate need not be computed.
const CLEAR_CONTROL_SINR: f32 = 1.0;
/// The step of outer-loop link adaptation, in CQI steps of about 2 dB.
const MARGIN_STEP: f32 = 0.25;
const MAX_MARGIN: f32 = 7.5;

#[derive(Default)]
pub(super) struct DownlinkScheduler {
    /// Scratch space, kept to reuse its allocation.
    candidates: Vec<Candidate>,
}

impl DownlinkScheduler {
    /// Decides what a cell sends on one carrier, [`LEAD`] from now.
    pub(super) fn schedule(&mut self, ran: &mut Ran, cell: CellId, index: usize) {
        let (now, cell) = (ran.now, &mut ran.cells[cell]);
        let (carrier, grid) = (&mut cell.carriers[index], cell.grid);
        let planned = carrier.calendar.at(now + LEAD);
        let mut free = grid.all_groups();
        let (restricts, goes_by_delay) = (
            cell.control.restricts(),
            matches!(cell.config.scheduler, SchedulerKind::ChannelAndQos { .. }),
        );
        self.candidates.clear();
        for &id in &cell.awake {
            let ue = &mut ran.ues[id];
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
            let ue = &mut ran.ues[candidate.ue];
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
}

/// The UEs of one carrier decode the subframe that has just ended.
pub(super) fn receive(
    phy: &mut Phy,
    arrivals: &mut Vec<Arrival>,
    ran: &mut Ran,
    id: CellId,
    index: usize,
) {
    let (now, cell) = (ran.now, &mut ran.cells[id]);
    let (carrier, grid) = (&mut cell.carriers[index], cell.grid);
    let mut sinr = [0.0; MAX_BLOCKS];
    for Assignment { ue, process, groups, boost } in carrier.calendar.at(now - SUBFRAME).drain(..) {
        let ue = &mut ran.ues[ue];
        let path = (ue.id, carrier.id);
        let (first, last) = (groups.trailing_zeros() as usize, groups.ilog2() as usize);
        let span = grid.blocks_of(first).start..grid.blocks_of(last).end;
        let control_sinr =
            phy.air.downlink_sinr(path, span, (boost * ue.mimo_gain, false), &mut sinr);
        let link = &mut ue.carriers[index];
        let block = &mut link.blocks[process];
        for (place, group) in bits(groups).enumerate().filter(|(place, group)| place != group) {
            sinr.copy_within(grid.blocks_of(group), place * grid.group_size);
        }
        let sinr = &sinr[..block.blocks];

        let is_missed = phy.link.control_errors && control_sinr < CLEAR_CONTROL_SINR && {
            let control_db = to_db(control_sinr) + ue.config.mimo.control_gain_db;
            ue.rng.chance(control_error_rate(control_db).into())
        };
        ue.counters.down.lost_assignments += u64::from(is_missed);
        let is_missed = is_missed || ue.rng.chance(ue.config.block_loss);
        let information = (!is_missed).then(|| phy.errors.information(block.mcs, sinr));
        let verdict = block.decode(information, &phy.errors, &phy.link, &mut ue.rng);

        if phy.link.outer_loop && block.transmissions == 1 && !is_missed {
            link.margin = verdict.steer(link.margin, MARGIN_STEP).min(MAX_MARGIN);
        }

        carrier.used_blocks += block.blocks as u64;
        let counters = &mut ue.counters[Direction::Down];
        counters.count(block.transmissions, verdict, block.bytes());
        counters.observe(block.mcs, sinr, grid.block_mask(groups), cell.watts * boost);
        if verdict == Verdict::Retransmit {
            link.failed |= 1 << process;
        } else {
            ue.channels.conclude(now, (ue.id, id, Direction::Down), (block, verdict), arrivals);
        }
        ue.wake(&mut cell.awake);
    }
}
