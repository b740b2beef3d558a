//! Random streams. Each component has its own, so that adding one changes no other's draws.

use std::f64::consts::TAU;

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng as _, SeedableRng};

use crate::math;

/// The run's seed, combined with the path of names that identifies one component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed {
    run: u64,
    path: u64,
}

impl Seed {
    pub const fn new(run: u64) -> Self {
        Self { run, path: 0xcbf2_9ce4_8422_2325 }
    }

    /// The seed of a named part, as in `seed.child("link").child("wan")`.
    pub fn child(self, name: &str) -> Self {
        // FNV-1a. 0xff never occurs in UTF-8, so it separates the names.
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Self { path: name.bytes().chain([0xff]).fold(self.path, mix), ..self }
    }

    /// The stream of a named part. It costs no memory until the first draw.
    pub fn stream(self, name: &str) -> Rng {
        Rng { seed: self.child(name), cipher: None }
    }

    /// One well-mixed number, to salt a hash with (SplitMix64's finaliser).
    pub fn salt(self) -> u64 {
        let mut x = self.path ^ self.run.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    }

    #[cold]
    fn cipher(self) -> Box<ChaCha8Rng> {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&self.run.to_le_bytes());
        key[8..16].copy_from_slice(&self.path.to_le_bytes());
        Box::new(ChaCha8Rng::from_seed(key))
    }
}

/// A repeatable random stream that belongs to one component.
#[derive(Clone, Debug)]
pub struct Rng {
    seed: Seed,
    cipher: Option<Box<ChaCha8Rng>>,
}

impl Rng {
    /// 64 random bits.
    #[inline]
    pub fn next_u64(&mut self) -> u64 {
        self.cipher.get_or_insert_with(|| self.seed.cipher()).next_u64()
    }

    /// Uniform in `[0, 1)`.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform in `[low, high)`.
    #[inline]
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    /// A whole number in `0..bound`, or 0 when `bound` is 0.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    /// True with the given probability. Draws nothing when that is zero.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && self.uniform() < probability
    }

    /// Exponential with the given mean.
    pub fn exponential(&mut self, mean: f64) -> f64 {
        -mean * math::ln(1.0 - self.uniform())
    }

    /// Normal with the given mean and standard deviation (Box-Muller).
    pub fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        mean + deviation * self.exponential(2.0).sqrt() * math::cos(TAU * self.uniform())
    }

    /// Pareto with the given least value and shape.
    pub fn pareto(&mut self, least: f64, shape: f64) -> f64 {
        least * math::powf(1.0 - self.uniform(), -1.0 / shape)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stored results depend on these, so an upgrade of the cipher crate must not change them.
    #[test]
    fn the_streams_are_pinned() {
        // ChaCha8 with an all-zero key: draft-strombergson-chacha-test-vectors, TC1.
        let mut zero = Rng { seed: Seed { run: 0, path: 0 }, cipher: None };
        assert_eq!(zero.next_u64().to_le_bytes(), [0x3e, 0x00, 0xef, 0x2f, 0x89, 0x5f, 0x40, 0xd6]);
        // The published FNV-1a hash of "a", followed by the separator.
        let expected = (0xaf63_dc4c_8601_ec8c_u64 ^ 0xff).wrapping_mul(0x100_0000_01b3);
        assert_eq!(Seed::new(1).child("a"), Seed { run: 1, path: expected });
    }

    #[test]
    fn streams_differ_by_seed_and_by_path() {
        let first = |seed: u64, parent: &str, name: &str| {
            Seed::new(seed).child(parent).stream(name).next_u64()
        };
        assert_eq!(first(1, "ab", "c"), first(1, "ab", "c"));
        assert_ne!(first(1, "ab", "c"), first(2, "ab", "c"));
        assert_ne!(first(1, "ab", "c"), first(1, "a", "bc"));
    }

    #[test]
    fn distributions_have_their_moments() {
        let moments = |draw: fn(&mut Rng) -> f64| {
            let mut rng = Seed::new(1).stream("moments");
            let values: Vec<f64> = (0..100_000).map(|_| draw(&mut rng)).collect();
            let mean = values.iter().sum::<f64>() / 1e5;
            (mean, values.iter().map(|v| (v - mean).powi(2)).sum::<f64>() / 1e5)
        };
        for ((mean, variance), expected) in [
            (moments(|rng| rng.between(2.0, 8.0)), (5.0, 3.0)),
            (moments(|rng| rng.exponential(2.0)), (2.0, 4.0)),
            (moments(|rng| rng.normal(5.0, 3.0)), (5.0, 9.0)),
            (moments(|rng| rng.pareto(9.0, 10.0)), (10.0, 1.25)),
        ] {
            assert!((mean / expected.0 - 1.0).abs() < 0.01, "{mean} for {expected:?}");
            assert!((variance / expected.1 - 1.0).abs() < 0.06, "{variance} for {expected:?}");
        }
    }
}
