//! Times, rates and addresses as scenarios and flags spell them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserializer, de};

use crate::engine::{Rate, Span};
use crate::math;

/// Ten years: far beyond any run, and far enough from overflow that times can be added freely.
const LONGEST: Span = Span::from_secs(10 * 365 * 24 * 3600);
const FASTEST: Rate = Rate::from_bps(1_000_000_000_000_000);

/// Splits `text` into a number that is not negative, and its unit.
pub fn split(text: &str) -> Result<(f64, &str), String> {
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

/// Converts `number` to a count of the smallest unit. Its own unit is `scale` of those.
pub fn whole(
    text: &str,
    number: f64,
    scale: f64,
    max: u64,
    max_shown: impl fmt::Display,
) -> Result<u64, String> {
    match (number * scale).round() {
        count if count > max as f64 => {
            Err(format!("`{text}` is too large; the most is {max_shown}"))
        }
        0.0 if number > 0.0 => Err(format!("`{text}` is too small to tell from zero")),
        count => Ok(count as u64),
    }
}

/// The factor of a unit's prefix, and the rest of the unit.
pub fn prefix(unit: &str) -> (f64, &str) {
    let power = unit.chars().next().and_then(|first| "kmgt".find(first.to_ascii_lowercase()));
    let Some(power) = power else { return (1.0, unit) };
    match unit[1..].strip_prefix('i') {
        Some(rest) => (math::powi(1024f64, power as i32 + 1), rest),
        None => (math::powi(1000f64, power as i32 + 1), &unit[1..]),
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = split(text)?;
        let nanos = match &*unit.to_ascii_lowercase() {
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

/// Reads a string or a number with [`FromStr`].
pub fn from_text<'de, T: FromStr<Err: fmt::Display>, D: Deserializer<'de>>(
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
#[macro_export]
macro_rules! spelled_like {
    ($type:ty, $example:literal) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::quantity::from_text(deserializer, $example)
            }
        }

        #[cfg(feature = "schema")]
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

spelled_like!(Span, "10ms");
spelled_like!(Rate, "100Mbit");
spelled_like!(crate::wire::Mac, "02:00:00:00:00:01");
