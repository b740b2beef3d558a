//! The shapes that radio settings are written in, and the checks on their numbers.

use std::ops::RangeInclusive;

use tapsim_config::{Checked, Either, bounded, require};

use crate::mobility::Interval;
use crate::{Area, Point};

/// Coordinates in metres: room for satellites, yet precise to a micrometre.
pub(crate) const COORDINATES: RangeInclusive<f64> = -1e8..=1e8;
pub(crate) const LENGTHS: RangeInclusive<f64> = 0.01..=1e8;
/// The default height of a node: that of a handheld device.
pub(crate) const HAND_HEIGHT: f64 = 1.5;

/// `[x, y, z]`, or `[x, y]` with z at zero.
pub(crate) type PointSpec = Vec<f64>;

pub(crate) fn point(key: &str, written: &[f64]) -> Checked<Point> {
    require(matches!(written.len(), 2 | 3), key, "two or three numbers: [x, y] or [x, y, z]")?;
    let axis = |axis: usize| bounded(key, written.get(axis).copied().unwrap_or(0.0), COORDINATES);
    Ok(Point::new(axis(0)?, axis(1)?, axis(2)?))
}

/// One value, or `[least, greatest]`.
pub(crate) type Spread<T> = Either<T, [T; 2]>;

pub(crate) fn ends<T: Copy>(spread: &Spread<T>) -> [T; 2] {
    match *spread {
        Either::Short(value) => [value; 2],
        Either::Long(both) => both,
    }
}

pub(crate) fn interval(
    key: &str,
    [low, high]: [f64; 2],
    range: RangeInclusive<f64>,
) -> Checked<Interval> {
    let (low, high) = (bounded(key, low, range.clone())?, bounded(key, high, range)?);
    require(low <= high, key, "written with the lesser value first")?;
    Ok(Interval { low, high })
}

/// The box with these sides; without `z` it is flat, at `height`.
pub(crate) fn area(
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
