//! Conversions between decibels and power ratios.

use std::f64::consts::LN_10;

#[inline]
pub(crate) fn from_db(decibels: f64) -> f64 {
    (decibels * (LN_10 / 10.0)).exp()
}

#[inline]
pub(crate) fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

#[inline]
pub(crate) fn dbm_to_watts(dbm: f64) -> f64 {
    from_db(dbm - 30.0)
}

#[inline]
pub(crate) fn watts_to_dbm(watts: f64) -> f64 {
    to_db(watts) + 30.0
}
