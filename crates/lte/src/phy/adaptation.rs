//! Link adaptation: from SINR to CQI, and from CQI to MCS.

use tapsim_core::math;

use super::error::{ErrorModel, bisect};
use super::information::{Information, Modulation};
use super::{Grid, MAX_GROUPS, Mcs, PerBlock};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Adaptation {
    /// The highest CQI at which no more than a tenth of the transport blocks would fail.
    ErrorModel,
    /// The Shannon capacity, less the gap that uncoded QAM needs for this bit error rate.
    ShannonGap { bit_error_rate: f64 },
}

/// A channel quality indicator: 1 to 15, or 0 for out of range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cqi(pub(crate) u8);

impl Cqi {
    pub(crate) const BEST: Self = Self(15);

    /// The scheme of the same spectral efficiency (3GPP R1-081483).
    #[inline]
    pub(crate) fn mcs(self) -> Mcs {
        Mcs(self.0.saturating_sub(1) * 2)
    }
}

/// A UE's report on one carrier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Quality {
    pub(crate) wideband: Cqi,
    pub(crate) subbands: [Cqi; MAX_GROUPS],
}

impl Quality {
    /// The report lowered by `steps`. A CQI above 0 stays above 0.
    #[inline]
    pub(crate) fn lowered(mut self, steps: u8) -> Self {
        if steps > 0 {
            let lower = |Cqi(cqi): &mut Cqi| *cqi = cqi.saturating_sub(steps).max((*cqi).min(1));
            // A loop over the array alone becomes a few vector instructions.
            self.subbands.iter_mut().for_each(lower);
            lower(&mut self.wideband);
        }
        self
    }
}

/// Bits per symbol at CQI 1 to 15 (TS 36.213 table 7.2.3-1).
const EFFICIENCY: [f64; 15] =
    [0.15, 0.23, 0.38, 0.6, 0.88, 1.18, 1.48, 1.91, 2.41, 2.73, 3.32, 3.9, 4.52, 5.12, 5.55];

/// The thresholds of CQI 1 to 15.
pub(crate) struct Adapter {
    /// On a flat channel.
    sinr: [f32; 15],
    /// The same as mean information, for a channel that differs from block to block.
    information: [(Modulation, f32); 15],
}

impl Adapter {
    /// The error model judges a transport block that fills `reference_blocks`.
    pub(crate) fn new(kind: Adaptation, errors: &ErrorModel, reference_blocks: usize) -> Self {
        // A CQI's threshold covers its own MCS and the next, so that either is safe to use.
        let schemes = |index: usize| [2 * index, 2 * index + 1].map(|mcs| Mcs(mcs.min(28) as u8));
        let sinr: [f32; 15] = std::array::from_fn(|index| match kind {
            Adaptation::ShannonGap { bit_error_rate } => {
                let gap = -math::ln(5.0 * bit_error_rate) / 1.5;
                (gap * (math::exp2(EFFICIENCY[index]) - 1.0)) as f32
            }
            Adaptation::ErrorModel => {
                let passes = |sinr: f64, mcs| {
                    let information = errors.information(mcs, &[sinr as f32]);
                    errors.error_rate(mcs, reference_blocks, information) <= 0.1
                };
                bisect(0.0, 200.0, |sinr| schemes(index).iter().all(|&mcs| passes(sinr, mcs)))
                    as f32
            }
        });
        let information = std::array::from_fn(|index| {
            let mcs = schemes(index)[1];
            (mcs.modulation(), errors.information(mcs, &sinr[index..=index]))
        });
        Self { sinr, information }
    }

    pub(crate) fn flat(&self, sinr: f32) -> Cqi {
        Cqi(self.sinr.partition_point(|&least| least <= sinr) as u8)
    }

    /// The least SINR at which a flat channel has this CQI, which is not 0.
    pub(crate) fn threshold(&self, cqi: Cqi) -> f32 {
        self.sinr[usize::from(cqi.0) - 1]
    }

    pub(crate) fn report(&self, errors: &ErrorModel, grid: &Grid, sinr: &PerBlock) -> Quality {
        let mut quality = Quality::default();
        let mut total = [0.0; 4];
        for (group, cqi) in quality.subbands[..grid.groups].iter_mut().enumerate() {
            let sum = errors.table.sum(&sinr[grid.blocks_of(group)]);
            *cqi = self.judge(sum, grid.group_size);
            total = std::array::from_fn(|lane| total[lane] + sum[lane]);
        }
        quality.wideband = self.judge(total, grid.groups * grid.group_size);
        quality
    }

    #[inline]
    fn judge(&self, sum: Information, blocks: usize) -> Cqi {
        let blocks = blocks as f32;
        let passed = self
            .information
            .partition_point(|&(modulation, least)| least * blocks <= sum[modulation as usize]);
        Cqi(passed as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{MAX_BLOCKS, from_db};
    use super::*;

    /// Checks the thresholds, in dB, against those that ns-3 3.37 gives.
    fn check(kind: Adaptation, reference_blocks: usize, expected: [f32; 15], tolerance: f32) {
        let errors = ErrorModel::new();
        let adapter = Adapter::new(kind, &errors, reference_blocks);
        for (cqi, db) in (1..).zip(expected) {
            for (db, cqi) in [(db - tolerance, Cqi(cqi - 1)), (db + tolerance, Cqi(cqi))] {
                let report =
                    adapter.report(&errors, &Grid::new(2e9, 25), &[from_db(db); MAX_BLOCKS]);
                let found = [adapter.flat(from_db(db)), report.wideband, report.subbands[11]];
                assert_eq!(found, [cqi; 3], "at {db} dB");
            }
        }
    }

    #[test]
    fn shannon_gap_thresholds() {
        let expected = [
            -2.15, -0.15, 2.25, 4.6, 6.7, 8.5, 10.0, 11.85, 13.8, 14.95, 17.0, 18.9, 20.85, 22.75,
            24.05,
        ];
        check(Adaptation::ShannonGap { bit_error_rate: 5e-5 }, 25, expected, 0.06);
    }

    #[test]
    fn error_model_thresholds_for_25_blocks() {
        let expected = [
            -5.9, -4.3, -2.2, -0.35, 1.5, 3.8, 5.55, 7.55, 10.0, 11.25, 13.25, 15.15, 17.0, 18.95,
            19.65,
        ];
        check(Adaptation::ErrorModel, 25, expected, 0.08);
    }

    #[test]
    fn error_model_thresholds_for_one_group() {
        let expected = [
            -4.42, -3.0, -1.35, 0.47, 2.03, 4.32, 6.01, 7.7, 10.23, 11.5, 13.56, 15.45, 16.94,
            18.88, 19.8,
        ];
        check(Adaptation::ErrorModel, 2, expected, 0.2);
    }

    #[test]
    fn subbands_follow_their_own_blocks() {
        let errors = ErrorModel::new();
        let mut sinr = [from_db(25.0); MAX_BLOCKS];
        sinr[..12].fill(from_db(3.0));
        let adapter = Adapter::new(Adaptation::ErrorModel, &errors, 2);
        let report = adapter.report(&errors, &Grid::new(2e9, 25), &sinr);
        assert_eq!(report.subbands[5..7], [Cqi(5), Cqi(15)]);
        assert!(Cqi(5) < report.wideband && report.wideband < Cqi(15));
    }
}
