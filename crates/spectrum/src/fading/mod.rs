//! Fast fading, computed once into traces that all paths read, each from its own offset.

pub(crate) mod spec;

use std::f64::consts::{PI, TAU};

use tapsim_core::engine::Rng;
use tapsim_core::math;

use super::from_db;

/// The width of the blocks within which the channel counts as flat.
pub const BLOCK_HERTZ: f64 = 180e3;
/// The length of a trace. At 100 blocks it takes 1.6 MB, which a processor can keep in its cache.
pub(super) const ROWS: usize = 4096;
/// The rows that pass while a radio moves one wavelength, or in one period of the Doppler shift.
pub(super) const ROWS_PER_CYCLE: usize = 16;
const RAYS_PER_TAP: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fading {
    /// Rayleigh taps with the classical Doppler spectrum.
    Multipath { profile: Profile, doppler: Doppler },
    /// The same on all blocks and drawn afresh each millisecond. The shape `m` has one value
    /// before each of the two distances and one beyond.
    Nakagami { m: [f64; 3], distances: [f64; 2] },
}

/// A power delay profile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    /// One tap: Jakes's model, the same on all blocks.
    Flat,
    Pedestrian,
    Vehicular,
    Urban,
}

/// What sets the pace of multipath fading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doppler {
    /// The radios' own speed, but at least this many metres per second.
    FromSpeed {
        at_least: f64,
    },
    Fixed {
        hertz: f64,
    },
}

impl Profile {
    /// Delays in nanoseconds and powers in dB, from TS 36.104 annex B.2.
    #[rustfmt::skip]
    fn taps(self) -> &'static [(f64, f64)] {
        match self {
            Self::Flat => &[(0.0, 0.0)],
            Self::Pedestrian => &[
                (0.0, 0.0), (30.0, -1.0), (70.0, -2.0), (90.0, -3.0), (110.0, -8.0),
                (190.0, -17.2), (410.0, -20.8),
            ],
            Self::Vehicular => &[
                (0.0, 0.0), (30.0, -1.5), (150.0, -1.4), (310.0, -3.6), (370.0, -0.6),
                (710.0, -9.1), (1090.0, -7.0), (1730.0, -12.0), (2510.0, -16.9),
            ],
            Self::Urban => &[
                (0.0, -1.0), (50.0, -1.0), (120.0, -1.0), (200.0, 0.0), (230.0, 0.0),
                (500.0, 0.0), (1600.0, -3.0), (2300.0, -5.0), (5000.0, -7.0),
            ],
        }
    }
}

/// Rows of power factors, one for each block. Every block's mean over a section is 1.
/// A section is [`ROWS`] long; Nakagami fading has one for each `m`.
#[derive(Debug)]
pub(super) struct Trace {
    blocks: usize,
    factors: Vec<f32>,
    row_means: Vec<f32>,
}

impl Trace {
    pub(super) fn new(fading: &Fading, blocks: usize, rng: &mut Rng) -> Self {
        let mut factors = match *fading {
            Fading::Multipath { profile, .. } => multipath(profile, blocks, rng),
            Fading::Nakagami { m, .. } => (0..m.len() * ROWS)
                .flat_map(|row| std::iter::repeat_n(gamma(m[row / ROWS], rng) as f32, blocks))
                .collect(),
        };
        for section in factors.chunks_mut(ROWS * blocks) {
            for block in 0..blocks {
                let mean = section[block..].iter().step_by(blocks).sum::<f32>() / ROWS as f32;
                section[block..].iter_mut().step_by(blocks).for_each(|factor| *factor /= mean);
            }
        }
        let row_means =
            factors.chunks(blocks).map(|row| row.iter().sum::<f32>() / blocks as f32).collect();
        Self { blocks, factors, row_means }
    }

    pub(super) fn blocks(&self) -> usize {
        self.blocks
    }

    #[inline]
    pub(super) fn row(&self, row: usize) -> &[f32] {
        &self.factors[row * self.blocks..][..self.blocks]
    }

    #[inline]
    pub(super) fn row_mean(&self, row: usize) -> f32 {
        self.row_means[row]
    }
}

/// A complex number, as its real and imaginary parts.
type Phasor = (f32, f32);

fn phasor(length: f64, angle: f64) -> Phasor {
    ((length * math::cos(angle)) as f32, (length * math::sin(angle)) as f32)
}

fn multipath(profile: Profile, blocks: usize, rng: &mut Rng) -> Vec<f32> {
    let circle: Vec<Phasor> =
        (0..ROWS).map(|step| phasor(1.0, TAU * step as f64 / ROWS as f64)).collect();
    let mut response = vec![(0.0, 0.0); ROWS * blocks];
    for &(delay_ns, power_db) in profile.taps() {
        let tap = rayleigh_process(&circle, rng);
        let power: f32 = tap.iter().map(|(re, im)| re * re + im * im).sum();
        let amplitude = (from_db(power_db) / f64::from(power)).sqrt();
        let turns: Vec<Phasor> = (0..blocks)
            .map(|block| phasor(amplitude, -TAU * block as f64 * BLOCK_HERTZ * delay_ns * 1e-9))
            .collect();
        for (row, (re, im)) in response.chunks_mut(blocks).zip(tap) {
            for (sum, (cos, sin)) in row.iter_mut().zip(&turns) {
                *sum = (sum.0 + re * cos - im * sin, sum.1 + re * sin + im * cos);
            }
        }
    }
    response.into_iter().map(|(re, im)| re * re + im * im).collect()
}

