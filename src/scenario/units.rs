//! Quantities as scenarios and flags spell them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, de};

use crate::engine::{Rate, Span};

/// A number of bytes: `1500`, `"64KB"` (64,000) or `"64KiB"` (65,536).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bytes(pub(crate) u64);

/// A probability from 0 to 1, written as a percentage.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Probability(pub(crate) f64);

/// An amount of queue: `"100p"` or `"64KB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Amount {
    Packets(u64),
    Bytes(u64),
}

/// Ten years: far beyond any run, and far enough from overflow that times can be added freely.
const LONGEST: Span = Span::from_secs(10 * 365 * 24 * 3600);
const FASTEST: Rate = Rate::from_bps(1_000_000_000_000_000);

/// Splits `text` into a number that is not negative, and its unit.
fn split(text: &str) -> Result<(f64, &str), String> {
    let trimmed = text.trim();
    let mut ends = (1..=trimmed.len().min(40)).rev().filter(|&end| trimmed.is_char_boundary(end));
    let numeric = |end: usize| trimmed[..end].parse::<f64>().ok().filter(|number| !number.is_nan());
    let Some((number, end)) = ends.find_map(|end| Some((numeric(end)?, end))) else {
        return Err(format!("`{text}` does not start with a number"));
    };
    let unit = trimmed[end..].trim_start();
    if unit.starts_with(',') {
        Err(format!("`{text}` has a comma; write a decimal point, and no thousands separator"))
    } else if number < 0.0 {
        Err(format!("`{text}` is negative; it must be zero or more"))
    } else {
        Ok((number, unit))
    }
}

/// `number` of a unit that is `scale` of the smallest, as a count of the smallest.
fn whole(
    text: &str,
    number: f64,
    scale: f64,
    most: u64,
    most_shown: impl fmt::Display,
) -> Result<u64, String> {
    match (number * scale).round() {
        count if count > most as f64 => {
            Err(format!("`{text}` is too large; the most is {most_shown}"))
        }
        0.0 if number > 0.0 => Err(format!("`{text}` is too small to tell from zero")),
        count => Ok(count as u64),
    }
}

/// The factor of a unit's prefix, and the rest of the unit.
fn prefix(unit: &str) -> (f64, &str) {
    let power = unit.chars().next().and_then(|first| "kmgt".find(first.to_ascii_lowercase()));
    let Some(power) = power else { return (1.0, unit) };
    match unit[1..].strip_prefix('i') {
        Some(rest) => (1024f64.powi(power as i32 + 1), rest),
        None => (1000f64.powi(power as i32 + 1), &unit[1..]),
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = split(text)?;
        let nanos = match unit {
            "ns" | "nsec" => 1.0,
            "us" | "µs" | "μs" | "usec" => 1e3,
            "ms" | "msec" => 1e6,
            "s" | "sec" => 1e9,
            "min" => 60e9,
            "h" => 3600e9,
            "" if number == 0.0 => 0.0,
            "" => {
                return Err(format!("`{text}` has no unit; write \"{number}ms\" or \"{number}s\""));
            }
            _ => {
                return Err(format!(
                    "`{text}` is not a time; the units are ns, us, ms, s, min and h"
                ));
            }
        };
        whole(text, number, nanos, LONGEST.as_nanos(), "ten years").map(Span::from_nanos)
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim() == "unlimited" {
            return Ok(Rate::UNLIMITED);
        }
        let (number, unit) = split(text)?;
        let (factor, base) = prefix(unit);
        let bits = match base {
            "bps" if !unit.contains(char::is_uppercase) => {
                let prefix = unit[..unit.len() - 3].to_uppercase().replace('I', "i");
                return Err(format!(
                    "`{text}` is ambiguous, since tc reads it as bytes and others as bits; \
                     write \"{number}{prefix}bit\" for bits or \"{number}{prefix}B/s\" for bytes"
                ));
            }
            "bit" | "bits" | "bit/s" | "bits/s" | "bps" | "b/s" => 1.0,
            "B/s" | "Bps" => 8.0,
            _ if unit.is_empty() && number == 0.0 => 0.0,
            _ if unit.is_empty() => {
                return Err(format!(
                    "`{text}` has no unit; write \"{number}bit\", \"{number}kbit\", \"{number}Mbit\" \
                     or \"{number}Gbit\" for bits per second, or \"{number}MB/s\" for bytes"
                ));
            }
            _ => {
                return Err(format!(
                    "`{text}` is not a rate; write bits per second as \"100Mbit\", \"100Mbps\" or \
                     \"100 Mb/s\", and bytes as \"12.5MB/s\""
                ));
            }
        };
        whole(text, number, factor * bits, FASTEST.as_bps(), FASTEST).map(Rate::from_bps)
    }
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

/// Reads a string or a number with [`FromStr`].
pub(crate) fn from_text<'de, T: FromStr<Err: fmt::Display>, D: Deserializer<'de>>(
    deserializer: D,
    example: &'static str,
) -> Result<T, D::Error> {
    struct Text(&'static str);
    impl de::Visitor<'_> for Text {
        type Value = String;
        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "a value like \"{}\"", self.0)
        }
        fn visit_str<E>(self, text: &str) -> Result<String, E> {
            Ok(text.to_owned())
        }
        fn visit_i64<E>(self, number: i64) -> Result<String, E> {
            Ok(number.to_string())
        }
        fn visit_u64<E>(self, number: u64) -> Result<String, E> {
            Ok(number.to_string())
        }
        fn visit_f64<E>(self, number: f64) -> Result<String, E> {
            Ok(number.to_string())
        }
    }
    deserializer.deserialize_any(Text(example))?.parse().map_err(de::Error::custom)
}

/// Lets a type with [`FromStr`] stand in a scenario: `spelled_like!(Rate, "100Mbit")`.
macro_rules! spelled_like {
    ($type:ty, $example:literal) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::scenario::units::from_text(deserializer, $example)
            }
        }

        #[cfg(test)]
        impl schemars::JsonSchema for $type {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": ["string", "number"], "examples": [$example] })
            }
        }
    };
}
pub(crate) use spelled_like;

spelled_like!(Span, "10ms");
spelled_like!(Rate, "100Mbit");
spelled_like!(Bytes, "20MB");
spelled_like!(Probability, "0.1%");
spelled_like!(Amount, "100p");
spelled_like!(crate::wire::Mac, "02:00:00:00:00:01");

/// A key with a short form (a string, number or boolean) and a long one (a table or an array).
/// Unlike an untagged enum, it reports the error of the form that was written.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "by-shape")]
pub(crate) enum Either<Short, Long> {
    #[serde(rename = "plain")]
    Short(Short),
    #[serde(rename = "table", alias = "array")]
    Long(Long),
}

#[cfg(test)]
impl<Short: schemars::JsonSchema, Long: schemars::JsonSchema> schemars::JsonSchema
    for Either<Short, Long>
{
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("{}_or_{}", Short::schema_name(), Long::schema_name()).into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [generator.subschema_for::<Short>(), generator.subschema_for::<Long>()] })
    }
}

#[cfg(test)]
mod tests {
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
