//! Channel numbers, and where a carrier's resource blocks lie in frequency.

use std::ops::Range;

use tapsim_spectrum::BLOCK_HERTZ;

use super::bits;

/// An E-UTRA absolute radio frequency channel number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Earfcn(pub u32);

/// The paired bands of TS 36.101 table 5.7.3-1: first and last downlink channel, and the lower
/// edges of the downlink and the uplink in MHz. Uplink channels are numbered 18000 higher.
const BANDS: [(u32, u32, f64, f64); 24] = [
    (0, 599, 2110.0, 1920.0),
    (600, 1199, 1930.0, 1850.0),
    (1200, 1949, 1805.0, 1710.0),
    (1950, 2399, 2110.0, 1710.0),
    (2400, 2649, 869.0, 824.0),
    (2650, 2749, 875.0, 830.0),
    (2750, 3449, 2620.0, 2500.0),
    (3450, 3799, 925.0, 880.0),
    (3800, 4149, 1844.9, 1749.9),
    (4150, 4749, 2110.0, 1710.0),
    (4750, 4949, 1475.9, 1427.9),
    (5010, 5179, 729.0, 699.0),
    (5180, 5279, 746.0, 777.0),
    (5280, 5379, 758.0, 788.0),
    (5730, 5849, 734.0, 704.0),
    (5850, 5999, 860.0, 815.0),
    (6000, 6149, 875.0, 830.0),
    (6150, 6449, 791.0, 832.0),
    (6450, 6599, 1495.9, 1447.9),
    (6600, 7399, 3510.0, 3410.0),
    (7500, 7699, 2180.0, 2000.0),
    (8040, 8689, 1930.0, 1850.0),
    (8690, 9039, 859.0, 814.0),
    (9210, 9659, 758.0, 703.0),
];

impl Earfcn {
    const UPLINK_OFFSET: u32 = 18_000;

    /// The uplink channel that is paired with this downlink channel.
    pub(crate) fn paired(self) -> Self {
        Self(self.0.saturating_add(Self::UPLINK_OFFSET))
    }

    pub(crate) fn downlink_hertz(self) -> Option<f64> {
        Self::locate(self.0).map(|(above, downlink, _)| downlink * 1e6 + above)
    }

    pub(crate) fn uplink_hertz(self) -> Option<f64> {
        let (above, _, uplink) = Self::locate(self.0.checked_sub(Self::UPLINK_OFFSET)?)?;
        Some(uplink * 1e6 + above)
    }

    fn locate(channel: u32) -> Option<(f64, f64, f64)> {
        let &(first, _, downlink, uplink) =
            BANDS.iter().find(|band| (band.0..=band.1).contains(&channel))?;
        Some((f64::from(channel - first) * 1e5, downlink, uplink))
    }
}

/// The blocks in a downlink resource block group (TS 36.213 table 7.1.6.1-1).
pub(crate) fn group_size(blocks: u8) -> u8 {
    1 + [10, 26, 63].into_iter().filter(|&limit| blocks > limit).count() as u8
}

/// The resource blocks of one carrier in one direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub(crate) hertz: f64,
    pub(crate) blocks: usize,
    /// Blocks in a resource block group.
    pub(crate) group_size: usize,
    /// Whole groups. The downlink leaves the remaining blocks unused.
    pub(crate) groups: usize,
}

/// Blocks `here` of one grid receive `share` of the power in another's blocks from `there` on.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Overlap {
    pub(super) here: Range<usize>,
    pub(super) there: usize,
    pub(super) share: f32,
}

impl Grid {
    pub(crate) fn new(hertz: f64, blocks: u8) -> Self {
        let (group_size, blocks) = (usize::from(group_size(blocks)), usize::from(blocks));
        Self { hertz, blocks, group_size, groups: blocks / group_size }
    }

    /// The carrier `steps` channel bandwidths above this one.
    pub(super) fn above(self, steps: usize) -> Self {
        let bandwidth = (self.blocks as f64 * 2e5).max(1.4e6);
        Self { hertz: self.hertz + steps as f64 * bandwidth, ..self }
    }

    pub(crate) fn all_groups(&self) -> u32 {
        (1 << self.groups) - 1
    }

    pub(crate) fn blocks_of(&self, group: usize) -> Range<usize> {
        group * self.group_size..(group + 1) * self.group_size
    }

    pub(crate) fn block_mask(&self, groups: u32) -> u128 {
        let group = (1 << self.group_size) - 1;
        bits(groups).fold(0, |mask, index| mask | group << (index * self.group_size))
    }

    /// Where `other` falls on this grid. If the two are not aligned, each of its blocks straddles
    /// two of ours.
    pub(super) fn overlaps(&self, other: &Self) -> impl Iterator<Item = Overlap> + use<> {
        let (here, there) = (self.blocks as i64, other.blocks as i64);
        let shift = (other.hertz - self.hertz) / BLOCK_HERTZ + (here - there) as f64 / 2.0;
        let (whole, part) = (shift.floor() as i64, (shift - shift.floor()) as f32);
        [(whole, 1.0 - part), (whole + 1, part)].into_iter().filter_map(move |(shift, share)| {
            let (start, end) = (shift.max(0), (shift + there).min(here));
            (share > 1e-6 && start < end).then(|| Overlap {
                here: start as usize..end as usize,
                there: (start - shift) as usize,
                share,
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channel_numbers_follow_ts_36_101() {
        for (channel, downlink, uplink) in [
            (100, 2120.0, 1930.0),
            (1575, 1842.5, 1747.5),
            (3100, 2655.0, 2535.0),
            (6300, 806.0, 847.0),
        ] {
            assert_eq!(Earfcn(channel).downlink_hertz(), Some(downlink * 1e6));
            assert_eq!(Earfcn(channel).paired().uplink_hertz(), Some(uplink * 1e6));
        }
        assert_eq!(Earfcn(18_100).downlink_hertz(), None);
        assert_eq!(Earfcn(100).uplink_hertz(), None);
    }

    #[test]
    fn carriers_overlap_where_their_frequencies_do() {
        let overlaps = |hertz, blocks| -> Vec<_> {
            Grid::new(2120e6, 50).overlaps(&Grid::new(hertz, blocks)).collect()
        };
        assert_eq!(overlaps(2120e6, 100), [Overlap { here: 0..50, there: 25, share: 1.0 }]);
        let halves = [12..37, 13..38].map(|here| Overlap { here, there: 0, share: 0.5 });
        assert_eq!(overlaps(2120e6, 25), halves);
        assert_eq!(overlaps(2130e6, 50), []);
    }
}
