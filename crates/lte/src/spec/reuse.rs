//! `reuse`: the frequency reuse scheme of `[lte]` or of one cell.

use serde::Deserialize;
use tapsim_config::{Checked, Kinded, Problem, Within, bounded, period, require};
use tapsim_core::engine::Span;

use super::mobile::{DOWNLINK_OFFSETS_DB, RSRQ_DB};
use crate::mobile::{
    ABSOLUTE_STEPS_DB, Adaptation, Bands, Loop, PowerConfig, ReuseConfig, ZonePower, block_range,
    group_size,
};

/// A narrower band cannot give every zone of three cells the blocks for a grant.
const FEWEST_BLOCKS: u8 = 15;

pub(crate) type ReuseSpec = Kinded<ReuseTable>;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum Scheme {
    /// Every cell uses every block.
    None,
    /// Each cell keeps to its own part.
    Hard,
    /// Central UEs share a common part, and each cell's edge has its own.
    Strict,
    /// Each cell uses every block, and its own part at a higher power for its edge.
    Soft,
    /// Like strict, with the other cells' parts used at a low power for the innermost UEs.
    SoftFractional,
    /// Each cell has its own part, and borrows the others' shared blocks where they are good.
    Enhanced,
    /// The cells agree over X2 on the blocks for their edges.
    Distributed,
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct ReuseTable {
    kind: Scheme,
    /// Which of three parts is the cell's own; by its place in the file if absent.
    cell_type: Option<u8>,
    /// The blocks of the cell's own part, for both directions.
    band: Option<BandSpec>,
    /// The same for the uplink alone.
    uplink_band: Option<BandSpec>,
    /// UEs with a lower RSRQ are at the edge; -10 if absent.
    edge_rsrq_db: Option<f32>,
    /// For soft-fractional, UEs with a lower RSRQ are in the middle; -5 if absent.
    centre_rsrq_db: Option<f32>,
    centre: Option<ZoneSpec>,
    middle: Option<ZoneSpec>,
    edge: Option<ZoneSpec>,
    /// For soft, whether central UEs may have the edge's blocks too; true if absent.
    share_edge: Option<bool>,
    /// For enhanced, the CQI above which a block may be borrowed; 10 if absent.
    borrow_cqi: Option<u8>,
    /// The same for the uplink alone.
    uplink_borrow_cqi: Option<u8>,
    /// For distributed, how many blocks the edge gets; a quarter if absent.
    edge_blocks: Option<u8>,
    /// For distributed, how often they are chosen; 1 s if absent.
    interval: Option<Span>,
    /// For distributed, a neighbour matters to a UE that hears it less than this much weaker.
    rsrp_difference_db: Option<f32>,
}

/// Counts of resource blocks.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct BandSpec {
    /// The blocks from 0 on that all cells share, for strict and soft-fractional.
    common: Option<u8>,
    /// The first of the cell's own blocks, counted from 0.
    first: u8,
    /// How many are its own: all that it uses for hard, otherwise those for its edge.
    blocks: u8,
    /// For enhanced, the blocks after those that are for its centre and that others may borrow.
    shared: Option<u8>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct ZoneSpec {
    /// P_A for the zone's UEs, from -6 to 3.
    downlink_db: Option<f32>,
    /// Their absolute power correction: -4, -1, 1 or 4.
    uplink_db: Option<f32>,
}

/// About a quarter of `total` blocks, in whole groups.
fn quarter(total: u8) -> u8 {
    let size = group_size(total);
    (total / size + 1) / 4 * size
}

fn whole_groups(key: &str, blocks: u8, size: u8) -> Checked<()> {
    require(
        blocks.is_multiple_of(size),
        key,
        &format!("a multiple of {size}, the size of the downlink's groups"),
    )
}

impl ReuseTable {
    pub(super) fn commands_uplink(&self) -> bool {
        [self.centre, self.middle, self.edge].iter().flatten().any(|zone| zone.uplink_db.is_some())
    }

    /// `blocks` are the downlink's and the uplink's.
    pub(super) fn resolve(
        &self,
        cell_index: usize,
        blocks: [u8; 2],
        power: &PowerConfig,
    ) -> Checked<Option<ReuseConfig>> {
        self.refuse_foreign_keys()?;
        if self.kind == Scheme::None {
            return Ok(None);
        }
        if blocks.iter().any(|&count| count < FEWEST_BLOCKS) {
            return Err(Problem::new(format!(
                "frequency reuse needs at least {FEWEST_BLOCKS} resource blocks"
            )));
        }
        let cell_type =
            bounded("cell_type", self.cell_type.unwrap_or((cell_index % 3) as u8 + 1), 1..=3)?;
        let uplink_key = if self.uplink_band.is_some() { "uplink_band" } else { "band" };
        let edge = bounded("edge_rsrq_db", self.edge_rsrq_db.unwrap_or(-10.0), RSRQ_DB)?;
        let centre = match self.kind {
            Scheme::SoftFractional => bounded(
                "centre_rsrq_db",
                self.centre_rsrq_db.unwrap_or(edge.max(-5.0)),
                edge..=*RSRQ_DB.end(),
            )?,
            _ => edge,
        };
        Ok(Some(ReuseConfig {
            downlink: self
                .bands(self.band, cell_type, blocks[0], group_size(blocks[0]))
                .within("band")?,
            uplink: self
                .bands(self.uplink_band.or(self.band), cell_type, blocks[1], 1)
                .within(uplink_key)?,
            thresholds: (self.kind != Scheme::Hard).then_some([centre, edge]),
            power: self.zone_power(power)?,
            adaptation: self.adaptation(blocks[0])?,
        }))
    }

    fn refuse_foreign_keys(&self) -> Checked<()> {
        let is = |scheme| self.kind == scheme;
        let has_parts = !is(Scheme::None) && !is(Scheme::Distributed);
        let has_zones = !is(Scheme::None) && !is(Scheme::Hard);
        let keys = [
            ("cell_type", self.cell_type.is_some(), has_parts),
            ("band", self.band.is_some(), has_parts),
            ("uplink_band", self.uplink_band.is_some(), has_parts),
            ("edge_rsrq_db", self.edge_rsrq_db.is_some(), has_zones),
            ("centre", self.centre.is_some(), has_zones),
            ("edge", self.edge.is_some(), has_zones),
            ("centre_rsrq_db", self.centre_rsrq_db.is_some(), is(Scheme::SoftFractional)),
            ("middle", self.middle.is_some(), is(Scheme::SoftFractional)),
            ("share_edge", self.share_edge.is_some(), is(Scheme::Soft)),
            ("borrow_cqi", self.borrow_cqi.is_some(), is(Scheme::Enhanced)),
            ("uplink_borrow_cqi", self.uplink_borrow_cqi.is_some(), is(Scheme::Enhanced)),
            ("edge_blocks", self.edge_blocks.is_some(), is(Scheme::Distributed)),
            ("interval", self.interval.is_some(), is(Scheme::Distributed)),
            ("rsrp_difference_db", self.rsrp_difference_db.is_some(), is(Scheme::Distributed)),
        ];
        for (key, is_set, applies) in keys {
            require(
                applies || !is_set,
                key,
                "left out, since this kind of reuse does not have it",
            )?;
        }
        require(
            self.cell_type.is_none() || self.band.is_none(),
            "cell_type",
            "left out when `band` is set",
        )
    }

    /// Three equal parts of whole groups; for hard and soft reuse the last takes what is left over.
    fn automatic_band(&self, cell_type: u8, total: u8) -> BandSpec {
        let size = group_size(total);
        let (groups, before) = (total / size, cell_type - 1);
        let third = groups / 3 * size;
        let own = BandSpec { common: None, first: before * third, blocks: third, shared: None };
        match self.kind {
            Scheme::Strict | Scheme::SoftFractional => {
                let blocks = quarter(total);
                let common = groups * size - 3 * blocks;
                BandSpec {
                    common: Some(common),
                    first: common + before * blocks,
                    blocks,
                    shared: None,
                }
            }
            Scheme::Enhanced => {
                let shared = groups / 6 * size;
                BandSpec { blocks: third - shared, shared: Some(shared), ..own }
            }
            _ if cell_type == 3 => BandSpec { blocks: total - own.first, ..own },
            _ => own,
        }
    }

    /// The zones' blocks in a direction that has `total` blocks and grants them `grain` at a time.
    fn bands(
        &self,
        written: Option<BandSpec>,
        cell_type: u8,
        total: u8,
        grain: u8,
    ) -> Checked<Bands> {
        let all = block_range(0, total);
        if self.kind == Scheme::Distributed {
            return Ok(Bands { zones: [all; 3], secondary: 0 });
        }
        let band = written.unwrap_or_else(|| self.automatic_band(cell_type, total));
        let has_common = matches!(self.kind, Scheme::Strict | Scheme::SoftFractional);
        require(
            band.common.is_some() == has_common,
            "common",
            "set for strict and soft-fractional reuse, and only there",
        )?;
        require(
            band.shared.is_some() == (self.kind == Scheme::Enhanced),
            "shared",
            "set for enhanced reuse, and only there",
        )?;
        let part = |key, first: u8, count: u8| {
            bounded(key, count, grain..=total - first)?;
            if first + count < total {
                whole_groups(key, count, grain)?;
            }
            Ok(block_range(first, count))
        };
        let common = band.common.map_or(Ok(0), |count| part("common", 0, count))?;
        let first = bounded("first", band.first, band.common.unwrap_or(0)..=total - grain)?;
        whole_groups("first", first, grain)?;
        let own = part("blocks", first, band.blocks)?;
        let shared =
            band.shared.map_or(Ok(0), |count| part("shared", first + band.blocks, count))?;
        let mut secondary = 0;
        let zones = match self.kind {
            Scheme::Strict => [common, common, own],
            Scheme::Soft if self.share_edge == Some(false) => [all & !own, all & !own, own],
            Scheme::Soft => [all, all, own],
            Scheme::SoftFractional => [all & !common & !own, common, own],
            Scheme::Enhanced => {
                // The other cells are taken to have parts like this one, side by side.
                let segment = band.blocks + band.shared.unwrap_or(0);
                let starts = (first % segment..total).step_by(segment.into()).take(3);
                let reserved = starts.fold(0, |mask, start| {
                    mask | block_range(start, band.blocks.min(total - start))
                });
                secondary = all & !(reserved | own | shared);
                [shared, shared, own]
            }
            _ => [own; 3],
        };
        require(
            zones[0].count_ones() >= grain.into(),
            "blocks",
            "few enough to leave some for the centre",
        )?;
        Ok(Bands { zones, secondary })
    }

    fn zone_power(&self, power: &PowerConfig) -> Checked<[ZonePower; 3]> {
        // With a third of the blocks at the edge, -3 and 3 dB keep the cell's total power.
        let defaults = match self.kind {
            Scheme::Hard => [power.downlink_offset_db; 3],
            _ if power.downlink_offset_db != 0.0 => {
                let problem =
                    Problem::new("this kind of reuse sets the downlink's power for each zone");
                return Err(problem.hint(
                    "remove `power_control.downlink_offset_db`, and give the zones a `downlink_db`",
                ));
            }
            Scheme::Strict | Scheme::Enhanced => [0.0; 3],
            _ => [-3.0, 0.0, 3.0],
        };
        let obeys = power.uplink.is_some_and(|uplink| uplink.feedback == Loop::Absolute);
        let zone = |spec: Option<ZoneSpec>, default| {
            let ZoneSpec { downlink_db, uplink_db } = spec.unwrap_or_default();
            require(
                obeys || uplink_db.is_none(),
                "uplink_db",
                "given with `power_control.uplink = \"absolute\"`",
            )?;
            let uplink_db = uplink_db.unwrap_or(-1.0);
            require(ABSOLUTE_STEPS_DB.contains(&uplink_db), "uplink_db", "-4, -1, 1 or 4")?;
            Ok(ZonePower {
                downlink_db: bounded(
                    "downlink_db",
                    downlink_db.unwrap_or(default),
                    DOWNLINK_OFFSETS_DB,
                )?,
                uplink_db,
            })
        };
        Ok([
            zone(self.centre, defaults[0]).within("centre")?,
            zone(self.middle, defaults[1]).within("middle")?,
            zone(self.edge, defaults[2]).within("edge")?,
        ])
    }

    fn adaptation(&self, total: u8) -> Checked<Adaptation> {
        Ok(match self.kind {
            Scheme::Enhanced => {
                let downlink_cqi = bounded("borrow_cqi", self.borrow_cqi.unwrap_or(10), 0..=15)?;
                let uplink_cqi = bounded(
                    "uplink_borrow_cqi",
                    self.uplink_borrow_cqi.unwrap_or(downlink_cqi),
                    0..=15,
                )?;
                Adaptation::Enhanced { downlink_cqi, uplink_cqi }
            }
            Scheme::Distributed => {
                let size = group_size(total);
                let groups = total / size;
                let blocks = bounded(
                    "edge_blocks",
                    self.edge_blocks.unwrap_or(quarter(total)),
                    size..=(groups - 1) * size,
                )?;
                whole_groups("edge_blocks", blocks, size)?;
                Adaptation::Distributed {
                    interval: period("interval", self.interval.unwrap_or(Span::from_secs(1)))?,
                    groups: blocks / size,
                    rsrp_difference_db: bounded(
                        "rsrp_difference_db",
                        self.rsrp_difference_db.unwrap_or(20.0),
                        0.0..=97.0,
                    )?,
                }
            }
            _ => Adaptation::None,
        })
    }
}
