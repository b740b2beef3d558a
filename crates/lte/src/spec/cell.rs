//! From `[[lte.cell]]`, and the defaults in `[lte]`, to a cell's configuration.

use tapsim_config::{Checked, Context, Problem, Within, require};
use tapsim_core::engine::{Id, NodeId};
use tapsim_stack::layout::Layout;

use super::mobile::MobileKeys;
use super::tables::{CellSpec, LteSpec};
use super::{RadioKeys, cell_id, level, scheduler, wiring};
use crate::config::CellConfig;
use crate::{CellId, Earfcn, SchedulerKind, mobile};

const DEFAULT_EARFCN: Earfcn = Earfcn(100);
pub(super) const MAX_CARRIERS: usize = 5;

/// A cell's table, with `[lte]` for its defaults.
struct Layers<'a> {
    lte: &'a LteSpec,
    cell: &'a CellSpec,
    index: usize,
}

impl Layers<'_> {
    /// Places a problem in the cell's table if `is_own`, and otherwise leaves it in `[lte]`.
    fn blame(&self, is_own: bool, problem: Problem) -> Problem {
        if is_own { problem.within(self.index).within("cell") } else { problem }
    }

    /// Checks a key's value in the cell and in `[lte]`, and returns the one that applies.
    fn pick<T, Out>(
        &self,
        values: [&Option<T>; 2],
        check: impl Fn(&T) -> Checked<Out>,
    ) -> Checked<Option<Out>> {
        let [own, shared] = values.map(|value| value.as_ref().map(&check).transpose());
        Ok(own.map_err(|problem| self.blame(true, problem))?.or(shared?))
    }

    fn mobile(&self, downlink_blocks: u8, uplink_blocks: u8) -> Checked<mobile::Config> {
        let Self { lte, cell, index } = *self;
        let keys = MobileKeys {
            handover: cell.handover.as_ref().or(lte.handover.as_ref()),
            measurement: cell.measurement.as_ref().or(lte.measurement.as_ref()),
            power_control: cell.power_control.as_ref().or(lte.power_control.as_ref()),
            reuse: cell.reuse.as_ref().or(lte.reuse.as_ref()),
            link_failure: cell.link_failure.as_ref().or(lte.link_failure.as_ref()),
        };
        keys.resolve(index, downlink_blocks, uplink_blocks).map_err(|(key, problem)| {
            let is_own = match key {
                "handover" => cell.handover.is_some(),
                "measurement" => cell.measurement.is_some(),
                "power_control" => cell.power_control.is_some(),
                "reuse" => cell.reuse.is_some(),
                _ => cell.link_failure.is_some(),
            };
            self.blame(is_own, problem.within(key))
        })
    }

    fn neighbours(&self) -> Checked<Vec<CellId>> {
        let own = CellId::from_index(self.index);
        let Some(names) = &self.cell.neighbours else {
            return Ok((0..self.lte.cell.len())
                .map(CellId::from_index)
                .filter(|&cell| cell != own)
                .collect());
        };
        let mut neighbours = Vec::new();
        for (index, name) in names.iter().enumerate() {
            let cell = cell_id(name, self.lte).within(index).within("neighbours")?;
            require(
                cell != own && !neighbours.contains(&cell),
                "neighbours",
                "other cells, each named once",
            )?;
            neighbours.push(cell);
        }
        Ok(neighbours)
    }
}

fn bandwidth(key: &'static str) -> impl Fn(&i64) -> Checked<u8> {
    move |blocks| {
        let must_be = "6, 15, 25, 50, 75 or 100, for 1.4, 3, 5, 10, 15 or 20 MHz";
        require([6, 15, 25, 50, 75, 100].contains(blocks), key, must_be).map(|()| *blocks as u8)
    }
}

fn channel(
    key: &'static str,
    hertz: fn(Earfcn) -> Option<f64>,
    example: &'static str,
) -> impl Fn(&u32) -> Checked<Earfcn> {
    move |&number| {
        let must_be = format!("a channel of that direction in a paired band, such as {example}");
        require(hertz(Earfcn(number)).is_some(), key, &must_be).map(|()| Earfcn(number))
    }
}

