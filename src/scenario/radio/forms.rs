//! The shapes that radio settings are written in, and the checks on their numbers.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

use serde::de::{self, IntoDeserializer, value};
use serde::{Deserialize, Deserializer};

use crate::engine::Span;
use crate::radio::mobility::Interval;
use crate::radio::{Area, Point};
use crate::scenario::units::Either;
use crate::scenario::{Checked, Problem, require};

/// Coordinates in metres: room for satellites, yet precise to a micrometre.
pub(super) const COORDINATES: RangeInclusive<f64> = -1e8..=1e8;
pub(super) const LENGTHS: RangeInclusive<f64> = 0.01..=1e8;
/// Where a node is when nothing says how high: in a hand.
pub(super) const HAND_HEIGHT: f64 = 1.5;

/// The value of `key`, if it lies in `range`.
pub(super) fn bounded<T: PartialOrd + fmt::Display>(
    key: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Checked<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    let cause = format!("`{key}` must be from {} to {}, not {value}", range.start(), range.end());
    Err(Problem::new(cause).within(key))
}

/// A time from one millisecond to a day.
pub(super) fn period(key: &str, value: Span) -> Checked<Span> {
    bounded(key, value, Span::from_millis(1)..=Span::from_secs(86_400))
}

/// `[x, y, z]`, or `[x, y]` with z at zero.
pub(super) type PointSpec = Vec<f64>;

pub(super) fn point(key: &str, written: &[f64]) -> Checked<Point> {
    require(matches!(written.len(), 2 | 3), key, "two or three numbers: [x, y] or [x, y, z]")?;
    let axis = |axis: usize| bounded(key, written.get(axis).copied().unwrap_or(0.0), COORDINATES);
    Ok(Point::new(axis(0)?, axis(1)?, axis(2)?))
}

/// One value, or `[least, greatest]`.
pub(super) type Spread<T> = Either<T, [T; 2]>;

pub(super) fn ends<T: Copy>(spread: &Spread<T>) -> [T; 2] {
    match *spread {
        Either::Short(value) => [value; 2],
        Either::Long(both) => both,
    }
}

pub(super) fn interval(
    key: &str,
    [low, high]: [f64; 2],
    range: RangeInclusive<f64>,
) -> Checked<Interval> {
    let (low, high) = (bounded(key, low, range.clone())?, bounded(key, high, range)?);
    require(low <= high, key, "written with the lesser value first")?;
    Ok(Interval { low, high })
}

/// The box with these sides; without `z` it is flat, at `height`.
pub(super) fn area(
    x: [f64; 2],
    y: [f64; 2],
    z: Option<&Spread<f64>>,
    height: f64,
) -> Checked<Area> {
    let x = interval("x", x, COORDINATES)?;
    let y = interval("y", y, COORDINATES)?;
    let z = interval("z", z.map_or([height; 2], ends), COORDINATES)?;
    Ok(Area { min: Point::new(x.low, y.low, z.low), max: Point::new(x.high, y.high, z.high) })
}

/// A table with a `kind`, or just the kind's name.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Kinded<T>(pub(super) T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Kinded<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NameOrTable<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for NameOrTable<T> {
            type Value = T;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a name, or a table with a `kind`")
            }
            fn visit_str<E: de::Error>(self, name: &str) -> Result<T, E> {
                T::deserialize(value::MapDeserializer::new([("kind", name)].into_iter()))
            }
            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(value::MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_any(NameOrTable(PhantomData)).map(Self)
    }
}

#[cfg(test)]
impl<T: schemars::JsonSchema> schemars::JsonSchema for Kinded<T> {
    fn inline_schema() -> bool {
        true
    }
    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("{}OrKind", T::schema_name()).into()
    }
    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<T>()] })
    }
}

/// An array, or else a [`Kinded`] value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ListOr<Item, T> {
    List(Vec<Item>),
    One(Kinded<T>),
}

impl<'de, Item: Deserialize<'de>, T: Deserialize<'de>> Deserialize<'de> for ListOr<Item, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ByShape<Item, T>(PhantomData<(Item, T)>);
        impl<'de, Item: Deserialize<'de>, T: Deserialize<'de>> de::Visitor<'de> for ByShape<Item, T> {
            type Value = ListOr<Item, T>;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an array, or a table with a `kind`")
            }
            fn visit_str<E: de::Error>(self, name: &str) -> Result<Self::Value, E> {
                Kinded::deserialize(name.into_deserializer()).map(ListOr::One)
            }
            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                Kinded::deserialize(value::MapAccessDeserializer::new(map)).map(ListOr::One)
            }
            fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
                Vec::deserialize(value::SeqAccessDeserializer::new(items)).map(ListOr::List)
            }
        }
        deserializer.deserialize_any(ByShape(PhantomData))
    }
}

#[cfg(test)]
impl<Item: schemars::JsonSchema, T: schemars::JsonSchema> schemars::JsonSchema for ListOr<Item, T> {
    fn inline_schema() -> bool {
        true
    }
    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("ListOr{}", T::schema_name()).into()
    }
    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [generator.subschema_for::<Vec<Item>>(), generator.subschema_for::<Kinded<T>>()] })
    }
}
