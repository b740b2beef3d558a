//! The shapes that radio settings are written in, and the checks on their numbers.

use std::fmt;
use std::ops::RangeInclusive;

use serde::Deserialize;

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
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "kinded")]
pub(crate) struct Kinded<T>(pub(super) T);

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
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "by-shape")]
pub(crate) enum ListOr<Item, T> {
    #[serde(rename = "array")]
    List(Vec<Item>),
    #[serde(rename = "table", alias = "plain")]
    One(Kinded<T>),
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
