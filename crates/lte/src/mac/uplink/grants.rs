//! The uplink scheduler: which UE gets which blocks, and with which scheme.

use std::ops::Range;

use tapsim_core::engine::Span;

use super::carrier::{Grant, mask_of};
use crate::mac::calendar::subframe_number;
use crate::phy::{Air, Cqi, MAX_BLOCKS, Mcs, from_db, to_db};
use crate::ran::Ran;
use crate::{CellId, UeId};

/// From a grant until the UE sends (TS 36.213 §8.0).
const LEAD: Span = Span::from_millis(4);
/// The smallest grant, unless fewer blocks are left.
const LEAST_BLOCKS: usize = 3;
/// The cell knows little of the interference that a UE meets as it connects or is handed over.
const ACCESS_CQI: Cqi = Cqi(3);
/// Demand counts as light up to this many bytes for each block of the band.
const LIGHT_BYTES_PER_BLOCK: u64 = 8;

/// A UE that wants a grant.
#[derive(Clone, Copy)]
struct Claim {
    ue: UeId,
    bytes: u32,
    guaranteed_bytes: u32,
}

/// The first run of `wanted` set bits, or else the longest.
fn find_run(mut mask: u128, wanted: usize) -> Range<usize> {
    let mut best = 0..0;
    while mask != 0 && best.len() < wanted {
        let start = mask.trailing_zeros() as usize;
        let run = start..start + (mask >> start).trailing_ones() as usize;
        mask &= !mask_of(&run);
        if run.len() > best.len() {
            best = start..run.end.min(start + wanted);
        }
    }
    best
}

#[derive(Default)]
pub(crate) struct UplinkScheduler {
    /// Scratch space, kept to reuse its allocation.
    claims: Vec<Claim>,
}

impl UplinkScheduler {
    /// Shares out a cell's uplink, [`LEAD`] from now: guaranteed rates first if the scheduler
    /// honours them, then equally and in turn, with what one UE cannot use going to the others.
    pub(crate) fn schedule(&mut self, air: &Air, ran: &mut Ran, id: CellId) {
        let cell = &mut ran.cells[id];
        let planned = cell.uplink.calendar.at(ran.now + LEAD);
        let band = mask_of(&(0..cell.config.uplink_blocks.into()));
        let mut free = planned.iter().fold(band, |free, grant| free & !mask_of(&grant.blocks));
        let honours_guarantees = cell.config.scheduler.honours_guarantees();
        let mut usable = if cell.control.restricts() { 0 } else { band };

        let claims = &mut self.claims;
        claims.clear();
        let (later, sooner) =
            cell.awake.split_at(cell.awake.partition_point(|&ue| ue < cell.uplink.next));
        for &ue in sooner.iter().chain(later) {
            let link = &ran.ues[ue].uplink;
            let bytes = link.owed(link.status.bytes);
            if bytes > 0 && planned.iter().all(|grant| grant.ue != ue) {
                let guaranteed_bytes =
                    if honours_guarantees { link.owed(link.status.guaranteed_bytes) } else { 0 };
                claims.push(Claim { ue, bytes, guaranteed_bytes });
                if usable != band {
                    usable |= cell.control.uplink_blocks(ue);
                }
            }
        }
        free &= usable;
        // Light traffic hops across the band, or it would always collide with that of other cells.
        let blocks = u64::from(cell.config.uplink_blocks);
        let wanted: u64 = claims.iter().map(|claim| u64::from(claim.bytes)).sum();
        if usable == band && wanted <= blocks * LIGHT_BYTES_PER_BLOCK {
            let skipped = (subframe_number(ran.now) + 7 * u64::from(id.0)) % (blocks / 2);
            free &= u128::MAX << skipped;
        }
        let mut seats = (free.count_ones() as usize / LEAST_BLOCKS).max(1);
        claims.retain(|claim| {
            let is_seated = claim.guaranteed_bytes == 0 && seats > 0;
            if is_seated {
                (seats, cell.uplink.next) = (seats - 1, UeId(claim.ue.0 + 1));
            }
            is_seated || claim.guaranteed_bytes > 0
        });
        // The order rotates each subframe, so that no UE always gets the leftover blocks.
        let turn = subframe_number(ran.now) as usize % claims.len().max(1);
        claims.rotate_left(turn);
        claims.sort_by_key(|claim| (claim.guaranteed_bytes == 0, claim.bytes.min(4096)));
        for (served, &claim) in claims.iter().enumerate() {
            let share = (free.count_ones() as usize / (claims.len() - served)).max(LEAST_BLOCKS);
            free &= !grant(air, ran, id, claim, free, share);
        }
    }
}

