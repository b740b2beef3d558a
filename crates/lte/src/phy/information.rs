//! Mutual information per coded bit as a function of SINR.

use tapsim_core::math;
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Modulation {
    Qpsk,
    Qam16,
    Qam64,
}

impl Modulation {
    /// The mixtures of binary channels in the IEEE 802.16m evaluation methodology.
    pub(super) fn information(self, sinr: f64) -> f64 {
        let mixture: &[(f64, f64)] = match self {
            Self::Qpsk => &[(1.0, 2.0)],
            Self::Qam16 => &[(0.5, 0.8818), (0.25, 1.6764), (0.25, 0.9316)],
            Self::Qam64 => &[(1.0 / 3.0, 1.1233), (1.0 / 3.0, 0.4381), (1.0 / 3.0, 0.4765)],
        };
        mixture.iter().map(|(weight, scale)| weight * binary_capacity(scale * sinr.sqrt())).sum()
    }
}

/// The J function, in the closed form of Brännström, Rasmussen and Grant.
fn binary_capacity(sigma: f64) -> f64 {
    math::powf(1.0 - math::exp2(-0.3073 * math::powf(sigma, 2.0 * 0.8935)), 1.1064)
}

/// The information at one SINR, indexed by [`Modulation`]. The fourth element pads it for SIMD.
pub(super) type Information = [f32; 4];

/// A table that is indexed by the leading bits of the SINR as a float, so it needs no logarithm.
pub(super) struct InformationTable(Box<[Information; Self::LEN]>);

impl InformationTable {
    const LOWEST: u32 = (1.0f32 / 65_536.0).to_bits();
    const HIGHEST: u32 = 4096.0f32.to_bits();
    /// The bits dropped from the float, which leaves 32 steps per octave.
    const SHIFT: u32 = 18;
    const LEN: usize = ((Self::HIGHEST - Self::LOWEST) >> Self::SHIFT) as usize + 2;

    pub(super) fn new() -> Self {
        Self(Box::new(std::array::from_fn(|step| {
            let sinr = f32::from_bits(Self::LOWEST + ((step as u32) << Self::SHIFT));
            let [qpsk, qam16, qam64] = [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64]
                .map(|modulation| modulation.information(f64::from(sinr)) as f32);
            [qpsk, qam16, qam64, 0.0]
        })))
    }

    /// The total over some resource blocks.
    #[inline]
    pub(super) fn sum(&self, sinrs: &[f32]) -> Information {
        let mut total = [0.0; 4];
        for sinr in sinrs {
            let above = sinr.to_bits().clamp(Self::LOWEST, Self::HIGHEST) - Self::LOWEST;
            let step = (above >> Self::SHIFT) as usize;
            let part = (above & ((1 << Self::SHIFT) - 1)) as f32 / (1 << Self::SHIFT) as f32;
            let (low, high) = (&self.0[step], &self.0[step + 1]);
            let between = |lane: usize| low[lane] + (high[lane] - low[lane]) * part;
            total = [
                total[0] + between(0),
                total[1] + between(1),
                total[2] + between(2),
                total[3] + between(3),
            ];
        }
        total
    }
}
