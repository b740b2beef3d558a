//! The downlink interference on one grid of resource blocks. Every carrier that overlaps the grid
//! is projected on to it once, so that a UE only has to weigh the rows by its gains.

use std::ops::Range;

use tapsim_core::engine::Id;
use tapsim_spectrum::{Channel, PathId};

use super::spectrum::Overlap;
use super::{CarrierId, Grid, MAX_BLOCKS, PerBlock};

/// Blocks that are summed in registers at a time.
const LANES: usize = 16;
pub(super) const ROW: usize = MAX_BLOCKS.next_multiple_of(LANES);
/// Interferers that are summed at a time.
const BATCH: usize = 32;
/// Fading is ignored for an interferer with less than this share of all noise and interference,
/// since its effect would be negligible.
const FAINT: f32 = 0.1;

type Row = [f32; ROW];

/// A UE that listens to `carrier`.
pub(super) struct Listener<'a> {
    pub(super) channel: &'a Channel,
    /// The path from the first carrier. The paths from the other carriers follow it in order.
    pub(super) first_path: PathId,
    pub(super) noise: f32,
    pub(super) carrier: CarrierId,
}

impl Listener<'_> {
    #[inline]
    fn path(&self, source: &Source) -> PathId {
        PathId::from_index(self.first_path.index() + source.carrier.index())
    }
}

struct Source {
    carrier: CarrierId,
    /// Watts per block of its control region, averaged over the whole grid.
    mean_watts: f32,
    is_silent: bool,
    overlap: Overlap,
}

pub(super) struct Window {
    pub(super) grid: Grid,
    /// Counts the changes in what is sent, if there is anything to interfere.
    pub(super) revision: u32,
    /// In the order of their carriers. Each has a row of watts in `control` and in `data`.
    sources: Vec<Source>,
    control: Vec<Row>,
    data: Vec<Row>,
}

impl Window {
    pub(super) fn new(grid: Grid) -> Self {
        Self { grid, revision: 0, sources: Vec::new(), control: Vec::new(), data: Vec::new() }
    }

    pub(super) fn add(&mut self, carrier: CarrierId, grid: &Grid, watts_per_block: f32) {
        for overlap in self.grid.overlaps(grid) {
            let (mut row, watts) = ([0.0; ROW], watts_per_block * overlap.share);
            row[overlap.here.clone()].fill(watts);
            self.control.push(row);
            self.data.push([0.0; ROW]);
            let mean_watts = watts * overlap.here.len() as f32 / self.grid.blocks as f32;
            self.sources.push(Source { carrier, mean_watts, is_silent: true, overlap });
        }
    }

    /// Sets the watts of data on a carrier's own blocks.
    pub(super) fn show(&mut self, carrier: CarrierId, watts: &PerBlock) {
        let (first, is_shared) =
            (self.sources.partition_point(|one| one.carrier < carrier), self.sources.len() > 1);
        let own = self.sources[first..].iter_mut().take_while(|source| source.carrier == carrier);
        for (source, row) in own.zip(&mut self.data[first..]) {
            let Overlap { here, there, share } = source.overlap.clone();
            row[here]
                .iter_mut()
                .zip(&watts[there..])
                .for_each(|(level, watts)| *level = watts * share);
            source.is_silent = row.iter().all(|&level| level == 0.0);
            self.revision = self.revision.wrapping_add(is_shared.into());
        }
    }

    /// The other carriers, each with its place and its mean gain.
    #[inline]
    fn others<'a>(
        &'a self,
        listener: &'a Listener<'_>,
    ) -> impl Iterator<Item = (usize, &'a Source, f32)> {
        let others = self
            .sources
            .iter()
            .enumerate()
            .filter(|(_, source)| source.carrier != listener.carrier);
        others.map(|(index, source)| (index, source, listener.channel.gain(listener.path(source))))
    }

    fn mean_level(&self, listener: &Listener<'_>) -> f32 {
        self.others(listener)
            .fold(listener.noise, |level, (_, source, gain)| level + gain * source.mean_watts)
    }

    /// What fading adds to the mean power of one source's control region.
    fn swing(listener: &Listener<'_>, source: &Source, gain: f32) -> f32 {
        (listener.channel.wideband_gain(listener.path(source)) - gain) * source.mean_watts
    }

    /// Watts per block of noise and of the others' control regions, averaged over the grid.
    pub(super) fn control_level(&self, listener: &Listener<'_>) -> f32 {
        let mean = self.mean_level(listener);
        let strong = self
            .others(listener)
            .filter(|(_, source, gain)| gain * source.mean_watts >= FAINT * mean);
        strong
            .fold(mean, |level, (_, source, gain)| level + Self::swing(listener, source, gain))
            .max(listener.noise)
    }

    /// Adds the others' data, or their control regions, to at least `levels[blocks]`. Returns
    /// [`Self::control_level`], which comes almost free with it.
    pub(super) fn add_heard(
        &self,
        listener: &Listener<'_>,
        blocks: Range<usize>,
        is_control: bool,
        levels: &mut Row,
    ) -> f32 {
        let rows = if is_control { &self.control } else { &self.data };
        let mean = self.mean_level(listener);
        let fades_from = if listener.channel.fades() { FAINT * mean } else { f32::INFINITY };
        let (mut batch, mut count, mut control) = ([(0.0, &rows[0]); BATCH], 0, mean);
        for (index, source, gain) in self.others(listener) {
            let is_strong = gain * source.mean_watts >= fades_from;
            if is_strong {
                control += Self::swing(listener, source, gain);
            }
            if source.is_silent && !is_control {
                continue;
            }
            if is_strong && let Some(fading) = listener.channel.fading(listener.path(source)) {
                let Overlap { here, there, .. } = &source.overlap;
                let start = blocks.start.clamp(here.start, here.end);
                let shared = start..blocks.end.clamp(start, here.end);
                let sent =
                    rows[index][shared.clone()].iter().zip(&fading[there + start - here.start..]);
                levels[shared]
                    .iter_mut()
                    .zip(sent)
                    .for_each(|(level, (watts, fade))| *level += gain * watts * fade);
                continue;
            }
            (batch[count], count) = ((gain, &rows[index]), (count + 1) % BATCH);
            if count == 0 {
                add_weighted(&batch, &blocks, levels);
            }
        }
        add_weighted(&batch[..count], &blocks, levels);
        control.max(listener.noise)
    }
}

#[inline]
fn add_weighted(rows: &[(f32, &Row)], blocks: &Range<usize>, levels: &mut Row) {
    let chunks = levels.as_chunks_mut::<LANES>().0.iter_mut().enumerate();
    for (chunk, levels) in chunks.take(blocks.end.div_ceil(LANES)).skip(blocks.start / LANES) {
        let mut sums = *levels;
        for (gain, row) in rows {
            sums.iter_mut()
                .zip(&row.as_chunks::<LANES>().0[chunk])
                .for_each(|(sum, watts)| *sum += gain * watts);
        }
        *levels = sums;
    }
}
