//! Applications and media, each with its keys, its summary and its tests.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.

pub mod apps;
pub mod lte;
pub mod medium;

use tapsim_config::Registry;

/// Adds this crate's kinds.
pub fn register(registry: &mut Registry) {
    registry.add("lte", lte::KIND);
}
