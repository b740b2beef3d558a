//! The uplink, subframe by subframe: scheduling requests, buffer status reports, and decoding at
//! the cell. HARQ is synchronous: a failed block returns on the same resource blocks.

mod carrier;
mod grants;

use tapsim_core::engine::{Span, Time};

use self::carrier::{BufferStatus, Grant, REPORT_RETRY, mask_of};
pub(crate) use self::carrier::{UplinkCarrier, UplinkLink};
pub(super) use self::grants::UplinkScheduler;
use super::calendar::{PROCESSING, subframe_number};
use super::harq::{PROCESSES, ROUND_TRIP, Verdict};
use super::multiplex::Arrival;
use crate::phy::{Emission, MAX_BLOCKS, Phy, to_db, to_watts};
use crate::ran::Ran;
use crate::ue::Ue;
use crate::{CellId, Direction, SUBFRAME, UeId};

/// What the cell grants on a scheduling request, which does not say how much waits.
const REQUEST_BYTES: u32 = 128;
/// The step of outer-loop link adaptation.
const MARGIN_STEP_DB: f32 = 0.5;
const MAX_MARGIN_DB: f32 = 15.0;

/// The upper ends of the ranges that a report can tell apart (TS 36.321 table 6.1.3.1-1).
const BUFFER_LEVELS: [u32; 63] = [
    0, 10, 12, 14, 17, 19, 22, 26, 31, 36, 42, 49, 57, 67, 78, 91, 107, 125, 146, 171, 200, 234,
    274, 321, 376, 440, 515, 603, 706, 826, 967, 1132, 1326, 1552, 1817, 2127, 2490, 2915, 3413,
    3995, 4677, 5476, 6411, 7505, 8787, 10_287, 12_043, 14_099, 16_507, 19_325, 22_624, 26_487,
    31_009, 36_304, 42_502, 49_759, 58_255, 68_201, 79_846, 93_479, 109_439, 128_125, 150_000,
];

fn buffer_level(bytes: u32) -> u32 {
    BUFFER_LEVELS[BUFFER_LEVELS[..62].partition_point(|&level| level < bytes)]
}

impl Ue {
    /// Sends a scheduling request if one is needed and allowed, and lets reports reach the cell.
    pub(crate) fn request_grants(&mut self, now: Time, period: Span) {
        let link = &mut self.uplink;
        if link.covered_until <= now
            && link.last_grant < now
            && (subframe_number(now) + u64::from(self.id.0)).is_multiple_of(period.as_millis())
        {
            let demand = self.channels.demand(now, Direction::Up);
            if demand.total > 0 {
                let bytes = REQUEST_BYTES.max(link.owed(link.status.bytes));
                let guaranteed_bytes = demand.conforming.min(REQUEST_BYTES);
                let status = BufferStatus { granted: link.granted, bytes, guaranteed_bytes };
                link.reports.push_back((now + SUBFRAME + PROCESSING, status));
                link.covered_until = now + REPORT_RETRY;
            }
        }
        while let Some((_, status)) = link.reports.pop_front_if(|(at, _)| *at <= now) {
            if status.granted >= link.status.granted {
                link.status = status;
            }
        }
    }
}

/// The UEs that have a grant for the subframe that now begins fill it.
pub(super) fn send(ran: &mut Ran, id: CellId) {
    let now = ran.now;
    for grant in ran.cells[id].uplink.calendar.at(now).iter() {
        let Some(granted) = grant.granted else { continue };
        let ue = &mut ran.ues[grant.ue];
        let (block, status) = &mut ue.uplink.processes[subframe_number(now) as usize % PROCESSES];
        block.begin(grant.mcs.uplink_equivalent(), grant.blocks.len(), 1);
        ue.channels.fill(now, Direction::Up, block);
        let left = ue.channels.demand(now, Direction::Up);
        let (bytes, guaranteed_bytes) = (buffer_level(left.total), buffer_level(left.conforming));
        *status = BufferStatus { granted, bytes, guaranteed_bytes };
        ue.uplink.covered_until = if bytes > 0 { now + REPORT_RETRY } else { now };
        ue.offer_room(&mut ran.outputs);
    }
}

