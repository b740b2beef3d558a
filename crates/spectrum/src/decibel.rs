//! Conversions between decibels and power ratios.

use std::f64::consts::LN_10;

#[inline]
pub fn from_db(decibels: f64) -> f64 {
    (decibels * (LN_10 / 10.0)).exp()
}

#[inline]
pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}
