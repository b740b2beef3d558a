//! Conversions between decibels and power ratios.

use std::f64::consts::LN_10;

use tapsim_core::math;

#[inline]
pub fn from_db(decibels: f64) -> f64 {
    math::exp(decibels * (LN_10 / 10.0))
}

#[inline]
pub fn to_db(ratio: f64) -> f64 {
    10.0 * math::log10(ratio)
}