/// Grants a UE up to `share` of the `free` blocks, and returns those that it took.
fn grant(air: &Air, ran: &mut Ran, id: CellId, claim: Claim, free: u128, share: usize) -> u128 {
    let (cell, ue) = (&mut ran.cells[id], &mut ran.ues[claim.ue]);
    let link = &mut ue.uplink;
    let free =
        if cell.control.restricts() { free & cell.control.uplink_blocks(claim.ue) } else { free };
    let widest = find_run(free, if claim.guaranteed_bytes > 0 { MAX_BLOCKS } else { share });
    if widest.is_empty() {
        return 0;
    }
    let path_loss_db = -to_db(air.mean_gain(claim.ue, id));
    let gain = link.soundings[1] * from_db(-link.margin_db);
    let usual = &air.usual_interference(id)[widest.start..];
    let sinr_on = |count: usize| {
        let interference = usual[..count].iter().sum::<f32>() / count as f32;
        link.watts_per_block(count, path_loss_db) * gain / interference
    };
    let best_cqi = if ue.state.carries_data() { Cqi::BEST } else { ACCESS_CQI };
    let mcs_on = |count| cell.adapter.flat(sinr_on(count)).min(best_cqi).mcs();
    let fewest = |most: usize, bytes: u32, mcs: Mcs| {
        (LEAST_BLOCKS..most)
            .find(|&count| mcs.uplink_equivalent().bytes(count) >= bytes)
            .unwrap_or(most)
    };

    // A power-limited UE gets no more blocks than it can send on with a usable SINR.
    let total_sinr = widest.len() as f32 * sinr_on(widest.len());
    let [narrow, mut count] = [Cqi(3), Cqi(1)].map(|cqi| {
        ((total_sinr / cell.adapter.threshold(cqi)) as usize).max(LEAST_BLOCKS).min(widest.len())
    });
    if narrow < count && mcs_on(narrow).bytes(narrow) >= mcs_on(count).bytes(count) {
        count = narrow;
    }
    if count > share {
        count = fewest(count, claim.guaranteed_bytes, mcs_on(count)).max(share);
    }
    // Fewer blocks concentrate the power, which may allow fewer still.
    let mut mcs = mcs_on(count);
    for _ in 0..3 {
        let fewer = fewest(count, claim.bytes, mcs);
        if fewer == count {
            break;
        }
        (count, mcs) = (fewer, mcs_on(fewer));
    }
    // Spare capacity is spent on a more robust MCS.
    while mcs.0 > 0 && Mcs(mcs.0 - 1).uplink_equivalent().bytes(count) >= claim.bytes {
        mcs.0 -= 1;
    }

    if cell.config.mobile.closed_loop() && ue.counters.up.blocks > 0 {
        let command = cell.control.tpc(claim.ue, to_db(ue.counters.up.sinr));
        link.power.command(command, count as u8, path_loss_db);
    }
    let blocks = widest.start..widest.start + count;
    let taken = mask_of(&blocks);
    link.granted += u64::from(mcs.uplink_equivalent().bytes(count));
    link.last_grant = ran.now + LEAD;
    let grant = Grant { ue: claim.ue, blocks, mcs, granted: Some(link.granted) };
    cell.uplink.calendar.at(link.last_grant).push(grant);
    taken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grants_are_contiguous() {
        let free = 0b1111_0011_0111;
        assert_eq!([2, 4, 9].map(|wanted| find_run(free, wanted)), [0..2, 8..12, 8..12]);
        assert!(find_run(0, 3).is_empty());
    }
}