/// Rays from evenly spread directions with random phases (Clarke's model). Each ray's Doppler
/// shift is rounded to whole turns per trace, so that the trace's end joins its start.
fn rayleigh_process(circle: &[Phasor], rng: &mut Rng) -> Vec<Phasor> {
    let mut process = vec![(0.0, 0.0); ROWS];
    for ray in 0..RAYS_PER_TAP {
        let direction = PI * (ray as f64 + rng.uniform()) / RAYS_PER_TAP as f64;
        let turns = (math::cos(direction) * (ROWS / ROWS_PER_CYCLE) as f64).round();
        let stride = (ROWS as f64 + turns) as usize;
        let mut step = rng.below(ROWS as u64) as usize;
        for sum in &mut process {
            *sum = (sum.0 + circle[step].0, sum.1 + circle[step].1);
            step = (step + stride) % ROWS;
        }
    }
    process
}

/// A gamma variate of unit scale (Marsaglia and Tsang, 2000).
fn gamma(shape: f64, rng: &mut Rng) -> f64 {
    if shape < 1.0 {
        return gamma(shape + 1.0, rng) * math::powf(1.0 - rng.uniform(), 1.0 / shape);
    }
    let d = shape - 1.0 / 3.0;
    loop {
        let x = rng.normal(0.0, 1.0);
        let v = math::powi(1.0 + x / (9.0 * d).sqrt(), 3);
        if v > 0.0 && math::ln(rng.uniform()) < x * x / 2.0 + d - d * v + d * math::ln(v) {
            return d * v;
        }
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Seed;

    use super::*;

    fn trace(profile: Profile, blocks: usize) -> Trace {
        let fading = Fading::Multipath { profile, doppler: Doppler::Fixed { hertz: 70.0 } };
        Trace::new(&fading, blocks, &mut Seed::new(1).stream("fading"))
    }

    /// The covariance of the power between values some rows and blocks apart. For Rayleigh fading
    /// it is the squared magnitude of the field's correlation.
    fn covariance(trace: &Trace, rows: usize, blocks: usize) -> f64 {
        let products = (0..ROWS).flat_map(|row| {
            let later = &trace.row((row + rows) % ROWS)[blocks..];
            trace.row(row).iter().zip(later).map(|(a, b)| f64::from((a - 1.0) * (b - 1.0)))
        });
        products.sum::<f64>() / (ROWS * (trace.blocks - blocks)) as f64
    }

    #[test]
    fn the_profiles_have_the_delay_spreads_of_ts_36_104() {
        for (profile, expected) in
            [(Profile::Pedestrian, 43.0), (Profile::Vehicular, 357.0), (Profile::Urban, 991.0)]
        {
            let moment = |order: i32| -> f64 {
                profile.taps().iter().map(|&(delay, db)| from_db(db) * delay.powi(order)).sum()
            };
            let spread = (moment(2) / moment(0) - (moment(1) / moment(0)).powi(2)).sqrt();
            assert!((spread - expected).abs() < 0.6, "{profile:?}: {spread} ns");
        }
    }

    #[test]
    fn the_power_is_exponential_and_follows_the_bessel_function_in_time() {
        let trace = trace(Profile::Urban, 25);
        for level in [0.01f32, 0.1, 1.0, 3.0] {
            let below = trace.factors.iter().filter(|&&factor| factor < level).count();
            let ratio = below as f32 / trace.factors.len() as f32 / (1.0 - (-level).exp());
            assert!((ratio - 1.0).abs() < 0.1, "{ratio} at {level}");
        }
        // J0(2 pi rows / 16), from tables.
        for (rows, bessel) in [(0, 1.0), (2, 0.8516), (4, 0.4720), (6, 0.0255), (10, -0.4009f64)] {
            let measured = covariance(&trace, rows, 0);
            assert!((measured - bessel.powi(2)).abs() < 0.08, "{measured} after {rows} rows");
        }
    }

    #[test]
    fn correlation_across_blocks_is_the_transform_of_the_profile() {
        for profile in [Profile::Flat, Profile::Pedestrian, Profile::Vehicular, Profile::Urban] {
            let trace = trace(profile, 25);
            for apart in [1, 4, 12] {
                let part = |of: fn(f64) -> f64, hertz: f64| -> f64 {
                    let taps = profile.taps().iter();
                    taps.map(|&(ns, db)| from_db(db) * of(TAU * hertz * ns * 1e-9)).sum()
                };
                let hertz = apart as f64 * 180e3;
                let expected =
                    part(f64::cos, hertz).hypot(part(f64::sin, hertz)) / part(f64::cos, 0.0);
                let measured = covariance(&trace, 0, apart) / covariance(&trace, 0, 0);
                assert!(
                    (measured - expected.powi(2)).abs() < 0.08,
                    "{profile:?} {apart}: {measured}"
                );
            }
        }
    }

    #[test]
    fn nakagami_power_has_the_variance_one_over_m() {
        let m = [0.75, 1.0, 4.0];
        let fading = Fading::Nakagami { m, distances: [80.0, 200.0] };
        let trace = Trace::new(&fading, 1, &mut Seed::new(1).stream("fading"));
        for (section, m) in trace.factors.chunks(ROWS).zip(m) {
            let variance = section.iter().map(|f| f64::from(f - 1.0).powi(2)).sum::<f64>() / 4096.0;
            assert!((variance * m - 1.0).abs() < 0.12, "{variance} for m = {m}");
        }
    }
}