pub(super) fn check_carriers(&count: &usize) -> Checked<usize> {
    require((1..=MAX_CARRIERS).contains(&count), "carriers", "from 1 to 5").map(|()| count)
}

/// Whether the highest carrier is centred in the band of the lowest, even with no gap between them.
fn fits_band(lowest: Earfcn, blocks: u8, carriers: usize) -> bool {
    // A block is 180 kHz wide, and channels are 100 kHz apart.
    let channels = (carriers as u32 - 1) * u32::from(blocks) * 18 / 10;
    let ends = lowest.downlink_hertz().zip(Earfcn(lowest.0 + channels).downlink_hertz());
    ends.is_some_and(|(low, high)| (high - low - f64::from(channels) * 1e5).abs() < 1.0)
}

/// Problems are placed relative to `[lte]`.
pub(super) fn resolve(
    lte: &LteSpec,
    index: usize,
    sgw: NodeId,
    layout: &Layout,
    context: &Context,
) -> Checked<CellConfig> {
    let cell = &lte.cell[index];
    let layers = Layers { lte, cell, index };
    let own = |problem| layers.blame(true, problem);

    let blocks =
        layers.pick([&cell.resource_blocks, &lte.resource_blocks], bandwidth("resource_blocks"))?;
    let downlink_blocks = blocks.unwrap_or(25);
    let blocks = [&cell.uplink_resource_blocks, &lte.uplink_resource_blocks];
    let uplink_blocks =
        layers.pick(blocks, bandwidth("uplink_resource_blocks"))?.unwrap_or(downlink_blocks);
    let downlink = channel("earfcn", Earfcn::downlink_hertz, "100, 1575, 3100 or 6300");
    let downlink = layers.pick([&cell.earfcn, &lte.earfcn], downlink)?.unwrap_or(DEFAULT_EARFCN);
    let uplink = channel("uplink_earfcn", Earfcn::uplink_hertz, "18100");
    let uplink = layers
        .pick([&cell.uplink_earfcn, &lte.uplink_earfcn], uplink)?
        .unwrap_or(downlink.paired());
    let scheduler = layers.pick([&cell.scheduler, &lte.scheduler], |spec| {
        scheduler::resolve(spec).within("scheduler")
    })?;

    let carriers = layers.pick([&cell.carriers, &lte.carriers], check_carriers)?.unwrap_or(1);
    if !fits_band(downlink, downlink_blocks, carriers) {
        context.warn(format!(
            "{carriers} carriers of {downlink_blocks} blocks upwards from `earfcn` {} run past the \
             end of its band; they are simulated there all the same",
            downlink.0
        ));
    }

    let radio = RadioKeys {
        node: &cell.node,
        power_dbm: cell.power_dbm.unwrap_or(30.0),
        noise_figure_db: cell.noise_figure_db.unwrap_or(5.0),
        antenna: cell.antenna.as_ref(),
    };
    let radio = radio.resolve(layout).map_err(own)?;
    let [own_end, core_end] =
        wiring::tunnel_ends([radio.node, sgw], layout).within("node").map_err(own)?;
    Ok(CellConfig {
        name: cell.node.clone(),
        radio,
        downlink_hertz: downlink.downlink_hertz().unwrap_or_default(),
        uplink_hertz: uplink.uplink_hertz().unwrap_or_default(),
        downlink_blocks,
        uplink_blocks,
        carriers,
        scheduler: scheduler.unwrap_or(SchedulerKind::ProportionalFair),
        mobile: layers.mobile(downlink_blocks, uplink_blocks)?,
        own_end,
        core_end,
        neighbours: layers.neighbours().map_err(own)?,
        max_ues: cell.max_ues.unwrap_or(usize::MAX),
        admit_handover: cell.admit_handover.unwrap_or(true),
        min_rsrp_dbm: level("min_rsrp_dbm", cell.min_rsrp_dbm.unwrap_or(-140.0), -160.0..=-40.0)
            .map_err(own)?,
        closed_group: cell.closed_group,
    })
}
