//! The chance that a block is not decoded, from the mutual information that reached the receiver.
//!
//! A code block fails with the probability `Q((information - centre) / width)`. Retransmissions
//! carry new redundancy, so their information adds up.

use tapsim_core::math;

use super::Mcs;
use super::information::InformationTable;

/// Link-level results for each MCS: the SINR in dB at which a first transmission on 25 resource
/// blocks fails as often as [`MEASURED_RATES`] says. They were read from ns-3 3.37, whose curves
/// come from the Vienna LTE simulator.
const MEASURED_DB: [[f64; 4]; Mcs::COUNT] = [
    [-7.72, -7.22, -6.88, -6.54],
    [-6.78, -6.32, -5.90, -5.56],
    [-6.24, -5.96, -5.62, -5.44],
    [-4.92, -4.62, -4.32, -4.10],
    [-3.84, -3.54, -3.24, -3.00],
    [-2.82, -2.50, -2.20, -1.98],
    [-1.82, -1.60, -1.42, -1.24],
    [-0.76, -0.54, -0.34, -0.18],
    [0.26, 0.46, 0.66, 0.84],
    [1.16, 1.32, 1.50, 1.64],
    [3.26, 3.48, 3.70, 3.88],
    [3.42, 3.60, 3.78, 3.92],
    [4.18, 4.36, 4.54, 4.70],
    [5.12, 5.32, 5.52, 5.68],
    [6.18, 6.36, 6.58, 6.76],
    [7.12, 7.32, 7.52, 7.70],
    [8.08, 8.28, 8.50, 8.68],
    [9.48, 9.78, 9.98, 10.16],
    [9.98, 10.16, 10.32, 10.50],
    [10.88, 11.02, 11.24, 11.44],
    [11.82, 12.00, 12.22, 12.38],
    [12.84, 13.06, 13.24, 13.42],
    [13.80, 14.00, 14.20, 14.38],
    [14.80, 14.96, 15.14, 15.34],
    [15.66, 15.84, 16.04, 16.22],
    [16.56, 16.76, 16.96, 17.16],
    [17.48, 17.68, 17.88, 18.10],
    [18.48, 18.68, 18.92, 19.14],
    [19.24, 19.42, 19.62, 19.84],
];
const MEASURED_RATES: [f64; 4] = [0.9, 0.5, 0.1, 0.01];
const MEASURED_BLOCKS: usize = 25;

/// Code block sizes that have a curve. A block takes the curve of the next smaller size.
const SIZES: [u32; 9] = [48, 104, 160, 256, 512, 1024, 2560, 4032, 6144];

/// A turbo code of `k` bits needs this many dB, divided by `k`, more than a long one.
const SHORT_BLOCK_PENALTY: f64 = 90.0;

#[derive(Clone, Copy, Debug)]
struct Curve {
    centre: f32,
    width: f32,
}

pub(crate) struct ErrorModel {
    pub(super) table: InformationTable,
    curves: Box<[[Curve; SIZES.len()]; Mcs::COUNT]>,
}

impl ErrorModel {
    pub(crate) fn new() -> Self {
        let curves = Box::new(std::array::from_fn(|mcs| fit(Mcs(mcs as u8))));
        Self { table: InformationTable::new(), curves }
    }

    /// The information per coded bit, summed over resource blocks with these SINRs.
    #[inline]
    pub(crate) fn information(&self, mcs: Mcs, sinrs: &[f32]) -> f32 {
        self.table.sum(sinrs)[mcs.modulation() as usize]
    }

    /// The error rate of a transport block, given the mean information of each of its
    /// transmissions, added up.
    pub(crate) fn error_rate(&self, mcs: Mcs, blocks: usize, information: f32) -> f64 {
        let (count, size) = segment(mcs, blocks);
        let curve = self.curves[usize::from(mcs.0)][size];
        match f64::from((information - curve.centre) / curve.width) {
            6.0.. => 0.0,
            margin => 1.0 - math::powi(1.0 - gaussian_tail(margin), count as i32),
        }
    }
}

/// How many code blocks a transport block makes (TS 36.212 §5.1.2), and their place in [`SIZES`].
fn segment(mcs: Mcs, blocks: usize) -> (u32, usize) {
    const CRC: u32 = 24;
    let bits = mcs.bytes(blocks) * 8;
    let (count, each) = if bits + CRC <= 6144 {
        (1, bits)
    } else {
        let count = (bits + CRC).div_ceil(6144 - CRC);
        (count, (bits + CRC) / count + CRC)
    };
    // Link-level results do not exist for short blocks at high rates.
    let shortest = [1, 4, 6, 9, 15, 24].iter().filter(|&&first| mcs.0 >= first).count();
    (count, SIZES.partition_point(|&size| size <= each).saturating_sub(1).max(shortest))
}

