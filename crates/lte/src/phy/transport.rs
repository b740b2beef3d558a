//! Modulation and coding schemes, and the sizes of transport blocks (TS 36.213 §7.1.7, §8.6.1).

use super::MAX_BLOCKS;
use super::information::Modulation;

const SIZE_INDICES: usize = 27;

/// Table 7.1.7.2.1-1 in bytes, by size index and number of resource blocks.
static BYTES: [[u16; MAX_BLOCKS + 1]; SIZE_INDICES] =
    parse(include_bytes!("transport-block-bits.csv"));

const fn parse(csv: &[u8]) -> [[u16; MAX_BLOCKS + 1]; SIZE_INDICES] {
    let mut table = [[0; MAX_BLOCKS + 1]; SIZE_INDICES];
    let (mut at, mut row, mut column, mut number) = (0, 0, 0, 0);
    while at < csv.len() {
        match csv[at] {
            digit @ b'0'..=b'9' => number = number * 10 + (digit - b'0') as u32,
            separator @ (b',' | b'\n') => {
                if row >= 1 && row <= MAX_BLOCKS && column >= 1 {
                    table[column - 1][row] = (number / 8) as u16;
                }
                (row, column) = if separator == b',' { (row, column + 1) } else { (row + 1, 0) };
                number = 0;
            }
            _ => {}
        }
        at += 1;
    }
    table
}

/// A modulation and coding scheme, 0 to 28.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mcs(pub(crate) u8);

impl Mcs {
    pub(super) const COUNT: usize = 29;

    pub(super) fn modulation(self) -> Modulation {
        match self.0 {
            ..=9 => Modulation::Qpsk,
            10..=16 => Modulation::Qam16,
            _ => Modulation::Qam64,
        }
    }

    /// The size of a downlink transport block on one layer.
    #[inline]
    pub(crate) fn bytes(self, blocks: usize) -> u32 {
        let index = self.0 - u8::from(self.0 >= 10) - u8::from(self.0 >= 17);
        u32::from(BYTES[usize::from(index)][blocks])
    }

    /// The downlink scheme that carries as much as this uplink scheme. Its sizes and its error
    /// curve serve for both.
    pub(crate) fn uplink_equivalent(self) -> Self {
        let index = self.0 - u8::from(self.0 >= 11) - u8::from(self.0 >= 21);
        Self(index + u8::from(index >= 10) + u8::from(index >= 16))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_those_of_ts_36_213() {
        let downlink =
            [(0, 1, 16), (9, 25, 4008), (10, 25, 4008), (17, 50, 15_264), (28, 100, 75_376)];
        for (mcs, blocks, bits) in downlink {
            assert_eq!(Mcs(mcs).bytes(blocks) * 8, bits);
        }
        for (mcs, bits) in [(10, 17_568), (11, 17_568), (20, 43_816), (21, 43_816), (28, 75_376)] {
            assert_eq!(Mcs(mcs).uplink_equivalent().bytes(100) * 8, bits);
        }
    }
}
