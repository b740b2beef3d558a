//! Bit rates, and the time that bytes take at one.

use std::fmt;

use super::time::{Span, write_scaled};

const BIT_NANOS_PER_BYTE_SECOND: u64 = 8 * 1_000_000_000;

/// A rate in bits per second.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(u64);

impl Rate {
    /// Nothing moves.
    pub const ZERO: Self = Self(0);
    /// Everything takes no time.
    pub const UNLIMITED: Self = Self(u64::MAX);

    /// This many bits per second.
    #[inline]
    pub const fn from_bps(bits_per_second: u64) -> Self {
        Self(bits_per_second)
    }

    /// This many million bits per second.
    #[inline]
    pub const fn from_mbps(megabits_per_second: u64) -> Self {
        Self(megabits_per_second.saturating_mul(1_000_000))
    }

    /// The rate that moves `bytes` in `time`.
    #[inline]
    pub fn of(bytes: u64, time: Span) -> Self {
        Self(scale(bytes, BIT_NANOS_PER_BYTE_SECOND, time.as_nanos()))
    }

    /// Bits per second.
    #[inline]
    pub const fn as_bps(self) -> u64 {
        self.0
    }

    /// The time that `bytes` take, rounded down.
    #[inline]
    pub fn time_for(self, bytes: u64) -> Span {
        Span::from_nanos(scale(bytes, BIT_NANOS_PER_BYTE_SECOND, self.0))
    }

    /// The whole bytes that pass in `time`.
    #[inline]
    pub fn bytes_in(self, time: Span) -> u64 {
        scale(self.0, time.as_nanos(), BIT_NANOS_PER_BYTE_SECOND)
    }

    /// This rate scaled by `factor`.
    #[inline]
    pub fn mul_f64(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor) as u64)
    }
}

/// `value * times / over`, saturating.
#[inline]
fn scale(value: u64, times: u64, over: u64) -> u64 {
    match (value.checked_mul(times), over) {
        (_, 0) => u64::MAX,
        (Some(product), _) => product / over,
        (None, _) => u64::try_from(u128::from(value) * u128::from(times) / u128::from(over))
            .unwrap_or(u64::MAX),
    }
}

/// The exact value as a scenario spells it, such as `12.5Mbit`.
impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::UNLIMITED {
            return f.pad("unlimited");
        }
        write_scaled(f, self.0, &["bit", "kbit", "Mbit", "Gbit", "Tbit"])
    }
}

impl fmt::Debug for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Turns packet sizes into transmission times, carrying the fraction of a nanosecond from one
/// packet to the next so that the rate does not drift.
#[derive(Clone, Debug)]
pub struct Serializer {
    rate: Rate,
    /// Nanoseconds per byte with [`Self::FRACTION_BITS`] binary places: no division per packet.
    per_byte: u128,
    fraction: u64,
}

impl Serializer {
    const FRACTION_BITS: u32 = 56;

    pub fn new(rate: Rate) -> Self {
        let one_byte = u128::from(BIT_NANOS_PER_BYTE_SECOND) << Self::FRACTION_BITS;
        let per_byte = match rate {
            Rate::UNLIMITED => 0,
            _ => one_byte.div_ceil(u128::from(rate.0.max(1))),
        };
        Self { rate, per_byte, fraction: 0 }
    }

    #[inline]
    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// How long the next `bytes` take. At a rate of zero they take for ever.
    #[inline]
    pub fn time_for(&mut self, bytes: u32) -> Span {
        if self.rate == Rate::ZERO {
            return Span::MAX;
        }
        let total = self.per_byte * u128::from(bytes) + u128::from(self.fraction);
        self.fraction = total as u64 & ((1 << Self::FRACTION_BITS) - 1);
        Span::from_nanos(u64::try_from(total >> Self::FRACTION_BITS).unwrap_or(u64::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_packets_do_not_drift() {
        for bps in [7_000_003, 10_000_000_000, 400_000_000_000] {
            let mut serializer = Serializer::new(Rate::from_bps(bps));
            let total: u64 = (0..1_000_000).map(|_| serializer.time_for(1514).as_nanos()).sum();
            assert_eq!(u128::from(total), 1514 * 8 * 10u128.pow(15) / u128::from(bps));
        }
    }

    #[test]
    fn the_extremes_take_no_time_and_for_ever() {
        assert_eq!(Serializer::new(Rate::UNLIMITED).time_for(u32::MAX), Span::ZERO);
        assert_eq!(Serializer::new(Rate::ZERO).time_for(1), Span::MAX);
        assert_eq!(Serializer::new(Rate::from_bps(1)).time_for(u32::MAX), Span::MAX);
        assert_eq!(Rate::from_mbps(100_000).bytes_in(Span::from_secs(100)), 1_250_000_000_000);
    }
}
