//! Each path's position in the shared fading traces. A network reads this thousands of times a
//! millisecond, so it is kept small and in integers.

use tapsim_core::engine::{IdVec, Seed, Time};

use super::fading::{ROWS, ROWS_PER_CYCLE, Trace};
use super::{Doppler, Fading, PathId, RadioId, SPEED_OF_LIGHT};

/// The fractional bits of [`Reader::rows_per_tick`].
const FRACTION_BITS: u32 = 40;
/// A tick is a millionth of a metre, or of a second where the Doppler shift is fixed.
const TICKS_PER_UNIT: f64 = 1e6;

#[derive(Clone, Copy, Debug)]
struct Reader {
    rows_per_tick: u64,
    ends: [RadioId; 2],
    trace: u32,
    /// The row at which the path started.
    offset: u16,
    /// The first row of the trace's section that applies to it.
    section: u16,
}

#[derive(Debug)]
pub(super) struct Fader {
    fading: Fading,
    seed: Seed,
    traces: Vec<Trace>,
    readers: IdVec<PathId, Reader>,
    /// The ticks that have passed for all paths alike.
    ticks: u64,
    /// The ticks that each radio has added by moving faster than the least speed.
    extra_ticks: IdVec<RadioId, u64>,
}

impl Fader {
    pub(super) fn new(fading: Fading, seed: Seed) -> Self {
        Self {
            fading,
            seed,
            traces: Vec::new(),
            readers: IdVec::new(),
            ticks: 0,
            extra_ticks: IdVec::new(),
        }
    }

    pub(super) fn add_radio(&mut self) {
        self.extra_ticks.push(0);
    }

    /// `name` must be unique to the path, and decides its starting row.
    pub(super) fn add_path(&mut self, ends: [RadioId; 2], hertz: f64, blocks: usize, name: &str) {
        let known = self.traces.iter().position(|trace| trace.blocks() == blocks);
        let trace = known.unwrap_or(self.traces.len()) as u32;
        if known.is_none() {
            self.traces.push(Trace::new(&self.fading, blocks, &mut self.seed.stream("fading")));
        }
        let salt = self.seed.child(name).salt();
        let at = |cycles_per_unit: f64| {
            let rows_per_tick = cycles_per_unit * ROWS_PER_CYCLE as f64 / TICKS_PER_UNIT;
            (rows_per_tick * (1u64 << FRACTION_BITS) as f64) as u64
        };
        let rows_per_tick = match self.fading {
            Fading::Multipath { doppler: Doppler::FromSpeed { .. }, .. } => {
                at(hertz / SPEED_OF_LIGHT)
            }
            Fading::Multipath { doppler: Doppler::Fixed { hertz }, .. } => at(hertz),
            // The rows are independent, so an odd stride of the path's own keeps paths apart.
            Fading::Nakagami { .. } => (salt >> FRACTION_BITS | 1) << FRACTION_BITS,
        };
        self.readers.push(Reader { rows_per_tick, ends, trace, offset: salt as u16, section: 0 });
    }

    pub(super) fn advance(&mut self, now: Time) {
        self.ticks = match self.fading {
            Fading::Multipath { doppler: Doppler::FromSpeed { at_least }, .. } => {
                (at_least * now.as_secs_f64() * TICKS_PER_UNIT) as u64
            }
            Fading::Multipath { doppler: Doppler::Fixed { .. }, .. } => {
                now.since_start().as_micros()
            }
            // Here a tick is the millisecond for which a value holds.
            Fading::Nakagami { .. } => now.since_start().as_millis(),
        };
    }

    #[inline]
    pub(super) fn radio_moved(&mut self, radio: RadioId, metres: f64, seconds: f64) {
        if let Fading::Multipath { doppler: Doppler::FromSpeed { at_least }, .. } = self.fading {
            let extra = ((metres - at_least * seconds) * TICKS_PER_UNIT + 0.5) as u64;
            self.extra_ticks[radio] = self.extra_ticks[radio].wrapping_add(extra);
        }
    }

    pub(super) fn set_length(&mut self, path: PathId, metres: f64) {
        if let Fading::Nakagami { distances, .. } = self.fading {
            let section = distances.iter().filter(|&&distance| metres >= distance).count();
            self.readers[path].section = (section * ROWS) as u16;
        }
    }

    /// The trace that a path reads, and its present row.
    #[inline(always)]
    pub(super) fn place(&self, path: PathId) -> (&Trace, usize) {
        let Reader { rows_per_tick, ends: [one, other], trace, offset, section } =
            self.readers[path];
        let ticks =
            self.ticks.wrapping_add(self.extra_ticks[one]).wrapping_add(self.extra_ticks[other]);
        let passed = (ticks.wrapping_mul(rows_per_tick) >> FRACTION_BITS) as usize;
        (&self.traces[trace as usize], usize::from(section) + (passed + usize::from(offset)) % ROWS)
    }
}
