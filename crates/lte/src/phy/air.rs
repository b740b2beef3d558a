//! Who transmits on which blocks, and the SINR that results at each receiver.

use std::ops::Range;

use tapsim_core::define_id;
use tapsim_core::engine::{Id, IdVec, Time};
use tapsim_core::probe::RadioMap;
use tapsim_spectrum::{self, BLOCK_HERTZ, BandId, Channel, PathId, Point, RadioId};

use super::spectrum::Overlap;
use super::window::{Listener, ROW, Window};
use super::{Grid, MAX_BLOCKS, MAX_GROUPS, PerBlock, bits, from_db, to_watts};
use crate::config::{Config, RadioConfig};
use crate::{CellId, UeId};

define_id!(
    /// One downlink carrier of one cell.
    CarrierId
);

define_id!(
    /// One of the distinct downlink grids.
    WindowId
);

/// Fading is ignored for an uplink interferer weaker than this share of the usual level.
const FAINT: f32 = 0.25;
/// The weight of the latest subframe in a cell's running estimate of uplink interference.
const INTERFERENCE_WEIGHT: f32 = 0.1;

struct Downlink {
    grid: Grid,
    band: BandId,
    radio: RadioId,
    /// Watts per block in the control region and the reference signals.
    reference: f32,
    /// The power of data on each group in the last subframe, over `reference`.
    boosts: [f32; MAX_GROUPS],
    /// The grid on which its UEs' interference is summed.
    window: WindowId,
}

struct Uplink {
    grid: Grid,
    noise: f32,
    emissions: Vec<Emission>,
    /// Noise and interference on each block, averaged over recent subframes.
    usual: PerBlock,
    interferers: Vec<(CellId, Overlap)>,
}

/// One UE's transmission in one subframe.
#[derive(Clone, Debug)]
pub(crate) struct Emission {
    pub(crate) ue: UeId,
    pub(crate) blocks: Range<usize>,
    pub(crate) watts_per_block: f32,
}

struct Terminal {
    radio: RadioId,
    noise: f32,
}

pub(crate) struct Air {
    channel: Channel,
    downlinks: IdVec<CarrierId, Downlink>,
    windows: IdVec<WindowId, Window>,
    uplinks: IdVec<CellId, Uplink>,
    /// A cell's further carriers follow its first.
    primaries: IdVec<CellId, CarrierId>,
    terminals: IdVec<UeId, Terminal>,
}

/// Watts of noise in one block: -174 dBm/Hz and the receiver's noise figure.
fn noise(radio: &RadioConfig) -> f32 {
    to_watts(-174.0) * BLOCK_HERTZ as f32 * from_db(radio.noise_figure_db)
}

fn interferers(own: CellId, grids: &IdVec<CellId, Grid>) -> Vec<(CellId, Overlap)> {
    let others = grids.entries().filter(|&(id, _)| id != own);
    others.flat_map(|(id, grid)| grids[own].overlaps(grid).map(move |part| (id, part))).collect()
}

impl Air {
    pub(crate) fn new(config: &Config) -> Self {
        let mut channel = Channel::new(config.plan.clone(), config.seed.child("channel"));
        let (mut downlinks, mut uplinks) =
            (IdVec::<CarrierId, _>::new(), IdVec::<CellId, _>::new());
        let (mut primaries, mut uplink_ends) = (IdVec::new(), Vec::new());
        let mut windows = IdVec::<WindowId, Window>::new();
        for cell in config.cells.iter() {
            let radio = channel.add_radio(cell.radio.node, cell.radio.antenna);
            primaries.push(downlinks.next_id());
            for step in 0..cell.carriers {
                let grid = Grid::new(cell.downlink_hertz, cell.downlink_blocks).above(step);
                let known =
                    windows.entries().find(|(_, window)| window.grid == grid).map(|(id, _)| id);
                let window = known.unwrap_or_else(|| windows.push(Window::new(grid)));
                downlinks.push(Downlink {
                    grid,
                    band: channel.add_band(grid.hertz, grid.blocks),
                    radio,
                    reference: to_watts(cell.radio.power_dbm) / grid.blocks as f32,
                    boosts: [0.0; MAX_GROUPS],
                    window,
                });
            }
            let (grid, noise) =
                (Grid::new(cell.uplink_hertz, cell.uplink_blocks), noise(&cell.radio));
            uplink_ends.push((channel.add_band(grid.hertz, grid.blocks), radio));
            let usual = [noise; MAX_BLOCKS];
            uplinks.push(Uplink {
                grid,
                noise,
                emissions: Vec::new(),
                usual,
                interferers: Vec::new(),
            });
        }
        for (id, downlink) in downlinks.entries() {
            windows
                .iter_mut()
                .for_each(|window| window.add(id, &downlink.grid, downlink.reference));
        }
        let grids = uplinks.iter().map(|uplink| uplink.grid).collect();
        uplinks.entries_mut().for_each(|(id, own)| own.interferers = interferers(id, &grids));

        let mut terminals = IdVec::new();
        for ue in config.ues.iter() {
            let radio = channel.add_radio(ue.radio.node, ue.radio.antenna);
            let downlink_ends = downlinks.iter().map(|end| (end.band, end.radio));
            for (band, station) in downlink_ends.chain(uplink_ends.iter().copied()) {
                channel.add_path(band, station, radio);
            }
            terminals.push(Terminal { radio, noise: noise(&ue.radio) });
        }
        Self { channel, downlinks, windows, uplinks, primaries, terminals }
    }

