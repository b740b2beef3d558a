//! Checks that a value is within its range.

use std::fmt;
use std::ops::RangeInclusive;

use tapsim_core::engine::Span;

use crate::{Checked, Problem};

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
