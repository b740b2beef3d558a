//! Checks that a value is within its range.

use std::fmt;
use std::ops::RangeInclusive;

use tapsim_core::engine::{Rate, Span};

use crate::units::Bytes;
use crate::{Checked, Problem, require};

/// The value of `key`, if it lies in `range`.
pub fn bounded<T: PartialOrd + fmt::Display>(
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
pub fn period(key: &str, value: Span) -> Checked<Span> {
    bounded(key, value, Span::from_millis(1)..=Span::from_secs(86_400))
}

/// A time that is not zero.
pub fn positive(key: &str, span: Option<Span>) -> Checked<Option<Span>> {
    require(span != Some(Span::ZERO), key, "more than zero").map(|()| span)
}

/// A rate that is neither zero nor unlimited.
pub fn finite_rate(key: &str, rate: Option<Rate>) -> Checked<Option<Rate>> {
    let holds = !matches!(rate, Some(Rate::ZERO | Rate::UNLIMITED));
    require(holds, key, "a finite rate above zero").map(|()| rate)
}

/// A whole number in `range`.
pub fn whole<T>(key: &str, number: Option<i64>, range: RangeInclusive<T>) -> Checked<Option<T>>
where
    T: TryFrom<i64> + PartialOrd + fmt::Display,
{
    narrowed(key, number, range, "")
}

/// A plain number of bytes in `range`.
pub fn length<T>(key: &str, bytes: Option<i64>, range: RangeInclusive<T>) -> Checked<Option<T>>
where
    T: TryFrom<i64> + PartialOrd + fmt::Display,
{
    narrowed(key, bytes, range, " bytes")
}

/// A size in `range`, in bytes.
pub fn size(key: &str, size: Option<Bytes>, range: RangeInclusive<u32>) -> Checked<Option<u32>> {
    narrowed(key, size.map(|bytes| bytes.0), range, " bytes")
}

fn narrowed<Wide, T>(
    key: &str,
    value: Option<Wide>,
    range: RangeInclusive<T>,
    unit: &str,
) -> Checked<Option<T>>
where
    T: TryFrom<Wide> + PartialOrd + fmt::Display,
{
    let narrow = |value| {
        T::try_from(value).ok().filter(|value| range.contains(value)).ok_or_else(|| {
            let (least, most) = (range.start(), range.end());
            Problem::new(format!("`{key}` must be from {least} to {most}{unit}")).within(key)
        })
    };
    value.map(narrow).transpose()
}

/// A number above `floor` and up to `most`.
pub fn above(key: &str, number: Option<f64>, floor: f64, most: f64) -> Checked<Option<f64>> {
    let holds = number.is_none_or(|number| number > floor && number <= most);
    require(holds, key, &format!("above {floor} and at most {most}")).map(|()| number)
}

pub fn missing(key: &str, example: &str) -> Problem {
    Problem::new(format!("`{key}` is missing")).hint(format!("add, say, `{key} = {example}`"))
}

/// If `is_idle`, refuses `key` as having no effect without `needs`.
pub fn refuse(is_idle: bool, key: &str, needs: &str) -> Checked<()> {
    match is_idle {
        true => Err(Problem::new(format!("`{key}` has no effect without {needs}")).within(key)),
        false => Ok(()),
    }
}