    /// Paths are numbered as they were added: UE by UE, from each carrier and then to each cell.
    /// Computing the number is quicker than a lookup table, which would miss the cache.
    #[inline]
    fn path(&self, ue: UeId, place: usize) -> PathId {
        PathId::from_index(ue.index() * (self.downlinks.len() + self.uplinks.len()) + place)
    }

    #[inline]
    fn downlink_path(&self, ue: UeId, carrier: CarrierId) -> PathId {
        self.path(ue, carrier.index())
    }

    #[inline]
    fn uplink_path(&self, ue: UeId, cell: CellId) -> PathId {
        self.path(ue, self.downlinks.len() + cell.index())
    }

    pub(crate) fn advance(&mut self, now: Time) {
        self.channel.advance(now);
    }

    pub(crate) fn is_static(&self) -> bool {
        self.channel.is_static()
    }

    pub(crate) fn carrier(&self, cell: CellId, index: usize) -> CarrierId {
        CarrierId::from_index(self.primaries[cell].index() + index)
    }

    pub(crate) fn ue_position(&self, ue: UeId) -> Point {
        self.channel.position(self.terminals[ue].radio)
    }

    pub(crate) fn cell_position(&self, cell: CellId) -> Point {
        self.channel.position(self.downlinks[self.primaries[cell]].radio)
    }

    pub(crate) fn coverage(&self) -> RadioMap {
        let transmitter = |&carrier: &CarrierId| {
            let Downlink { radio, band, reference, .. } = self.downlinks[carrier];
            tapsim_spectrum::Transmitter { radio, band, watts_per_block: reference }
        };
        let cells: Vec<_> = self.primaries.iter().map(transmitter).collect();
        self.channel.coverage(&cells, self.terminals[UeId(0)].noise)
    }

    /// Sets what a carrier sent in the last subframe: groups, each with its power over that of
    /// the reference signals.
    pub(crate) fn radiate(&mut self, carrier: CarrierId, sent: impl Iterator<Item = (u32, f32)>) {
        if self.downlinks.len() == 1 {
            return;
        }
        let mut boosts = [0.0; MAX_GROUPS];
        for (groups, boost) in sent {
            bits(groups).for_each(|group| boosts[group] = boost);
        }
        let downlink = &mut self.downlinks[carrier];
        if boosts != downlink.boosts {
            downlink.boosts = boosts;
            let mut watts = [0.0; MAX_BLOCKS];
            for (blocks, boost) in watts.chunks_mut(downlink.grid.group_size).zip(boosts) {
                blocks.fill(downlink.reference * boost);
            }
            self.windows.iter_mut().for_each(|window| window.show(carrier, &watts));
        }
    }

    /// A value that stays the same while [`Self::downlink_sinr`] does, unless there is fading.
    pub(crate) fn downlink_stamp(&self, ue: UeId, carrier: CarrierId) -> Option<u32> {
        let window = &self.windows[self.downlinks[carrier].window];
        (!self.channel.fades())
            .then(|| self.channel.revision(self.terminals[ue].radio).wrapping_add(window.revision))
    }

    /// Fills `sinr[blocks]` for a signal `boost` times as strong as the reference signals. Other
    /// cells interfere with their data, or with their control region if `against_control`.
    /// Returns the SINR of the control region over the whole band.
    pub(crate) fn downlink_sinr(
        &self,
        (ue, carrier): (UeId, CarrierId),
        blocks: Range<usize>,
        (boost, against_control): (f32, bool),
        sinr: &mut PerBlock,
    ) -> f32 {
        let (terminal, own) = (&self.terminals[ue], &self.downlinks[carrier]);
        let listener = self.listener(ue, carrier);
        let mut levels = [terminal.noise; ROW];
        let control = self.windows[own.window].add_heard(
            &listener,
            blocks.clone(),
            against_control,
            &mut levels,
        );
        sinr[blocks.clone()].copy_from_slice(&levels[blocks.clone()]);
        let path = self.downlink_path(ue, carrier);
        self.divide(own.reference * boost * self.channel.gain(path), path, blocks, sinr);
        self.received(ue, carrier) / control
    }