/// Puts the subframe that has just ended on the air.
pub(super) fn radiate(phy: &mut Phy, ran: &mut Ran, id: CellId) {
    phy.air.emissions(id).clear();
    for grant in ran.cells[id].uplink.calendar.at(ran.now - SUBFRAME).iter() {
        let path_loss_db = -to_db(phy.air.mean_gain(grant.ue, id));
        let watts_per_block =
            ran.ues[grant.ue].uplink.watts_per_block(grant.blocks.len(), path_loss_db);
        phy.air.emissions(id).push(Emission {
            ue: grant.ue,
            blocks: grant.blocks.clone(),
            watts_per_block,
        });
    }
}

/// A cell decodes the subframe that has just ended.
pub(super) fn receive(phy: &mut Phy, arrivals: &mut Vec<Arrival>, ran: &mut Ran, id: CellId) {
    let (now, sent_at, cell) = (ran.now, ran.now - SUBFRAME, &mut ran.cells[id]);
    if cell.uplink.calendar.at(sent_at).is_empty() {
        return;
    }
    let mut sinr = [0.0; MAX_BLOCKS];
    phy.air.uplink_sinr(id, &mut sinr);
    let mut grants = std::mem::take(cell.uplink.calendar.at(sent_at));
    for (grant, emission) in grants.drain(..).zip(phy.air.emissions(id).iter()) {
        let ue = &mut ran.ues[grant.ue];
        let (link, sinr) = (&mut ue.uplink, &sinr[grant.blocks.clone()]);
        let (block, status) = &mut link.processes[subframe_number(sent_at) as usize % PROCESSES];
        let is_missed = ue.rng.chance(ue.config.block_loss);
        let information = (!is_missed).then(|| phy.errors.information(block.mcs, sinr));
        let verdict = block.decode(information, &phy.errors, &phy.link, &mut ue.rng);
        if block.transmissions == 1 && !is_missed {
            link.margin_db = verdict.steer(link.margin_db, MARGIN_STEP_DB).min(MAX_MARGIN_DB);
        }

        cell.uplink.used_blocks += block.blocks as u64;
        let counters = &mut ue.counters[Direction::Up];
        counters.count(block.transmissions, verdict, block.bytes());
        counters.observe(
            grant.mcs,
            sinr,
            mask_of(&grant.blocks),
            emission.watts_per_block * block.blocks as f32,
        );
        if verdict == Verdict::Decoded {
            link.reports.push_back((now + PROCESSING, *status));
        }
        if verdict == Verdict::Retransmit {
            cell.uplink.calendar.at(sent_at + ROUND_TRIP).push(Grant { granted: None, ..grant });
        } else {
            ue.channels.conclude(now, (ue.id, id, Direction::Up), (block, verdict), arrivals);
        }
        ue.wake(&mut cell.awake);
    }
    *cell.uplink.calendar.at(sent_at) = grants;
}

/// Tells frequency reuse what a UE's sounding signal shows on each block.
pub(super) fn report_quality(phy: &Phy, ran: &mut Ran, id: CellId, ue: UeId) {
    let (cell, link) = (&mut ran.cells[id], &ran.ues[ue].uplink);
    let (blocks, path_loss_db) = (cell.config.uplink_blocks, -to_db(phy.air.mean_gain(ue, id)));
    let received =
        to_watts(link.power.srs_dbm(blocks, path_loss_db)) / f32::from(blocks) * link.soundings[0];
    let cqis = phy.air.usual_interference(id).map(|usual| cell.adapter.flat(received / usual).0);
    cell.control.uplink_quality(ue, &cqis[..blocks.into()]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reports_round_up_to_a_level() {
        assert_eq!(
            [0, 1, 11, 1500, 150_000, 9_000_000].map(buffer_level),
            [0, 10, 12, 1552, 150_000, 150_000]
        );
    }
}
