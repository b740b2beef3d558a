//! Sizes and probabilities as scenarios and flags spell them.

use std::str::FromStr;

use tapsim_core::quantity::{prefix, split, whole};
use tapsim_core::spelled_like;

/// A number of bytes: `1500`, `"64KB"` (64,000) or `"64KiB"` (65,536).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

/// A probability from 0 to 1, written as a percentage.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Probability(pub f64);

/// An amount of queue: `"100p"` or `"64KB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Packets(u64),
    Bytes(u64),
}

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = split(text)?;
        let (factor, base) = prefix(unit);
        if !(unit.is_empty() || matches!(base, "B" | "byte" | "bytes")) {
            return Err(format!(
                "`{text}` is not a size; the units are B, KB, MB, GB, TB and KiB, MiB, GiB, TiB"
            ));
        }
        if factor == 1.0 && number.fract() > 0.0 {
            return Err(format!("`{text}` is not a whole number of bytes"));
        }
        whole(text, number, factor, 1_000_000_000_000_000, "1000TB").map(Self)
    }
}

impl FromStr for Probability {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match split(text)? {
            (0.0, "") => Ok(Self(0.0)),
            (percent, "%") if percent <= 100.0 => Ok(Self(percent / 100.0)),
            (_, "%") => Err(format!("`{text}` is more than 100%")),
            (number, "") if number <= 1.0 => {
                let as_share = (number * 1e14).round() / 1e12;
                Err(format!(
                    "`{text}` could be a share or a percentage; write \"{as_share}%\" or \"{number}%\""
                ))
            }
            _ => Err(format!("`{text}` is not a percentage; write one like \"0.5%\"")),
        }
    }
}

impl FromStr for Amount {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match split(text)? {
            (number, "p" | "packets") if number.fract() > 0.0 => {
                Err(format!("`{text}` is not a whole number of packets"))
            }
            (number, "p" | "packets") => {
                whole(text, number, 1.0, 1_000_000_000, "1000000000p").map(Self::Packets)
            }
            (number, "") => Err(format!(
                "`{text}` has no unit; write \"{number}p\" for packets or \"{number}B\" for bytes"
            )),
            _ => text
                .parse()
                .map(|Bytes(bytes)| Self::Bytes(bytes))
                .map_err(|cause| cause + ", or p for packets"),
        }
    }
}

spelled_like!(Bytes, "20MB");
spelled_like!(Probability, "0.1%");
spelled_like!(Amount, "100p");

#[cfg(test)]
mod tests {
    use std::fmt;

    use tapsim_core::engine::{Rate, Span};

    use super::*;

    fn refusal<T: FromStr<Err = String> + fmt::Debug>(text: &str) -> String {
        text.parse::<T>().unwrap_err()
    }

    #[test]
    fn rates_take_tcs_and_ns3s_spellings() {
        for text in [
            "100Mbit",
            "100mbit",
            "100Mbps",
            "100 Mb/s",
            "12.5MB/s",
            "0.1Gbit",
            "1e5kbit",
            "100000Kbps",
        ] {
            assert_eq!(text.parse(), Ok(Rate::from_mbps(100)), "{text}");
        }
        assert_eq!("1Mibit".parse(), Ok(Rate::from_bps(1 << 20)));
    }

    #[test]
    fn ambiguous_values_are_refused_with_the_choices() {
        assert!(refusal::<Rate>("100mbps").contains(r#""100Mbit" for bits or "100MB/s""#));
        assert!(refusal::<Rate>("100").contains("\"100Mbit\""));
        assert!(refusal::<Span>("10").contains("\"10ms\""));
        assert!(refusal::<Span>("1,5ms").contains("decimal point"));
        assert!(refusal::<Probability>("0.07").contains(r#""7%" or "0.07%""#));
        assert!(refusal::<Amount>("100").contains("\"100p\""));
        assert!(refusal::<Bytes>("64Kb").contains("not a size"));
    }

    #[test]
    fn values_out_of_range_are_refused() {
        assert!(refusal::<Span>("-1s").contains("negative"));
        assert!(refusal::<Span>("1e30s").contains("too large"));
        assert!(refusal::<Span>("infs").contains("too large"));
        assert!(refusal::<Span>("0.1ns").contains("too small"));
        assert!(refusal::<Rate>("NaNbit").contains("number"));
        assert!(refusal::<Probability>("101%").contains("more than 100%"));
    }

    #[test]
    fn sizes_times_and_amounts() {
        assert_eq!(
            ["64KB", "64KiB", "20 MB", "1500"].map(|t| t.parse::<Bytes>().unwrap().0),
            [64_000, 65_536, 20_000_000, 1500]
        );
        assert_eq!(
            ["1.5ms", "2min", "0"].map(|t| t.parse::<Span>().unwrap().as_nanos()),
            [1_500_000, 120_000_000_000, 0]
        );
        assert_eq!(
            ["100p", "3KB"].map(|t| t.parse::<Amount>().unwrap()),
            [Amount::Packets(100), Amount::Bytes(3000)]
        );
    }
}