    fn listener(&self, ue: UeId, carrier: CarrierId) -> Listener<'_> {
        Listener {
            channel: &self.channel,
            first_path: self.path(ue, 0),
            noise: self.terminals[ue].noise,
            carrier,
        }
    }

    /// Turns the interference in `levels[blocks]` into the SINR of a signal on `path`.
    fn divide(&self, wanted: f32, path: PathId, blocks: Range<usize>, levels: &mut PerBlock) {
        let fading = self.channel.fading(path).map(|row| &row[blocks.start..]);
        let levels = levels[blocks].iter_mut();
        match fading {
            Some(row) => levels.zip(row).for_each(|(level, fade)| *level = wanted * fade / *level),
            None => levels.for_each(|level| *level = wanted / *level),
        }
    }

    /// Watts per block of a carrier's reference signals at a UE, averaged over the band.
    fn received(&self, ue: UeId, carrier: CarrierId) -> f32 {
        self.downlinks[carrier].reference
            * self.channel.wideband_gain(self.downlink_path(ue, carrier))
    }

    pub(crate) fn reference_power(&self, ue: UeId, cell: CellId) -> f32 {
        self.received(ue, self.primaries[cell])
    }

    /// Watts per block of noise and of other cells' control regions, averaged over the band.
    pub(crate) fn control_interference(&self, ue: UeId, carrier: CarrierId) -> f32 {
        self.windows[self.downlinks[carrier].window].control_level(&self.listener(ue, carrier))
    }

    pub(crate) fn control_sinr(&self, ue: UeId, carrier: CarrierId) -> f32 {
        self.received(ue, carrier) / self.control_interference(ue, carrier)
    }

    /// Whether two cells' first carriers are the same, so that a UE hears the same total on both.
    pub(crate) fn share_band(&self, cells: [CellId; 2]) -> bool {
        let [first, second] = cells.map(|cell| self.downlinks[self.primaries[cell]].band);
        first == second
    }

    /// The downlink gain without fast fading, from which a UE sets its power.
    pub(crate) fn mean_gain(&self, ue: UeId, cell: CellId) -> f32 {
        self.channel.gain(self.downlink_path(ue, self.primaries[cell]))
    }

    /// The uplink gain that a sounding signal would show now.
    pub(crate) fn sound(&self, ue: UeId, cell: CellId) -> f32 {
        self.channel.wideband_gain(self.uplink_path(ue, cell))
    }

    /// What a cell's UEs sent in the last subframe.
    pub(crate) fn emissions(&mut self, cell: CellId) -> &mut Vec<Emission> {
        &mut self.uplinks[cell].emissions
    }

    /// Noise and interference that a cell has lately heard on each block.
    pub(crate) fn usual_interference(&self, cell: CellId) -> &PerBlock {
        &self.uplinks[cell].usual
    }

    /// Fills `sinr` on the blocks on which the cell's UEs sent.
    pub(crate) fn uplink_sinr(&mut self, cell: CellId, sinr: &mut PerBlock) {
        let own = &self.uplinks[cell];
        sinr.fill(own.noise);
        for (other, overlap) in &own.interferers {
            for emission in &self.uplinks[*other].emissions {
                let end = emission.blocks.end.min(overlap.there + overlap.here.len());
                let there = emission.blocks.start.max(overlap.there)..end;
                if there.is_empty() {
                    continue;
                }
                let here = overlap.here.start + there.start - overlap.there;
                let path = self.uplink_path(emission.ue, cell);
                let power = emission.watts_per_block * overlap.share * self.channel.gain(path);
                let is_faint = power < FAINT * own.usual[here];
                let fading =
                    if is_faint { None } else { self.channel.fading(path).map(|row| &row[here..]) };
                add_flat(&mut sinr[here..here + there.len()], power, fading);
            }
        }
        for (usual, heard) in self.uplinks[cell].usual.iter_mut().zip(&*sinr) {
            *usual += (heard - *usual) * INTERFERENCE_WEIGHT;
        }
        for emission in &self.uplinks[cell].emissions {
            let path = self.uplink_path(emission.ue, cell);
            let wanted = emission.watts_per_block * self.channel.gain(path);
            self.divide(wanted, path, emission.blocks.clone(), sinr);
        }
    }
}

#[inline]
fn add_flat(levels: &mut [f32], power: f32, fading: Option<&[f32]>) {
    match fading {
        Some(row) => levels.iter_mut().zip(row).for_each(|(level, fade)| *level += power * fade),
        None => levels.iter_mut().for_each(|level| *level += power),
    }
}
