//! Random values that vary smoothly over the ground, for shadowing and line of sight.

use std::array;
use std::f64::consts::{PI, TAU};

use tapsim_core::engine::Rng;
use tapsim_core::math;

use super::Point;

const WAVES: usize = 64;
/// Phases are fractions of a turn in 32 bits, so they wrap by themselves.
const TURN: f64 = 4_294_967_296.0;
const STEPS_PER_METRE: f64 = 1000.0;

/// A family of standard normal fields whose correlation falls as `exp(-distance / reach)`
/// (Gudmundson's model; TR 38.901 7.4.4).
///
/// Each is a sum of plane waves, so a value depends only on the place: a node that returns meets
/// the same shadow, and a coverage map shows what the nodes met.
#[derive(Clone, Debug)]
pub(super) struct Field {
    phase_per_step_x: [u32; WAVES],
    phase_per_step_y: [u32; WAVES],
    /// Odd multipliers that turn a site's key into one starting phase for each wave.
    scramblers: [u32; WAVES],
}

impl Field {
    pub(super) fn new(reach: f64, rng: &mut Rng) -> Self {
        let golden_angle = PI * (3.0 - 5f64.sqrt());
        let first_angle = rng.between(0.0, TAU);
        let waves: [Point; WAVES] = array::from_fn(|wave| {
            // This correlation has the share 1 - 1 / sqrt(1 + (k reach)^2) of its power below the
            // wavenumber k. One wave stands for each equal share.
            let above = 1.0 - (wave as f64 + rng.uniform()) / WAVES as f64;
            let wavenumber = (math::powi(above, -2) - 1.0).sqrt() / reach;
            let per_step = wavenumber / TAU * TURN / STEPS_PER_METRE;
            Point::polar(per_step, first_angle + golden_angle * wave as f64)
        });
        Self {
            phase_per_step_x: waves.map(|wave| wave.x as i64 as u32),
            phase_per_step_y: waves.map(|wave| wave.y as i64 as u32),
            scramblers: array::from_fn(|_| rng.next_u64() as u32 | 1),
        }
    }

    /// The value at `place` in the field of `site`. Different sites are uncorrelated.
    pub(super) fn value(&self, site: u32, place: Point) -> f64 {
        let [x, y] = [place.x, place.y].map(|metres| (metres * STEPS_PER_METRE) as i64 as u32);
        // Eight separate sums let the compiler use vector instructions.
        let mut sums = [0.0f32; 8];
        for first in (0..WAVES).step_by(8) {
            for (wave, sum) in (first..).zip(&mut sums) {
                let phase = (self.phase_per_step_x[wave].wrapping_mul(x))
                    .wrapping_add(self.phase_per_step_y[wave].wrapping_mul(y))
                    .wrapping_add(self.scramblers[wave].wrapping_mul(site));
                *sum += sine(phase);
            }
        }
        f64::from(sums.iter().sum::<f32>()) * (2.0 / WAVES as f64).sqrt()
    }

    /// [`Self::value`] mapped to be uniform between 0 and 1.
    pub(super) fn uniform(&self, site: u32, place: Point) -> f64 {
        // Page's approximation of the normal distribution, good to 0.0002.
        let value = self.value(site, place);
        1.0 / (1.0 + math::exp(-1.5976 * value * (1.0 + 0.04417 * value * value)))
    }
}

/// A corrected parabola that approximates the sine to within 0.001.
#[inline]
fn sine(phase: u32) -> f32 {
    let half_turns = phase as i32 as f32 / (TURN / 2.0) as f32;
    let parabola = 4.0 * half_turns * (1.0 - half_turns.abs());
    parabola * (0.775 + 0.225 * parabola.abs())
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Seed;

    use super::*;

    #[test]
    fn correlation_falls_exponentially_with_distance_and_sites_are_independent() {
        let mut rng = Seed::new(1).stream("field");
        let field = Field::new(50.0, &mut rng);
        let mut correlation = |apart: f64, same_site: bool| {
            let products = (0..8000).map(|_| {
                let site = rng.next_u64() as u32;
                let other = if same_site { site } else { rng.next_u64() as u32 };
                let here = Point::new(rng.between(-3e3, 3e3), rng.between(-3e3, 3e3), 0.0);
                let there = here + Point::polar(apart, rng.between(0.0, TAU));
                field.value(site, here) * field.value(other, there)
            });
            products.sum::<f64>() / 8000.0
        };
        for apart in [0.0, 10.0, 50.0, 100.0, 400.0] {
            let measured = correlation(apart, true);
            assert!((measured - (-apart / 50.0).exp()).abs() < 0.06, "{measured} at {apart} m");
        }
        assert!(correlation(0.0, false).abs() < 0.04);
    }
}