/// Fits one code block's curve to the measurements by least squares, and scales it to the other
/// sizes: as for any code of finite length, the width goes with the inverse root of the size.
fn fit(mcs: Mcs) -> [Curve; SIZES.len()] {
    let (count, size) = segment(mcs, MEASURED_BLOCKS);
    let margins = MEASURED_RATES.map(|rate| {
        let each = 1.0 - math::powf(1.0 - rate, 1.0 / f64::from(count));
        bisect(-6.0, 6.0, |margin| gaussian_tail(margin) < each)
    });
    let measured = MEASURED_DB[usize::from(mcs.0)];
    let [mean_margin, mean_db] = [margins, measured].map(|all| all.iter().sum::<f64>() / 4.0);
    let spread = |all: [f64; 4]| -> f64 {
        margins.iter().zip(all).map(|(margin, value)| (margin - mean_margin) * value).sum()
    };
    let width_db = spread(measured) / spread(margins);
    let centre_db = mean_db - width_db * mean_margin;

    let measured_bits = f64::from(SIZES[size]);
    let information = |db: f64| mcs.modulation().information(math::powf(10f64, db / 10.0)) as f32;
    SIZES.map(f64::from).map(|bits| {
        let centre = centre_db + SHORT_BLOCK_PENALTY * (1.0 / bits - 1.0 / measured_bits);
        let width = width_db * (measured_bits / bits).sqrt();
        let width = information(centre + width) - information(centre);
        Curve { centre: information(centre), width }
    })
}

/// The least value between `low` and `high` for which `holds`.
pub(super) fn bisect(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..24 {
        let middle = f64::midpoint(low, high);
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

/// Abramowitz and Stegun 26.2.17.
fn gaussian_tail(x: f64) -> f64 {
    const TERMS: [f64; 5] =
        [1.330_274_429, -1.821_255_978, 1.781_477_937, -0.356_563_782, 0.319_381_53];
    let t = 1.0 / (1.0 + 0.231_641_9 * x.abs());
    let density = math::exp(-x * x / 2.0) / std::f64::consts::TAU.sqrt();
    let tail = density * TERMS.iter().fold(0.0, |sum, term| (sum + term) * t);
    if x < 0.0 { 1.0 - tail } else { tail }
}

/// The chance of missing a downlink assignment: PCFICH and PDCCH together, after 3GPP R4-081920.
pub(crate) fn control_error_rate(sinr_db: f32) -> f32 {
    const FROM_DB: f32 = -12.0;
    const BY_DB: [f32; 12] =
        [1.0, 0.95, 0.87, 0.66, 0.48, 0.32, 0.19, 0.092, 0.04, 0.015, 0.006, 0.0];
    let above = (sinr_db - FROM_DB).max(0.0);
    match BY_DB.get(above as usize..) {
        Some([low, high, ..]) => low + (high - low) * above.fract(),
        _ => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::super::from_db;
    use super::*;

    fn rate(model: &ErrorModel, mcs: u8, blocks: usize, db: f64, transmissions: f32) -> f64 {
        let information = model.information(Mcs(mcs), &[from_db(db as f32)]);
        model.error_rate(Mcs(mcs), blocks, information * transmissions)
    }

    #[test]
    fn the_fit_is_within_a_tenth_of_a_decibel() {
        let model = ErrorModel::new();
        for (mcs, measured) in (0..).zip(MEASURED_DB) {
            for (db, target) in measured.into_iter().zip(MEASURED_RATES) {
                let fitted = bisect(-20.0, 30.0, |db| rate(&model, mcs, 25, db, 1.0) < target);
                assert!((fitted - db).abs() < 0.1, "MCS {mcs} at {target}: {fitted} for {db}");
            }
        }
    }

    /// The cases of ns-3's test of its error model, none of which went into the fit.
    #[test]
    fn other_block_sizes_are_predicted() {
        let model = ErrorModel::new();
        for (mcs, blocks, db, expected) in [
            (2, 6, -5.51, 0.33),
            (2, 12, -5.51, 0.11),
            (2, 24, -5.51, 0.02),
            (12, 24, 4.43, 0.3),
            (12, 8, 4.43, 0.55),
            (16, 24, 8.48, 0.14),
        ] {
            let predicted = bisect(-20.0, 30.0, |db| rate(&model, mcs, blocks, db, 1.0) < expected);
            assert!((predicted - db).abs() < 0.15, "MCS {mcs} on {blocks}: {predicted} for {db}");
        }
    }

    #[test]
    fn a_second_transmission_gains_at_least_three_decibels() {
        let model = ErrorModel::new();
        for (mcs, measured) in (0..).zip(MEASURED_DB) {
            assert!(rate(&model, mcs, 25, measured[2] - 3.0, 1.0) > 0.999);
            assert!(rate(&model, mcs, 25, measured[2] - 3.0, 2.0) < 0.15, "MCS {mcs}");
        }
    }

    #[test]
    fn the_control_channel_fails_as_in_r4_081920() {
        for (db, expected) in [(-2.0, 0.007), (-4.0, 0.045), (-6.0, 0.206), (-7.0, 0.343)] {
            assert!((control_error_rate(db) / expected - 1.0).abs() < 0.15);
        }
        assert_eq!([-40.0, 0.0, 300.0].map(control_error_rate), [1.0, 0.0, 0.0]);
    }
}
