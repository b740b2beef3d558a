//! What a UE would measure if it looked now. It is for results alone, and changes nothing.

use super::CellId;
use super::mac::Reporter;
use super::phy::{MAX_BLOCKS, Phy, bits, to_db};
use super::ran::Ran;
use super::ue::Ue;

/// The wideband CQI of the first carrier.
pub(super) fn cqi(ran: &Ran, phy: &Phy, ue: &Ue, id: CellId) -> u8 {
    let (air, errors, link, cell) = (&phy.air, &phy.errors, &phy.link, &ran.cells[id]);
    let reporter = Reporter { air, errors, link, adapter: &cell.adapter, grid: cell.grid };
    reporter.measure((ue.id, air.carrier(id, 0)), ue.boost * ue.mimo_gain).wideband.0
}

/// The mean in decibels over the blocks that the UE may be given on the first carrier. A linear mean
/// would follow the few blocks on which no other cell happens to send.
pub(super) fn data_sinr_db(ran: &Ran, phy: &Phy, ue: &Ue, id: CellId) -> f32 {
    let (cell, mut sinr) = (&ran.cells[id], [0.0; MAX_BLOCKS]);
    let (grid, path) = (cell.grid, (ue.id, phy.air.carrier(id, 0)));
    phy.air.downlink_sinr(path, 0..grid.blocks, (ue.boost * ue.mimo_gain, false), &mut sinr);
    let reported = ue.carriers.first().map(|link| link.quality).unwrap_or_default().subbands;
    let groups = cell.control.downlink_groups(ue.id, &reported.map(|cqi| cqi.0)[..grid.groups]);
    let blocks = || bits(groups & grid.all_groups()).flat_map(|group| grid.blocks_of(group));
    blocks().map(|block| to_db(sinr[block])).sum::<f32>() / blocks().count() as f32
}

/// Every cell sends its control region in every subframe, so this can be far below the data's SINR.
pub(super) fn control_sinr_db(phy: &Phy, ue: &Ue, cell: CellId) -> f32 {
    to_db(phy.air.control_sinr(ue.id, phy.air.carrier(cell, 0)))
}

pub(super) fn best_neighbour(ran: &Ran, phy: &Phy, ue: &Ue) -> Option<CellId> {
    let others = ran.cells.ids().filter(|&cell| Some(cell) != ue.cell());
    let powers = others.map(|cell| (cell, phy.air.reference_power(ue.id, cell)));
    powers.reduce(|best, other| if other.1 > best.1 { other } else { best }).map(|(cell, _)| cell)
}
